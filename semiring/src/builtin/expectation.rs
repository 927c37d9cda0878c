use super::{log_add, share};
use crate::accumulate::Precise;
use crate::solve::Algebra;
use crate::{Backflow, Differentiable, Scalar, Semiring, SolveError, System, Vector};

parameterless! {
    /// Pairs `[x, m]` of a score and a mean value: μ is (eˣ, eˣm).
    ///
    /// Give each arc its score and its value. The total is then the log-sum of the paths' scores,
    /// and the expectation of the sum of the values along a path. Neither underflows.
    Expectation
}

formulas!(Expectation, DUAL, 2, |[x, m]| [x.exp(), x.exp() * m], |[p, r]| [p.ln(), r / p]);

impl<T: Scalar> Semiring for Expectation<T> {
    type Weight = [T; 2];
    type Accumulator = Precise;
    const COMMUTATIVE: bool = true;
    has_formulas!();
    first_number_is_level!(|_| 1.0);

    #[inline]
    fn zero(&self) -> [T; 2] {
        [T::from_f64(f64::NEG_INFINITY), T::ZERO]
    }
    #[inline]
    fn one(&self) -> [T; 2] {
        [T::ZERO; 2]
    }
    #[inline]
    fn add(&self, a: [T; 2], b: [T; 2]) -> [T; 2] {
        let ([x, m], [y, n]) = if a[0].to_f64() >= b[0].to_f64() { (a, b) } else { (b, a) };
        if x.to_f64() == f64::NEG_INFINITY {
            return self.zero();
        }
        let sum = log_add(x, y);
        [sum, m + share(sum, y) * (n - m)]
    }
    #[inline]
    fn mul(&self, a: [T; 2], b: [T; 2]) -> [T; 2] {
        let product = a.plus(b);
        if product[0].to_f64() == f64::NEG_INFINITY { self.zero() } else { product }
    }
    #[inline]
    fn contains(&self, [x, m]: [T; 2]) -> bool {
        (x.to_f64() < f64::INFINITY) & m.all_finite()
    }
    fn inverse(&self, weight: [T; 2]) -> Option<Self::Weight> {
        weight.all_finite().then(|| weight.map(|part| T::ZERO - part))
    }
    fn domain(&self) -> &'static str {
        "a finite score or -inf, and a finite value"
    }
    fn solve(&self, system: &System<'_, [T; 2]>, values: &mut [[T; 2]]) -> Result<(), SolveError> {
        system.solve_exponential(Algebra::DUAL, values)
    }
}

impl<T: Scalar> Differentiable for Expectation<T> {
    #[inline]
    fn sum_vjp(&self, sum: [T; 2], [x, m]: [T; 2], [dx, dm]: [T; 2]) -> [T; 2] {
        [dx + dm * (m - sum[1]), dm].scaled(share(sum[0], x))
    }
    additive_product_rules!();
    fn solve_vjp(
        &self,
        system: &System<'_, [T; 2]>,
        flow: Backflow<'_, [T; 2]>,
    ) -> Result<(), SolveError> {
        system.solve_exponential_vjp(Algebra::DUAL, flow)
    }
}
