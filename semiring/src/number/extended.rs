use std::cmp::Ordering;
use std::f64::consts::{LN_2, LOG2_E};
use std::ops::{Add, Div, Mul, Neg, Sub};

use super::Function;
use crate::Scalar;
use crate::sealed::Sealed;

/// A real number with the precision of `f64` and a 61-bit exponent, so that a product along any
/// path neither overflows nor underflows. It is also a `num_traits::Float`.
///
/// ```
/// use semiring::{Extended, Scalar};
///
/// let tiny = Extended::from_f64(-5000.0).exp();
/// assert!(((tiny * tiny).ln().to_f64() + 10_000.0).abs() < 1e-9);
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Extended {
    /// In ±[1, 2), or else zero or not finite with the exponent at its limit.
    mantissa: f64,
    exponent: i64,
}

const LIMIT: i64 = 1 << 60;
const BIAS: i64 = 1023;
const EXPONENT_BITS: u64 = 0x7ff << 52;
/// ln 2 less its nearest `f64`.
const LN_2_REMAINDER: f64 = 2.319_046_813_846_299_6e-17;

/// 2ⁿ for n up to 1023, and 0 below the normal range.
#[inline(always)]
fn power_of_two(n: i64) -> f64 {
    f64::from_bits(((n + BIAS).max(0) as u64) << 52)
}

impl Extended {
    pub(super) const SMALLEST: Self = Self { mantissa: 1.0, exponent: 1 - LIMIT };
    pub(super) const LARGEST: Self = Self { mantissa: 2.0 - f64::EPSILON, exponent: LIMIT - 1 };

    /// mantissa · 2^exponent.
    #[inline(always)]
    pub(crate) fn new(mantissa: f64, exponent: i64) -> Self {
        let bits = mantissa.to_bits();
        let field = ((bits & EXPONENT_BITS) >> 52) as i64;
        let shifted = exponent + field - BIAS;
        if field == 0 || field == 0x7ff || shifted.abs() >= LIMIT {
            return Self::unusual(mantissa, exponent);
        }
        let mantissa = f64::from_bits(bits & !EXPONENT_BITS | (BIAS as u64) << 52);
        Self { mantissa, exponent: shifted }
    }

    fn unusual(mantissa: f64, exponent: i64) -> Self {
        if mantissa.is_subnormal() {
            Self::new(mantissa * power_of_two(64), exponent - 64)
        } else if mantissa == 0.0 || (mantissa.is_finite() && exponent < 0) {
            Self::ZERO
        } else {
            Self { mantissa: mantissa * f64::INFINITY, exponent: LIMIT }
        }
    }

    #[inline(always)]
    fn mantissa_at(self, exponent: i64) -> f64 {
        self.mantissa * power_of_two(self.exponent - exponent)
    }

    /// The mantissa and the exponent.
    #[inline]
    pub(crate) fn apart(self) -> (f64, i64) {
        (self.mantissa, self.exponent)
    }

    /// The absolute value.
    #[inline]
    pub fn abs(self) -> Self {
        Self { mantissa: self.mantissa.abs(), ..self }
    }

    /// Whether an `f64` holds it with room to spare.
    fn is_moderate(self) -> bool {
        self.exponent.abs() < 1000 || self.exponent.abs() == LIMIT
    }

    /// Applies a function that is the identity near 0.
    fn near_identity(self, function: impl Fn(f64) -> f64) -> Self {
        if self.exponent < -60 { self } else { Self::from_f64(function(self.to_f64())) }
    }
}

impl Add for Extended {
    type Output = Self;
    #[inline(always)]
    fn add(self, other: Self) -> Self {
        let exponent = self.exponent.max(other.exponent);
        Self::new(self.mantissa_at(exponent) + other.mantissa_at(exponent), exponent)
    }
}

impl Sub for Extended {
    type Output = Self;
    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        self + -other
    }
}

impl Mul for Extended {
    type Output = Self;
    #[inline(always)]
    fn mul(self, other: Self) -> Self {
        Self::new(self.mantissa * other.mantissa, self.exponent + other.exponent)
    }
}

impl Div for Extended {
    type Output = Self;
    #[inline(always)]
    fn div(self, other: Self) -> Self {
        Self::new(self.mantissa / other.mantissa, self.exponent - other.exponent)
    }
}

