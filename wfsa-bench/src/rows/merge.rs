//! Determinisation and minimisation.

use anyhow::{Result, ensure};
use wfsa::Automaton;

use super::Row;
use super::Table::Speedups;
use crate::contenders::openfst::{self, Task};
use crate::contenders::ours;
use crate::measure::{Contender, Deviation, Race};
use crate::workloads::{Size, count_arcs, words};

/// Both sides may move a weight by the tolerance at each of a string's states.
const ALLOWED: Deviation = Deviation { total: 2e-3, ..Deviation::ROUNDING };

pub fn rows() -> Vec<Row> {
    vec![
        beside_openfst("word-list", |size| Ok(vec![words::word_list(size)])),
        beside_openfst("lexicon-grammar", |size| Ok(vec![words::lexicon_and_grammar(size)?])),
        beside_openfst("lattices", |size| Ok(words::lattices(size))),
    ]
}

fn beside_openfst(name: &str, inputs: fn(Size) -> Result<Vec<Automaton<f32>>>) -> Row {
    let race = move |size| {
        let automata = inputs(size)?;
        let (mut peer, arcs) =
            (openfst::run(Task::DeterminizeAndMinimize, &automata)?, count_arcs(&automata));
        let mut ours = Contender::new(ours::determinize_and_minimize(automata))?;
        let [own, other] = [&mut ours, &mut peer].map(|it| it.answer.totals.pop().unwrap_or(0.0));
        ensure!(own <= other, "the result has {own} states and arcs, and OpenFst's has {other}");
        Race::checked(ours, peer, arcs, ALLOWED)
    };
    let against = "OpenFst `Determinize` and `Minimize`";
    Row::race(Speedups, format!("determinize/{name}"), against, race).must(3.0).aim(8.0)
}
