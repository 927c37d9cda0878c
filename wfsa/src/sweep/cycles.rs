//! Strongly connected components, each handed to the semiring as a linear system.

use semiring::{Backflow, Differentiable, Memo, Semiring, SolveError, System, Vector};
use wfsa_kernel::automaton::List;

use super::access::{Lift, Pull};
use super::{Goal, Schedule};
use crate::{Error, Topology};

/// The components of one pass.
pub(super) struct Cycles<V> {
    goal: Goal,
    is_retraced: bool,
    /// In the order of solving. Unless a backward pass will need them, it holds only the last.
    solved: Vec<Solved<V>>,
    /// Whether each state leads to a final one by weights that are not zero, once that is needed.
    live: Option<Vec<bool>>,
}

impl<V> Default for Cycles<V> {
    fn default() -> Self {
        Self::new(Goal::Total, false)
    }
}

/// About what a solver takes for each state of a component.
const STATE_BYTES: usize = 384;

struct Solved<V> {
    block: usize,
    from: Vec<u32>,
    to: Vec<u32>,
    weights: Vec<V>,
    is_mirrored: bool,
    memo: Memo,
    /// What reaches each state from outside the component.
    inputs: Vec<V>,
    solution: Vec<V>,
}

impl<V: Copy + PartialEq> Solved<V> {
    fn system(&self) -> System<'_, V> {
        System::new(&self.from, &self.to, &self.weights, self.is_mirrored)
            .with_memo(Some(&self.memo))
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

impl<V> Cycles<V> {
    pub(super) fn new(goal: Goal, is_retraced: bool) -> Self {
        Self { goal, is_retraced, solved: Vec::new(), live: None }
    }

    fn find(&self, index: usize) -> &Solved<V> {
        let is_earlier =
            |it: &Solved<V>| if it.is_mirrored { it.block > index } else { it.block < index };
        &self.solved[self.solved.partition_point(is_earlier)]
    }

    /// The sums at the states of a cyclic block that has been solved.
    pub(super) fn solution(&self, index: usize) -> &[V] {
        &self.find(index).solution
    }
}

impl<V: Copy + PartialEq> Cycles<V> {
    /// Sums the paths within the cyclic block at `index`, from the `inputs` at its states.
    pub(super) fn solve<S: Semiring<Weight = V>>(
        &mut self,
        (semiring, topology): (&S, &Topology),
        index: usize,
        source: &mut dyn Lift<V>,
        inputs: Vec<V>,
    ) -> Result<&[V], Error> {
        let (graph, is_mirrored) = (Schedule::graph(topology), self.goal == Goal::Backward);
        let block = &graph.layout.blocks[index];
        let bytes = block.arcs.len() * (96 + 8 * size_of::<V>()) + block.states.len() * STATE_BYTES;
        semiring::memory::check(bytes, 1)?;
        let sources = &graph.sources[block.arcs.clone()];
        let targets = &graph.targets[block.arcs.clone()];
        let local =
            |ends: &[u32]| ends.iter().map(|&end| end - block.states.start as u32).collect();
        let [from, to] =
            if is_mirrored { [targets, sources] } else { [sources, targets] }.map(local);
        let weights = source.lift(List::Arcs, block.arcs.clone(), &mut Vec::new())?.to_vec();
        let (memo, solution) = Default::default();
        let mut solved =
            Solved { block: index, from, to, weights, is_mirrored, memo, inputs, solution };
        let mut outcome = solved.solve(semiring);
        if outcome.is_err() && self.goal == Goal::Total {
            // The cycle at fault may lie on no complete path.
            let counts = &|list, index| source.value(list, index) != semiring.zero();
            let live = self.live.get_or_insert_with(|| live_states(topology, counts));
            let is_dead = |position: usize| !live[topology.schedule().state(position).index()];
            if block.states.clone().any(is_dead) {
                let arcs = solved.weights.iter_mut().zip(targets);
                for (weight, _) in arcs.filter(|&(_, &target)| is_dead(target as usize)) {
                    *weight = semiring.zero();
                }
                outcome = solved.solve(semiring);
            }
        }
        outcome.map_err(|cause| error(topology, index, cause))?;
        if !self.is_retraced {
            self.solved.clear();
        }
        self.solved.push(solved);
        Ok(self.solution(index))
    }

    /// Adds to the `cotangents` of a block's sums what flows round its cycles, and writes the
    /// gradients of its arcs.
    pub(super) fn solve_vjp<S: Differentiable<Weight = V>>(
        &self,
        (semiring, topology): (&S, &Topology),
        index: usize,
        sink: &mut dyn Pull<V>,
        cotangents: &mut [V],
    ) -> Result<(), Error>
    where
        V: Vector,
    {
        let solved @ Solved { inputs, solution, .. } = self.find(index);
        let arcs = Schedule::graph(topology).layout.blocks[index].arcs.clone();
        let mut outcome = Ok(());
        let written = sink.pull(List::Arcs, arcs, &mut Vec::new(), &mut |_, gradients| {
            gradients.fill(V::zeros());
            outcome = semiring
                .solve_vjp(&solved.system(), Backflow { inputs, solution, cotangents, gradients });
        });
        outcome.map_err(|cause| error(topology, index, cause)).and(written)
    }
}

fn live_states(topology: &Topology, counts: &dyn Fn(List, usize) -> bool) -> Vec<bool> {
    let finals = topology.final_states().iter().enumerate();
    let ends = finals.filter(|end| counts(List::Final, end.0)).map(|end| *end.1);
    topology.reachable(ends, true, |arc| counts(List::Arcs, arc.index()))
}

/// The error for the cyclic block at `index`, with the unknown at fault as a state.
fn error(topology: &Topology, index: usize, cause: SolveError) -> Error {
    let states = &Schedule::graph(topology).layout.blocks[index].states;
    let unknown = match cause {
        SolveError::Diverges(at) | SolveError::Improves(at) | SolveError::Stalls(at) => at,
        SolveError::OutOfMemory(bytes) => return Error::OutOfMemory { bytes, states: None },
        _ => 0,
    };
    let position = states.start + unknown.min(states.len() - 1);
    Error::Cycle { state: topology.schedule().state(position), cause }
}
