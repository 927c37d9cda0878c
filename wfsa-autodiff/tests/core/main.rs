//! Totals and their derivatives, against enumeration, finite differences and known answers.

mod cases;
mod cycles;
mod errors;
mod large;
mod large_cycles;
mod plain;
mod properties;
mod semirings;
mod statistics;
mod textbook;
mod zero_cycles;

use wfsa::{Automaton, Builder};

/// An acceptor with the given (source, target, weight) arcs and (state, weight) ends.
fn automaton<W: Copy + std::fmt::Debug + PartialEq>(
    initial: &[(u32, W)],
    arcs: &[(u32, u32, W)],
    finals: &[(u32, W)],
) -> Automaton<W> {
    let mut builder = Builder::new();
    let ends = initial.iter().chain(finals).map(|end| end.0);
    let last = arcs.iter().flat_map(|arc| [arc.0, arc.1]).chain(ends).max();
    builder.ensure_states(last.map_or(0, |last| last as usize + 1));
    initial.iter().for_each(|&(state, weight)| builder.set_initial(state, weight));
    finals.iter().for_each(|&(state, weight)| builder.set_final(state, weight));
    for &(source, target, weight) in arcs {
        builder.add_arc(source, target, 1, weight);
    }
    builder.build().unwrap()
}

#[track_caller]
fn assert_all_close<'a>(
    found: impl IntoIterator<Item = &'a f64>,
    expected: impl IntoIterator<Item = &'a f64>,
    tolerance: f64,
) {
    let (found, expected): (Vec<_>, Vec<_>) =
        (found.into_iter().collect(), expected.into_iter().collect());
    assert_eq!(found.len(), expected.len());
    for (&found, &expected) in found.into_iter().zip(expected) {
        wfsa_testkit::assert_close(found, expected, tolerance);
    }
}
