//! Where sums in the log domain stop being reliable, and how weights are moved back from there.
//!
//! A weight's *level* is the number that ⊗ adds and of which more is better: a score, or a negated
//! cost. Kernels hold sums of levels as `f64`. Far from 0, such a sum rounds away the small
//! differences that decide a share, and can leave the range on its way to a result that fits.
//!
//! So a kernel's result stands only if [`vouches`] says so. If not, the caller moves the levels
//! until the best paths lie near 0, sums again, and moves the result back. No gradient changes.

use crate::accumulate::{Accumulator, Family, Working};
use crate::simd::vectorized;
use crate::{Scalar, Semiring, Vector};

/// Times this, the levels along any path have a finite sum.
pub const SHRINK: f64 = 1.0 / (1_u64 << 34) as f64;

/// No path of smaller scores can overflow.
const LARGEST_SCORE: f64 = 1e290;
/// Rounding a smaller score changes a share by less than 10⁻⁷.
pub const LARGEST_SHARP_SCORE: f64 = (1 << 30) as f64;
/// A smaller score's power of two is a whole number that an `f64` holds exactly.
const LARGEST_EXACT_SCORE: f64 = (1_u64 << 50) as f64;
/// The tuned kernels round a score by 10⁻¹⁶, which a smaller τ would magnify too much.
const SMALLEST_TAU: f64 = 1e-3;
/// A path with a lower score has no share beside one near 0.
const VANISHING_SCORE: f64 = -750.0;

/// What a result must be good for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Need {
    /// No overflow on the way.
    Range,
    /// Also exact shares, wherever moving the levels can bring them.
    Value,
    /// Also shares that add up to 1, which only the tuned kernels ensure for any scores.
    Gradient,
}

/// One of the [`Semiring::LEVELS`] of a semiring's weights.
pub struct Level<'a, S> {
    semiring: &'a S,
    index: usize,
}

/// Each level that the weights of `semiring` have.
#[inline]
pub fn of<S: Semiring>(semiring: &S) -> impl Iterator<Item = Level<'_, S>> {
    (0..S::LEVELS).map(move |index| Level { semiring, index })
}

impl<S: Semiring> Level<'_, S> {
    /// This level of `weight`, which is −∞ for zero.
    #[inline(always)]
    pub fn get(&self, weight: S::Weight) -> f64 {
        self.semiring.level(weight, self.index)
    }

    /// |τ|, which is infinite under min and max.
    #[inline]
    pub fn sharpness(&self) -> f64 {
        self.semiring.sharpness(self.index)
    }

    /// Whether it can change while the rest of a weight, and every gradient, stay as they are.
    #[inline]
    pub fn is_movable(&self) -> bool {
        self.semiring.with_level(self.semiring.one(), self.index, 0.0).is_some()
    }

    /// `weight` at a level that is given [shrunk](SHRINK), and is relative to the best path.
    /// `None` if that does not fit, unless it is too low to count.
    pub fn moved(&self, weight: S::Weight, shrunk: f64) -> Option<S::Weight> {
        let moved = self.semiring.with_level(weight, self.index, shrunk / SHRINK)?;
        let vanishes = shrunk * self.sharpness() < VANISHING_SCORE * SHRINK;
        (self.get(moved).is_finite() || vanishes).then_some(moved)
    }

    /// `result`, raised by a [shrunk](SHRINK) `offset`. `None` if that overflows, but for the
    /// semiring's zero if it is too low and `may_vanish`.
    pub fn restored(&self, result: S::Weight, offset: f64, may_vanish: bool) -> Option<S::Weight> {
        if self.get(result) == f64::NEG_INFINITY {
            return Some(result);
        }
        let level = (self.get(result) * SHRINK + offset) / SHRINK;
        let restored = self.semiring.with_level(result, self.index, level)?;
        (self.get(restored).is_finite() || (may_vanish && level < 0.0)).then_some(restored)
    }

    /// The size of a level from which kernels cannot meet `need`.
    #[inline]
    fn limit(&self, need: Need) -> f64 {
        if self.sharpness() == f64::INFINITY {
            return LARGEST_SCORE;
        }
        let is_sharp = match need {
            Need::Range => false,
            Need::Value => self.is_movable(),
            Need::Gradient => self.is_movable() || Working::<S>::FAMILY == Family::Other,
        };
        (if is_sharp { LARGEST_SHARP_SCORE } else { LARGEST_SCORE }) / self.sharpness()
    }

    #[inline]
    fn is_ordinary(&self, result: S::Weight, need: Need) -> bool {
        let (size, tau) = (self.get(result).abs(), self.sharpness());
        // Beside the ln 2 / τ that a second path would add, the rounding is small.
        let is_blurred =
            Working::<S>::FAMILY == Family::Log && tau < SMALLEST_TAU && size * tau < 0.5;
        size < self.limit(need) && !is_blurred
    }

    /// Whether any of `weights` has a finite level of at most `low`, and any one of at least `high`.
    fn reaches(&self, weights: &[S::Weight], [low, high]: [f64; 2]) -> [bool; 2] {
        let extremes = S::Accumulator::extremes(self.semiring, weights);
        let weights = extremes.as_ref().map_or(weights, |ends| ends);
        vectorized!(|_| {
            let (mut is_low, mut is_high) = (false, false);
            for &weight in weights {
                let level = self.get(weight);
                is_low |= (level <= low) & (level > f64::NEG_INFINITY);
                is_high |= level >= high;
            }
            [is_low, is_high]
        })
    }
}

