use semiring::accumulate::{Value, Working};
use semiring::{Differentiable, Vector};
use wfsa::sweep::{Arcs, Cell, General, Kernel};

/// How a kernel holds the cotangent of a state.
pub(crate) trait Adjoints<S: Differentiable>: Kernel<S> {
    type Adjoint: Vector + PartialEq + Send + Sync;

    /// The kernel's form of the cotangent of `state`.
    fn store_cotangent(
        semiring: &Working<S>,
        state: Self::State,
        cotangent: Value<S>,
    ) -> Self::Adjoint;

    /// The cotangent of a cell's value.
    fn load_cotangent(semiring: &Working<S>, cell: Cell<Self::State, Self::Adjoint>) -> Value<S>;
}

/// A forward kernel that can carry cotangents back along a block.
pub(crate) trait BackwardKernel<S: Differentiable>: Adjoints<S> {
    /// Undoes [`Kernel::advance`], which ran with `MIRRORED` the opposite of `REVERSED`. Writes
    /// each arc's gradient, adds to its origin's adjoint, and says whether all are finite.
    fn retreat<const REVERSED: bool>(
        semiring: &Working<S>,
        arcs: Arcs<'_>,
        weights: &[S::Weight],
        cells: &mut [Cell<Self::State, Self::Adjoint>],
        gradients: &mut [S::Weight],
    ) -> bool;
}

/// It has no early exit, so that it vectorises.
#[inline(always)]
pub(super) fn all_finite<W: Vector>(gradients: &[W]) -> bool {
    gradients.iter().fold(true, |all, gradient| all & gradient.all_finite())
}

impl<S: Differentiable> Adjoints<S> for General<false> {
    type Adjoint = Value<S>;

    #[inline(always)]
    fn store_cotangent(_: &Working<S>, _: Value<S>, cotangent: Value<S>) -> Value<S> {
        cotangent
    }

    #[inline(always)]
    fn load_cotangent(_: &Working<S>, cell: Cell<Value<S>, Value<S>>) -> Value<S> {
        cell.adjoint
    }
}

impl<S: Differentiable> Adjoints<S> for General<true> {
    type Adjoint = f64;

    #[inline(always)]
    fn store_cotangent(semiring: &Working<S>, _: Value<S>, cotangent: Value<S>) -> f64 {
        semiring.value_to_score(cotangent)
    }

    #[inline(always)]
    fn load_cotangent(semiring: &Working<S>, cell: Cell<Value<S>, f64>) -> Value<S> {
        semiring.score_to_value(cell.adjoint)
    }
}

impl<S: Differentiable, const SCORES: bool> BackwardKernel<S> for General<SCORES>
where
    Self: Adjoints<S, State = Value<S>>,
{
    fn retreat<const REVERSED: bool>(
        semiring: &Working<S>,
        arcs: Arcs<'_>,
        weights: &[S::Weight],
        cells: &mut [Cell<Value<S>, Self::Adjoint>],
        gradients: &mut [S::Weight],
    ) -> bool {
        arcs.for_each_chunk::<_, REVERSED>(
            cells,
            #[inline(always)]
            |mut chunk| {
                let (weights, gradients) = (chunk.part(weights), chunk.part_mut(gradients));
                // Under min and max, most of a wide automaton is on no best path.
                if chunk.all(|source, target| {
                    (if REVERSED { target } else { source }).adjoint == Vector::zeros()
                }) {
                    return gradients.fill(Vector::zeros());
                }
                chunk.for_each(|arc, source, target| {
                    let (from, to) = if REVERSED { (source, target) } else { (target, source) };
                    let weight = semiring.lift(weights[arc]);
                    let factors =
                        if REVERSED { (from.value, weight) } else { (weight, from.value) };
                    let (left, right) =
                        semiring.term_vjp(factors, to.value, Self::load_cotangent(semiring, *to));
                    let (by_value, by_weight) =
                        if REVERSED { (left, right) } else { (right, left) };
                    from.adjoint =
                        from.adjoint.plus(Self::store_cotangent(semiring, from.value, by_value));
                    gradients[arc] = semiring.lift_vjp(weights[arc], by_weight);
                });
            },
        );
        all_finite(gradients)
    }
}
