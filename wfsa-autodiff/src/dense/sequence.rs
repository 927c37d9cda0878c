//! One sequence of a batch, as a kernel sees it.

use std::fmt::Debug;

use semiring::{Semiring, Vector, simd};

use super::{Error, Scores};

/// How many frames ahead rows are fetched.
const AHEAD: usize = 2;

/// Starts to fetch a row. In a time-major batch a sequence's rows are too far apart for the
/// processor to foresee, though it does follow a long one.
#[inline]
fn prefetch<W>(row: &[W]) {
    simd::prefetch(row.as_ptr(), row.len().min(4096 / size_of::<W>().max(1)));
}

pub(super) struct Sequence<'a, W> {
    pub(super) index: usize,
    pub(super) length: usize,
    pub(super) cotangent: W,
    scores: Scores<'a, W>,
    /// How many frames are known to be valid.
    checked: usize,
    /// The gradient's rows that are yet to be written. There are none if it is not wanted.
    rows: Vec<&'a mut [W]>,
    accumulates: bool,
    overflows: bool,
}

impl<'a, W: Vector + Debug> Sequence<'a, W> {
    pub(super) fn new(
        scores: Scores<'a, W>,
        index: usize,
        cotangent: W,
        rows: Vec<&'a mut [W]>,
        accumulates: bool,
    ) -> Self {
        let length = scores.length(index);
        Self { index, length, cotangent, scores, checked: 0, rows, accumulates, overflows: false }
    }

    #[inline]
    pub(super) fn scores(&self, frame: usize) -> &'a [W] {
        self.scores.row(self.index, frame)
    }

    /// Checks the first `frames` frames, or as many of them as have not been checked.
    #[inline]
    pub(super) fn check<S: Semiring<Weight = W>>(
        &mut self,
        semiring: &S,
        frames: usize,
    ) -> Result<(), Error> {
        if frames > self.checked {
            if frames + AHEAD <= self.length {
                prefetch(self.scores(frames + AHEAD - 1));
            }
            self.scores.check_part(
                semiring,
                self.index,
                self.checked..frames,
                self.scores.num_classes(),
            )?;
            self.checked = frames;
        }
        Ok(())
    }

    /// Takes the last unwritten row, ready to be added to.
    #[inline]
    fn pop_row(&mut self) -> Option<&'a mut [W]> {
        let row = self.rows.pop()?;
        if let Some(later) = self.rows.len().checked_sub(AHEAD) {
            prefetch(self.rows[later]);
        }
        if !self.accumulates {
            row.fill(W::zeros());
        }
        Some(row)
    }

    /// Writes one frame's gradient: `pull(score, cotangent)` in `columns`, and zero elsewhere.
    /// Frames come from last to first, and any that are skipped get zeros.
    #[inline]
    pub(super) fn write<C>(
        &mut self,
        frame: usize,
        columns: &[u32],
        cotangents: impl Iterator<Item = C>,
        pull: impl Fn(W, C) -> W,
    ) {
        while self.rows.len() > frame + 1 {
            self.pop_row();
        }
        let Some(row) = self.pop_row() else { return };
        let (scores, mut finite) = (&self.scores(frame)[..row.len()], true);
        for (&column, cotangent) in columns.iter().zip(cotangents) {
            let entry = &mut row[column as usize];
            // Reading back a zero that was just written would wait for the row to be fetched.
            let sum = if self.accumulates { *entry } else { W::zeros() };
            *entry = sum.plus(pull(scores[column as usize], cotangent));
            finite &= entry.all_finite();
        }
        self.overflows |= !finite;
    }

    pub(super) fn finish(&mut self) -> Result<(), Error> {
        while self.pop_row().is_some() {}
        let overflow = Error::Overflow { what: "gradient", sequence: self.index };
        if self.overflows { Err(overflow) } else { Ok(()) }
    }
}
