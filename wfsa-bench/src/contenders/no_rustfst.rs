//! Takes the place of the rustfst peer in a build without it.

use anyhow::Result;
use wfsa::Automaton;

use crate::measure::{Contender, Missing};

const MISSING: Missing =
    Missing { what: "rustfst", remedy: "cargo build --release -p wfsa-bench --features rustfst" };

pub fn shortest_distance(_: &[Automaton<f32>]) -> Result<Contender> {
    Err(MISSING.into())
}

pub fn compose(_: &[Automaton<f32>; 2]) -> Result<Contender> {
    Err(MISSING.into())
}
