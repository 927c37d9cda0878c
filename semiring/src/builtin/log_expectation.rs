use super::{log_add, share};
use crate::accumulate::Unbounded;
use crate::{Differentiable, Scalar, Semiring, SolveError, System};

parameterless! {
    /// Pairs `[x, a]` of a score and a probability-weighted value: μ is (eˣ, a).
    ///
    /// (x, a) ⊕ (y, b) = (ln(eˣ + eʸ), a + b) and (x, a) ⊗ (y, b) = (x + y, eˣb + eʸa). The second
    /// part of a total underflows on long inputs, where [`Expectation`](crate::Expectation) does not.
    LogExpectation
}

impl<T: Scalar> Semiring for LogExpectation<T> {
    type Weight = [T; 2];
    type Accumulator = Unbounded;
    const COMMUTATIVE: bool = true;
    const LEVELS: usize = 1;

    #[inline]
    fn zero(&self) -> [T; 2] {
        [T::from_f64(f64::NEG_INFINITY), T::ZERO]
    }
    #[inline]
    fn one(&self) -> [T; 2] {
        [T::ZERO; 2]
    }
    #[inline]
    fn add(&self, [x, a]: [T; 2], [y, b]: [T; 2]) -> [T; 2] {
        [log_add(x, y), a + b]
    }
    #[inline]
    fn mul(&self, [x, a]: [T; 2], [y, b]: [T; 2]) -> [T; 2] {
        [x + y, x.exp() * b + y.exp() * a]
    }
    #[inline]
    fn contains(&self, [x, a]: [T; 2]) -> bool {
        (x.to_f64() < f64::INFINITY) & a.all_finite()
    }
    fn inverse(&self, [x, a]: [T; 2]) -> Option<Self::Weight> {
        x.all_finite().then(|| [T::ZERO - x, T::ZERO - a * (-x - x).exp()])
    }
    fn domain(&self) -> &'static str {
        "a finite score or -inf, and a finite value"
    }
    #[inline(always)]
    fn level(&self, [x, _]: [T; 2], _: usize) -> f64 {
        x.to_f64()
    }
    fn solve(&self, system: &System<'_, [T; 2]>, values: &mut [[T; 2]]) -> Result<(), SolveError> {
        system.solve_by_newton(self, values, |[x, _]| x.to_f64())
    }
}

impl<T: Scalar> Differentiable for LogExpectation<T> {
    #[inline]
    fn sum_vjp(&self, sum: [T; 2], term: [T; 2], [dx, da]: [T; 2]) -> [T; 2] {
        [dx * share(sum[0], term[0]), da]
    }
    #[inline]
    fn left_vjp(&self, [x, _]: [T; 2], [y, b]: [T; 2], [dx, da]: [T; 2]) -> [T; 2] {
        [dx + da * x.exp() * b, da * y.exp()]
    }
    #[inline]
    fn right_vjp(&self, a: [T; 2], b: [T; 2], cotangent: [T; 2]) -> [T; 2] {
        self.left_vjp(b, a, cotangent)
    }
}
