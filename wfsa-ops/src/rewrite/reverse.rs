use semiring::Semiring;
use wfsa::AutomatonRef;

use crate::provenance::Draft;
use crate::{Derived, Error};

/// The automaton whose paths are those of `automaton`, backward.
///
/// States and arcs keep their numbers, and the initial and final states change places.
///
/// # Errors
/// If ⊗ does not commute, a weight is outside the semiring, or there is a failure arc.
pub fn reverse<'a, S: Semiring>(
    semiring: &S,
    automaton: impl Into<AutomatonRef<'a, S::Weight>>,
) -> Result<Derived<S::Weight>, Error> {
    Error::check_commutes::<S>("reversal")?;
    let automaton = automaton.into();
    automaton.refuse_failure_arcs()?;
    let mut draft = Draft::copy(&automaton)?;
    std::mem::swap(&mut draft.sources, &mut draft.targets);
    std::mem::swap(&mut draft.initial, &mut draft.finals);
    draft.weigh(semiring, &[automaton])
}
