//! [`Extended`] and [`Dual`] as the numbers of formulas that are written against `num_traits`.

use std::cmp::Ordering;
use std::f64::consts::{LN_2, LN_10};
use std::iter::{Product, Sum};
use std::num::FpCategory;
use std::ops::{AddAssign, DivAssign, MulAssign, Rem, RemAssign, SubAssign};

use num_traits::{Float, FromPrimitive, Num, NumCast, One, ToPrimitive, Zero};

use super::Function;
use crate::{Dual, Extended, Scalar};

/// `number` with another value, and the same tangents.
fn with_value<T: Scalar>(number: T, value: f64) -> T {
    T::from_parts(|part| if part == 0 { Extended::from_f64(value) } else { number.part(part) })
}

/// The methods of [`Float`] that are formulas in those of [`Scalar`].
macro_rules! formulas {
    () => {
        formulas!(@own sqrt exp ln ln_1p sinh cosh asinh);
        formulas!(@elementary abs Abs cbrt Cbrt exp_m1 ExpM1 sin Sin cos Cos tan Tan asin Asin
            acos Acos atan Atan tanh Tanh acosh Acosh atanh Atanh);
        formulas!(@constant nan NAN infinity INFINITY neg_infinity NEG_INFINITY);

        fn neg_zero() -> Self {
            Scalar::from_f64(-0.0)
        }
        fn epsilon() -> Self {
            Scalar::from_f64(Self::EPSILON)
        }
        fn min_value() -> Self {
            -Self::max_value()
        }
        fn is_nan(self) -> bool {
            self.classify() == FpCategory::Nan
        }
        fn is_infinite(self) -> bool {
            self.classify() == FpCategory::Infinite
        }
        fn is_finite(self) -> bool {
            self.is_in_range()
        }
        fn is_normal(self) -> bool {
            self.classify() == FpCategory::Normal
        }
        fn is_sign_positive(self) -> bool {
            !self.is_sign_negative()
        }
        fn fract(self) -> Self {
            self - self.trunc()
        }
        fn mul_add(self, factor: Self, term: Self) -> Self {
            self * factor + term
        }
        fn recip(self) -> Self {
            Self::ONE / self
        }
        fn powi(self, power: i32) -> Self {
            if power == 0 { Self::ONE } else { Scalar::powf(self, power.into()) }
        }
        fn powf(self, power: Self) -> Self {
            match Scalar::to_f64(power) {
                moving if power != Scalar::from_f64(moving) => (power * self.ln()).exp(),
                0.0 => Self::ONE,
                constant => Scalar::powf(self, constant),
            }
        }
        fn exp2(self) -> Self {
            (self * Self::from_f64(LN_2)).exp()
        }
        fn log(self, base: Self) -> Self {
            self.ln() / base.ln()
        }
        fn log2(self) -> Self {
            self.ln() / Self::from_f64(LN_2)
        }
        fn log10(self) -> Self {
            self.ln() / Self::from_f64(LN_10)
        }
        fn max(self, other: Self) -> Self {
            if other > self || self.is_nan() { other } else { self }
        }
        fn min(self, other: Self) -> Self {
            if other < self || self.is_nan() { other } else { self }
        }
        fn abs_sub(self, other: Self) -> Self {
            if self <= other { Self::ZERO } else { self - other }
        }
        fn hypot(self, other: Self) -> Self {
            let [x, y] = [self, other].map(Scalar::cast::<<Self as Scalar>::Unbounded>);
            (x * x + y * y).sqrt().cast()
        }
        fn atan2(self, x: Self) -> Self {
            let (rise, run) = (self.part(0), x.part(0));
            let unit = Float::max(rise.abs(), run.abs());
            let scaled = |it: Extended| if unit.is_normal() { it / unit } else { it }.to_f64();
            // In each octant one of these differs from the angle by a constant.
            let turned = if run.abs() > rise.abs() { self / x } else { -x / self };
            with_value(turned.atan(), scaled(rise).atan2(scaled(run)))
        }
        fn sin_cos(self) -> (Self, Self) {
            (self.sin(), self.cos())
        }
    };
    (@own $($name:ident)*) => {$(
        fn $name(self) -> Self {
            Scalar::$name(self)
        }
    )*};
    (@elementary $($name:ident $function:ident)*) => {$(
        fn $name(self) -> Self {
            self.elementary(Function::$function)
        }
    )*};
    (@constant $($name:ident $constant:ident)*) => {$(
        fn $name() -> Self {
            Scalar::from_f64(f64::$constant)
        }
    )*};
}

/// The methods that round, each of which is `apply` of `function` to the number.
macro_rules! roundings {
    (|$number:ident, $function:ident| $apply:expr) => {
        roundings!(|$number, $function| $apply; floor ceil round trunc signum);
    };
    (|$number:ident, $function:ident| $apply:expr; $($name:ident)*) => {$(
        fn $name(self) -> Self {
            let ($number, $function) = (self, Float::$name);
            $apply
        }
    )*};
}

/// It has no subnormal numbers and no −0. Its `integer_decode` is that of the nearest `f64`.
impl Float for Extended {
    formulas!();
    roundings!(|number, function| {
        // Beyond the range of an `f64`, a number rounds as one at the edge does.
        let size = number.abs().to_f64().clamp(f64::MIN_POSITIVE, f64::MAX);
        let edge = number.elementary(Function::Sign).to_f64() * size;
        let rounded: f64 = function(edge);
        if rounded == edge && size > 1.0 { number } else { Self::from_f64(rounded) }
    });

