//! The tuned kernel, for semirings whose μ turns ⊕ into + and ⊗ into ×.
//!
//! A chunk's weights go through μ in vector registers, and the sweep only multiplies and adds.
//! Every state has its own exponent, so no spread of scores can lose range.

use std::f64::consts::{LN_2, LOG2_E, SQRT_2};

use semiring::Semiring;
use semiring::accumulate::{Value, Working};
use semiring::simd::{Isa, ROUNDER, vectorized};

use super::kernel::all_valid;
use super::{Arcs, CHUNK, Cell, Kernel};

/// Mantissas only grow, by at most 2 bits an arc. A chunk that passes this brings its own back.
const LARGEST_MANTISSA: f64 = 1e75;

/// mantissa · 2^exponent.
#[derive(Clone, Copy, Debug)]
pub struct Scaled {
    /// In a sweep, from 1 to about 2⁴⁰⁰, or else 0.
    pub mantissa: f64,
    /// A whole number, held as a float so that any finite score has one.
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
    x * f64::from_bits((n + (ROUNDER + 1023.0)).to_bits() << 52)
}

impl Scaled {
    /// Its exponent is finite, so that the difference of two is never NaN.
    const ZERO: Self = Self { mantissa: 0.0, exponent: f64::MIN };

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
    fn growing(isa: Isa, score: f64, precise: bool) -> Self {
        let Self { mantissa, exponent } = Self::from_score(isa, score, precise);
        Self { mantissa: 2.0 * mantissa, exponent: exponent - 1.0 }
    }

    #[inline(always)]
    fn normalized(self) -> Self {
        if self.mantissa == 0.0 {
            return self;
        }
        let shift = (self.mantissa.to_bits() >> 52) as f64 - 1023.0;
        Self {
            mantissa: scale(Isa::Portable, self.mantissa, -shift),
            exponent: self.exponent + shift,
        }
    }

    /// self + a · b.
    #[inline(always)]
    fn plus_product(self, isa: Isa, a: Self, b: Self) -> Self {
        let term = a.exponent + b.exponent;
        let exponent = if term > self.exponent { term } else { self.exponent };
        let kept = scale(isa, self.mantissa, self.exponent - exponent);
        let factor = scale(isa, b.mantissa, term - exponent);
        Self { mantissa: isa.mul_add(a.mantissa, factor, kept), exponent }
    }
}

/// μ of a chunk's weights.
#[derive(Clone, Debug)]
#[repr(align(64))]
pub struct Factors {
    /// Each one's mantissa.
    pub mantissas: [f64; CHUNK],
    /// Each one's exponent.
    pub exponents: [f64; CHUNK],
}

impl Factors {
    /// Room for a chunk.
    pub const BLANK: Self = Self { mantissas: [0.0; CHUNK], exponents: [0.0; CHUNK] };

    /// Maps `weights` through μ, with no more terms of the exponential than their precision needs.
    #[inline(always)]
    pub fn fill<S: Semiring>(&mut self, isa: Isa, semiring: &Working<S>, weights: &[S::Weight]) {
        let precise = size_of::<S::Weight>() > size_of::<f32>();
        for (arc, &weight) in weights[..weights.len().min(CHUNK)].iter().enumerate() {
            let factor = Scaled::growing(isa, semiring.score(weight), precise);
            (self.mantissas[arc], self.exponents[arc]) = (factor.mantissa, factor.exponent);
        }
    }
}

/// The kernel for the log family.
#[derive(Clone, Copy, Debug)]
pub enum Tuned {}

impl<S: Semiring> Kernel<S> for Tuned {
    type State = Scaled;

    #[inline]
    fn store(semiring: &Working<S>, value: Value<S>) -> Scaled {
        let state = Scaled::growing(Isa::Portable, semiring.value_to_score(value), true);
        if state.exponent == f64::NEG_INFINITY { Scaled::ZERO } else { state }
    }

    #[inline]
    fn load(semiring: &Working<S>, state: Scaled) -> Value<S> {
        let Scaled { mantissa, exponent } = state.normalized();
        // A mantissa on either side of 1 keeps a total near 0 free of cancellation.
        let (mantissa, exponent) =
            if mantissa > SQRT_2 { (mantissa / 2.0, exponent + 1.0) } else { (mantissa, exponent) };
        semiring.score_to_value(mantissa.ln() + exponent * LN_2)
    }

    fn advance<A, const MIRRORED: bool>(
        semiring: &Working<S>,
        arcs: Arcs<'_>,
        weights: &[S::Weight],
        cells: &mut [Cell<Scaled, A>],
    ) -> bool {
        vectorized(
            #[inline(always)]
            move |isa| {
                // A copy, so that the compiler knows that writing a cell cannot change it.
                let semiring = semiring.clone();
                let mut factors = Factors::BLANK;
                let valid = all_valid(&semiring.outer, weights);
                arcs.for_each_chunk::<_, MIRRORED>(
                    cells,
                    #[inline(always)]
                    |mut chunk| {
                        factors.fill(isa, &semiring, chunk.part(weights));
                        let mut largest = 0.0;
                        chunk.for_each(
                            #[inline(always)]
                            |arc, source, target| {
                                let (from, to) =
                                    if MIRRORED { (target, source) } else { (source, target) };
                                let factor = Scaled {
                                    mantissa: factors.mantissas[arc],
                                    exponent: factors.exponents[arc],
                                };
                                let sum = to.value.plus_product(isa, from.value, factor);
                                largest =
                                    if largest > sum.mantissa { largest } else { sum.mantissa };
                                to.value = sum;
                            },
                        );
                        if largest > LARGEST_MANTISSA {
                            chunk.for_each(|_, source, target| {
                                let to = if MIRRORED { source } else { target };
                                to.value = to.value.normalized();
                            });
                        }
                    },
                );
                valid
            },
        )
    }
}
