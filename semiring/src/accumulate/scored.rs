use super::counted::{Counted, CountedMax};
use super::{Accumulator, DifferentiableAccumulator, Family, Weight};
use crate::image::{Coordinates, OfScore, Reals};
use crate::number::mul_or_zero;
use crate::sealed::Sealed;
use crate::simd::Isa;
use crate::{Dual, Log, Scalar, Semiring, Vector};

/// A semiring of one number in which ⊗ is + after a change of variable, called the score.
///
/// For [`LogSum`] the score is ln μ, where μ turns ⊕ into + and ⊗ into ×. For [`Best`] it is
/// larger for the weight that ⊕ keeps. Zero scores −∞, and has no gradient.
pub trait Scored: Semiring<Weight: Scalar> {
    /// Whether the score is a constant times the weight. The constant then cancels between the two
    /// ends of a derivative, and is left out of both, so that it cannot overflow between them.
    #[doc(hidden)]
    const IS_LINEAR: bool = false;

    /// As [`Formulas::IS_MORPHISM`](crate::image::Formulas::IS_MORPHISM).
    #[doc(hidden)]
    const IS_MORPHISM: bool = false;

    /// The score of a weight.
    fn score<T: Scalar>(&self, weight: T) -> T;

    /// The weight that has a score.
    fn weight<T: Scalar>(&self, score: T) -> T;

    /// The score in a form that vectorises. It may be NaN or ∞ where the score is not.
    #[doc(hidden)]
    #[inline(always)]
    fn vector_score(&self, _: Isa, weight: f64) -> f64 {
        self.score(weight)
    }

    /// The derivative of the score.
    #[doc(hidden)]
    #[inline(always)]
    fn score_slope<T: Scalar>(&self, weight: T) -> T {
        self.score(Dual::new(weight, T::ONE)).tangent
    }

    /// The score, with no care for the range of `T`, and so with no branch.
    #[doc(hidden)]
    fn bare_score<T: Scalar>(&self, weight: T) -> T {
        self.score(weight)
    }
}

/// ⊕ is the log-sum-exp of [`Scored`] scores. This selects the tuned path.
#[derive(Clone, Copy, Debug)]
pub enum LogSum {}

/// ⊕ keeps the larger [`Scored`] score. Ties are counted, so that a weight's gradient is the
/// fraction of the best paths that use it.
#[derive(Clone, Copy, Debug)]
pub enum Best {}

type Double<S> = <Weight<S> as Scalar>::Double;

#[inline(always)]
fn through_score<S: Scored>(semiring: &S, weight: S::Weight, change: Double<S>) -> Double<S> {
    if S::IS_LINEAR {
        return change;
    }
    mul_or_zero(change, semiring.score_slope(weight.to_double()))
}

#[inline(always)]
fn through_weight<S: Scored>(semiring: &S, score: Double<S>, change: Double<S>) -> Double<S> {
    if score.to_f64() == f64::NEG_INFINITY {
        return Scalar::ZERO;
    }
    if S::IS_LINEAR {
        return change;
    }
    mul_or_zero(change, semiring.weight(Dual::new(score, Scalar::ONE)).tangent)
}

macro_rules! scored {
    ($accumulator:ty, $inner:ident, $family:ident, $wrap:path) => {
        impl Sealed for $accumulator {}

        impl<S: Scored> Accumulator<S> for $accumulator {
            type Inner = $inner<Double<S>>;
            const FAMILY: Family =
                if <S::Weight as Scalar>::PARTS == 1 { Family::$family } else { Family::Other };
            const IS_TRACED: bool = S::IS_MORPHISM;
            const IS_LINEAR: bool = S::IS_LINEAR && <S::Weight as Scalar>::PARTS == 1;

            fn inner(_: &S) -> Self::Inner {
                $inner::default()
            }
            #[inline(always)]
            fn lift(semiring: &S, weight: S::Weight) -> Weight<Self::Inner> {
                $wrap(semiring.score(weight.to_double()))
            }
            #[inline]
            fn lower(semiring: &S, value: Weight<Self::Inner>) -> Option<S::Weight> {
                let score = value.coordinate(0);
                if score.to_f64() == f64::NEG_INFINITY {
                    return Some(semiring.zero());
                }
                // Adding zero turns −0 into 0.
                let weight = S::Weight::from_double(semiring.weight(score)) + Scalar::ZERO;
                weight.all_finite().then_some(weight)
            }
            #[inline]
            fn flush_to_zero(semiring: &S, value: Weight<Self::Inner>) -> Weight<Self::Inner> {
                let weight = S::Weight::from_double(semiring.weight(value.coordinate(0))).to_f64();
                let vanishes = weight.is_infinite() && weight == semiring.zero().to_f64();
                if vanishes { $inner::default().zero() } else { value }
            }
            fn extremes(semiring: &S, weights: &[S::Weight]) -> Option<[S::Weight; 2]> {
                let zero = S::IS_MORPHISM.then(|| semiring.zero().to_f64())?;
                let numbers = weights.iter().map(|weight| weight.to_f64()).filter(|&it| it != zero);
                let ends =
                    numbers.map(|it| [it; 2]).reduce(|a, b| [a[0].min(b[0]), a[1].max(b[1])]);
                Some(ends?.map(Scalar::from_f64))
            }
            fn formulas(semiring: &S) -> Option<impl Coordinates<S::Weight>> {
                Reals::new(OfScore(semiring)).filter(|_| Family::$family == Family::Log)
            }
            #[inline(always)]
            fn vector_score(semiring: &S, isa: Isa, weight: S::Weight) -> f64 {
                semiring.vector_score(isa, weight.to_f64())
            }
            #[inline(always)]
            fn value_to_score(value: Weight<Self::Inner>) -> f64 {
                value.coordinate(0).to_f64()
            }
            #[inline(always)]
            fn score_to_value(score: f64) -> Weight<Self::Inner> {
                $wrap(Scalar::from_f64(score))
            }
        }

        impl<S: Scored> DifferentiableAccumulator<S> for $accumulator {
            type DifferentiableInner = $inner<Double<S>>;

            #[inline(always)]
            fn lift_jvp(s: &S, weight: S::Weight, tangent: S::Weight) -> Weight<Self::Inner> {
                $wrap(through_score(s, weight, tangent.to_double()))
            }
            #[inline(always)]
            fn lift_vjp(s: &S, weight: S::Weight, cotangent: Weight<Self::Inner>) -> S::Weight {
                Scalar::from_double(through_score(s, weight, cotangent.coordinate(0)))
            }
            #[inline]
            fn lower_jvp(
                s: &S,
                value: Weight<Self::Inner>,
                tangent: Weight<Self::Inner>,
            ) -> S::Weight {
                Scalar::from_double(through_weight(s, value.coordinate(0), tangent.coordinate(0)))
            }
            #[inline]
            fn lower_vjp(
                s: &S,
                value: Weight<Self::Inner>,
                cotangent: S::Weight,
            ) -> Weight<Self::Inner> {
                $wrap(through_weight(s, value.coordinate(0), cotangent.to_double()))
            }
        }
    };
}

scored!(LogSum, Log, Log, std::convert::identity);
scored!(Best, CountedMax, Max, Counted::once);
