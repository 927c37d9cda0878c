use super::{Accumulator, DifferentiableAccumulator, Family, Inner, Value};
use crate::{Differentiable, Semiring};

/// A semiring beside its inner one, with the maps between them. Algorithms are written on this.
///
/// It dereferences to the inner semiring, whose ⊕, ⊗ and derivatives act on [`Value`]s.
#[derive(Clone)]
pub struct Working<S: Semiring> {
    /// The caller's semiring.
    pub outer: S,
    inner: Inner<S>,
}

impl<S: Semiring> std::ops::Deref for Working<S> {
    type Target = Inner<S>;

    #[inline(always)]
    fn deref(&self) -> &Inner<S> {
        &self.inner
    }
}

impl<S: Semiring> Working<S> {
    /// Which tuned kernels apply.
    pub const FAMILY: Family = <S::Accumulator as Accumulator<S>>::FAMILY;

    /// Whether a weight is wider than an `f32`, so that tuned kernels need all of an `f64`'s digits.
    pub const PRECISE: bool = size_of::<S::Weight>() > size_of::<f32>();

    /// Pairs `semiring` with its inner semiring.
    pub fn new(semiring: &S) -> Self {
        Self { outer: semiring.clone(), inner: S::Accumulator::inner(semiring) }
    }

    /// The value of a weight.
    #[inline(always)]
    pub fn lift(&self, weight: S::Weight) -> Value<S> {
        S::Accumulator::lift(&self.outer, weight)
    }

    /// The weight of a value, or `None` if it overflows.
    #[inline(always)]
    pub fn lower(&self, value: Value<S>) -> Option<S::Weight> {
        S::Accumulator::lower(&self.outer, value)
    }

    /// Zero in place of a value that leaves the range of weights on the side of an infinite zero.
    #[inline(always)]
    pub fn flush_to_zero(&self, value: Value<S>) -> Value<S> {
        S::Accumulator::flush_to_zero(&self.outer, value)
    }

    /// A value or its cotangent as an `f64`. Not for [`Family::Other`].
    #[inline(always)]
    pub fn value_to_score(&self, value: Value<S>) -> f64 {
        S::Accumulator::value_to_score(value)
    }

    /// An `f64` as a value or its cotangent. Not for [`Family::Other`].
    #[inline(always)]
    pub fn score_to_value(&self, score: f64) -> Value<S> {
        S::Accumulator::score_to_value(score)
    }

    /// The score of a weight. Not for [`Family::Other`].
    #[inline(always)]
    pub fn score(&self, weight: S::Weight) -> f64 {
        self.value_to_score(self.lift(weight))
    }
}

impl<S: Differentiable> Working<S> {
    /// The tangent of `lift(weight)`.
    #[inline(always)]
    pub fn lift_jvp(&self, weight: S::Weight, tangent: S::Weight) -> Value<S> {
        S::Accumulator::lift_jvp(&self.outer, weight, tangent)
    }

    /// The cotangent of `weight`, from that of `lift(weight)`.
    #[inline(always)]
    pub fn lift_vjp(&self, weight: S::Weight, cotangent: Value<S>) -> S::Weight {
        S::Accumulator::lift_vjp(&self.outer, weight, cotangent)
    }

    /// The tangent of `lower(value)`.
    #[inline(always)]
    pub fn lower_jvp(&self, value: Value<S>, tangent: Value<S>) -> S::Weight {
        S::Accumulator::lower_jvp(&self.outer, value, tangent)
    }

    /// The cotangent of `value`, from that of `lower(value)`.
    #[inline(always)]
    pub fn lower_vjp(&self, value: Value<S>, cotangent: S::Weight) -> Value<S> {
        S::Accumulator::lower_vjp(&self.outer, value, cotangent)
    }

    /// The cotangent of `weight`, from that of its score. Not for [`Family::Other`].
    #[inline(always)]
    pub fn score_vjp(&self, weight: S::Weight, cotangent: f64) -> S::Weight {
        self.lift_vjp(weight, self.score_to_value(cotangent))
    }
}
