//! The log family's arithmetic: real numbers, with one exponent for all the live states.
//!
//! Every complete sum must be far from the limits of an `f64`. Then a term that underflows was too
//! small to matter, unless it leaves a sum at zero or the sums are later scaled up.

use std::f64::consts::LOG2_E;

use semiring::simd::{Isa, power_of_two, vectorized};

use super::{Arithmetic, End, Purpose};
use crate::sweep::{Scaled, scale};

/// Sums stay within 2^±this, which leaves their adjoints room for tiny posteriors.
const RANGE: i32 = 400;
/// The same for `f32` weights, whose gradients cannot be that small.
const RANGE_OF_F32: i32 = 850;
/// The largest score, for each bit of that range. Its factor is a normal `f64`, and a larger one
/// would seldom leave the sums in range.
const SCORE_PER_BIT: f64 = 0.8;
/// Scores that lean this far to one side move the sums fast enough to need all the room there.
const STEEP: f64 = 40.0;
const SMALLEST_EXPONENT: i32 = f64::MIN_EXP - 1;
/// How many live sums may be rescaled for each block, on average, which keeps the pass linear.
const RESCALED_PER_BLOCK: usize = 512;

/// The binary exponents of some numbers that are not negative. NaN counts as very large.
#[derive(Clone, Copy, Debug, Default)]
struct Extent {
    /// Of those that are not zero.
    lowest: i32,
    highest: i32,
    has_zero: bool,
}

impl Extent {
    #[inline(always)]
    fn scan(numbers: &[f64]) -> Self {
        // The bits of such numbers have their order, and one less puts zero last.
        let (mut least, mut most) = (u64::MAX, 0);
        let mut most_below = 0;
        for number in numbers {
            let below = number.to_bits().wrapping_sub(1);
            (least, most) = (least.min(below), most.max(number.to_bits()));
            most_below = most_below.max(below);
        }
        let exponent = |bits: u64| (bits >> 52) as i32 - 1023;
        Self { lowest: exponent(least), highest: exponent(most), has_zero: most_below == u64::MAX }
    }

    fn of(numbers: &[f64]) -> Self {
        vectorized(
            #[inline(always)]
            |_| Self::scan(numbers),
        )
    }

    fn middle(self) -> i32 {
        (self.lowest + self.highest) / 2
    }

    fn is_within(self, range: i32) -> bool {
        -range <= self.lowest && self.highest <= range
    }
}

/// + and ×, on e^score / 2^exponent.
#[derive(Clone, Debug, Default)]
pub struct Sums {
    /// A whole number.
    exponent: f64,
    /// How many blocks are done.
    blocks: usize,
    /// After which block the live sums were multiplied by which power of two.
    shifts: Vec<(usize, i32)>,
    range: i32,
    /// No sum that an arc can extend has a lower exponent, and none of the block's factors.
    lowest_sum: i32,
    lowest_factor: i32,
    /// From −1 where the block's factors are mostly tiny, to 1 where they are mostly huge.
    trend: f64,
    may_have_underflowed: bool,
    has_drifted: bool,
    /// How many live sums have been looked at, to rescale them.
    rescaled: usize,
}

impl Sums {
    /// Where to centre sums whose exponents are `width` apart, to leave them the most room.
    #[inline]
    fn best_middle(&self, width: i32) -> i32 {
        (-0.9 * self.trend * f64::from(self.range - width / 2)) as i32
    }

    /// The number of a score, at the present exponent.
    #[inline]
    pub fn number(&self, score: f64) -> f64 {
        let Scaled { mantissa, exponent } = Scaled::exp(score);
        scale(Isa::Portable, mantissa, (exponent - self.exponent).min(1023.0))
    }

    /// Returns to the exponent of the last block, and gives the shift that followed it, if any.
    #[inline]
    pub fn take_back_block(&mut self) -> Option<i32> {
        let block = self.blocks;
        self.blocks -= 1;
        let (_, shift) = self.shifts.pop_if(|&mut (after, _)| after == block)?;
        self.exponent += f64::from(shift);
        Some(shift)
    }

