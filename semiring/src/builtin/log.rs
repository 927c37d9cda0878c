use std::marker::PhantomData;

use crate::accumulate::{LogSum, Scored};
use crate::solve::Algebra;
use crate::{Backflow, Differentiable, Error, Recast, Scalar, Semiring, SolveError, System};

/// The log semiring: x ⊕ y = ln(e^(τx) + e^(τy)) / τ and x ⊗ y = x + y.
///
/// The default, τ = 1, sums scores (log-probabilities), and a gradient is a posterior. As τ grows
/// it tends to [`Arctic`](crate::Arctic), and as τ falls below zero to [`Tropical`](crate::Tropical).
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Log<T = f64> {
    tau: f64,
    scalar: PhantomData<T>,
}

impl<T> Default for Log<T> {
    fn default() -> Self {
        Self { tau: 1.0, scalar: PhantomData }
    }
}

impl<T> Log<T> {
    /// The semiring on costs (negated log-probabilities), as in OpenFst and Kaldi: τ = −1.
    pub fn costs() -> Self {
        Self { tau: -1.0, scalar: PhantomData }
    }

    /// The semiring with the given τ.
    ///
    /// # Errors
    /// If τ is zero or not finite.
    pub fn with_temperature(tau: f64) -> Result<Self, Error> {
        if !tau.is_normal() {
            return Err(Error::Parameter { name: "tau", value: tau, expected: "finite and not 0" });
        }
        Ok(Self { tau, scalar: PhantomData })
    }

    /// τ.
    pub fn temperature(&self) -> f64 {
        self.tau
    }
}

impl<T: Scalar> Log<T> {
    fn scores(&self, weights: &[T]) -> Vec<T> {
        weights.iter().map(|&weight| self.score(weight)).collect()
    }
}

/// ln(eᵃ + eᵇ).
#[inline]
pub(crate) fn log_add<T: Scalar>(a: T, b: T) -> T {
    let (high, low) = if a.to_f64() >= b.to_f64() { (a, b) } else { (b, a) };
    if low.to_f64() == f64::NEG_INFINITY { high } else { high + (low - high).exp().ln_1p() }
}

/// e^term / e^sum, and 0 for a term of −∞ even when the sum is too.
#[inline]
pub(crate) fn share<T: Scalar>(sum: T, term: T) -> T {
    if term.to_f64() == f64::NEG_INFINITY { T::ZERO } else { (term - sum).exp() }
}

impl<T: Scalar> Semiring for Log<T> {
    type Weight = T;
    type Accumulator = LogSum;
    const COMMUTATIVE: bool = true;
    first_number_is_level!(|log| log.tau);

    #[inline(always)]
    fn zero(&self) -> T {
        T::from_f64(f64::INFINITY.copysign(-self.tau))
    }
    #[inline(always)]
    fn one(&self) -> T {
        T::ZERO
    }
    #[inline]
    fn add(&self, a: T, b: T) -> T {
        let (high, low) = if (a - b).to_f64() * self.tau >= 0.0 { (a, b) } else { (b, a) };
        if low.to_f64() == self.zero().to_f64() {
            return high;
        }
        high + self.weight(self.score(low - high).exp().ln_1p())
    }
    #[inline(always)]
    fn mul(&self, a: T, b: T) -> T {
        a + b
    }
    #[inline(always)]
    fn contains(&self, weight: T) -> bool {
        weight.to_f64() * self.tau < f64::INFINITY
    }
    fn inverse(&self, weight: T) -> Option<Self::Weight> {
        weight.all_finite().then(|| T::ZERO - weight)
    }
    fn domain(&self) -> &'static str {
        if self.tau > 0.0 { "a finite score or -inf" } else { "a finite cost or inf" }
    }
    fn solve(&self, system: &System<'_, T>, values: &mut [T]) -> Result<(), SolveError> {
        let (weights, mut scores) = (self.scores(system.weights()), self.scores(values));
        system.with_weights(&weights).solve_exponential(Algebra::REAL, &mut scores)?;
        values.iter_mut().zip(scores).for_each(|(value, score)| *value = self.weight(score));
        Ok(())
    }
}

impl<T: Scalar> Differentiable for Log<T> {
    #[inline]
    fn sum_vjp(&self, sum: T, term: T, cotangent: T) -> T {
        cotangent * share(self.score(sum), self.score(term))
    }
    additive_product_rules!();

    /// τ multiplies the weights and divides the solution, so it is not in the derivative.
    fn solve_vjp(&self, system: &System<'_, T>, flow: Backflow<'_, T>) -> Result<(), SolveError> {
        let (weights, inputs) = (self.scores(system.weights()), self.scores(flow.inputs));
        let flow = Backflow { inputs: &inputs, ..flow };
        system.with_weights(&weights).solve_exponential_vjp(Algebra::REAL, flow)
    }
}

impl<T: Scalar> Scored for Log<T> {
    const IS_LINEAR: bool = true;

    #[inline(always)]
    fn score<U: Scalar>(&self, weight: U) -> U {
        weight * U::from_f64(self.tau)
    }
    #[inline(always)]
    fn weight<U: Scalar>(&self, score: U) -> U {
        score / U::from_f64(self.tau)
    }
}

impl<T: Scalar> Recast for Log<T> {
    type With<U: Scalar> = Log<U>;

    fn recast<U: Scalar>(&self) -> Log<U> {
        Log { tau: self.tau, scalar: PhantomData }
    }
}
