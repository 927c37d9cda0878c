//! Weights whose sums are too far from 0 for the kernels, as weights whose sums are not.
//!
//! Each state gets a potential φ, the [level](semiring::levels) of the best path to it, and an arc
//! i → j moves by φ(i) − φ(j). Every path to a state moves alike, so shares and gradients stay as
//! they are, and the best of those paths comes to lie at 0.

use semiring::accumulate::{Family, Working};
use semiring::levels::{self, Need, SHRINK, two_sum};
use semiring::{Arctic, Semiring};

use super::{Goal, Pass, lists, overflow};
use crate::{AutomatonRef, Error, StateId, Topology, Weights};

/// Potentials of smaller scores leave too little rounding behind to need another round.
const SETTLED_SCORE: f64 = 1e15;
/// A round gains about 50 bits, and these span any τ times any `f64`.
const MOST_ROUNDS: usize = 64;

/// An automaton's weights, moved.
#[derive(Clone, Debug)]
pub struct Recentred<W> {
    /// They have the same gradients as the originals.
    pub weights: Weights<W>,
    goal: Goal,
    /// For each level, how far each result has been lowered, shrunk.
    offsets: Vec<Vec<f64>>,
}

impl<W: Copy + std::fmt::Debug> Recentred<W> {
    /// Moves the weights of `automaton`, unless the `outcome` of a pass over them stands.
    pub(super) fn unless_sound<S: Semiring<Weight = W>>(
        semiring: &S,
        automaton: AutomatonRef<'_, W>,
        (goal, need): (Goal, Need),
        outcome: Result<&[W], &Error>,
    ) -> Result<Option<Self>, Error> {
        // Masks make many distances huge, and the tuned kernel holds each of those well enough.
        let is_tuned = Working::<S>::FAMILY == Family::Log;
        let is_exempt = is_tuned && goal != Goal::Total && need == Need::Value;
        let need = if is_exempt { Need::Range } else { need };
        let nothing = [semiring.zero()];
        let results = match outcome {
            Ok(results) => results,
            Err(Error::Overflow(_) | Error::Cycle { .. }) => &nothing,
            Err(_) => return Ok(None),
        };
        let operands = lists(automaton);
        // Cycles are solved on scores, which do not keep their exponents apart.
        let is_exact = is_tuned && goal == Goal::Total && !automaton.is_cyclic();
        if (is_exact && levels::is_long_sum(semiring, operands.into_iter(), results[0]))
            || levels::vouches(semiring, operands.into_iter(), results, need)
        {
            return Ok(None);
        }
        Self::new(semiring, automaton, goal).map(Some)
    }

    /// Moves the weights of `automaton`, for a pass with that `goal`.
    pub fn new<S: Semiring<Weight = W>>(
        semiring: &S,
        automaton: AutomatonRef<'_, W>,
        goal: Goal,
    ) -> Result<Self, Error> {
        automaton.check(semiring)?;
        let (mut weights, mut offsets) = (automaton.map(|weight| weight), Vec::new());
        for level in levels::of(semiring) {
            let mut shrunk = weights.map(|weight| level.get(weight) * SHRINK);
            offsets.push(recentre(&automaton, &mut shrunk, goal, level.sharpness())?);
            for (weight, &shrunk) in weights.iter_mut().zip(shrunk.iter()) {
                *weight = level.moved(*weight, shrunk).ok_or(overflow(goal))?;
            }
        }
        Ok(Self { weights, goal, offsets })
    }

    /// Turns the `results` of these weights into those of the originals. One that is too low for
    /// a weight is an error, or zero if it `may_vanish`.
    pub(super) fn restore<S: Semiring<Weight = W>>(
        &self,
        semiring: &S,
        results: &mut [W],
        may_vanish: bool,
    ) -> Result<(), Error> {
        for (level, offsets) in levels::of(semiring).zip(&self.offsets) {
            for (result, &offset) in results.iter_mut().zip(offsets) {
                *result = level.restored(*result, offset, may_vanish).ok_or(overflow(self.goal))?;
            }
        }
        Ok(())
    }
}

