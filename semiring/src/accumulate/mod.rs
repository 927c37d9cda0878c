//! How a semiring's long sums are held: its [`Semiring::Accumulator`].
//!
//! Algorithms map weights into an inner semiring, work there, and map the results back. Callers
//! see only plain weights.
//!
//! | accumulator | needs | gives |
//! | --- | --- | --- |
//! | [`Plain`] | nothing | the semiring's own ⊕ and ⊗ |
//! | [`Precise`] | [`Recast`](crate::Recast) | sums in `f64` for `f32` weights |
//! | [`Unbounded`] | [`Recast`](crate::Recast) | sums that cannot overflow on the way |
//! | [`LogSum`] | [`Scored`] | the tuned path, and cycles |
//! | [`Best`] | [`Scored`] | gradients shared among tied paths, and cycles |

mod counted;
mod plain;
mod promoted;
mod scored;
mod working;

pub use plain::Plain;
pub use promoted::{Precise, Unbounded};
pub use scored::{Best, LogSum, Scored};
#[doc(hidden)]
pub use working::Working;

use crate::image::{Coordinates, Never};
use crate::sealed::Sealed;
use crate::simd::Isa;
use crate::{Differentiable, Semiring};

/// The semiring in which `S` accumulates.
#[doc(hidden)]
pub type Inner<S> = <<S as Semiring>::Accumulator as Accumulator<S>>::Inner;

/// A weight of [`Inner`].
#[doc(hidden)]
pub type Value<S> = <Inner<S> as Semiring>::Weight;

/// Which tuned kernels can stand in for the inner semiring.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Family {
    /// `f64` scores under log-sum-exp and +.
    Log,
    /// `f64` scores under max and +, with ties counted.
    Max,
    /// None of them.
    Other,
}

/// One of this module's ways to hold the sums of `S`. It cannot be implemented elsewhere.
pub trait Accumulator<S: Semiring>: Sealed {
    #[doc(hidden)]
    type Inner: Semiring;
    #[doc(hidden)]
    const FAMILY: Family = Family::Other;
    /// Whether it adds nothing but range, which a sum of products of two does not need.
    #[doc(hidden)]
    const ONLY_RANGE: bool = false;
    /// Whether scores are best found by a [program](crate::image).
    #[doc(hidden)]
    const IS_TRACED: bool = false;
    /// Whether a weight's gradient follows from that of its score alone.
    #[doc(hidden)]
    const IS_LINEAR: bool = false;

    #[doc(hidden)]
    fn inner(semiring: &S) -> Self::Inner;
    #[doc(hidden)]
    fn lift(semiring: &S, weight: S::Weight) -> Weight<Self::Inner>;
    /// `None` if the value overflows a weight.
    #[doc(hidden)]
    fn lower(semiring: &S, value: Weight<Self::Inner>) -> Option<S::Weight>;
    /// Zero in place of a value that leaves the range of weights on the side of an infinite zero.
    #[doc(hidden)]
    #[inline(always)]
    fn flush_to_zero(_: &S, value: Weight<Self::Inner>) -> Weight<Self::Inner> {
        value
    }

    /// The weights themselves, if they are values already.
    #[doc(hidden)]
    fn as_values(_: &[S::Weight]) -> Option<&[Weight<Self::Inner>]> {
        None
    }
    #[doc(hidden)]
    fn as_values_mut(_: &mut [S::Weight]) -> Option<&mut [Weight<Self::Inner>]> {
        None
    }
    /// The least and greatest of the weights other than zero, where scores are slow to work out.
    /// A μ that has an inverse is monotone, so those two have the extreme scores.
    #[doc(hidden)]
    fn extremes(_: &S, _: &[S::Weight]) -> Option<[S::Weight; 2]> {
        None
    }
    #[doc(hidden)]
    fn formulas(_: &S) -> Option<impl Coordinates<S::Weight>> {
        None::<Never>
    }
    #[doc(hidden)]
    fn vector_score(_: &S, _: Isa, _: S::Weight) -> f64 {
        unreachable!("only the log and max families have scores")
    }
    #[doc(hidden)]
    fn value_to_score(_: Weight<Self::Inner>) -> f64 {
        unreachable!("only the log and max families have scores")
    }
    #[doc(hidden)]
    fn score_to_value(_: f64) -> Weight<Self::Inner> {
        unreachable!("only the log and max families have scores")
    }
}

/// An [`Accumulator`] that derivatives pass through.
pub trait DifferentiableAccumulator<S: Semiring>:
    Accumulator<S, Inner = <Self as DifferentiableAccumulator<S>>::DifferentiableInner>
{
    /// `Inner` again: a bound on `Inner` itself would be a cycle of supertraits.
    #[doc(hidden)]
    type DifferentiableInner: Differentiable;

    #[doc(hidden)]
    fn lift_jvp(semiring: &S, weight: S::Weight, tangent: S::Weight) -> Weight<Self::Inner>;
    #[doc(hidden)]
    fn lift_vjp(semiring: &S, weight: S::Weight, cotangent: Weight<Self::Inner>) -> S::Weight;
    #[doc(hidden)]
    fn lower_jvp(
        semiring: &S,
        value: Weight<Self::Inner>,
        tangent: Weight<Self::Inner>,
    ) -> S::Weight;
    #[doc(hidden)]
    fn lower_vjp(
        semiring: &S,
        value: Weight<Self::Inner>,
        cotangent: S::Weight,
    ) -> Weight<Self::Inner>;
}

type Weight<S> = <S as Semiring>::Weight;
