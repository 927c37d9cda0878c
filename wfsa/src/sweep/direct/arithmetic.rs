use semiring::Semiring;
use semiring::accumulate::Working;
use semiring::simd::{Isa, vectorized};

use super::task::CHUNK;
use super::{End, Slots};

/// What the sums of a direct pass are for.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Purpose {
    /// The total alone. A state is forgotten once its arcs are done.
    #[default]
    Total,
    /// A backward pass, which needs them all.
    Gradient,
}

/// ⊕ and ⊗ on plain numbers, with the watch that one sweep keeps on their limits.
///
/// A method returns `None` when a limit is passed.
pub trait Arithmetic: Default + Send + Sync + 'static {
    /// A sum of any size, which means the same in both sweeps.
    type Wide: Copy + Send + Sync;
    /// The number of a state that no path reaches.
    const UNREACHED: f64;
    /// The identity of [`plus`](Self::plus).
    const NO_PATH: Self::Wide;

    /// Gets ready for a sweep of some `blocks`, over weights that are `f64` if `precise`.
    fn restart(&mut self, blocks: usize, precise: bool, purpose: Purpose);

    /// The number of an arc whose score was admitted. It must vectorise.
    fn factor(isa: Isa, score: f64, precise: bool) -> f64;

    /// The number of the weight with which a path starts.
    fn seed(&mut self, score: f64) -> Option<f64>;

    /// Adds `from` ⊗ `factor` to the sum at `to`.
    fn extend(&mut self, isa: Isa, to: End<'_, 1>, from: f64, factor: f64);

    /// Begins a block whose scores, but for any of −∞, lie from `lowest` ≤ 0 to `highest` ≥ 0.
    fn admit(&mut self, lowest: f64, highest: f64) -> Option<()>;

    /// Vouches for some sums.
    fn accept(&mut self, sums: &[f64]) -> Option<()>;

    /// Ends a block, after which only the `live` sums are needed.
    fn settle(&mut self, live: &mut [f64]);

    /// The wide form of a live sum.
    fn widen(&self, sum: f64) -> Self::Wide;

    /// The wide form of a score.
    fn wide_score(score: f64) -> Self::Wide;

    /// a ⊕ b.
    fn plus(a: Self::Wide, b: Self::Wide) -> Self::Wide;

    /// a ⊗ b.
    fn times(a: Self::Wide, b: Self::Wide) -> Self::Wide;

    /// The score of a wide sum.
    fn score(sum: Self::Wide) -> f64;
}

/// The bounds that [`Arithmetic::admit`] takes, if all the weights are valid.
#[inline]
pub(super) fn score_bounds<S: Semiring>(
    semiring: &Working<S>,
    weights: &[S::Weight],
) -> Option<(f64, f64)> {
    // Only integer maxima vectorise. Read as unsigned, the bits of negative numbers come last, by
    // size, and one more in the exponent wraps those of −∞ round to 0.
    const WRAP: u64 = 1 << 52;
    vectorized(
        #[inline(always)]
        |_| {
            let (mut lowest, mut highest, mut valid) = ((-0.0_f64).to_bits() + WRAP, 0, true);
            for &weight in weights {
                let bits = semiring.score(weight).to_bits();
                lowest = lowest.max(bits.wrapping_add(WRAP));
                highest = highest.max(bits.cast_signed());
                valid &= semiring.outer.contains(weight);
            }
            valid.then(|| (f64::from_bits(lowest - WRAP), f64::from_bits(highest.cast_unsigned())))
        },
    )
}

/// Fills `slots` with the factors of `weights`.
#[inline(always)]
pub fn fill_factors<S: Semiring, A: Arithmetic>(
    isa: Isa,
    semiring: &Working<S>,
    weights: &[S::Weight; CHUNK],
    slots: &mut Slots,
) {
    for (slot, &weight) in slots.main.iter_mut().zip(weights) {
        *slot = A::factor(isa, semiring.score(weight), Working::<S>::PRECISE);
    }
}