/// Whether `result` is neither zero nor extreme. That is enough if a kernel refuses huge scores.
#[inline]
pub fn is_ordinary<S: Semiring>(semiring: &S, result: S::Weight, need: Need) -> bool {
    of(semiring).all(|level| level.is_ordinary(result, need))
}

/// Whether `results`, which a kernel summed from `operands`, meet `need`.
///
/// A very low weight, such as a mask, is harmless if no very high one makes up for it, and every
/// result owes its value to other paths.
pub fn vouches<'a, S: Semiring>(
    semiring: &S,
    operands: impl Iterator<Item = &'a [S::Weight]> + Clone,
    results: &[S::Weight],
    need: Need,
) -> bool {
    of(semiring).all(|level| {
        let bounds = [-level.limit(Need::Range), level.limit(need)];
        let reached = operands.clone().map(|weights| level.reaches(weights, bounds));
        let [is_low, is_high] = reached.fold([false; 2], |a, b| [a[0] | b[0], a[1] | b[1]]);
        let stands = |&result: &S::Weight| {
            let is_zero = level.get(result) == f64::NEG_INFINITY;
            if is_zero { !is_low } else { level.is_ordinary(result, need) }
        };
        !is_high && results.iter().all(stands)
    })
}

/// Whether `result` is large only as a long sum of ordinary `operands`. A kernel that keeps its
/// exponents apart loses nothing on those.
pub fn is_long_sum<'a, S: Semiring>(
    semiring: &S,
    operands: impl Iterator<Item = &'a [S::Weight]> + Clone,
    result: S::Weight,
) -> bool {
    of(semiring).all(|level| {
        let (limit, score) =
            (level.limit(Need::Value), level.get(result).abs() * level.sharpness());
        (LARGEST_SHARP_SCORE..LARGEST_EXACT_SCORE).contains(&score)
            && operands.clone().all(|weights| level.reaches(weights, [-limit, limit]) == [false; 2])
    })
}

/// The rounded sum of two finite numbers, and exactly what rounding took from it.
pub fn two_sum(a: f64, b: f64) -> (f64, f64) {
    let (sum, large, small) = if a.abs() >= b.abs() { (a + b, a, b) } else { (a + b, b, a) };
    (sum, small - (sum - large))
}

/// `weight` with another first number, and the same tangents.
#[inline]
pub(crate) fn with_first<W: Vector>(weight: W, first: f64) -> W {
    // Adding zero turns −0 into 0.
    let (old, new) = (weight.coordinate(0), (first + 0.0).cast());
    let first = Scalar::from_parts(|part| if part == 0 { new } else { old.part(part) });
    W::from_coordinates(|index| if index == 0 { first } else { weight.coordinate(index) })
}
