//! Sums over paths.

use semiring::Semiring;
use semiring::accumulate::Working;

use crate::sweep::{Goal, Pass};
use crate::{AutomatonRef, Error};

/// The ⊕ of the weights of all paths from an initial state to a final one: ν(A) = αᵀ T* ω.
///
/// With no such path it is the semiring's zero. On an acyclic automaton it takes
/// O(states + arcs) time; each cyclic component is solved by [`Semiring::solve`].
///
/// # Errors
/// If a weight is outside the semiring, there is a failure arc, the cycles on some complete path
/// have no sum, or the total overflows.
pub fn total_weight<'a, S: Semiring>(
    semiring: &S,
    automaton: impl Into<AutomatonRef<'a, S::Weight>>,
) -> Result<S::Weight, Error> {
    Pass::new(false).total(&Working::new(semiring), automaton.into())
}

/// For each state, the ⊕ of the weights of all paths to it from an initial state.
///
/// # Errors
/// As [`total_weight`], but for any cycle that an initial state reaches.
pub fn forward_distances<'a, S: Semiring>(
    semiring: &S,
    automaton: impl Into<AutomatonRef<'a, S::Weight>>,
) -> Result<Vec<S::Weight>, Error> {
    Pass::new(false).distances(&Working::new(semiring), automaton.into(), Goal::Forward, false)
}

/// For each state, the ⊕ of the weights of all paths from it to a final state.
///
/// # Errors
/// As [`total_weight`], but for any cycle that reaches a final state.
pub fn backward_distances<'a, S: Semiring>(
    semiring: &S,
    automaton: impl Into<AutomatonRef<'a, S::Weight>>,
) -> Result<Vec<S::Weight>, Error> {
    Pass::new(false).distances(&Working::new(semiring), automaton.into(), Goal::Backward, false)
}

/// The forward or `backward` distances, with zero for any that is too unlikely for a weight, as
/// behind two masks. Operations take such a state for one that is not reached.
#[doc(hidden)]
pub fn distances_or_zero<S: Semiring>(
    semiring: &S,
    automaton: AutomatonRef<'_, S::Weight>,
    backward: bool,
) -> Result<Vec<S::Weight>, Error> {
    let goal = if backward { Goal::Backward } else { Goal::Forward };
    Pass::new(false).distances(&Working::new(semiring), automaton, goal, true)
}
