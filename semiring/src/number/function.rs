//! The elementary functions that [`Scalar`] has no method for.

use crate::Scalar;

/// A function of one number, for [`Scalar::elementary`].
#[doc(hidden)]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Function {
    Abs,
    /// −1, 0 or 1.
    Sign,
    /// 1 from 0 up, and NaN below: a factor that confines a formula to a domain.
    Guard,
    Cbrt,
    ExpM1,
    Sin,
    Cos,
    Tan,
    Asin,
    Acos,
    Atan,
    Tanh,
    Acosh,
    Atanh,
}

impl Function {
    #[inline(always)]
    pub(crate) fn of(self, x: f64) -> f64 {
        match self {
            Self::Abs => x.abs(),
            Self::Sign if x == 0.0 => 0.0,
            Self::Sign => x.signum(),
            Self::Guard if x >= 0.0 => 1.0,
            Self::Guard => f64::NAN,
            Self::Cbrt => x.cbrt(),
            Self::ExpM1 => x.exp_m1(),
            Self::Sin => x.sin(),
            Self::Cos => x.cos(),
            Self::Tan => x.tan(),
            Self::Asin => x.asin(),
            Self::Acos => x.acos(),
            Self::Atan => x.atan(),
            Self::Tanh => x.tanh(),
            // The standard library's lose digits near ±1, and its acosh overflows.
            Self::Acosh if x > 1e18 => x.ln() + std::f64::consts::LN_2,
            Self::Acosh => (x - 1.0 + (x - 1.0).sqrt() * (x + 1.0).sqrt()).ln_1p(),
            Self::Atanh => (0.5 * (2.0 * x.abs() / (1.0 - x.abs())).ln_1p()).copysign(x),
        }
    }

    /// The derivative at `x`, where the function has that `value`.
    pub(super) fn slope<T: Scalar>(self, x: T, value: T) -> T {
        let (one, room) = (T::ONE, || (T::ONE - x) * (T::ONE + x));
        match self {
            Self::Abs => x.elementary(Self::Sign),
            Self::Sign | Self::Guard => T::ZERO,
            Self::Cbrt => one / (T::from_f64(3.0) * value * value),
            Self::ExpM1 => x.exp(),
            Self::Sin => x.elementary(Self::Cos),
            Self::Cos => -x.elementary(Self::Sin),
            Self::Tan => one + value * value,
            Self::Asin => one / room().sqrt(),
            Self::Acos => -one / room().sqrt(),
            Self::Atan => one / (one + x * x),
            Self::Tanh => x.cosh().powf(-2.0),
            Self::Acosh => one / ((x - one).sqrt() * (x + one).sqrt()),
            Self::Atanh => one / room(),
        }
    }
}
