use wfsa::AutomatonRef;

use crate::provenance::Draft;
use crate::{Derived, Error, Side};

/// The acceptor that has the labels and symbols of one side of `automaton`.
///
/// # Errors
/// If it is a transducer with a failure arc, whose meaning depends on the side.
pub fn project<'a, W: Copy + 'a>(
    automaton: impl Into<AutomatonRef<'a, W>>,
    side: Side,
) -> Result<Derived<W>, Error> {
    let automaton = automaton.into();
    if !automaton.is_acceptor() {
        automaton.refuse_failure_arcs()?;
    }
    let mut draft = Draft::copy(&automaton)?;
    if let (Some(outputs), Side::Output) = (draft.outputs.take(), side) {
        draft.inputs = outputs;
    }
    draft.symbols = [side; 2].map(|side| side.symbols(&automaton).cloned());
    draft.carry(&[automaton])
}
