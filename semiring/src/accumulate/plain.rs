use super::{Accumulator, DifferentiableAccumulator};
use crate::sealed::Sealed;
use crate::{Differentiable, Semiring};

/// Sums are held as weights, and use the semiring's own ⊕ and ⊗.
#[derive(Clone, Copy, Debug)]
pub enum Plain {}

impl Sealed for Plain {}

impl<S: Semiring> Accumulator<S> for Plain {
    type Inner = S;

    fn inner(semiring: &S) -> S {
        semiring.clone()
    }
    #[inline(always)]
    fn lift(_: &S, weight: S::Weight) -> S::Weight {
        weight
    }
    #[inline(always)]
    fn lower(semiring: &S, value: S::Weight) -> Option<S::Weight> {
        semiring.contains(value).then_some(value)
    }
    fn as_values(weights: &[S::Weight]) -> Option<&[S::Weight]> {
        Some(weights)
    }
    fn as_values_mut(weights: &mut [S::Weight]) -> Option<&mut [S::Weight]> {
        Some(weights)
    }
}

impl<S: Differentiable> DifferentiableAccumulator<S> for Plain {
    type DifferentiableInner = S;

    #[inline(always)]
    fn lift_jvp(_: &S, _: S::Weight, tangent: S::Weight) -> S::Weight {
        tangent
    }
    #[inline(always)]
    fn lift_vjp(_: &S, _: S::Weight, cotangent: S::Weight) -> S::Weight {
        cotangent
    }
    #[inline(always)]
    fn lower_jvp(_: &S, _: S::Weight, tangent: S::Weight) -> S::Weight {
        tangent
    }
    #[inline(always)]
    fn lower_vjp(_: &S, _: S::Weight, cotangent: S::Weight) -> S::Weight {
        cotangent
    }
}
