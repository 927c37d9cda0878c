//! How a row of the trellis is stored.
//!
//! A row is its *scale*, the top level among its cells, an entry for each state, and a level for
//! each state. In the max family an entry is a size. In the log family it is the whole cell, as a
//! *plain* number whose 1 is at the row's scale, and the level is neither written nor read. Only a
//! cell that is out of the scale's range needs its level, and its entry is then its size × 2⁻⁹⁰⁰.

use std::ops::Range;

use crate::dense::tuned::lanes::Lanes;
use crate::dense::tuned::number::{Number, exp2, two_to};

/// The range of a scale, as levels above it.
pub(super) const DEEPEST: f64 = -899.0;
pub(super) const HIGHEST: f64 = 64.0;
const SMALLEST_PLAIN: f64 = two_to(DEEPEST as i32);
/// A plain sum of at least this owes nothing that matters to numbers that were too deep.
pub(super) const SMALLEST_SUM: f64 = two_to(-760);
const HEADER: usize = 2;

/// `number` on a scale that is no lower than its level, or 0 if it is too deep.
#[inline(always)]
pub(super) fn plain<V: Lanes, const MAX: bool>(number: Number<V, MAX>, scale: V) -> V {
    let depth = number.level - scale;
    number.size * depth.if_at_least(DEEPEST, exp2(depth), scale.all(0.0))
}

/// The number of `f64`s in a row.
pub(super) fn width<V: Lanes>(states: usize) -> usize {
    (HEADER + 2 * states) * V::COUNT
}

/// Where the entries are in a row of this width.
pub(super) fn entries<V: Lanes>(width: usize) -> Range<usize> {
    HEADER * V::COUNT..(width + HEADER * V::COUNT) / 2
}

/// The row from which a plan starts, whose one cell is one.
pub(super) fn unit_row<V: Lanes>() -> Vec<f64> {
    [0.0, 0.0, 1.0, 0.0].into_iter().flat_map(|part| std::iter::repeat_n(part, V::COUNT)).collect()
}

/// A row, or the part of it that has been filled.
#[derive(Clone, Copy)]
pub(super) struct Cells<'a, V, const MAX: bool> {
    pub(super) scale: V,
    pub(super) top: V,
    entries: &'a [f64],
    levels: &'a [f64],
}

impl<'a, V: Lanes, const MAX: bool> Cells<'a, V, MAX> {
    #[inline(always)]
    pub(super) fn new(zero: V, row: &'a [f64]) -> Self {
        let cells = &row[HEADER * V::COUNT..];
        let (entries, levels) = cells.split_at(cells.len() / 2);
        Self { scale: zero.load(row, 0), top: zero.load(row, 1), entries, levels }
    }

    #[inline(always)]
    pub(super) fn exact(&self, state: usize) -> Number<V, MAX> {
        let (size, level) =
            (self.scale.load(self.entries, state), self.scale.load(self.levels, state));
        if MAX {
            return Number { size, level };
        }
        let on_scale = Number::<V, MAX> { size, level: self.scale }.normalized();
        Number { level: size.if_at_least(SMALLEST_PLAIN, on_scale.level, level), ..on_scale }
    }

    /// A cell of the log family on the row's scale, or 0 if it is out of range.
    #[inline(always)]
    pub(super) fn plain(&self, state: usize) -> V {
        let entry = self.scale.load(self.entries, state);
        entry.if_at_least(SMALLEST_PLAIN, entry, entry.all(0.0))
    }
}

/// A row that is being filled.
pub(super) struct NewRow<'a, V, const MAX: bool> {
    scale: V,
    /// The top level among the exact cells.
    top: V,
    header: &'a mut [f64],
    entries: &'a mut [f64],
    levels: &'a mut [f64],
}

impl<'a, V: Lanes, const MAX: bool> NewRow<'a, V, MAX> {
    #[inline(always)]
    pub(super) fn new(scale: V, row: &'a mut [f64]) -> Self {
        let (header, cells) = row.split_at_mut(HEADER * V::COUNT);
        let (entries, levels) = cells.split_at_mut(cells.len() / 2);
        Self { scale, top: scale.all(f64::NEG_INFINITY), header, entries, levels }
    }

    #[inline(always)]
    pub(super) fn so_far(&self) -> Cells<'_, V, MAX> {
        Cells { scale: self.scale, top: self.top, entries: self.entries, levels: self.levels }
    }

    #[inline(always)]
    pub(super) fn set_exact(&mut self, state: usize, cell: Number<V, MAX>) {
        let Number { mut size, level } = cell.normalized();
        if !MAX {
            let (depth, marked) = (level - self.scale, level.all(DEEPEST - 1.0));
            let unless_high = depth.if_at_least(HIGHEST, marked, depth);
            size = size * exp2(depth.if_at_least(DEEPEST, unless_high, marked));
        }
        size.store(self.entries, state);
        level.store(self.levels, state);
        self.top = self.top.larger(level);
    }

    /// `largest` is the largest of the plain cells, or 0.
    #[inline(always)]
    pub(super) fn finish(self, largest: V) {
        let Self { scale, top, header, .. } = self;
        let level = Number::<V, MAX> { size: largest, level: scale }.normalized().level;
        scale.store(header, 0);
        largest.if_at_least(SMALLEST_PLAIN, top.larger(level), top).store(header, 1);
    }
}
