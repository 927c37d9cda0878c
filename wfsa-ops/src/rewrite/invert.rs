use wfsa::AutomatonRef;

use crate::provenance::Draft;
use crate::{Derived, Error};

/// The transducer that reads what `automaton` writes, and writes what it reads.
///
/// # Errors
/// If it has 2³² weights or more.
pub fn invert<'a, W: Copy + 'a>(
    automaton: impl Into<AutomatonRef<'a, W>>,
) -> Result<Derived<W>, Error> {
    let automaton = automaton.into();
    let mut draft = Draft::copy(&automaton)?;
    if let Some(outputs) = &mut draft.outputs {
        std::mem::swap(&mut draft.inputs, outputs);
    }
    draft.symbols.reverse();
    draft.carry(&[automaton])
}