    fn min_positive_value() -> Self {
        Self::SMALLEST
    }
    fn max_value() -> Self {
        Self::LARGEST
    }
    fn classify(self) -> FpCategory {
        self.apart().0.classify()
    }
    fn is_sign_negative(self) -> bool {
        self.apart().0.is_sign_negative()
    }
    fn integer_decode(self) -> (u64, i16, i8) {
        self.to_f64().integer_decode()
    }
}

/// What a formula asks about a number, it asks about the value. A rounded number has no tangent.
impl<T: Scalar + Float> Float for Dual<T> {
    formulas!();
    roundings!(|number, function| Self::new(function(number.value), T::ZERO));

    fn min_positive_value() -> Self {
        Self::new(T::min_positive_value(), T::ZERO)
    }
    fn max_value() -> Self {
        Self::new(T::max_value(), T::ZERO)
    }
    fn classify(self) -> FpCategory {
        self.value.classify()
    }
    fn is_sign_negative(self) -> bool {
        self.value.is_sign_negative()
    }
    fn integer_decode(self) -> (u64, i16, i8) {
        self.value.integer_decode()
    }
}

/// By the values alone, so that a formula branches as it does on plain numbers. `==` compares the
/// tangents too.
impl<T: PartialOrd> PartialOrd for Dual<T> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        self.value.partial_cmp(&other.value)
    }
}

/// All that [`Float`] requires, and the other traits that generic numeric code often asks for.
macro_rules! number {
    ($number:ty $(where $part:ident)?) => {
        /// These keep a call from being ambiguous where both `Scalar` and `Float` are in scope.
        #[doc(hidden)]
        impl$(<$part: Scalar>)? $number {
            number!(@inherent sqrt exp ln ln_1p sinh cosh asinh);
            #[inline(always)]
            pub fn powf(self, power: f64) -> Self {
                Scalar::powf(self, power)
            }
            #[inline(always)]
            pub fn from_f64(value: f64) -> Self {
                Scalar::from_f64(value)
            }
        }

        impl$(<$part: Scalar>)? Zero for $number {
            fn zero() -> Self {
                Self::ZERO
            }
            fn is_zero(&self) -> bool {
                *self == Self::ZERO
            }
        }

        impl$(<$part: Scalar>)? One for $number {
            fn one() -> Self {
                Self::ONE
            }
        }

        impl$(<$part: Scalar + Float>)? Rem for $number {
            type Output = Self;
            fn rem(self, divisor: Self) -> Self {
                let rest = self - (self / divisor).trunc() * divisor;
                // That cancels, where the remainder of two `f64`s is exact.
                let [x, y] = [self, divisor].map(Scalar::to_f64);
                if x.is_normal() && y.is_normal() { with_value(rest, x % y) } else { rest }
            }
        }

        impl$(<$part: Scalar + Float>)? Num for $number {
            type FromStrRadixErr = num_traits::ParseFloatError;
            fn from_str_radix(text: &str, radix: u32) -> Result<Self, Self::FromStrRadixErr> {
                <f64 as Num>::from_str_radix(text, radix).map(Scalar::from_f64)
            }
        }

        impl$(<$part: Scalar>)? ToPrimitive for $number {
            fn to_i64(&self) -> Option<i64> {
                Scalar::to_f64(*self).to_i64()
            }
            fn to_u64(&self) -> Option<u64> {
                Scalar::to_f64(*self).to_u64()
            }
            fn to_f64(&self) -> Option<f64> {
                Some(Scalar::to_f64(*self))
            }
        }

        impl$(<$part: Scalar>)? FromPrimitive for $number {
            fn from_i64(value: i64) -> Option<Self> {
                Some(Scalar::from_f64(value as f64))
            }
            fn from_u64(value: u64) -> Option<Self> {
                Some(Scalar::from_f64(value as f64))
            }
            fn from_f64(value: f64) -> Option<Self> {
                Some(Scalar::from_f64(value))
            }
        }

        impl$(<$part: Scalar>)? NumCast for $number {
            fn from<N: ToPrimitive>(value: N) -> Option<Self> {
                ToPrimitive::to_f64(&value).map(Scalar::from_f64)
            }
        }

        impl$(<$part: Scalar>)? Sum for $number {
            fn sum<I: Iterator<Item = Self>>(terms: I) -> Self {
                terms.fold(Self::ZERO, |sum, term| sum + term)
            }
        }

        impl$(<$part: Scalar>)? Product for $number {
            fn product<I: Iterator<Item = Self>>(factors: I) -> Self {
                factors.fold(Self::ONE, |product, factor| product * factor)
            }
        }

        number!(@assign AddAssign add_assign + $number $(where $part)?);
        number!(@assign SubAssign sub_assign - $number $(where $part)?);
        number!(@assign MulAssign mul_assign * $number $(where $part)?);
        number!(@assign DivAssign div_assign / $number $(where $part)?);
        number!(@assign RemAssign rem_assign % $number $(where $part)?);
    };
    (@inherent $($name:ident)*) => {$(
        #[inline(always)]
        pub fn $name(self) -> Self {
            Scalar::$name(self)
        }
    )*};
    (@assign $name:ident $method:ident $operator:tt $number:ty $(where $part:ident)?) => {
        impl$(<$part: Scalar + Float>)? $name for $number {
            fn $method(&mut self, other: Self) {
                *self = *self $operator other;
            }
        }
    };
}

number!(Extended);
number!(Dual<T> where T);
