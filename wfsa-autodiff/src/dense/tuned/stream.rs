//! What stands between a semiring's weights and the kernels, which know only `f64` scores.

use semiring::Differentiable;
use semiring::accumulate::Working;

use crate::dense::sequence::Sequence;

/// One sequence's scores and gradient.
pub(in crate::dense) trait Stream {
    fn frames(&self) -> usize;

    fn read(&self, frame: usize, columns: &[u32], scores: &mut [f64]);

    /// The cotangent of the total's score.
    fn cotangent(&self, total: f64) -> f64;

    /// Frames come from last to first.
    fn write(&mut self, frame: usize, columns: &[u32], posteriors: &[f64], cotangent: f64);
}

impl<S: Differentiable> Stream for (&Working<S>, &mut Sequence<'_, S::Weight>) {
    fn frames(&self) -> usize {
        self.1.length
    }

    fn read(&self, frame: usize, columns: &[u32], scores: &mut [f64]) {
        let (semiring, row) = (self.0.clone(), self.1.scores(frame));
        for (score, &column) in scores.iter_mut().zip(columns) {
            *score = semiring.score(row[column as usize]);
        }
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
