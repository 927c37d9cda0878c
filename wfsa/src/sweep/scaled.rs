//! Numbers with an exponent of their own.

use std::f64::consts::{LN_2, LOG2_E, SQRT_2};

use semiring::simd::{Isa, ROUNDER, power_of_two};

/// mantissa · 2^exponent.
#[derive(Clone, Copy, Debug)]
pub struct Scaled {
    /// In a sweep, from 1 to about 2⁴⁰⁰, or else 0.
    pub mantissa: f64,
    /// A whole number, held as a float. It overflows only for scores that are then
    /// [`Recentred`](super::Recentred).
    pub exponent: f64,
}

/// x · 2ⁿ for a whole n up to 1023. It is 0 for n = −∞, and may be below the normal range.
#[inline(always)]
pub fn scale(isa: Isa, x: f64, n: f64) -> f64 {
    #[cfg(target_arch = "x86_64")]
    #[allow(unsafe_code, reason = "the intrinsic adds a move to the longest chain of the loop")]
    if isa == Isa::Avx512 {
        let scaled;
        // SAFETY: kernels take `isa` from `vectorized`, which has detected AVX-512.
        unsafe {
            std::arch::asm!(
                "vscalefsd {}, {}, {}",
                lateout(xmm_reg) scaled,
                in(xmm_reg) x,
                in(xmm_reg) n,
                options(pure, nomem, nostack, preserves_flags),
            );
        }
        return scaled;
    }
    let (n, _) = (if n > -1023.0 { n } else { -1023.0 }, isa);
    x * power_of_two(n)
}

impl Scaled {
    /// Its exponent is finite, so that the difference of two is never NaN.
    pub(super) const ZERO: Self = Self { mantissa: 0.0, exponent: f64::MIN };
    pub(super) const ONE: Self = Self { mantissa: 1.0, exponent: 0.0 };

    /// e^score, to full precision.
    #[inline]
    pub(super) fn exp(score: f64) -> Self {
        if score == 0.0 {
            return Self::ONE;
        }
        let power = Self::growing(Isa::Portable, score, true);
        if power.exponent == f64::NEG_INFINITY { Self::ZERO } else { power }
    }

    #[inline]
    pub(super) fn ln(self) -> f64 {
        let Self { mantissa, exponent } = self.normalized();
        // A mantissa on either side of 1 keeps a total near 0 free of cancellation.
        let (mantissa, exponent) =
            if mantissa > SQRT_2 { (mantissa / 2.0, exponent + 1.0) } else { (mantissa, exponent) };
        mantissa.ln() + exponent * LN_2
    }

    /// e^score, with a mantissa near 1. For a score of −∞ the exponent is −∞.
    #[inline(always)]
    pub fn from_score(isa: Isa, score: f64, precise: bool) -> Self {
        let log2 = score * LOG2_E;
        let exponent = (log2 + ROUNDER) - ROUNDER;
        // The rest is out of range only where rounding has swallowed it, and NaN at −∞.
        let rest = log2 - exponent;
        let rest = if rest.abs() <= 0.5 { rest } else { 0.0 };
        Self { mantissa: isa.exp2_reduced(rest, precise), exponent }
    }

    /// As [`from_score`](Self::from_score), with a mantissa above 1.
    #[inline(always)]
    pub(super) fn growing(isa: Isa, score: f64, precise: bool) -> Self {
        let Self { mantissa, exponent } = Self::from_score(isa, score, precise);
        Self { mantissa: 2.0 * mantissa, exponent: exponent - 1.0 }
    }

    #[inline(always)]
    pub(super) fn normalized(self) -> Self {
        if self.mantissa == 0.0 {
            return Self::ZERO;
        }
        let shift = (self.mantissa.to_bits() >> 52) as f64 - 1023.0;
        Self {
            mantissa: scale(Isa::Portable, self.mantissa, -shift),
            exponent: self.exponent + shift,
        }
    }

    /// self + a · b.
    #[inline(always)]
    pub(super) fn plus_product(self, isa: Isa, a: Self, b: Self) -> Self {
        let term = a.exponent + b.exponent;
        let exponent = if term > self.exponent { term } else { self.exponent };
        let kept = scale(isa, self.mantissa, self.exponent - exponent);
        let factor = scale(isa, b.mantissa, term - exponent);
        Self { mantissa: isa.mul_add(a.mantissa, factor, kept), exponent }
    }
}
