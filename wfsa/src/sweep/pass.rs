use semiring::Semiring;
use semiring::accumulate::{Value, Working};

use super::{Kernel, Sweep, ends_within};
use crate::{AutomatonRef, Error};

/// What a pass must compute.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Goal {
    /// The total weight. The sweeps may meet anywhere.
    Total,
    /// Every state's sum from the initial states.
    Forward,
    /// Every state's sum to the final states.
    Backward,
}

impl Goal {
    /// The error for a result that does not fit a weight.
    pub fn overflow(self) -> Error {
        Error::Overflow(if self == Self::Total { "total weight" } else { "distance of a state" })
    }
}

/// Two sweeps that between them cover every arc once. Either may be empty.
pub struct Pass<S: Semiring, K: Kernel<S>, A> {
    /// The sweep from the initial states.
    pub head: Sweep<S, K, A, false>,
    /// The sweep from the final states.
    pub tail: Sweep<S, K, A, true>,
}

impl<S: Semiring, K: Kernel<S>, A> Default for Pass<S, K, A> {
    fn default() -> Self {
        Self { head: Sweep::default(), tail: Sweep::default() }
    }
}

/// Its arguments are trait objects, so that the thread pool's code is compiled once.
pub(super) fn in_parallel<R: Send>(
    head: &mut (dyn FnMut() -> R + Send),
    tail: &mut (dyn FnMut() -> R + Send),
) -> (R, R) {
    rayon::join(head, tail)
}

/// Runs the work of both sweeps, on two threads if it is `split` between them and there are two.
pub fn join(
    split: bool,
    head: &mut (dyn FnMut() -> Result<(), Error> + Send),
    tail: &mut (dyn FnMut() -> Result<(), Error> + Send),
) -> Result<(), Error> {
    if split && rayon::current_num_threads() > 1 {
        let (head, tail) = in_parallel(head, tail);
        head.and(tail)
    } else {
        head().and_then(|()| tail())
    }
}

impl<S: Semiring, K: Kernel<S>, A: Copy + Send + Sync> Pass<S, K, A> {
    /// Checks the weights and runs both sweeps, leaving `blank` as every adjoint.
    pub fn run(
        &mut self,
        semiring: &Working<S>,
        automaton: AutomatonRef<'_, S::Weight>,
        goal: Goal,
        blank: A,
    ) -> Result<(), Error> {
        automaton.refuse_failure_arcs()?;
        let mut ends = automaton.initial_weights().iter().chain(automaton.final_weights());
        if !ends.all(|&weight| semiring.outer.contains(weight)) {
            automaton.check(&semiring.outer)?;
        }
        let schedule = automaton.topology().schedule();
        schedule.warm(&automaton, automaton.arc_weights());
        let (blocks, states) = (schedule.blocks.len(), automaton.num_states());
        let (block, shared) = match (goal, &schedule.meeting) {
            (Goal::Total, Some(meeting)) => (meeting.block, meeting.states.clone()),
            (Goal::Backward, _) => (0, 0..0),
            _ => (blocks, states..states),
        };
        (self.head.blocks, self.head.states) = (0..block, 0..shared.end);
        (self.tail.blocks, self.tail.states) = (block..blocks, shared.start..states);
        join(self.is_split(), &mut || self.head.run(semiring, automaton, goal, blank), &mut || {
            self.tail.run(semiring, automaton, goal, blank)
        })
    }

    /// Whether both sweeps have arcs.
    pub fn is_split(&self) -> bool {
        !self.head.blocks.is_empty() && !self.tail.blocks.is_empty()
    }

    /// The final states that the tail does not hold, as [`ends_within`] gives them.
    pub fn early_finals<'a>(
        &self,
        automaton: AutomatonRef<'a, S::Weight>,
    ) -> impl Iterator<Item = (usize, usize, S::Weight)> + use<'a, S, K, A> {
        ends_within(automaton, true, 0..self.tail.states.start)
    }

    /// The positions that both sweeps hold.
    pub fn shared(&self) -> std::ops::Range<usize> {
        self.tail.states.start..self.head.states.end
    }

    /// The total, after a run for [`Goal::Total`]. Each path ends early or crosses to the tail.
    pub fn total(&self, semiring: &Working<S>, automaton: AutomatonRef<'_, S::Weight>) -> Value<S> {
        let ending =
            self.early_finals(automaton).map(|(at, _, weight)| (at, semiring.lift(weight)));
        let crossing = self.shared().map(|at| (at, self.tail.value(semiring, at)));
        ending.chain(crossing).fold(semiring.zero(), |total, (at, rest)| {
            semiring.add(total, semiring.mul(self.head.value(semiring, at), rest))
        })
    }

    /// The sum at each state, in the user's order, after a run for one of the other goals.
    pub fn distances(
        &self,
        semiring: &Working<S>,
        automaton: AutomatonRef<'_, S::Weight>,
    ) -> Result<Vec<S::Weight>, Error> {
        let distance = |state| {
            let at = automaton.schedule().position(state);
            let value = if self.tail.states.is_empty() {
                self.head.value(semiring, at)
            } else {
                self.tail.value(semiring, at)
            };
            semiring.lower(value).ok_or(Goal::Forward.overflow())
        };
        automaton.states().map(distance).collect()
    }
}
