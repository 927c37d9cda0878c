//! The gradient through one large cycle.

use anyhow::Result;
use semiring::Log;
use wfsa_testkit::Walk;

use super::Row;
use super::Table::Speedups;
use crate::contenders::python::Package;
use crate::contenders::{Inputs, ours};
use crate::measure::{Contender, Deviation, Race};
use crate::workloads::{Size, widened};

pub fn rows() -> Vec<Row> {
    // SciPy gets whichever of its orderings is fastest on the graph.
    let walks: [(_, _, fn(Size) -> Walk); 4] = [
        ("ring", "NATURAL", |size| Walk::ring_with_skips(size.of(100_000) as u32)),
        ("bakis", "NATURAL", |size| Walk::bakis(size.of(100_000) as u32)),
        ("grid", "MMD_AT_PLUS_A", |size| Walk::torus(&[size.side().of(200) as u32; 2], 1.0, 1e-3)),
        ("trigrams", "MMD_AT_PLUS_A", |size| Walk::trigrams(size.of(20_000) as u32)),
    ];
    let row = |(name, ordering, walk): (_, _, fn(Size) -> Walk)| {
        let race = move |size| beside_scipy(&walk(size), ordering);
        Row::race(Speedups, format!("cycle/{name}/scipy"), "SciPy's `splu` and two solves", race)
    };
    walks.map(|walk| row(walk).must(1.0 / 3.0).aim(2.0)).into()
}

fn beside_scipy(walk: &Walk, ordering: &str) -> Result<Race> {
    let automata = [walk.automaton().map_weights(|score| score as f32)];
    let theirs = Package::Scipy.run(ordering, &Inputs::new()?.with_automata(&automata)?)?;
    let ours = Contender::new(ours::gradient(Log::default(), &widened(&automata)))?;
    Race::checked(ours, theirs, walk.steps.len(), Deviation::ROUNDING_F64)
}
