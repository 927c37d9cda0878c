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
    /// The gradient's rows, of which there are none if it is not wanted.
    rows: Vec<&'a mut [W]>,
    /// How many of them are yet to be written.
    unwritten: usize,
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
        let (length, unwritten) = (scores.length(index), rows.len());
        Self {
            index,
            length,
            cotangent,
            scores,
            checked: 0,
            rows,
            unwritten,
            accumulates,
            overflows: false,
        }
    }

    #[inline]
    pub(super) fn scores(&self, frame: usize) -> &'a [W] {
        self.scores.row(self.index, frame)
    }

    /// Starts to fetch the scores that a backward pass at `frame` will soon read.
    #[inline]
    pub(super) fn fetch_before(&self, frame: usize) {
        if let Some(earlier) = frame.checked_sub(AHEAD).filter(|&earlier| earlier < self.length) {
            prefetch(self.scores(earlier));
        }
    }

    pub(super) fn wants_gradient(&self) -> bool {
        !self.rows.is_empty()
    }

    /// Checks `frame`, if it is the first that is not known to be valid.
    #[inline]
    pub(super) fn check_next(&mut self, frame: usize, is_valid: impl FnOnce(&[W]) -> bool) {
        if frame == self.checked && frame < self.length {
            if frame + AHEAD < self.length {
                prefetch(self.scores(frame + AHEAD));
            }
            self.checked += usize::from(is_valid(self.scores(frame)));
        }
    }

    /// Checks the frames that are not known to be valid.
    pub(super) fn check<S: Semiring<Weight = W>>(&mut self, semiring: &S) -> Result<(), Error> {
        let frames = std::mem::replace(&mut self.checked, self.length)..self.length;
        self.scores.check_part(semiring, self.index, frames, self.scores.num_classes())
    }

    /// Gets the rows from `frame` on ready to be added to.
    #[inline]
    fn open_rows(&mut self, frame: usize) {
        while self.unwritten > frame {
            self.unwritten -= 1;
            if let Some(later) = self.unwritten.checked_sub(AHEAD) {
                prefetch(self.rows[later]);
            }
            if !self.accumulates {
                self.rows[self.unwritten].fill(W::zeros());
            }
        }
    }

    /// Writes one frame's gradient: every `stride`-th of `gradients` in `classes`, and zero
    /// elsewhere. Frames come from last to first, and any that are skipped get zeros.
    pub(super) fn write(&mut self, frame: usize, classes: &[u32], gradients: &[W], stride: usize) {
        self.open_rows(frame);
        let Some(row) = self.rows.get_mut(frame) else { return };
        let entries =
            classes.iter().enumerate().map(|(k, &class)| (class as usize, gradients[k * stride]));
        if !self.accumulates {
            return entries
                .for_each(|(class, gradient)| row[class] = Vector::plus(W::zeros(), gradient));
        }
        for (class, gradient) in entries {
            row[class] = row[class].plus(gradient);
            self.overflows |= !row[class].all_finite();
        }
    }

    /// As [`write`](Self::write), for gradients that may have overflowed.
    pub(super) fn write_checked(&mut self, frame: usize, classes: &[u32], gradients: &[W]) {
        self.overflows |= self.wants_gradient() && !gradients.iter().all(|it| it.all_finite());
        self.write(frame, classes, gradients, 1);
    }

    /// Gets ready to be written again. What has been added to cannot be, but only an overflow makes
    /// a kernel give that up half way.
    pub(super) fn rewind(&mut self) -> Result<(), Error> {
        let is_written = std::mem::replace(&mut self.unwritten, self.rows.len()) < self.rows.len();
        self.overflows |= is_written && self.accumulates;
        self.outcome()
    }

    pub(super) fn finish(&mut self) -> Result<(), Error> {
        self.open_rows(0);
        self.outcome()
    }

    fn outcome(&self) -> Result<(), Error> {
        let overflow = Error::Overflow { what: "gradient", sequence: self.index };
        if self.overflows { Err(overflow) } else { Ok(()) }
    }
}
