//! A sparse matrix whose rows are summed four at a time.
//!
//! Rows are short, so one alone would wait on its own multiply-adds and on the end of its loop.
//! With several parts, entries come in 2×2 tiles, which use each number that they load twice.

#![allow(unsafe_code, reason = "one check for a product stands in for one for each entry")]

use std::cmp::Reverse;
use std::ops::Range;

use semiring::rows::Rows;
use semiring::simd::prefetch;

use super::row::nothing;
use crate::lanes::Lanes;
use crate::ring::Family;

const HEIGHT: usize = 4;
/// Tiles come from the last-level cache, faster than the processor fetches them by itself.
const TILES_AHEAD: usize = 32;

/// The side of a tile, for numbers of so many parts.
pub(super) const fn side(parts: usize) -> usize {
    if parts == 1 { 1 } else { 2 }
}

/// Its row and its place are counted in tiles.
#[derive(Clone, Copy)]
pub(super) struct Tile {
    pub(super) row: usize,
    /// Its place in the vector that the matrix multiplies.
    pub(super) place: usize,
    /// By place and then by row.
    pub(super) weights: [[f64; 2]; 2],
}

impl Tile {
    pub(super) fn transposed(self) -> Self {
        let [[a, b], [c, d]] = self.weights;
        Self { row: self.place, place: self.row, weights: [[a, c], [b, d]] }
    }
}

#[derive(Default)]
pub(super) struct Blocks {
    /// Rows of about one length, a few to a block, and each block's length. The last may repeat one.
    rows: Vec<u32>,
    lengths: Vec<u32>,
    /// Those of the next tile in each row of a block, and so on. Short rows have zeros.
    places: Vec<u32>,
    weights: Vec<f64>,
    /// Every place is below this.
    width: usize,
}

impl Blocks {
    pub(super) fn new(height: usize, tiles: &[Tile], side: usize, zero: f64) -> Self {
        let by_row = Rows::group(height, tiles.iter().map(|tile| tile.row));
        let (mut order, mut matrix) = (Vec::from_iter(0..height), Self::default());
        order.sort_by_key(|&row| Reverse(by_row.span(row).len()));
        for block in order.chunks(HEIGHT / side) {
            let rows = (0..HEIGHT / side).map(|k| block[k.min(block.len() - 1)]);
            let length = by_row.span(block[0]).len();
            let mut lists = Vec::from_iter(rows.clone().map(|it| by_row.row(it)));
            for step in 0..length * lists.len() {
                let blank = Tile { row: 0, place: 0, weights: [[zero; 2]; 2] };
                let tile = lists[step % (HEIGHT / side)].next().map_or(blank, |index| tiles[index]);
                matrix.places.push(tile.place as u32);
                matrix.weights.extend(tile.weights[..side].iter().flat_map(|it| &it[..side]));
                matrix.width = matrix.width.max(tile.place + 1);
            }
            matrix.rows.extend(rows.map(|row| row as u32));
            matrix.lengths.push(length as u32);
        }
        matrix
    }

    /// Multiplies `vector`, and calls `finish` with each row and its sum. Meanwhile it brings `soon`
    /// into the cache, which hides the wait for a row of the trellis.
    #[inline(always)]
    pub(super) fn multiply<V: Lanes, F: Family, const N: usize>(
        &self,
        vector: (V, &[V]),
        soon: Range<*const f64>,
        finish: impl FnMut(usize, V),
    ) {
        if const { side(N) == 1 } {
            self.fold::<V, F, 1, HEIGHT>(vector, soon, finish)
        } else {
            self.fold::<V, F, 2, { HEIGHT / 2 }>(vector, soon, finish)
        }
    }

    #[inline(always)]
    fn fold<V: Lanes, F: Family, const SIDE: usize, const ROWS: usize>(
        &self,
        (zero, vector): (V, &[V]),
        soon: Range<*const f64>,
        mut finish: impl FnMut(usize, V),
    ) {
        let vector = &vector.as_chunks::<SIDE>().0[..self.width];
        let places = self.places.as_chunks::<ROWS>().0;
        let mut steps = places
            .iter()
            .zip(self.weights.as_chunks::<SIDE>().0.as_chunks::<SIDE>().0.as_chunks::<ROWS>().0);
        let mut ahead = soon.start.cast::<u8>();
        let stride = (soon.end.addr() - soon.start.addr()) / places.len().max(1);
        for (rows, &length) in self.rows.as_chunks::<ROWS>().0.iter().zip(&self.lengths) {
            let mut sums = [[nothing::<V, F>(zero); SIDE]; ROWS];
            for (places, tiles) in steps.by_ref().take(length as usize) {
                prefetch(ahead, 1);
                if SIDE > 1 {
                    prefetch(std::ptr::from_ref(tiles).wrapping_add(TILES_AHEAD), 1);
                }
                ahead = ahead.wrapping_add(stride);
                for k in 0..ROWS {
                    // SAFETY: every place is below the width, which is the length of the vector.
                    let numbers = unsafe { vector.get_unchecked(places[k] as usize) };
                    for (&number, weights) in numbers.iter().zip(&tiles[k]) {
                        for (sum, &weight) in sums[k].iter_mut().zip(weights) {
                            let weight = zero.all(weight);
                            *sum = if F::IS_MAX {
                                (number + weight).larger(*sum)
                            } else {
                                sum.plus_product(number, weight)
                            };
                        }
                    }
                }
            }
            for k in 0..HEIGHT {
                finish(rows[k / SIDE] as usize * SIDE + k % SIDE, sums[k / SIDE][k % SIDE]);
            }
        }
    }
}
