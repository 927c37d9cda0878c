//! The direct pass, backward.
//!
//! Adjoints are those of the total's score, and are kept only for the live states.

mod carry;
mod maxima;
mod retract;
mod retreat;
mod sums;

use semiring::accumulate::{Value, Working};
use semiring::{Differentiable, Vector};
use wfsa::sweep::Block;
use wfsa::sweep::direct::{Arithmetic, DirectPass, End, Mode, Purpose, walk_both};
use wfsa::{AutomatonRef, Weights};

use super::kernel::all_finite;
use super::{ArcGradients, reshape};
use retreat::{Context, Retreat, Scratch};

/// The derivatives of an [`Arithmetic`]. A share is the derivative of the total's score by a score.
///
/// Where one cannot be found, it is not finite.
pub(crate) trait Reversible: Arithmetic {
    /// The adjoint of a live `sum`, where that times `rest` is a term of `total`.
    fn adjoint(&self, sum: f64, rest: Self::Wide, total: Self::Wide) -> f64;

    /// The share of the arc or `rest` that gives `sum` some of its adjoint.
    fn share(sum: f64, adjoint: f64) -> f64;

    /// The share of the `score` that seeded the state at `position`.
    fn share_of_seed(&self, position: usize, score: f64, sum: f64, adjoint: f64) -> f64;

    /// Undoes [`Arithmetic::settle`].
    fn unsettle(&mut self, sums: &mut [f64], adjoints: &mut [f64]);

    /// Whether `block` is to be undone with [`Mode::branches`].
    #[inline(always)]
    fn needs_branches(&self, block: &Block) -> bool {
        let _ = block;
        false
    }

    /// Undoes [`Arithmetic::extend`] from a `sum` to an end that has a sum and an adjoint. Gives
    /// what to add to the adjoint of `sum`, or `None` for nothing.
    fn flow(&self, mode: Mode, sum: f64, factor: f64, to: End<'_, 2>) -> Option<f64>;
}

/// A direct pass, with what it takes to run it backward.
pub(crate) struct Shortcut<S: Differentiable, A: Reversible> {
    pass: DirectPass<S::Weight, A>,
    /// The total of the last run, until a backward pass uses up its sums.
    total: Option<Value<S>>,
    scratch: [Scratch<S::Weight>; 2],
}

impl<S: Differentiable, A: Reversible> Default for Shortcut<S, A> {
    fn default() -> Self {
        Self { pass: DirectPass::default(), total: None, scratch: Default::default() }
    }
}

impl<S: Differentiable, A: Reversible> Shortcut<S, A> {
    pub(crate) fn total(
        &mut self,
        semiring: &Working<S>,
        automaton: AutomatonRef<'_, S::Weight>,
    ) -> Option<S::Weight> {
        self.total = self.pass.run(semiring, automaton, Purpose::Gradient);
        semiring.lower(self.total?)
    }

    /// Pulls back a cotangent of [`total`](Self::total), or gives up and leaves any `gradient`.
    pub(crate) fn pull(
        &mut self,
        semiring: &Working<S>,
        automaton: AutomatonRef<'_, S::Weight>,
        cotangent: S::Weight,
        gradient: &mut Weights<S::Weight>,
    ) -> Option<()> {
        cotangent.all_finite().then_some(())?;
        let rerun = || self.pass.run(semiring, automaton, Purpose::Gradient);
        let total = self.total.take().or_else(rerun)?;
        let amount = semiring.value_to_score(semiring.lower_vjp(total, cotangent));
        reshape(gradient, automaton);
        let DirectPass { head, tail, total } = &mut self.pass;
        let [head_scratch, tail_scratch] = &mut self.scratch;
        let schedule = automaton.topology().schedule();
        head_scratch.open::<false>(schedule, head.blocks.clone());
        tail_scratch.open::<true>(schedule, tail.blocks.clone());
        for at in schedule.cut(head.blocks.end) {
            head_scratch.adjoints[at] =
                head.arithmetic.adjoint(head.values[at], tail.wide(at), *total);
            tail_scratch.adjoints[at] =
                tail.arithmetic.adjoint(tail.values[at], head.wide(at), *total);
        }
        let Weights { arcs, initial, finals } = gradient;
        let [early, late] = ArcGradients::split(arcs, automaton.topology(), head.blocks.end);
        let context = Context { semiring, automaton, total: *total, amount };
        walk_both(
            Retreat::<S, A, false>::new(&context, head, head_scratch, early, initial),
            Retreat::<S, A, true>::new(&context, tail, tail_scratch, late, finals),
        )?;
        for (scratch, ends) in self.scratch.iter().zip([finals, initial]) {
            scratch.rests.iter().for_each(|&(index, gradient)| ends[index] = gradient);
            all_finite(ends).then_some(())?;
        }
        Some(())
    }
}
