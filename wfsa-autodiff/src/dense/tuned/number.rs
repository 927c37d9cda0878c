//! The numbers that both families of semirings run on: a size and a level.
//!
//! | | size | level | a term below the top level counts |
//! | --- | --- | --- | --- |
//! | log | the mantissa | the binary exponent | 2^(level − top) times |
//! | max | the number of tied paths | their score | not at all |
//!
//! Every cell has its own level, so no spread of scores can lose range. Zero has the level −∞.

use std::f64::consts::LN_2;

use super::lanes::Lanes;

pub(super) const fn two_to(power: i32) -> f64 {
    f64::from_bits(((power + 1023) as u64) << 52)
}

/// Counts of ties stop here, well short of where their reciprocals would vanish.
const MOST_TIES: f64 = two_to(850);
/// Terms further below the top are raised to this, which changes no sum and avoids subnormals.
const DEEPEST_TERM: f64 = -400.0;
/// In this binade the low bits of a float are a whole number.
const WHOLE: f64 = two_to(52);

/// 2ⁿ for a whole n from −1022 to 1023.
#[inline(always)]
pub(super) fn exp2<V: Lanes>(n: V) -> V {
    (n + n.all(WHOLE + 1023.0)).bits_into_exponent()
}

/// `MAX` tells the max family from the log family.
#[derive(Clone, Copy)]
pub(super) struct Number<V, const MAX: bool> {
    pub(super) size: V,
    pub(super) level: V,
}

impl<V: Lanes, const MAX: bool> Number<V, MAX> {
    #[inline(always)]
    pub(super) fn zero(like: V) -> Self {
        Self { size: like.all(1.0), level: like.all(f64::NEG_INFINITY) }
    }

    #[inline(always)]
    pub(super) fn one(like: V) -> Self {
        Self { size: like.all(1.0), level: like.all(0.0) }
    }

    #[inline(always)]
    pub(super) fn set_lane(&mut self, lane: usize, number: Number<f64, MAX>) {
        self.size.lanes_mut()[lane] = number.size;
        self.level.lanes_mut()[lane] = number.level;
    }

    /// In the max family `other` is a weight or a score, which counts once.
    #[inline(always)]
    pub(super) fn times(self, other: Self) -> Self {
        let size = if MAX { self.size } else { self.size * other.size };
        Self { size, level: self.level + other.level }
    }

    /// The size at a `top` level that is no lower than its own.
    #[inline(always)]
    pub(super) fn size_at(self, top: V) -> V {
        // Between two zeros the gap is NaN, which is not at least anything.
        let gap = self.level - top;
        if MAX {
            gap.if_at_least(0.0, self.size, gap.all(0.0))
        } else {
            self.size * exp2(gap.if_at_least(DEEPEST_TERM, gap, gap.all(DEEPEST_TERM)))
        }
    }

    #[inline(always)]
    pub(super) fn plus(self, other: Self) -> Self {
        let level = self.level.larger(other.level);
        Self { size: self.size_at(level) + other.size_at(level), level }
    }

    /// The same number, with a size that can be multiplied and added again.
    #[inline(always)]
    pub(super) fn normalized(self) -> Self {
        let Self { size, level } = self;
        if MAX {
            return Self { size: size.smaller(size.all(MOST_TIES)), level };
        }
        let shift = size.bits_from_exponent(WHOLE) - size.all(WHOLE + 1023.0);
        Self { size: size.significand(), level: level + shift }
    }

    /// What each unit of this sum's size gets when `posterior` is shared among its terms.
    #[inline(always)]
    pub(super) fn rate(self, posterior: V) -> V {
        posterior / if MAX { self.size.larger(self.size.all(1.0)) } else { self.size }
    }
}

impl<const MAX: bool> Number<f64, MAX> {
    /// This number in every lane.
    #[inline(always)]
    pub(super) fn spread<V: Lanes>(self, like: V) -> Number<V, MAX> {
        Number { size: like.all(self.size), level: like.all(self.level) }
    }

    /// The score of a total, or `None` if it has too many ties to count.
    pub(super) fn score(self) -> Option<f64> {
        if MAX {
            return (self.size < MOST_TIES).then_some(self.level);
        }
        let Self { size, level } = self.normalized();
        Some(size.ln() + level * LN_2)
    }
}
