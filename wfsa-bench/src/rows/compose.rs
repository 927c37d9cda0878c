//! Composition.

use anyhow::Result;
use wfsa::Automaton;

use super::Row;
use super::Table::Speedups;
use crate::contenders::openfst::{self, Task};
use crate::contenders::{ours, rustfst};
use crate::measure::{Contender, Deviation, Race};
use crate::workloads::transducers;

pub fn rows() -> Vec<Row> {
    vec![
        beside("compose/openfst", "OpenFst `Compose`", |pair| openfst::run(Task::Compose, pair)),
        beside("compose/rustfst", "rustfst `compose`", rustfst::compose),
    ]
}

fn beside(
    name: &str,
    against: &'static str,
    peer: fn(&[Automaton<f32>; 2]) -> Result<Contender>,
) -> Row {
    let race = move |size| {
        let pair = transducers::pair(size);
        let (peer, arcs) = (peer(&pair)?, ours::composition(&pair)?.num_arcs());
        Race::checked(Contender::new(ours::compose(pair))?, peer, arcs, Deviation::ROUNDING)
    };
    Row::race(Speedups, name, against, race).per("arc out").must(1.5).aim(4.0)
}