/// Moves `levels` until the best paths are at 0, and returns how far that lowers each result.
fn recentre(
    topology: &Topology,
    levels: &mut Weights<f64>,
    goal: Goal,
    sharpness: f64,
) -> Result<Vec<f64>, Error> {
    if goal == Goal::Total {
        silence_dead_ends(topology, levels);
    }
    let is_selective = sharpness == f64::INFINITY;
    let (originals, mut sum) = (levels.clone(), ExactSum::default());
    let mut relative = |level: f64, before: &[f64], after: &[f64]| match level + before[0] {
        f64::NEG_INFINITY => f64::NEG_INFINITY,
        // Under min and max, paths tie when their rounded sums do.
        rounded if is_selective => rounded - after[0],
        _ => sum.of(before.iter().copied().chain([level]).chain(after.iter().map(|it| -it))),
    };
    // What each round has added to each state's potential, and to the best complete path.
    let (mut potentials, mut best) = (vec![Vec::new(); topology.num_states()], Vec::new());
    for _ in 0..MOST_ROUNDS {
        let moves = best_levels(topology, levels, goal)?;
        potentials.iter_mut().zip(&moves).for_each(|(potential, &moved)| potential.push(moved));
        let (mut from, mut to) = (topology.sources(), topology.targets());
        let mut seeds = (&mut levels.initial, &originals.initial, topology.initial_states());
        if goal == Goal::Backward {
            (from, to) = (to, from);
            seeds = (&mut levels.finals, &originals.finals, topology.final_states());
        }
        for ((level, &original), state) in seeds.0.iter_mut().zip(seeds.1).zip(seeds.2) {
            *level = relative(original, &[0.0], &potentials[state.index()]);
        }
        for (arc, level) in levels.arcs.iter_mut().enumerate() {
            let [before, after] = [from[arc], to[arc]].map(|state| &potentials[state as usize]);
            *level = relative(originals.arcs[arc], before, after);
        }
        if goal == Goal::Total {
            let ends = || topology.final_states().iter().map(|state| state.index()).enumerate();
            let totals = ends().map(|(end, state)| moves[state] + levels.finals[end]);
            best.push(totals.fold(f64::NEG_INFINITY, f64::max));
            for (end, state) in ends() {
                levels.finals[end] = relative(originals.finals[end], &potentials[state], &best);
            }
        }
        let mut moves = moves.iter().chain(best.last()).filter(|moved| moved.is_finite());
        if is_selective || moves.all(|moved| moved.abs() * sharpness < SETTLED_SCORE * SHRINK) {
            let offsets = if goal == Goal::Total { vec![best] } else { potentials };
            return Ok(offsets.iter().map(|moves| moves.iter().sum()).collect());
        }
    }
    Err(overflow(goal))
}

/// Sums that are rounded once, however much cancels. It holds the parts that do not overlap.
#[derive(Default)]
struct ExactSum(Vec<f64>);

impl ExactSum {
    fn of(&mut self, terms: impl Iterator<Item = f64>) -> f64 {
        self.0.clear();
        for mut term in terms {
            self.0.retain_mut(|part| {
                (term, *part) = two_sum(term, *part);
                *part != 0.0
            });
            self.0.push(term);
        }
        self.0.iter().sum()
    }
}

/// The level of the best path to each state, or for [`Goal::Backward`] from it.
fn best_levels(topology: &Topology, levels: &Weights<f64>, goal: Goal) -> Result<Vec<f64>, Error> {
    let (arctic, automaton) = (Working::new(&Arctic::default()), topology.view(levels)?);
    let goal = if goal == Goal::Total { Goal::Forward } else { goal };
    Pass::new(false).without_recentring(&arctic, automaton, goal)
}

/// A cycle that leads to no final state may have no best path, and must not be asked for one.
fn silence_dead_ends(topology: &Topology, levels: &mut Weights<f64>) {
    if !topology.is_cyclic() {
        return;
    }
    let finals = topology.final_states().iter().zip(&levels.finals);
    let ends =
        finals.filter_map(|(&state, level): (&StateId, _)| level.is_finite().then_some(state));
    let live = topology.reachable(ends, true, |arc| levels[arc].is_finite());
    for arc in topology.arcs().filter(|arc| !live[arc.target.index()]) {
        levels[arc.id] = f64::NEG_INFINITY;
    }
}
