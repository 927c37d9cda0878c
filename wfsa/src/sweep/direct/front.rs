use std::ops::Range;

use semiring::Semiring;
use semiring::accumulate::Working;

use super::arithmetic::score_bounds;
use super::{
    Arithmetic, Chunk, End, Lane, Mode, Purpose, Slots, Steps, Task, Walk, Window, fill_factors,
};
use crate::AutomatonRef;
use crate::sweep::{Gathered, ends_within};

/// The sums from the initial states over some blocks, or if `MIRRORED` from the final states.
pub struct Front<W, A: Arithmetic, const MIRRORED: bool> {
    /// The blocks that it covers.
    pub blocks: Range<usize>,
    /// How it adds and multiplies.
    pub arithmetic: A,
    /// The sum at each state.
    pub values: Window,
    /// The sum over the paths that end before the other sweep's states.
    pub finished: A::Wide,
    /// The weights in schedule order.
    pub weights: Gathered<W>,
}

impl<W, A: Arithmetic, const MIRRORED: bool> Default for Front<W, A, MIRRORED> {
    fn default() -> Self {
        let (blocks, arithmetic, values, weights) = Default::default();
        Self { blocks, arithmetic, values, finished: A::NO_PATH, weights }
    }
}

impl<W: Copy + Send + Sync, A: Arithmetic, const MIRRORED: bool> Front<W, A, MIRRORED> {
    /// The wide form of the live sum at `position`.
    pub fn wide(&self, position: usize) -> A::Wide {
        self.arithmetic.widen(self.values[position])
    }

    pub(super) fn start<'a, S: Semiring<Weight = W>>(
        &'a mut self,
        semiring: &'a Working<S>,
        automaton: AutomatonRef<'a, W>,
        blocks: Range<usize>,
        purpose: Purpose,
    ) -> impl Walk {
        (self.blocks, self.finished) = (blocks.clone(), A::NO_PATH);
        if !blocks.is_empty() {
            let schedule = automaton.topology().schedule();
            let widest = (purpose == Purpose::Total).then_some(schedule.widest);
            self.values.open(MIRRORED, schedule.span(blocks.clone()), widest);
            self.arithmetic.restart(blocks.len(), Working::<S>::PRECISE, purpose);
            self.weights.forget();
        }
        Advance { front: self, semiring, automaton, remaining: blocks, index: 0 }
    }
}

struct Advance<'a, S: Semiring, A: Arithmetic, const MIRRORED: bool> {
    front: &'a mut Front<S::Weight, A, MIRRORED>,
    semiring: &'a Working<S>,
    automaton: AutomatonRef<'a, S::Weight>,
    remaining: Range<usize>,
    /// The block in hand.
    index: usize,
}

impl<S: Semiring, A: Arithmetic, const MIRRORED: bool> Walk for Advance<'_, S, A, MIRRORED> {
    fn is_done(&self) -> bool {
        self.remaining.is_empty()
    }

    fn begin(&mut self) -> Option<impl Steps> {
        self.index = if MIRRORED { self.remaining.next_back() } else { self.remaining.next() }?;
        let Self { semiring, automaton, index, .. } = *self;
        let Front { arithmetic, values, weights, .. } = &mut *self.front;
        let schedule = automaton.topology().schedule();
        let block = &schedule.blocks[index];
        let weights =
            weights.get(&schedule.permutation, automaton.arc_weights(), block.arcs.clone());
        let (lowest, highest) = score_bounds(semiring, weights)?;
        arithmetic.admit(lowest, highest)?;
        let new = values.advance(block.span.clone(), A::UNREACHED);
        for (position, _, weight) in ends_within(automaton, MIRRORED, new) {
            semiring.outer.contains(weight).then_some(())?;
            values[position] = arithmetic.seed(semiring.score(weight))?;
        }
        let task = Extend { semiring: semiring.clone(), arithmetic, weights };
        Some(Lane::<_, 1, MIRRORED, false>::new(automaton.topology(), index, [values], task))
    }

    fn end(&mut self) -> Option<()> {
        let Self { semiring, automaton, index, .. } = *self;
        let (front, schedule) = (&mut *self.front, automaton.topology().schedule());
        let (span, next) = (&schedule.blocks[index].span, schedule.cut(index + 1));
        // These include all the block's sources, so every state is seen when it is complete.
        front.arithmetic.accept(&front.values[span.start..span.end.min(next.start + 1)])?;
        let (live, passed) = schedule.parts(MIRRORED, index);
        for (position, _, weight) in ends_within(automaton, !MIRRORED, passed) {
            semiring.outer.contains(weight).then_some(())?;
            let paths = A::times(front.wide(position), A::wide_score(semiring.score(weight)));
            front.finished = A::plus(front.finished, paths);
        }
        front.arithmetic.settle(&mut front.values[live]);
        Some(())
    }
}

/// Adds each arc's term to the sum where it leads.
struct Extend<'a, S: Semiring, A> {
    /// A copy, so that the compiler knows that writing a sum cannot change it.
    semiring: Working<S>,
    arithmetic: &'a mut A,
    weights: &'a [S::Weight],
}

impl<S: Semiring, A: Arithmetic> Task<1> for Extend<'_, S, A> {
    #[inline(always)]
    fn prepare(&mut self, mode: Mode, chunk: Chunk, slots: &mut Slots) {
        chunk.fetch_ahead(self.weights);
        fill_factors::<S, A>(mode.isa, &self.semiring, &chunk.read(self.weights), slots);
    }

    #[inline(always)]
    fn visit(
        &mut self,
        mode: Mode,
        factors: &mut Slots,
        index: usize,
        [from, to]: [End<'_, 1>; 2],
    ) {
        self.arithmetic.extend(mode.isa, to, *from.numbers[0], factors.main[index]);
    }
}
