//! The tuned kernel, for semirings whose μ turns ⊕ into + and ⊗ into ×.
//!
//! A block's weights go through μ in one vectorised pass, and the sweep only multiplies and adds.
//! Every state has its own exponent, so no spread of scores can lose range.

use std::f64::consts::{LN_2, LOG2_E};

use semiring::Semiring;
use semiring::accumulate::{Value, Working};
use semiring::simd::{Isa, vectorized};

use super::{Arcs, Cell, Kernel};

/// Adding this to a whole number leaves it in the low bits; to any other, rounds it.
const ROUNDER: f64 = 1.5 * (1_u64 << 52) as f64;
/// A mantissa is brought back to about 1 when its own exponent passes this.
const DRIFT: u64 = 200;

/// mantissa · 2^exponent. The exponent is a whole number, or −∞ for zero.
#[derive(Clone, Copy, Debug)]
pub struct Scaled {
    /// Within about 2^±200 of 1, or 0.
    pub mantissa: f64,
    /// A float, so that any finite score has one.
    pub exponent: f64,
}

/// 2ⁿ for a whole n up to 1023, and 0 for NaN or below the normal range.
#[inline(always)]
pub fn power_of_two(n: f64) -> f64 {
    let n = if n > -1023.0 { n } else { -1023.0 };
    f64::from_bits((n + (ROUNDER + 1023.0)).to_bits() << 52)
}

impl Scaled {
    #[inline(always)]
    fn from_score(isa: Isa, score: f64, precise: bool) -> Self {
        let log2 = score * LOG2_E;
        let exponent = (log2 + ROUNDER) - ROUNDER;
        // The rest is out of range only where rounding has swallowed it, and NaN at −∞.
        let rest = log2 - exponent;
        let rest = if rest.abs() <= 0.5 { rest } else { 0.0 };
        Self { mantissa: isa.exp2_reduced(rest, precise), exponent }
    }

    #[inline(always)]
    fn has_drifted(self) -> bool {
        (self.mantissa.to_bits() >> 52).wrapping_sub(1023 - DRIFT) > 2 * DRIFT
    }

    #[inline(always)]
    fn normalized(self) -> Self {
        if self.mantissa == 0.0 {
            return self;
        }
        let shift = (self.mantissa.to_bits() >> 52) as f64 - 1023.0;
        Self { mantissa: self.mantissa * power_of_two(-shift), exponent: self.exponent + shift }
    }

    /// self + a · b.
    #[inline(always)]
    fn plus_product(self, isa: Isa, a: Self, b: Self) -> Self {
        let term = a.exponent + b.exponent;
        let exponent = if term > self.exponent { term } else { self.exponent };
        let kept = self.mantissa * power_of_two(self.exponent - exponent);
        let factor = b.mantissa * power_of_two(term - exponent);
        Self { mantissa: isa.mul_add(a.mantissa, factor, kept), exponent }
    }
}

/// μ of a block's weights.
#[derive(Clone, Debug, Default)]
pub struct Factors {
    mantissas: Vec<f64>,
    exponents: Vec<f64>,
}

impl Factors {
    /// Maps `weights` through μ, with no more terms of the exponential than their precision needs.
    #[inline(always)]
    pub fn of<S: Semiring>(
        &mut self,
        isa: Isa,
        semiring: &Working<S>,
        weights: &[S::Weight],
    ) -> impl DoubleEndedIterator<Item = Scaled> + ExactSizeIterator + use<'_, S> {
        if self.mantissas.len() < weights.len() {
            self.mantissas.resize(weights.len(), 0.0);
            self.exponents.resize(weights.len(), 0.0);
        }
        let mantissas = &mut self.mantissas[..weights.len()];
        let exponents = &mut self.exponents[..weights.len()];
        let (semiring, precise) = (semiring.clone(), size_of::<S::Weight>() > size_of::<f32>());
        for ((mantissa, exponent), &weight) in
            mantissas.iter_mut().zip(&mut *exponents).zip(weights)
        {
            let factor = Scaled::from_score(isa, semiring.score(weight), precise);
            (*mantissa, *exponent) = (factor.mantissa, factor.exponent);
        }
        mantissas
            .iter()
            .zip(&*exponents)
            .map(|(&mantissa, &exponent)| Scaled { mantissa, exponent })
    }
}

/// The kernel for the log family.
#[derive(Clone, Debug, Default)]
pub struct Tuned {
    /// Scratch for one block.
    pub factors: Factors,
    /// Scratch for one block of the backward pass.
    pub shares: Vec<f64>,
}

impl<S: Semiring> Kernel<S> for Tuned {
    type State = Scaled;

    #[inline]
    fn store(semiring: &Working<S>, value: Value<S>) -> Scaled {
        Scaled::from_score(Isa::Portable, semiring.value_to_score(value), true)
    }

    #[inline]
    fn load(semiring: &Working<S>, state: Scaled) -> Value<S> {
        let Scaled { mantissa, exponent } = state.normalized();
        semiring.score_to_value(mantissa.ln() + exponent * LN_2)
    }

    fn advance<A, const MIRRORED: bool>(
        &mut self,
        semiring: &Working<S>,
        arcs: Arcs<'_>,
        weights: &[S::Weight],
        cells: &mut [Cell<Scaled, A>],
    ) {
        vectorized(
            #[inline(always)]
            move |isa| {
                arcs.for_each(
                    MIRRORED,
                    self.factors.of(isa, semiring, weights),
                    #[inline(always)]
                    move |source, target, factor| {
                        let (from, to) = if MIRRORED { (target, source) } else { (source, target) };
                        let mut value = cells[from].value;
                        if value.has_drifted() {
                            value = value.normalized();
                            cells[from].value = value;
                        }
                        cells[to].value = cells[to].value.plus_product(isa, value, factor);
                    },
                );
            },
        );
    }
}
