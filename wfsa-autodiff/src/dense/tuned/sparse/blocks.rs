//! A sparse matrix whose rows are summed four at a time.
//!
//! Rows are short, so one alone would wait on its own multiply-adds and on the end of its loop.

use std::cmp::Reverse;
use std::ops::Range;

use semiring::simd::prefetch;

use crate::dense::tuned::lanes::Lanes;

const HEIGHT: usize = 4;

#[derive(Clone, Copy, Default, PartialEq, PartialOrd)]
pub(super) struct Entry {
    /// Its place in the vector that the matrix multiplies.
    pub(super) place: u32,
    /// Which of the plan's columns it reads.
    pub(super) column: u32,
    pub(super) weight: f64,
}

/// Rows of about one length. Shorter ones are padded with weights of 0.
struct Block {
    rows: [u32; HEIGHT],
    /// How many of `rows` there are.
    height: u32,
    length: u32,
}

#[derive(Default)]
pub(super) struct Blocks {
    blocks: Vec<Block>,
    /// The places and weights of the next entry in each row of a block.
    steps: Vec<([u32; HEIGHT], [f64; HEIGHT])>,
    columns: Vec<[u32; HEIGHT]>,
}

impl Blocks {
    pub(super) fn new(rows: &[&[Entry]]) -> Self {
        let mut order: Vec<_> = (0..rows.len()).collect();
        order.sort_by_key(|&row| Reverse(rows[row].len()));
        let mut matrix = Self::default();
        for block in order.chunks(HEIGHT) {
            let row = |k: usize| block.get(k).copied();
            let length = rows[block[0]].len();
            for step in 0..length {
                let entry = |k| row(k).and_then(|row| rows[row].get(step).copied());
                let entries: [_; HEIGHT] = std::array::from_fn(|k| entry(k).unwrap_or_default());
                matrix.steps.push((entries.map(|it| it.place), entries.map(|it| it.weight)));
                matrix.columns.push(entries.map(|it| it.column));
            }
            let rows = std::array::from_fn(|k| row(k).unwrap_or(0) as u32);
            matrix.blocks.push(Block { rows, height: block.len() as u32, length: length as u32 });
        }
        matrix
    }

    /// Folds each row with `add(sum, row, entry)`, and calls `finish(row, sum)`: the longest first,
    /// and those of one length in order. Meanwhile it brings `soon` into the cache, which hides
    /// the wait for a row of the trellis.
    #[inline(always)]
    pub(super) fn fold_rows<V: Lanes>(
        &self,
        zero: V,
        soon: Range<*const f64>,
        mut add: impl FnMut(V, usize, Entry) -> V,
        mut finish: impl FnMut(usize, V),
    ) {
        let (mut ahead, bytes) = (soon.start.cast::<u8>(), soon.end.addr() - soon.start.addr());
        let stride = bytes / self.steps.len().max(1);
        let mut steps = self.steps.iter().zip(&self.columns);
        for &Block { rows, height, length } in &self.blocks {
            let mut sums = [zero; HEIGHT];
            for ((places, weights), columns) in steps.by_ref().take(length as usize) {
                prefetch(ahead, 1);
                ahead = ahead.wrapping_add(stride);
                for k in 0..HEIGHT {
                    let entry = Entry { place: places[k], column: columns[k], weight: weights[k] };
                    sums[k] = add(sums[k], rows[k] as usize, entry);
                }
            }
            for k in 0..HEIGHT {
                if k < height as usize {
                    finish(rows[k] as usize, sums[k]);
                }
            }
        }
    }
}
