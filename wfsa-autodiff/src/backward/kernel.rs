use semiring::accumulate::{Value, Working};
use semiring::{Differentiable, Vector};
use wfsa::sweep::{Arcs, Cell, General, Kernel};

/// A forward kernel that can carry cotangents back along a block.
pub(crate) trait BackwardKernel<S: Differentiable>: Kernel<S> {
    /// A state's cotangent, as the kernel holds it.
    type Adjoint: Vector + Send + Sync;

    /// The kernel's form of the cotangent of `state`.
    fn store_cotangent(
        semiring: &Working<S>,
        state: Self::State,
        cotangent: Value<S>,
    ) -> Self::Adjoint;

    /// The cotangent of a cell's value.
    fn load_cotangent(semiring: &Working<S>, cell: Cell<Self::State, Self::Adjoint>) -> Value<S>;

    /// Undoes [`Kernel::advance`]: writes each arc's gradient, and adds to its origin's adjoint.
    fn retreat<const MIRRORED: bool>(
        &mut self,
        semiring: &Working<S>,
        arcs: Arcs<'_>,
        weights: &[S::Weight],
        cells: &mut [Cell<Self::State, Self::Adjoint>],
        gradients: &mut [S::Weight],
    );
}

impl<S: Differentiable> BackwardKernel<S> for General {
    type Adjoint = Value<S>;

    #[inline(always)]
    fn store_cotangent(_: &Working<S>, _: Value<S>, cotangent: Value<S>) -> Value<S> {
        cotangent
    }

    #[inline(always)]
    fn load_cotangent(_: &Working<S>, cell: Cell<Value<S>, Value<S>>) -> Value<S> {
        cell.adjoint
    }

    fn retreat<const MIRRORED: bool>(
        &mut self,
        semiring: &Working<S>,
        arcs: Arcs<'_>,
        weights: &[S::Weight],
        cells: &mut [Cell<Value<S>, Value<S>>],
        gradients: &mut [S::Weight],
    ) {
        arcs.for_each(
            !MIRRORED,
            weights.iter().zip(gradients),
            |source, target, (&weight, gradient)| {
                let (from, to) = if MIRRORED { (target, source) } else { (source, target) };
                let (value, lifted) = (cells[from].value, semiring.lift(weight));
                let factors = if MIRRORED { (lifted, value) } else { (value, lifted) };
                let (left, right) = semiring.term_vjp(factors, cells[to].value, cells[to].adjoint);
                let (by_value, by_weight) = if MIRRORED { (right, left) } else { (left, right) };
                cells[from].adjoint = cells[from].adjoint.plus(by_value);
                *gradient = semiring.lift_vjp(weight, by_weight);
            },
        );
    }
}
