use wfsa::{AutomatonRef, Topology};

use crate::provenance::Draft;
use crate::{Derived, Error};

/// The automaton renumbered in topological order, so that every arc leads to a higher state.
///
/// Its arcs are listed by source, which is the form that sums run fastest on. It takes
/// O(states + arcs) time.
///
/// # Errors
/// If it has a cycle.
pub fn sort_states<'a, W: Copy + 'a>(
    automaton: impl Into<AutomatonRef<'a, W>>,
) -> Result<Derived<W>, Error> {
    let automaton = automaton.into();
    sorted(&automaton)?.carry(&[automaton])
}

fn sorted(topology: &Topology) -> Result<Draft, Error> {
    let mut numbers = vec![0; topology.num_states()];
    let mut arcs = Vec::with_capacity(topology.num_arcs());
    for (number, state) in (0..).zip(topology.topological_order()?) {
        numbers[state.index()] = number;
        arcs.extend(topology.arcs_from(state).map(|arc| arc.0));
    }
    let mut draft = Draft::copy(topology)?;
    draft.renumber(&numbers);
    draft.reorder_arcs(&arcs);
    Ok(draft)
}
