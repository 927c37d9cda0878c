use super::{log_add, share};
use crate::accumulate::Precise;
use crate::solve::Algebra;
use crate::{Backflow, Differentiable, Scalar, Semiring, SolveError, System, Vector};

parameterless! {
    /// Li and Eisner's second-order expectation semiring, as `[x, r, s, c]`: a score, the means of
    /// two values, and their covariance.
    ///
    /// Give each arc `[score, r, s, 0]`. Their tuple ⟨p, r, s, t⟩ is eˣ · (1, r, s, c + rs), which
    /// is μ; this form of it neither underflows nor cancels.
    SecondOrderExpectation
}

formulas!(
    SecondOrderExpectation,
    HYPER_DUAL,
    4,
    |[x, r, s, c]| [U::ONE, r, s, c + r * s].map(|moment| x.exp() * moment),
    |[p, r, s, t]| [p.ln(), r / p, s / p, t / p - (r / p) * (s / p)]
);

impl<T: Scalar> Semiring for SecondOrderExpectation<T> {
    type Weight = [T; 4];
    type Accumulator = Precise;
    const COMMUTATIVE: bool = true;
    has_formulas!();
    first_number_is_level!(|_| 1.0);

    #[inline]
    fn zero(&self) -> [T; 4] {
        [T::from_f64(f64::NEG_INFINITY), T::ZERO, T::ZERO, T::ZERO]
    }
    #[inline]
    fn one(&self) -> [T; 4] {
        [T::ZERO; 4]
    }
    #[inline]
    fn add(&self, a: [T; 4], b: [T; 4]) -> [T; 4] {
        let ([x, r, s, c], low) = if a[0].to_f64() >= b[0].to_f64() { (a, b) } else { (b, a) };
        if x.to_f64() == f64::NEG_INFINITY {
            return self.zero();
        }
        let sum = log_add(x, low[0]);
        let p = share(sum, low[0]);
        let (r_gap, s_gap) = (low[1] - r, low[2] - s);
        [sum, r + p * r_gap, s + p * s_gap, c + p * (low[3] - c + (T::ONE - p) * r_gap * s_gap)]
    }
    #[inline]
    fn mul(&self, a: [T; 4], b: [T; 4]) -> [T; 4] {
        let product = a.plus(b);
        if product[0].to_f64() == f64::NEG_INFINITY { self.zero() } else { product }
    }
    #[inline]
    fn contains(&self, [x, moments @ ..]: [T; 4]) -> bool {
        (x.to_f64() < f64::INFINITY) & moments.all_finite()
    }
    fn inverse(&self, weight: [T; 4]) -> Option<Self::Weight> {
        weight.all_finite().then(|| weight.map(|part| T::ZERO - part))
    }
    fn domain(&self) -> &'static str {
        "a finite score or -inf, and three finite values"
    }
    fn solve(&self, system: &System<'_, [T; 4]>, values: &mut [[T; 4]]) -> Result<(), SolveError> {
        system.solve_exponential(Algebra::HYPER_DUAL, values)
    }
}

impl<T: Scalar> Differentiable for SecondOrderExpectation<T> {
    #[inline]
    fn sum_vjp(&self, sum: [T; 4], [x, r, s, c]: [T; 4], [dx, dr, ds, dc]: [T; 4]) -> [T; 4] {
        let (r_gap, s_gap) = (r - sum[1], s - sum[2]);
        let by_score = dx + dr * r_gap + ds * s_gap + dc * (c - sum[3] + r_gap * s_gap);
        [by_score, dr + dc * s_gap, ds + dc * r_gap, dc].scaled(share(sum[0], x))
    }
    additive_product_rules!();
    fn solve_vjp(
        &self,
        system: &System<'_, [T; 4]>,
        flow: Backflow<'_, [T; 4]>,
    ) -> Result<(), SolveError> {
        system.solve_exponential_vjp(Algebra::HYPER_DUAL, flow)
    }
}
