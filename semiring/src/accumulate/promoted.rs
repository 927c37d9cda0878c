use super::{Accumulator, DifferentiableAccumulator, Weight};
use crate::sealed::Sealed;
use crate::{Recast, Scalar, Semiring, Vector};

/// Sums are held in `f64`, so that rounding does not build up over `f32` weights.
#[derive(Clone, Copy, Debug)]
pub enum Precise {}

/// Sums are held as [`Extended`](crate::Extended) numbers, so that only a result can overflow.
#[derive(Clone, Copy, Debug)]
pub enum Unbounded {}

type ScalarOf<S> = <Weight<S> as Vector>::Scalar;

#[inline(always)]
fn map<A: Vector, B: Vector>(vector: A, convert: impl Fn(A::Scalar) -> B::Scalar) -> B {
    B::from_coordinates(|index| convert(vector.coordinate(index)))
}

macro_rules! promote {
    ($accumulator:ty, $scalar:ident, $only_range:literal, $up:path, $down:path) => {
        impl Sealed for $accumulator {}

        impl<S: Recast> Accumulator<S> for $accumulator {
            type Inner = S::With<<ScalarOf<S> as Scalar>::$scalar>;
            const ONLY_RANGE: bool = $only_range;

            fn inner(semiring: &S) -> Self::Inner {
                semiring.recast()
            }
            #[inline(always)]
            fn lift(_: &S, weight: S::Weight) -> Weight<Self::Inner> {
                map(weight, $up)
            }
            #[inline(always)]
            fn lower(semiring: &S, value: Weight<Self::Inner>) -> Option<S::Weight> {
                let weight: S::Weight = map(value, $down);
                let overflows = value.all_finite() && !weight.all_finite();
                (semiring.contains(weight) && !overflows).then_some(weight)
            }
            #[inline]
            fn flush_to_zero(semiring: &S, value: Weight<Self::Inner>) -> Weight<Self::Inner> {
                let weight: S::Weight = map(value, $down);
                if weight.all_finite() {
                    return value;
                }
                let (zero, inner) = (semiring.zero(), Self::inner(semiring));
                let vanishes = |index| {
                    let part = weight.coordinate(index).to_f64();
                    part.is_infinite() && part == zero.coordinate(index).to_f64()
                };
                if !(0..S::Weight::DIM).any(vanishes) {
                    return value;
                }
                let flushed = Weight::<Self::Inner>::from_coordinates(|index| {
                    if vanishes(index) { inner.zero() } else { value }.coordinate(index)
                });
                // ⊗ knows which other parts go with it: a mean does, but not a weighted value.
                inner.mul(flushed, inner.one())
            }
        }

        impl<S: Recast> DifferentiableAccumulator<S> for $accumulator {
            type DifferentiableInner = S::With<<ScalarOf<S> as Scalar>::$scalar>;

            #[inline(always)]
            fn lift_jvp(_: &S, _: S::Weight, tangent: S::Weight) -> Weight<Self::Inner> {
                map(tangent, $up)
            }
            #[inline(always)]
            fn lift_vjp(_: &S, _: S::Weight, cotangent: Weight<Self::Inner>) -> S::Weight {
                map(cotangent, $down)
            }
            #[inline(always)]
            fn lower_jvp(_: &S, _: Weight<Self::Inner>, tangent: Weight<Self::Inner>) -> S::Weight {
                map(tangent, $down)
            }
            #[inline(always)]
            fn lower_vjp(
                _: &S,
                _: Weight<Self::Inner>,
                cotangent: S::Weight,
            ) -> Weight<Self::Inner> {
                map(cotangent, $up)
            }
        }
    };
}

promote!(Precise, Double, false, Scalar::to_double, Scalar::from_double);
promote!(Unbounded, Unbounded, true, Scalar::cast, Scalar::cast);
