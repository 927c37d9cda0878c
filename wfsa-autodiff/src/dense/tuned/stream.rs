//! What stands between a semiring's weights and the kernels, which know only `f64` scores.

use semiring::Differentiable;
use semiring::accumulate::Working;
use semiring::simd::vectorized;
use wfsa::sweep::Scaled;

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

/// Turns a frame's scores into numbers.
pub(super) struct Reader<const MAX: bool> {
    scores: Vec<f64>,
    pub(super) numbers: Vec<Number<f64, MAX>>,
    /// Whether any score so far was invalid, or too large for the kernels.
    pub(super) failed: bool,
}

impl<const MAX: bool> Reader<MAX> {
    pub(super) fn new(columns: usize) -> Self {
        let (scores, numbers) = (vec![0.0; columns], vec![Number::zero(0.0); columns]);
        Self { scores, numbers, failed: false }
    }

    pub(super) fn read(&mut self, stream: &mut dyn Stream, frame: usize, columns: &[u32]) {
        self.failed |= !stream.read(frame, columns, &mut self.scores);
        self.convert();
    }

    fn convert(&mut self) {
        let Self { scores, numbers, failed } = self;
        vectorized(
            #[inline(always)]
            move |isa| {
                *failed |= scores.iter().fold(false, |any, &score| any | (score > LARGEST_SCORE));
                if MAX {
                    for (number, &level) in numbers.iter_mut().zip(&*scores) {
                        *number = Number { size: 1.0, level };
                    }
                    return;
                }
                for (number, &score) in numbers.iter_mut().zip(&*scores) {
                    let factor = Scaled::from_score(isa, score, true);
                    *number = Number { size: factor.mantissa, level: factor.exponent };
                }
            },
        );
    }
}

/// The numbers that have these scores, unless one is too large for the kernels.
pub(super) fn numbers<const MAX: bool>(scores: &[f64]) -> Option<Vec<Number<f64, MAX>>> {
    let mut reader = Reader::new(scores.len());
    reader.scores.copy_from_slice(scores);
    reader.convert();
    (!reader.failed).then_some(reader.numbers)
}
