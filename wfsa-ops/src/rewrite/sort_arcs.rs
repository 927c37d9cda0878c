use wfsa::{AutomatonRef, Topology};

use crate::provenance::Draft;
use crate::{Derived, Error, Side};

/// The automaton with its arcs listed by source, and then by their labels on one side.
///
/// Arcs that tie keep their order. Nothing here needs sorted arcs, but other tools do.
///
/// # Errors
/// If it has 2³² weights or more.
pub fn sort_arcs<'a, W: Copy + 'a>(
    automaton: impl Into<AutomatonRef<'a, W>>,
    side: Side,
) -> Result<Derived<W>, Error> {
    let automaton = automaton.into();
    sorted(&automaton, side)?.carry(&[automaton])
}

fn sorted(topology: &Topology, side: Side) -> Result<Draft, Error> {
    let labels = side.labels(topology);
    let mut order = Vec::with_capacity(topology.num_arcs());
    for state in topology.states() {
        let start = order.len();
        order.extend(topology.arcs_from(state).map(|arc| arc.0));
        order[start..].sort_by_key(|&arc| labels[arc as usize]);
    }
    let mut draft = Draft::copy(topology)?;
    draft.reorder_arcs(&order);
    Ok(draft)
}
