use crate::accumulate::{Best, Scored};
use crate::{Differentiable, Scalar, Semiring};

parameterless! {
    /// Degrees of truth in [0, 1] under max and x ⊗ y = max(0, x + y − 1).
    ///
    /// A total that is clamped to 0 has a zero gradient.
    Lukasiewicz
}

impl<T: Scalar> Semiring for Lukasiewicz<T> {
    type Weight = T;
    type Accumulator = Best;
    const COMMUTATIVE: bool = true;
    const SELECTIVE: bool = true;

    #[inline]
    fn zero(&self) -> T {
        T::ZERO
    }
    #[inline]
    fn one(&self) -> T {
        T::ONE
    }
    #[inline]
    fn add(&self, a: T, b: T) -> T {
        if b.to_f64() > a.to_f64() { b } else { a }
    }
    #[inline]
    fn mul(&self, a: T, b: T) -> T {
        self.add(T::ZERO, a + (b - T::ONE))
    }
    #[inline]
    fn contains(&self, weight: T) -> bool {
        (0.0..=1.0).contains(&weight.to_f64())
    }
    fn domain(&self) -> &'static str {
        "between 0 and 1"
    }
}

impl<T: Scalar> Differentiable for Lukasiewicz<T> {
    #[inline]
    fn sum_vjp(&self, sum: T, term: T, cotangent: T) -> T {
        if term.to_f64() > 0.0 && term.to_f64() == sum.to_f64() { cotangent } else { T::ZERO }
    }
    #[inline]
    fn left_vjp(&self, a: T, b: T, cotangent: T) -> T {
        if self.mul(a, b).to_f64() > 0.0 { cotangent } else { T::ZERO }
    }
    #[inline]
    fn right_vjp(&self, a: T, b: T, cotangent: T) -> T {
        self.left_vjp(a, b, cotangent)
    }
}

/// No score is positive, so clamping once at the end of a path is the same as at every step.
impl<T: Scalar> Scored for Lukasiewicz<T> {
    #[inline]
    fn score<U: Scalar>(&self, weight: U) -> U {
        if weight.to_f64() > 0.0 { weight - U::ONE } else { U::from_f64(f64::NEG_INFINITY) }
    }
    #[inline]
    fn weight<U: Scalar>(&self, score: U) -> U {
        if score.to_f64() > -1.0 { score + U::ONE } else { U::ZERO }
    }
}
