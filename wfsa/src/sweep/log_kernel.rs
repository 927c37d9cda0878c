//! The tuned kernel, for semirings whose μ turns ⊕ into + and ⊗ into ×.
//!
//! A chunk's weights go through μ in vector registers, and the sweep only multiplies and adds.
//! Every state has its own exponent, so no spread of scores can lose range.

use semiring::Semiring;
use semiring::accumulate::{Value, Working};
use semiring::simd::{Isa, all_valid, vectorized};

use super::{Arcs, CHUNK, Cell, Kernel, Scaled};

/// Mantissas only grow, by at most 2 bits an arc. A chunk that passes this brings its own back.
const LARGEST_MANTISSA: f64 = 1e75;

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
        for (arc, &weight) in weights[..weights.len().min(CHUNK)].iter().enumerate() {
            let factor = Scaled::growing(isa, semiring.score(weight), Working::<S>::PRECISE);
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
        Scaled::exp(semiring.value_to_score(value))
    }

    #[inline]
    fn load(semiring: &Working<S>, state: Scaled) -> Value<S> {
        semiring.score_to_value(state.ln())
    }

    fn exponent([a, b]: [Scaled; 2]) -> f64 {
        if a.mantissa == 0.0 || b.mantissa == 0.0 { f64::MIN } else { a.exponent + b.exponent }
    }

    fn load_factors(semiring: &Working<S>, [a, b]: [Scaled; 2], common: f64) -> [Value<S>; 2] {
        let exponent = <Self as Kernel<S>>::exponent([a, b]) - common;
        [Scaled { exponent, ..a }, Scaled { exponent: 0.0, ..b }].map(|it| Self::load(semiring, it))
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