    /// Multiplies `numbers` by 2^`shift`.
    pub fn shift(numbers: &mut [f64], shift: i32) {
        let factor = power_of_two(shift.into());
        numbers.iter_mut().for_each(|number| *number *= factor);
    }
}

impl Arithmetic for Sums {
    type Wide = Scaled;
    const UNREACHED: f64 = 0.0;
    const NO_PATH: Scaled = Scaled::ZERO;

    #[inline]
    fn restart(&mut self, blocks: usize, precise: bool, _: Purpose) {
        let mut shifts = std::mem::take(&mut self.shifts);
        shifts.clear();
        shifts.reserve(if blocks > 1 { blocks } else { 0 });
        let range = if precise { RANGE } else { RANGE_OF_F32 };
        *self = Self { shifts, range, lowest_sum: range, ..Self::default() };
    }

    #[inline(always)]
    fn factor(isa: Isa, score: f64, precise: bool) -> f64 {
        let log2 = score * LOG2_E;
        isa.exp2_normal(if log2 > -1023.0 { log2 } else { -1023.0 }, precise)
    }

    #[inline]
    fn seed(&mut self, score: f64) -> Option<f64> {
        let number = self.number(score);
        self.may_have_underflowed |= number < f64::MIN_POSITIVE && score > f64::NEG_INFINITY;
        (number < power_of_two(self.range.into())).then_some(number)
    }

    #[inline(always)]
    fn extend(&mut self, isa: Isa, to: End<'_, 1>, from: f64, factor: f64) {
        let [sum] = to.numbers;
        *sum = isa.mul_add(from, factor, *sum);
    }

    #[inline]
    fn admit(&mut self, lowest: f64, highest: f64) -> Option<()> {
        (highest.max(-lowest) <= SCORE_PER_BIT * f64::from(self.range)).then_some(())?;
        self.lowest_factor = (lowest * LOG2_E) as i32 - 1;
        self.trend = ((lowest + highest) / STEEP).clamp(-1.0, 1.0);
        if self.blocks == 0 {
            self.exponent = -f64::from(self.best_middle(0));
        }
        Some(())
    }

    fn accept(&mut self, sums: &[f64]) -> Option<()> {
        let extent = Extent::of(sums);
        self.lowest_sum = self.lowest_sum.min(extent.lowest);
        self.may_have_underflowed |= self.lowest_sum + self.lowest_factor < SMALLEST_EXPONENT;
        let drift = extent.middle() - self.best_middle(extent.highest - extent.lowest);
        self.has_drifted = drift.abs() > self.range / 8;
        let doubtful_zero = extent.has_zero && self.may_have_underflowed;
        (extent.is_within(self.range) && !doubtful_zero).then_some(())
    }

    fn settle(&mut self, live: &mut [f64]) {
        self.blocks += 1;
        let affordable = self.rescaled + live.len() <= self.blocks * RESCALED_PER_BLOCK;
        if !self.has_drifted || !affordable {
            return;
        }
        self.rescaled += live.len();
        let extent @ Extent { lowest, highest, .. } = Extent::of(live);
        let shift = (self.best_middle(highest - lowest) - extent.middle()).clamp(-1000, 1000);
        let fits = (0..2 * self.range).contains(&(highest - lowest));
        if fits && (shift < 0 || !self.may_have_underflowed) {
            Self::shift(live, shift);
            self.shifts.push((self.blocks, shift));
            self.exponent -= f64::from(shift);
            self.lowest_sum = lowest + shift;
        }
    }

    #[inline]
    fn widen(&self, sum: f64) -> Scaled {
        Scaled { mantissa: sum, exponent: self.exponent }.normalized()
    }

    #[inline]
    fn wide_score(score: f64) -> Scaled {
        Scaled::exp(score)
    }

    #[inline]
    fn plus(a: Scaled, b: Scaled) -> Scaled {
        a.plus_product(Isa::Portable, b, Scaled::ONE)
    }

    #[inline]
    fn times(a: Scaled, b: Scaled) -> Scaled {
        Scaled::ZERO.plus_product(Isa::Portable, a, b)
    }

    #[inline]
    fn score(sum: Scaled) -> f64 {
        sum.ln()
    }
}
