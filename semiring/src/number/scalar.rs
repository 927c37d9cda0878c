use std::fmt::{Debug, Display};
use std::ops::{Add, Div, Mul, Neg, Sub};

use super::Function;
use crate::sealed::Sealed;
use crate::{Extended, Vector};

/// A real number: `f32`, `f64`, [`Extended`], or a [`Dual`](crate::Dual) of any of them.
///
/// A formula written for any `Scalar` can be differentiated, and run without overflow.
pub trait Scalar:
    Vector<Scalar = Self>
    + Debug
    + PartialEq
    + Send
    + Sync
    + 'static
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Div<Output = Self>
    + Neg<Output = Self>
    + Sealed
{
    /// This kind of number with at least the precision of `f64`.
    #[doc(hidden)]
    type Double: Scalar;
    /// This kind of number with the range of [`Extended`].
    #[doc(hidden)]
    type Unbounded: Scalar;
    /// How many reals it holds: the value first, then any tangents.
    #[doc(hidden)]
    const PARTS: usize;
    /// Whether it stands for many weights at once, so that its value must not be looked at.
    #[doc(hidden)]
    const IS_TRACED: bool = false;

    /// 0.
    const ZERO: Self;
    /// 1.
    const ONE: Self;
    /// The gap between 1 and the next larger number.
    const EPSILON: f64;

    /// The nearest number to a constant.
    fn from_f64(value: f64) -> Self;
    /// The nearest `f64`, without any tangent. Compare numbers through this.
    fn to_f64(self) -> f64;
    /// eˣ.
    fn exp(self) -> Self;
    /// The natural logarithm.
    fn ln(self) -> Self;
    /// ln(1 + x), accurate near 0.
    fn ln_1p(self) -> Self;
    /// The square root.
    fn sqrt(self) -> Self;
    /// x raised to a constant power.
    fn powf(self, power: f64) -> Self;
    /// The hyperbolic sine.
    fn sinh(self) -> Self;
    /// The hyperbolic cosine.
    fn cosh(self) -> Self;
    /// The inverse hyperbolic sine.
    fn asinh(self) -> Self;

    #[doc(hidden)]
    fn elementary(self, function: Function) -> Self;
    /// Whether the value is finite, though it may be too large for an `f64`.
    #[doc(hidden)]
    #[inline(always)]
    fn is_in_range(self) -> bool {
        self.to_f64().is_finite()
    }
    #[doc(hidden)]
    fn to_double(self) -> Self::Double;
    #[doc(hidden)]
    fn from_double(value: Self::Double) -> Self;
    #[doc(hidden)]
    fn part(self, index: usize) -> Extended;
    #[doc(hidden)]
    fn from_parts(part: impl FnMut(usize) -> Extended) -> Self;
    /// As `part`, in a form that vectorises.
    #[doc(hidden)]
    #[inline(always)]
    fn real(self, _index: usize) -> f64 {
        self.to_f64()
    }
    #[doc(hidden)]
    #[inline(always)]
    fn from_reals(real: impl Fn(usize) -> f64) -> Self {
        Self::from_f64(real(0))
    }

    /// The nearest number of another kind. Tangents that `U` lacks are dropped.
    #[inline]
    fn cast<U: Scalar>(self) -> U {
        U::from_parts(|index| if index < Self::PARTS { self.part(index) } else { Extended::ZERO })
    }
}

/// `f32` or `f64`.
pub trait Float: Scalar<Double = f64> + PartialOrd + Display + Default {}

/// A product in which zero wins over infinity, as the chain rule needs at unreachable states.
#[inline(always)]
pub(crate) fn mul_or_zero<T: Scalar>(a: T, b: T) -> T {
    if !T::IS_TRACED && (a == T::ZERO) | (b == T::ZERO) { T::ZERO } else { a * b }
}

macro_rules! primitive {
    ($float:ty: $($function:ident),*) => {
        impl Sealed for $float {}
        impl Float for $float {}

        impl Scalar for $float {
            type Double = f64;
            type Unbounded = Extended;
            const PARTS: usize = 1;
            const ZERO: Self = 0.0;
            const ONE: Self = 1.0;
            const EPSILON: f64 = <$float>::EPSILON as f64;

            #[inline(always)]
            fn from_f64(value: f64) -> Self {
                value as Self
            }
            #[inline(always)]
            fn to_f64(self) -> f64 {
                self.into()
            }
            $(#[inline]
            fn $function(self) -> Self {
                <$float>::$function(self)
            })*
            #[inline]
            fn powf(self, power: f64) -> Self {
                <$float>::powf(self, power as Self)
            }
            #[inline]
            fn asinh(self) -> Self {
                // The standard library's overflows in the top binade.
                if self.abs() > 1e18 {
                    (self.abs().ln() + std::f64::consts::LN_2 as Self).copysign(self)
                } else {
                    <$float>::asinh(self)
                }
            }
            fn elementary(self, function: Function) -> Self {
                function.of(self.into()) as Self
            }
            #[inline(always)]
            fn to_double(self) -> f64 {
                self.into()
            }
            #[inline(always)]
            fn from_double(value: f64) -> Self {
                value as Self
            }
            #[inline]
            fn part(self, _: usize) -> Extended {
                Extended::from_f64(self.into())
            }
            #[inline]
            fn from_parts(mut part: impl FnMut(usize) -> Extended) -> Self {
                part(0).to_f64() as Self
            }
        }
    };
}

primitive!(f32: exp, ln, ln_1p, sqrt, sinh, cosh);
primitive!(f64: exp, ln, ln_1p, sqrt, sinh, cosh);
