//! Sums over paths.

use semiring::Semiring;
use semiring::accumulate::{Family, Working};

use crate::sweep::direct::{DirectPass, Maxima, Purpose, Sums};
use crate::sweep::{General, Goal, Kernel, Pass, Tuned};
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
    let (working, automaton) = (Working::new(semiring), automaton.into());
    let direct = if const { matches!(Working::<S>::FAMILY, Family::Log) } {
        DirectPass::<_, Sums>::default().run(&working, automaton, Purpose::Total)
    } else if const { matches!(Working::<S>::FAMILY, Family::Max) } {
        DirectPass::<_, Maxima>::default().run(&working, automaton, Purpose::Total)
    } else {
        None
    };
    match direct.and_then(|total| working.lower(total)) {
        Some(total) => Ok(total),
        None => Ok(sums(semiring, automaton, Goal::Total)?[0]),
    }
}

/// For each state, the ⊕ of the weights of all paths to it from an initial state.
///
/// # Errors
/// As [`total_weight`], but for any cycle that an initial state reaches.
pub fn forward_distances<'a, S: Semiring>(
    semiring: &S,
    automaton: impl Into<AutomatonRef<'a, S::Weight>>,
) -> Result<Vec<S::Weight>, Error> {
    sums(semiring, automaton.into(), Goal::Forward)
}

/// For each state, the ⊕ of the weights of all paths from it to a final state.
///
/// # Errors
/// As [`total_weight`], but for any cycle that reaches a final state.
pub fn backward_distances<'a, S: Semiring>(
    semiring: &S,
    automaton: impl Into<AutomatonRef<'a, S::Weight>>,
) -> Result<Vec<S::Weight>, Error> {
    sums(semiring, automaton.into(), Goal::Backward)
}

fn sums<S: Semiring>(
    semiring: &S,
    automaton: AutomatonRef<'_, S::Weight>,
    goal: Goal,
) -> Result<Vec<S::Weight>, Error> {
    if const { matches!(Working::<S>::FAMILY, Family::Log) } {
        sums_by::<S, Tuned>(&Working::new(semiring), automaton, goal)
    } else {
        sums_by::<S, General>(&Working::new(semiring), automaton, goal)
    }
}

fn sums_by<S: Semiring, K: Kernel<S>>(
    semiring: &Working<S>,
    automaton: AutomatonRef<'_, S::Weight>,
    goal: Goal,
) -> Result<Vec<S::Weight>, Error> {
    let mut pass = Pass::<S, K, ()>::default();
    pass.run(semiring, automaton, goal, ())?;
    if goal != Goal::Total {
        return pass.distances(semiring, automaton);
    }
    let total = semiring.lower(pass.total(semiring, automaton));
    Ok(vec![total.ok_or(Error::Overflow("total weight"))?])
}
