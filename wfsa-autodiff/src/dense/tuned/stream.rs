//! What stands between a semiring's weights and the kernels, which know only `f64` scores.

use semiring::Differentiable;
use semiring::accumulate::Working;
use semiring::levels::LARGEST_SHARP_SCORE;
use semiring::simd::vectorized;
use wfsa::sweep::Scaled;

use super::lanes::{Lanes, WIDE};
use super::number::Number;
use crate::dense::sequence::Sequence;

/// Scores up to this cannot add up to an infinite level.
const LARGEST_SCORE: f64 = 1e280;

/// One sequence's scores and gradient.
pub(in crate::dense) trait Stream {
    fn frames(&self) -> usize;

    /// Returns whether every score up to the end of this frame is valid.
    fn read(&mut self, frame: usize, columns: &[u32], scores: &mut [f64]) -> bool;

    /// The cotangent of the total's score.
    fn cotangent(&self, total: f64) -> f64;

    /// Frames come from last to first.
    fn write(&mut self, frame: usize, columns: &[u32], posteriors: &[f64], cotangent: f64);
}

impl<S: Differentiable> Stream for (&Working<S>, &mut Sequence<'_, S::Weight>) {
    fn frames(&self) -> usize {
        self.1.length
    }

    fn read(&mut self, frame: usize, columns: &[u32], scores: &mut [f64]) -> bool {
        let (semiring, row) = (self.0.clone(), self.1.scores(frame));
        // Checking each frame as it is needed takes it from memory only once.
        let is_valid = self.1.check(&semiring.outer, frame + 1).is_ok();
        for (score, &column) in scores.iter_mut().zip(columns) {
            *score = semiring.score(row[column as usize]);
        }
        is_valid
    }

    fn cotangent(&self, total: f64) -> f64 {
        let (semiring, sequence) = self;
        let total = semiring.score_to_value(total);
        semiring.value_to_score(semiring.lower_vjp(total, sequence.cotangent))
    }

    fn write(&mut self, frame: usize, columns: &[u32], posteriors: &[f64], cotangent: f64) {
        let semiring = self.0.clone();
        let pull = |weight, posterior| semiring.score_vjp(weight, posterior * cotangent);
        self.1.write(frame, columns, posteriors.iter(), pull);
    }
}

/// Turns a frame's scores into numbers, with each column's lanes side by side.
pub(super) struct Reader<const MAX: bool> {
    lanes: usize,
    of_lane: Vec<f64>,
    sizes: Vec<f64>,
    /// The scores, until they are converted.
    levels: Vec<f64>,
    /// Whether any score so far was invalid, or too large for the kernels.
    pub(super) failed: bool,
    /// Whether any was high enough to cancel a huge loss, and what was rounded away with it.
    pub(super) saw_high: bool,
}

impl<const MAX: bool> Reader<MAX> {
    pub(super) fn new(columns: usize, lanes: usize) -> Self {
        // With whole vectors, the conversion has no scalar remainder.
        let length = (columns * lanes).next_multiple_of(WIDE);
        let (sizes, levels) = (vec![1.0; length], vec![0.0; length]);
        Self { lanes, of_lane: Vec::new(), sizes, levels, failed: false, saw_high: false }
    }

    /// Reads a frame into the only lane.
    pub(super) fn read(&mut self, stream: &mut dyn Stream, frame: usize, columns: &[u32]) {
        self.failed |= !stream.read(frame, columns, &mut self.levels);
        self.levels[columns.len()..].fill(0.0);
        self.convert();
    }

    /// Reads a frame of each stream. A lane that has no such frame reads ones.
    pub(super) fn read_lanes(
        &mut self,
        streams: &mut [&mut dyn Stream],
        frame: usize,
        columns: &[u32],
    ) {
        self.levels.fill(0.0);
        for (lane, stream) in streams.iter_mut().enumerate().filter(|it| frame < it.1.frames()) {
            self.of_lane.resize(columns.len(), 0.0);
            self.failed |= !stream.read(frame, columns, &mut self.of_lane);
            for (column, &score) in self.of_lane.iter().enumerate() {
                self.levels[column * self.lanes + lane] = score;
            }
        }
        self.convert();
    }

    /// One column's numbers. `like` has as many lanes as the reader.
    #[inline(always)]
    pub(super) fn number<V: Lanes>(&self, like: V, column: usize) -> Number<V, MAX> {
        Number { size: like.load(&self.sizes, column), level: like.load(&self.levels, column) }
    }

    fn convert(&mut self) {
        let Self { sizes, levels, failed, saw_high, .. } = self;
        vectorized(
            #[inline(always)]
            move |isa| {
                if levels.iter().fold(false, |any, &score| any | (score >= LARGEST_SHARP_SCORE)) {
                    *saw_high = true;
                    *failed |= levels.iter().any(|&score| score > LARGEST_SCORE);
                }
                if !MAX {
                    for (size, level) in sizes.iter_mut().zip(levels) {
                        Scaled { mantissa: *size, exponent: *level } =
                            Scaled::from_score(isa, *level, true);
                    }
                }
            },
        );
    }
}

/// The numbers that have these scores, unless one is too large for the kernels.
pub(super) fn numbers<const MAX: bool>(scores: &[f64]) -> Option<Vec<Number<f64, MAX>>> {
    let mut reader = Reader::new(scores.len(), 1);
    reader.levels[..scores.len()].copy_from_slice(scores);
    reader.convert();
    (!reader.failed).then(|| (0..scores.len()).map(|index| reader.number(0.0, index)).collect())
}