impl Neg for Extended {
    type Output = Self;
    #[inline(always)]
    fn neg(self) -> Self {
        Self { mantissa: 0.0 - self.mantissa, ..self }
    }
}

impl PartialOrd for Extended {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        if self == other {
            return Some(Ordering::Equal);
        }
        (*self - *other).mantissa.partial_cmp(&0.0)
    }
}

impl Sealed for Extended {}

impl Scalar for Extended {
    type Double = Self;
    type Unbounded = Self;
    const PARTS: usize = 1;
    const ZERO: Self = Self { mantissa: 0.0, exponent: -LIMIT };
    const ONE: Self = Self { mantissa: 1.0, exponent: 0 };
    const EPSILON: f64 = f64::EPSILON;

    #[inline(always)]
    fn from_f64(value: f64) -> Self {
        Self::new(value, 0)
    }
    #[inline(always)]
    fn to_f64(self) -> f64 {
        // Two steps reach the subnormals and infinity.
        let exponent = self.exponent.clamp(-2000, 2000);
        self.mantissa * power_of_two(exponent / 2) * power_of_two(exponent - exponent / 2)
    }
    fn exp(self) -> Self {
        let x = self.to_f64();
        if x.abs() < 700.0 || (x * LOG2_E).abs() >= LIMIT as f64 || x.is_nan() {
            return Self::from_f64(x.exp());
        }
        let twos = (x * LOG2_E).round();
        let rest = (-twos).mul_add(LN_2, x) - twos * LN_2_REMAINDER;
        Self::new(rest.exp(), twos as i64)
    }
    fn ln(self) -> Self {
        if self.is_moderate() {
            return Self::from_f64(self.to_f64().ln());
        }
        let twos = self.exponent as f64;
        Self::from_f64(twos.mul_add(LN_2, self.mantissa.ln() + twos * LN_2_REMAINDER))
    }
    fn ln_1p(self) -> Self {
        if self.exponent > 60 { self.ln() } else { self.near_identity(f64::ln_1p) }
    }
    fn sqrt(self) -> Self {
        Self::new((self.mantissa * power_of_two(self.exponent & 1)).sqrt(), self.exponent >> 1)
    }
    fn powf(self, power: f64) -> Self {
        let direct = self.to_f64().powf(power);
        if self.exponent.abs() == LIMIT || (self.is_moderate() && direct.is_normal()) {
            return Self::from_f64(direct);
        }
        let sign = Self::from_f64(self.mantissa.signum().powf(power));
        sign * (self.abs().ln() * Self::from_f64(power)).exp()
    }
    fn sinh(self) -> Self {
        if self.exponent < 9 {
            return self.near_identity(f64::sinh);
        }
        self.abs().exp() * Self::from_f64(0.5_f64.copysign(self.mantissa))
    }
    fn cosh(self) -> Self {
        (self.exp() + (-self).exp()) * Self::from_f64(0.5)
    }
    fn asinh(self) -> Self {
        if self.exponent < 60 {
            return self.near_identity(f64::asinh);
        }
        (self + self).abs().ln() * Self::from_f64(self.mantissa.signum())
    }
    fn elementary(self, function: Function) -> Self {
        use Function::*;
        match function {
            Abs => self.abs(),
            Sign | Guard => Self::from_f64(function.of(self.mantissa)),
            Cbrt => {
                let rest = self.mantissa * power_of_two(self.exponent.rem_euclid(3));
                Self::new(rest.cbrt(), self.exponent.div_euclid(3))
            }
            ExpM1 if self.exponent >= 9 => self.exp() - Self::ONE,
            Acosh if self.exponent >= 60 => (self + self).ln(),
            Cos | Acos | Acosh => Self::from_f64(function.of(self.to_f64())),
            ExpM1 | Sin | Tan | Asin | Atan | Tanh | Atanh => {
                self.near_identity(|x| function.of(x))
            }
        }
    }
    #[inline(always)]
    fn is_in_range(self) -> bool {
        self.mantissa.is_finite()
    }
    #[inline(always)]
    fn to_double(self) -> Self {
        self
    }
    #[inline(always)]
    fn from_double(value: Self) -> Self {
        value
    }
    #[inline(always)]
    fn part(self, _: usize) -> Self {
        self
    }
    #[inline(always)]
    fn from_parts(mut part: impl FnMut(usize) -> Self) -> Self {
        part(0)
    }
}
