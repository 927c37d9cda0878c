use wfsa::AutomatonRef;

use crate::provenance::Draft;
use crate::{Derived, Error};

/// The automaton without the states that lie on no path from an initial state to a final one.
///
/// Weights play no part, since an arc of weight zero may still have a gradient. The states and
/// arcs that stay keep their order. It takes O(states + arcs) time.
///
/// # Errors
/// If there is a failure arc: an arc that leads nowhere still stops its state from backing off.
pub fn connect<'a, W: Copy + 'a>(
    automaton: impl Into<AutomatonRef<'a, W>>,
) -> Result<Derived<W>, Error> {
    let automaton = automaton.into();
    automaton.refuse_failure_arcs()?;
    let mut draft = Draft::copy(&automaton)?;
    draft.connect();
    draft.carry(&[automaton])
}
