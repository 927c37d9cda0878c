use std::ops::Range;

use semiring::Differentiable;
use semiring::accumulate::Working;
use wfsa::AutomatonRef;
use wfsa::sweep::direct::{Front, Lane, Steps, Walk, Window};
use wfsa::sweep::{Schedule, ends_within};

use super::carry::Carry;
use super::retract::Retract;
use super::{ArcGradients, Reversible};

/// The memory of one sweep's retreat.
pub(super) struct Scratch<W> {
    pub(super) adjoints: Window,
    /// The gradient of each weight at which a path ends early, which is in the other sweep's array.
    pub(super) rests: Vec<(usize, W)>,
    /// A block's gradients, in schedule order.
    gradients: Vec<W>,
}

impl<W> Default for Scratch<W> {
    fn default() -> Self {
        let (adjoints, rests, gradients) = Default::default();
        Self { adjoints, rests, gradients }
    }
}

impl<W> Scratch<W> {
    /// Gets ready to undo a sweep of `blocks`, with an adjoint for each state that it held last.
    pub(super) fn open<const MIRRORED: bool>(&mut self, schedule: &Schedule, blocks: Range<usize>) {
        self.rests.clear();
        if blocks.is_empty() {
            return;
        }
        let last = schedule.cut(if MIRRORED { blocks.start } else { blocks.end });
        let span = schedule.span(blocks);
        self.rests.reserve(schedule.ends_within(!MIRRORED, span.clone()).len());
        self.adjoints.open(!MIRRORED, span, Some(schedule.widest));
        self.adjoints.advance(last, 0.0);
    }
}

/// What both retreats share.
pub(super) struct Context<'a, S: Differentiable, A: Reversible> {
    pub(super) semiring: &'a Working<S>,
    pub(super) automaton: AutomatonRef<'a, S::Weight>,
    pub(super) total: A::Wide,
    /// The cotangent of the total's score.
    pub(super) amount: f64,
}

/// Undoes a [`Front`], from its last block to its first.
pub(super) struct Retreat<'a, S: Differentiable, A: Reversible, const MIRRORED: bool> {
    context: &'a Context<'a, S, A>,
    front: &'a mut Front<S::Weight, A, MIRRORED>,
    scratch: &'a mut Scratch<S::Weight>,
    arcs: ArcGradients<'a, S::Weight>,
    seeds: &'a mut [S::Weight],
    remaining: Range<usize>,
    /// The block in hand.
    index: usize,
    /// Whether every arc's gradient so far is finite.
    finite: bool,
}

impl<'a, S: Differentiable, A: Reversible, const MIRRORED: bool> Retreat<'a, S, A, MIRRORED> {
    pub(super) fn new(
        context: &'a Context<'a, S, A>,
        front: &'a mut Front<S::Weight, A, MIRRORED>,
        scratch: &'a mut Scratch<S::Weight>,
        arcs: ArcGradients<'a, S::Weight>,
        seeds: &'a mut [S::Weight],
    ) -> Self {
        Self {
            context,
            remaining: front.blocks.clone(),
            front,
            scratch,
            arcs,
            seeds,
            index: 0,
            finite: true,
        }
    }
}

impl<S: Differentiable, A: Reversible, const MIRRORED: bool> Walk for Retreat<'_, S, A, MIRRORED> {
    fn is_done(&self) -> bool {
        self.remaining.is_empty()
    }

    fn begin(&mut self) -> Option<impl Steps> {
        self.index = if MIRRORED { self.remaining.next() } else { self.remaining.next_back() }?;
        let Context { semiring, automaton, total, amount } = *self.context;
        let Front { arithmetic, values, weights, .. } = &mut *self.front;
        let Scratch { adjoints, rests, gradients } = &mut *self.scratch;
        let schedule = automaton.topology().schedule();
        let block = &schedule.blocks[self.index];
        let (live, passed) = schedule.parts(MIRRORED, self.index);
        adjoints.advance(block.span.clone(), 0.0);
        arithmetic.unsettle(&mut values[live.clone()], &mut adjoints[live]);
        for (position, index, weight) in ends_within(automaton, !MIRRORED, passed) {
            let (sum, rest) = (values[position], A::wide_score(semiring.score(weight)));
            adjoints[position] = arithmetic.adjoint(sum, rest, total);
            let share = A::share(sum, adjoints[position]);
            rests.push((index, semiring.score_vjp(weight, share * amount)));
        }
        let weights =
            weights.get(&schedule.permutation, automaton.arc_weights(), block.arcs.clone());
        let task = Retract::<S, A, MIRRORED> {
            semiring: semiring.clone(),
            arithmetic: &*arithmetic,
            block,
            weights,
            amount,
            gradients: self.arcs.open(block, gradients),
            finite: &mut self.finite,
            carry: Carry::new(automaton.topology(), block, adjoints),
        };
        Some(Lane::<_, 2, MIRRORED, true>::new(
            automaton.topology(),
            self.index,
            [values, adjoints],
            task,
        ))
    }

    fn end(&mut self) -> Option<()> {
        let Context { semiring, automaton, amount, .. } = *self.context;
        let Front { arithmetic, values, .. } = &mut *self.front;
        let Scratch { adjoints, gradients, .. } = &mut *self.scratch;
        let schedule = automaton.topology().schedule();
        let block = &schedule.blocks[self.index];
        let (_, passed) = schedule.parts(!MIRRORED, self.index);
        for (position, index, weight) in ends_within(automaton, MIRRORED, passed) {
            let (score, sum) = (semiring.score(weight), values[position]);
            let share = arithmetic.share_of_seed(position, score, sum, adjoints[position]);
            self.seeds[index] = semiring.score_vjp(weight, share * amount);
        }
        self.arcs.close(block, gradients);
        self.finite.then_some(())
    }
}
