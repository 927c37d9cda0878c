use wfsa::{AutomatonRef, Topology};

use super::pieces::lay_out;
use crate::provenance::Draft;
use crate::{Derived, Error};

/// The automaton that has the paths of all of `pieces`, so that their weights are ⊕-summed.
///
/// It has their states and arcs, in order, and no others: each piece keeps its initial states.
/// Symbol tables that differ are merged by name. It takes time linear in the pieces' total size.
///
/// # Errors
/// If symbol tables cannot be matched.
pub fn union<'a, W: Copy + 'a>(
    pieces: impl IntoIterator<Item: Into<AutomatonRef<'a, W>>>,
) -> Result<Derived<W>, Error> {
    let pieces: Vec<_> = pieces.into_iter().map(Into::into).collect();
    let topologies: Vec<_> = pieces.iter().map(|piece| piece.topology()).collect();
    side_by_side(&topologies)?.carry(&pieces)
}

fn side_by_side(pieces: &[&Topology]) -> Result<Draft, Error> {
    lay_out(pieces, |draft, initial, finals| {
        draft.initial.extend(initial);
        draft.finals.extend(finals);
    })
}
