//! The direct pass: one plain `f64` for each state of an acyclic automaton.
//!
//! It serves the log and max families, and is tried first. It gives up, with `None`, on whatever
//! one number cannot hold exactly, and on bad input. A [`Pass`](super::Pass) then does the work.

mod arithmetic;
mod front;
mod lane;
mod maxima;
mod sums;
mod task;
mod walk;
mod window;

pub use arithmetic::{Arithmetic, Purpose, fill_factors};
pub use front::Front;
pub use lane::{Lane, Steps};
pub use maxima::{Best, Maxima};
pub use sums::Sums;
pub use task::{Chunk, End, Mode, Slots, Task};
pub use walk::{Walk, walk_both};
pub use window::Window;

use semiring::Semiring;
use semiring::accumulate::{Value, Working};

use crate::AutomatonRef;

/// Two sweeps that between them cover every arc once. The tail may be empty.
pub struct DirectPass<W, A: Arithmetic> {
    /// The sweep from the initial states.
    pub head: Front<W, A, false>,
    /// The sweep from the final states.
    pub tail: Front<W, A, true>,
    /// The sum over all paths.
    pub total: A::Wide,
}

impl<W, A: Arithmetic> Default for DirectPass<W, A> {
    fn default() -> Self {
        Self { head: Front::default(), tail: Front::default(), total: A::NO_PATH }
    }
}

impl<W: Copy + Send + Sync, A: Arithmetic> DirectPass<W, A> {
    /// The total, unless this pass cannot vouch for it.
    pub fn run<S: Semiring<Weight = W>>(
        &mut self,
        semiring: &Working<S>,
        automaton: AutomatonRef<'_, W>,
        purpose: Purpose,
    ) -> Option<Value<S>> {
        let schedule = automaton.topology().schedule();
        let blocks = schedule.blocks.len();
        if blocks == 0 || automaton.is_cyclic() || automaton.failure_arc().is_some() {
            return None;
        }
        schedule.warm(&automaton, automaton.arc_weights());
        let middle = schedule.meeting.as_ref().map_or(blocks, |meeting| meeting.block);
        let Self { head, tail, total } = self;
        walk_both(
            head.start(semiring, automaton, 0..middle, purpose),
            tail.start(semiring, automaton, middle..blocks, purpose),
        )?;
        *total = A::plus(head.finished, tail.finished);
        let shared = schedule.cut(middle);
        if !shared.is_empty() {
            head.arithmetic.accept(&head.values[shared.clone()])?;
            *total = shared
                .fold(*total, |total, at| A::plus(total, A::times(head.wide(at), tail.wide(at))));
        }
        Some(semiring.score_to_value(A::score(*total)))
    }
}
