use rustc_hash::FxHashMap;
use wfsa::{AutomatonRef, EPSILON, FAILURE, Label, Topology};

use crate::provenance::Draft;
use crate::{Derived, Error, Side};

/// The automaton with `rename` applied to each label on one side.
///
/// A label may become ε, or [`FAILURE`]: that turns a grammar's `#0` arcs into true back-off arcs.
/// `rename` sees ε too, but not `FAILURE`, which stays. The side loses its symbol table, unless
/// every label that changes becomes one of those two. To keep an acceptor one, [`project`] it
/// afterwards, or relabel both sides.
///
/// # Errors
/// If the side has failure arcs and `rename` merges labels or changes which are ε, since that would
/// change when they are taken.
///
/// [`project`]: crate::project
pub fn relabel<'a, W: Copy + 'a>(
    automaton: impl Into<AutomatonRef<'a, W>>,
    side: Side,
    mut rename: impl FnMut(Label) -> Label,
) -> Result<Derived<W>, Error> {
    let automaton = automaton.into();
    relabelled(&automaton, side, &mut rename)?.carry(&[automaton])
}

fn relabelled(
    topology: &Topology,
    side: Side,
    rename: &mut dyn FnMut(Label) -> Label,
) -> Result<Draft, Error> {
    let mut draft = Draft::copy(topology)?;
    draft.symbols = Side::BOTH.map(|side| side.symbols(topology).cloned());
    let backs_off = side.labels(topology).contains(&FAILURE);
    let mut old_labels = FxHashMap::from_iter([(EPSILON, EPSILON), (FAILURE, FAILURE)]);
    let mut names_hold = true;
    for label in draft.labels_mut(side).iter_mut().filter(|label| **label != FAILURE) {
        let (old, new) = (*label, rename(*label));
        if backs_off
            && (*old_labels.entry(new).or_insert(old) != old || old == EPSILON && new != old)
        {
            topology.refuse_failure_arcs()?;
        }
        names_hold &= new == old || new == EPSILON || new == FAILURE;
        *label = new;
    }
    draft.symbols[side as usize].take_if(|_| !names_hold);
    Ok(draft)
}
