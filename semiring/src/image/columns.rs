use std::f64::consts::{LN_2, SQRT_2};

use super::elementary::ln;
use super::{Point, Table};
use crate::simd::vectorized;

/// Columns are padded to a multiple of this, so that a loop can take whole vectors.
const GRAIN: usize = 8;

/// μ of some weights: each is e^score times a few parts, or under max just a score.
///
/// In the log family the one part is 1, and is not written. On the way back, the derivative by each
/// part takes its place. For a lone score that is the derivative by the score.
#[derive(Clone, Debug, Default)]
pub struct Columns {
    len: usize,
    stride: usize,
    /// The scores, and then each part.
    numbers: Vec<f64>,
    /// Room for a program to run in.
    pub(super) registers: Vec<f64>,
    /// Whether a program divided the images into scores and parts, so that it can pull them back.
    pub(super) is_traced: bool,
}

impl Columns {
    /// Makes room for `len` weights, with any contents, and zeros in the parts that `table` lacks.
    #[inline]
    pub fn reshape(&mut self, len: usize, table: &Table) {
        (self.len, self.stride) = (len, len.next_multiple_of(GRAIN));
        let (used, room) = ((1 + table.size) * self.stride, (1 + table.width) * self.stride);
        if self.numbers.len() < room {
            self.numbers.resize(room, 0.0);
        }
        if let Some(last) = self.numbers[..self.stride].last_chunk_mut() {
            *last = [0.0; GRAIN];
        }
        if used < room {
            self.numbers[used..room].fill(0.0);
        }
    }

    /// The number of weights.
    #[inline(always)]
    pub fn count(&self) -> usize {
        self.len
    }

    /// Each weight's score.
    #[inline(always)]
    pub fn scores(&self) -> &[f64] {
        &self.numbers[..self.len]
    }

    /// As [`scores`](Self::scores), to write.
    #[inline(always)]
    pub fn scores_mut(&mut self) -> &mut [f64] {
        &mut self.numbers[..self.len]
    }

    /// One part of each weight.
    #[inline(always)]
    pub fn part(&self, index: usize) -> &[f64] {
        &self.numbers[(1 + index) * self.stride..][..self.len]
    }

    /// As [`part`](Self::part), to write.
    #[inline(always)]
    pub fn part_mut(&mut self, index: usize) -> &mut [f64] {
        &mut self.numbers[(1 + index) * self.stride..][..self.len]
    }

    /// One sum, where levels stand in place of scores.
    pub(super) fn point(&self, index: usize, table: &Table) -> Point {
        let mut point = Point { level: self.scores()[index], ..Point::ZERO };
        (0..table.size).for_each(|k| point.parts[k] = self.part(k)[index]);
        point
    }

    /// Replaces such levels by [`Point::ln`], where the one part is from 1 to 2.
    pub(super) fn take_logarithms(&mut self) {
        let (levels, parts) = self.numbers.split_at_mut(self.stride);
        vectorized!(move |isa| {
            for (level, &part) in levels.iter_mut().zip(&*parts) {
                let (part, shift) = if part > SQRT_2 { (part / 2.0, 1.0) } else { (part, 0.0) };
                *level = ln(isa, part, 0.0, true) + (*level + shift) * LN_2;
            }
        });
    }

    /// The scores, and then each part.
    pub(super) fn all_mut(&mut self) -> impl Iterator<Item = &mut [f64]> {
        self.numbers.chunks_exact_mut(self.stride.max(1)).map(|column| &mut column[..self.len])
    }

    /// The scores and the first `N` parts, each with its padding, which has any contents.
    #[inline(always)]
    pub fn padded<const N: usize>(&mut self) -> (&[f64], [&mut [f64]; N]) {
        let count = self.stride;
        let (scores, mut rest) = self.numbers.split_at_mut(count);
        let mut parts: [&mut [f64]; N] = std::array::from_fn(|_| Default::default());
        for part in &mut parts {
            (*part, rest) = rest.split_at_mut(count);
        }
        (scores, parts)
    }
}
