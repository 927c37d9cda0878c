//! When a kernel can vouch for a result that has several parts, or signs.
//!
//! Parts share one level, so a part that is far below the others can lose terms. Signed sums are
//! checked state by state, as they are made. Moments need only be checked at the end, since a term
//! that has a negligible probability can add no more than that times the largest values.

use semiring::image::{Adjoint, Columns, Kind, MOST_PARTS, Point, Table};
use semiring::simd::vectorized;

use crate::factors::LEVEL_OF_ZERO;
use crate::lanes::Lanes;
use crate::ring::{SMALLEST_PART, faintest};

/// The largest value of each moment stays within 2^±this, which leaves sums of them room.
const RANGE_OF_MOMENTS: i32 = 200;
/// Posteriors vanish below 2⁻¹⁰²². A gradient may be 2^this times its posterior, and no more.
const LARGEST_LEVERAGE: f64 = 250.0;

/// The binary exponents of some numbers. NaN counts as very large.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Extent {
    /// Of those that are not zero. With none, it is above `highest`.
    pub(crate) lowest: i32,
    pub(crate) highest: i32,
    pub(crate) has_zero: bool,
}

impl Extent {
    const EMPTY: Self = Self { lowest: 1024, highest: -1023, has_zero: false };

    pub(crate) fn of(numbers: &[f64]) -> Self {
        vectorized!(numbers.len(), |_| {
            // The upper half of a number's bits has the order of its size, and 32-bit integers
            // have a vector maximum. One less puts zero last.
            let (mut least, mut most, mut most_below) = (u32::MAX, 0, 0);
            for number in numbers {
                let bits = number.to_bits();
                let size = ((bits >> 32) as u32) << 1 | u32::from(bits as u32 != 0);
                let below = size.wrapping_sub(1);
                (least, most) = (least.min(below), most.max(size));
                most_below = most_below.max(below);
            }
            let exponent = |size: u32| (size >> 21) as i32 - 1023;
            let lowest = exponent(least.saturating_add(1));
            Self { lowest, highest: exponent(most), has_zero: most_below == u32::MAX }
        })
    }

    fn with(self, other: Self) -> Self {
        let (lowest, highest) = (self.lowest.min(other.lowest), self.highest.max(other.highest));
        Self { lowest, highest, has_zero: self.has_zero | other.has_zero }
    }
}

/// What has been seen of the weights' parts.
#[derive(Clone, Copy)]
pub(crate) struct Watch {
    /// Of the first part, and then of any.
    extents: [Extent; 2],
    highest: [i16; MOST_PARTS],
}

impl Default for Watch {
    fn default() -> Self {
        Self { extents: [Extent::EMPTY; 2], highest: [Extent::EMPTY.highest as i16; MOST_PARTS] }
    }
}

impl Watch {
    /// Looks at `columns` as they were read, and gives the extent of all their parts.
    pub(crate) fn see(&mut self, table: &Table, columns: &Columns) -> Extent {
        let mut all = Extent::EMPTY;
        for (index, highest) in self.highest[..table.size].iter_mut().enumerate() {
            let extent = Extent::of(columns.part(index));
            (all, *highest) = (all.with(extent), (extent.highest as i16).max(*highest));
            if index == 0 {
                self.extents[0] = self.extents[0].with(extent);
            }
        }
        self.extents[1] = self.extents[1].with(all);
        all
    }

    pub(crate) fn with(self, other: Self) -> Self {
        Self {
            extents: [0, 1].map(|index| self.extents[index].with(other.extents[index])),
            highest: std::array::from_fn(|index| self.highest[index].max(other.highest[index])),
        }
    }

    /// Whether a `sum` stands, if a moment may be `depth` bits below its largest value.
    pub(crate) fn accepts(&self, table: &Table, sum: &Point, depth: i32) -> bool {
        let parts = &sum.parts[..table.size];
        match table.kind {
            Kind::Log | Kind::Max => true,
            _ if !parts.iter().all(|part| part.is_finite()) => false,
            Kind::Signed => parts.iter().all(|&part| faintest([part]) >= SMALLEST_PART),
            Kind::Moments if sum.is_zero() => true,
            Kind::Moments => parts.iter().zip(self.highest).skip(1).all(|(part, highest)| {
                let largest = i32::from(highest) - self.extents[0].lowest;
                let found = (part / parts[0]).abs().exponent() as i32;
                let fits = largest.abs() <= RANGE_OF_MOMENTS && found >= largest - depth;
                fits || i32::from(highest) == Extent::EMPTY.highest
            }),
        }
    }

    /// How many bits larger than its posterior a signed gradient can be, unless that is too many.
    pub(crate) fn leverage(&self, table: &Table, adjoint: &Adjoint) -> Option<f64> {
        if table.kind != Kind::Signed {
            return Some(0.0);
        }
        let Extent { lowest, has_zero, .. } = self.extents[1];
        let lowest = f64::from(lowest).min(if has_zero { LEVEL_OF_ZERO } else { 0.0 });
        Some(adjoint.level() - lowest).filter(|&leverage| leverage <= LARGEST_LEVERAGE)
    }
}
