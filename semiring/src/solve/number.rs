//! The two kinds of number that systems are solved in.

use crate::{Extended, Scalar, SolveError};

/// Why a solver in `f64` gives up, and leaves the system to one in [`Extended`].
pub(super) const OUT_OF_RANGE: SolveError = SolveError::Unsupported;

/// `f64`, which is several times as fast, or [`Extended`], which has any range.
pub(super) trait Number: Scalar + PartialOrd {
    const IS_F64: bool;

    fn abs(self) -> Self;

    #[inline]
    fn is_finite(self) -> bool {
        self.abs() < Self::from_f64(f64::INFINITY)
    }

    #[inline]
    fn is_negative(self) -> bool {
        self != self.abs()
    }

    /// Whether it is 0, or no further from 1 than by the factor `limit`. An [`Extended`] needs no
    /// such room for its products.
    #[inline]
    fn is_within(self, limit: f64) -> bool {
        let size = self.to_f64().abs();
        !Self::IS_F64 || size == 0.0 || (1.0 / limit..=limit).contains(&size)
    }

    /// |`self` / `whole`|, and 0 where `self` is.
    #[inline]
    fn ratio(self, whole: Self) -> f64 {
        if self == Self::ZERO { 0.0 } else { (self / whole).to_f64().abs() }
    }

    #[inline]
    fn to<U: Number>(self) -> U {
        if Self::IS_F64 || U::IS_F64 { U::from_f64(self.to_f64()) } else { self.cast() }
    }
}

impl Number for f64 {
    const IS_F64: bool = true;

    #[inline]
    fn abs(self) -> f64 {
        f64::abs(self)
    }
}

impl Number for Extended {
    const IS_F64: bool = false;

    #[inline]
    fn abs(self) -> Self {
        Extended::abs(self)
    }
}
