//! Sums over paths.

use semiring::Semiring;
use semiring::accumulate::{Family, Working};
use semiring::levels::{self, Need};

use crate::sweep::direct::{DirectPass, Maxima, Purpose, Sums};
use crate::sweep::{General, Goal, Kernel, Pass, Recentred, Tuned};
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
    let outcome = match direct.and_then(|total| working.lower(total)) {
        Some(total) if levels::is_ordinary(semiring, total, Need::Value) => return Ok(total),
        Some(total) => Ok(vec![total]),
        None => sums(semiring, automaton, Goal::Total),
    };
    Ok(sound(semiring, automaton, Goal::Total, outcome, false)?[0])
}

/// For each state, the ⊕ of the weights of all paths to it from an initial state.
///
/// # Errors
/// As [`total_weight`], but for any cycle that an initial state reaches.
pub fn forward_distances<'a, S: Semiring>(
    semiring: &S,
    automaton: impl Into<AutomatonRef<'a, S::Weight>>,
) -> Result<Vec<S::Weight>, Error> {
    let (automaton, goal) = (automaton.into(), Goal::Forward);
    sound(semiring, automaton, goal, sums(semiring, automaton, goal), false)
}

/// For each state, the ⊕ of the weights of all paths from it to a final state.
///
/// # Errors
/// As [`total_weight`], but for any cycle that reaches a final state.
pub fn backward_distances<'a, S: Semiring>(
    semiring: &S,
    automaton: impl Into<AutomatonRef<'a, S::Weight>>,
) -> Result<Vec<S::Weight>, Error> {
    let (automaton, goal) = (automaton.into(), Goal::Backward);
    sound(semiring, automaton, goal, sums(semiring, automaton, goal), false)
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
    sound(semiring, automaton, goal, sums(semiring, automaton, goal), true)
}

/// The `outcome` of a pass if it stands, and otherwise that of a pass over recentred weights.
fn sound<S: Semiring>(
    semiring: &S,
    automaton: AutomatonRef<'_, S::Weight>,
    goal: Goal,
    outcome: Result<Vec<S::Weight>, Error>,
    may_vanish: bool,
) -> Result<Vec<S::Weight>, Error> {
    let task = (goal, Need::Value);
    let Some(moved) = Recentred::unless_sound(semiring, automaton, task, outcome.as_deref())?
    else {
        return outcome;
    };
    let mut results = sums(semiring, automaton.view(&moved.weights)?, goal)?;
    moved.restore(semiring, &mut results, may_vanish).map(|()| results)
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
    Ok(vec![total.ok_or(goal.overflow())?])
}
