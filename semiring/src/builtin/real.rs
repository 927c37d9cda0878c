use crate::accumulate::Unbounded;
use crate::solve::Algebra;
use crate::{Backflow, Differentiable, Scalar, Semiring, SolveError, System};

parameterless! {
    /// Real numbers under + and ×. A weight of 0 still has a gradient, and a total may cancel.
    Real
}

formulas!(Real, REAL, 1, |weight| weight, |image| image);

impl<T: Scalar> Semiring for Real<T> {
    type Weight = T;
    type Accumulator = Unbounded;
    const COMMUTATIVE: bool = true;
    has_formulas!();

    #[inline(always)]
    fn zero(&self) -> T {
        T::ZERO
    }
    #[inline(always)]
    fn one(&self) -> T {
        T::ONE
    }
    #[inline(always)]
    fn add(&self, a: T, b: T) -> T {
        a + b
    }
    #[inline(always)]
    fn mul(&self, a: T, b: T) -> T {
        a * b
    }
    #[inline(always)]
    fn contains(&self, weight: T) -> bool {
        weight.all_finite()
    }
    fn inverse(&self, weight: T) -> Option<Self::Weight> {
        (weight.part(0) != Scalar::ZERO).then(|| T::ONE / weight)
    }
    fn domain(&self) -> &'static str {
        "a finite number"
    }
    fn solve(&self, system: &System<'_, T>, values: &mut [T]) -> Result<(), SolveError> {
        system.solve_linear(Algebra::REAL, values)
    }
}

impl<T: Scalar> Differentiable for Real<T> {
    #[inline(always)]
    fn sum_vjp(&self, _: T, _: T, cotangent: T) -> T {
        cotangent
    }
    #[inline(always)]
    fn left_vjp(&self, _: T, b: T, cotangent: T) -> T {
        cotangent * b
    }
    #[inline(always)]
    fn right_vjp(&self, a: T, _: T, cotangent: T) -> T {
        a * cotangent
    }
    fn solve_vjp(&self, system: &System<'_, T>, flow: Backflow<'_, T>) -> Result<(), SolveError> {
        system.solve_linear_vjp(Algebra::REAL, &system.convergent(self, flow.inputs), flow)
    }
}
