use std::ops::{Add, Div, Mul, Neg, Sub};

use super::{Function, mul_or_zero};
use crate::sealed::Sealed;
use crate::{Extended, Scalar};

/// A number that carries its derivative along one direction.
///
/// It is a `num_traits::Float` if its parts are, so a formula written for any of those can be
/// differentiated.
///
/// ```
/// use semiring::{Dual, Scalar};
///
/// let x = Dual::new(3.0_f64, 1.0);
/// assert_eq!((x * x).tangent, 6.0);
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Dual<T> {
    /// The number itself.
    pub value: T,
    /// Its derivative.
    pub tangent: T,
}

impl<T: Scalar> Dual<T> {
    /// A number and its derivative.
    #[inline(always)]
    pub fn new(value: T, tangent: T) -> Self {
        Self { value, tangent }
    }

    #[inline(always)]
    fn chain(self, value: T, slope: T) -> Self {
        Self::new(value, mul_or_zero(self.tangent, slope))
    }
}

impl<T: Scalar> Add for Dual<T> {
    type Output = Self;
    #[inline(always)]
    fn add(self, other: Self) -> Self {
        Self::new(self.value + other.value, self.tangent + other.tangent)
    }
}

impl<T: Scalar> Sub for Dual<T> {
    type Output = Self;
    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        Self::new(self.value - other.value, self.tangent - other.tangent)
    }
}

impl<T: Scalar> Mul for Dual<T> {
    type Output = Self;
    #[inline(always)]
    fn mul(self, other: Self) -> Self {
        let tangent =
            mul_or_zero(self.tangent, other.value) + mul_or_zero(self.value, other.tangent);
        Self::new(self.value * other.value, tangent)
    }
}

impl<T: Scalar> Div for Dual<T> {
    type Output = Self;
    #[inline(always)]
    fn div(self, other: Self) -> Self {
        let value = self.value / other.value;
        let change = self.tangent - mul_or_zero(value, other.tangent);
        Self::new(value, mul_or_zero(change, T::ONE / other.value))
    }
}

impl<T: Scalar> Neg for Dual<T> {
    type Output = Self;
    #[inline(always)]
    fn neg(self) -> Self {
        Self::new(-self.value, -self.tangent)
    }
}

impl<T> Sealed for Dual<T> {}

impl<T: Scalar> Scalar for Dual<T> {
    type Double = Dual<T::Double>;
    type Unbounded = Dual<T::Unbounded>;
    const PARTS: usize = 2 * T::PARTS;
    const IS_TRACED: bool = T::IS_TRACED;
    const ZERO: Self = Self { value: T::ZERO, tangent: T::ZERO };
    const ONE: Self = Self { value: T::ONE, tangent: T::ZERO };
    const EPSILON: f64 = T::EPSILON;

    #[inline(always)]
    fn from_f64(value: f64) -> Self {
        Self::new(T::from_f64(value), T::ZERO)
    }
    #[inline(always)]
    fn to_f64(self) -> f64 {
        self.value.to_f64()
    }
    #[inline]
    fn exp(self) -> Self {
        let value = self.value.exp();
        self.chain(value, value)
    }
    #[inline]
    fn ln(self) -> Self {
        self.chain(self.value.ln(), T::ONE / self.value)
    }
    #[inline]
    fn ln_1p(self) -> Self {
        self.chain(self.value.ln_1p(), T::ONE / (T::ONE + self.value))
    }
    #[inline]
    fn sqrt(self) -> Self {
        let root = self.value.sqrt();
        self.chain(root, T::from_f64(0.5) / root)
    }
    #[inline]
    fn powf(self, power: f64) -> Self {
        self.chain(self.value.powf(power), T::from_f64(power) * self.value.powf(power - 1.0))
    }
    #[inline]
    fn sinh(self) -> Self {
        self.chain(self.value.sinh(), self.value.cosh())
    }
    #[inline]
    fn cosh(self) -> Self {
        self.chain(self.value.cosh(), self.value.sinh())
    }
    #[inline]
    fn asinh(self) -> Self {
        let value = self.value.asinh();
        let square = self.value * self.value;
        let fits = T::IS_TRACED || square.all_finite();
        let run = if fits { (T::ONE + square).sqrt() } else { value.cosh() };
        self.chain(value, T::ONE / run)
    }
    fn elementary(self, function: Function) -> Self {
        let value = self.value.elementary(function);
        self.chain(value, function.slope(self.value, value))
    }
    #[inline(always)]
    fn is_in_range(self) -> bool {
        self.value.is_in_range()
    }
    #[inline(always)]
    fn to_double(self) -> Self::Double {
        Dual::new(self.value.to_double(), self.tangent.to_double())
    }
    #[inline(always)]
    fn from_double(number: Self::Double) -> Self {
        Self::new(T::from_double(number.value), T::from_double(number.tangent))
    }
    #[inline]
    fn part(self, index: usize) -> Extended {
        match index.checked_sub(T::PARTS) {
            None => self.value.part(index),
            Some(index) => self.tangent.part(index),
        }
    }
    #[inline(always)]
    fn real(self, index: usize) -> f64 {
        if index < T::PARTS { self.value.real(index) } else { self.tangent.real(index - T::PARTS) }
    }
    #[inline(always)]
    fn from_reals(real: impl Fn(usize) -> f64) -> Self {
        Self::new(T::from_reals(&real), T::from_reals(|index| real(T::PARTS + index)))
    }
    #[inline]
    fn from_parts(mut part: impl FnMut(usize) -> Extended) -> Self {
        let value = T::from_parts(&mut part);
        Self::new(value, T::from_parts(|index| part(T::PARTS + index)))
    }
}
