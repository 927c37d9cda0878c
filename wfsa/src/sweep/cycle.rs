//! One strongly connected component, handed to the semiring as a linear system.

use std::cell::OnceCell;

use semiring::accumulate::{Value, Working};
use semiring::{Memo, Semiring, SolveError, System};

use super::{Block, Goal};
use crate::{AutomatonRef, Error};

/// A component's system and its solution, which the backward pass needs again.
pub struct Solved<V> {
    from: Vec<u32>,
    to: Vec<u32>,
    weights: Vec<V>,
    mirrored: bool,
    memo: Memo,
    /// What reaches each state from outside the component.
    pub inputs: Vec<V>,
    /// The sums over all paths.
    pub solution: Vec<V>,
}

impl<V: Copy + PartialEq> Solved<V> {
    /// The component's arcs.
    pub fn system(&self) -> System<'_, V> {
        System::new(&self.from, &self.to, &self.weights, self.mirrored).with_memo(Some(&self.memo))
    }

    fn solve<S: Semiring<Weight = V>>(&mut self, semiring: &S) -> Result<(), SolveError> {
        let mut values = self.inputs.clone();
        let is_zero = |values: &[V]| values.iter().all(|&value| value == semiring.zero());
        if !is_zero(&values) && !is_zero(&self.weights) {
            semiring.solve(&self.system(), &mut values)?;
        }
        self.solution = values;
        Ok(())
    }
}

/// What the components of one sweep share.
pub(super) struct Solver<'a, S: Semiring> {
    semiring: &'a Working<S>,
    automaton: AutomatonRef<'a, S::Weight>,
    goal: Goal,
    /// Whether each state leads to a final one by weights that are not zero.
    live: OnceCell<Vec<bool>>,
}

impl<'a, S: Semiring> Solver<'a, S> {
    pub(super) fn new(
        semiring: &'a Working<S>,
        automaton: AutomatonRef<'a, S::Weight>,
        goal: Goal,
    ) -> Self {
        Self { semiring, automaton, goal, live: OnceCell::new() }
    }

    pub(super) fn solve(
        &self,
        block: &Block,
        weights: &[S::Weight],
        inputs: Vec<Value<S>>,
        mirrored: bool,
    ) -> Result<Solved<Value<S>>, Error> {
        let (schedule, first) = (self.automaton.topology().schedule(), block.states.start);
        let (sources, targets) = schedule.ends(&self.automaton, block.arcs.clone());
        let local = |ends: &[u32]| ends.iter().map(|&end| end - first as u32).collect();
        let (from, to) = if mirrored { (targets, sources) } else { (sources, targets) };
        let weights = weights.iter().map(|&weight| self.semiring.lift(weight)).collect();
        let mut solved = Solved {
            from: local(from),
            to: local(to),
            weights,
            mirrored,
            memo: Memo::default(),
            inputs,
            solution: Vec::new(),
        };
        let mut outcome = solved.solve(&**self.semiring);
        if outcome.is_err() && self.goal == Goal::Total {
            // The cycle at fault may lie on no complete path.
            let live = self.live.get_or_init(|| self.live_states());
            let is_dead = |position: usize| !live[schedule.state(position).index()];
            if block.states.clone().any(is_dead) {
                let arcs = solved.weights.iter_mut().zip(targets);
                for (weight, _) in arcs.filter(|&(_, &target)| is_dead(target as usize)) {
                    *weight = self.semiring.zero();
                }
                outcome = solved.solve(&**self.semiring);
            }
        }
        outcome.map(|()| solved).map_err(|cause| block.error(&self.automaton, cause))
    }

    fn live_states(&self) -> Vec<bool> {
        let automaton = self.automaton;
        let counts = |weight| self.semiring.lift(weight) != self.semiring.zero();
        let finals = automaton.final_states().iter().zip(automaton.final_weights());
        let ends = finals.filter(|&(_, &weight)| counts(weight)).map(|(&state, _)| state);
        automaton.reachable(ends, true, |arc| counts(automaton.arc_weights()[arc.index()]))
    }
}

impl Block {
    /// The error for this cyclic block, with the unknown at fault as a state.
    pub fn error(&self, topology: &crate::Topology, cause: SolveError) -> Error {
        let unknown = match cause {
            SolveError::Diverges(at) | SolveError::Improves(at) | SolveError::Stalls(at) => at,
            _ => 0,
        };
        let position = self.states.start + unknown.min(self.states.len() - 1);
        Error::Cycle { state: topology.schedule().state(position), cause }
    }
}
