//! Best paths on scores, where a cycle that is zero but for rounding does not improve.

use super::System;
use crate::accumulate::Plain;
use crate::{Arctic, Semiring, SolveError};

/// How much of each positive score, counted as at least 1, may be rounding.
const F64_TOLERANCE: f64 = 1e-12;
const F32_TOLERANCE: f64 = 1e-6;

/// Scores under max and a + that rounds down, so that no cycle gains by the rounding of its sum.
#[derive(Clone)]
struct RoundedDown;

impl Semiring for RoundedDown {
    type Weight = f64;
    type Accumulator = Plain;
    const SELECTIVE: bool = true;

    fn zero(&self) -> f64 {
        f64::NEG_INFINITY
    }
    fn one(&self) -> f64 {
        0.0
    }
    fn add(&self, a: f64, b: f64) -> f64 {
        if b > a { b } else { a }
    }
    fn mul(&self, a: f64, b: f64) -> f64 {
        let (sum, (large, small)) = (a + b, if a.abs() > b.abs() { (a, b) } else { (b, a) });
        if sum.is_finite() && sum - large > small { sum.next_down() } else { sum }
    }
}

impl System<'_, f64> {
    /// The entries on best paths from some `inputs`, in path order, less any that closes a cycle.
    pub(crate) fn best_entries(&self, inputs: &[f64]) -> Result<Vec<usize>, SolveError> {
        let entries = self.recall().map_or_else(|| self.search(inputs), Ok)?;
        self.remember(Some(entries.clone()));
        Ok(entries)
    }

    fn search(&self, inputs: &[f64]) -> Result<Vec<usize>, SolveError> {
        let (arctic, mut best) = (Arctic::default(), inputs.to_vec());
        let gains = self.solve_by_relaxation(&arctic, &mut best).is_err();
        if gains {
            let (scores, mut bounds) = (self.discounted_scores(), inputs.to_vec());
            let discounted = self.with_weights(&scores);
            discounted.solve_by_relaxation(&RoundedDown, &mut bounds)?;
            best.copy_from_slice(inputs);
            for entry in discounted.tight_entries(&RoundedDown, inputs, &bounds) {
                let (source, target) = self.ends(entry);
                best[target] = best[target].max(best[source] + self.weights[entry]);
            }
        }
        // Sums far from 0 can swallow what a cycle gains, so it is looked for again from there.
        let is_coarse =
            |&score: &f64| score.is_finite() && score.abs() * f64::EPSILON > F64_TOLERANCE;
        if best.iter().any(is_coarse) && self.weights.iter().any(|&score| score > 0.0) {
            let start = |&score: &f64| if score > f64::NEG_INFINITY { 0.0 } else { score };
            let (scores, mut zeros) =
                (self.discounted_scores(), best.iter().map(start).collect::<Vec<_>>());
            self.with_weights(&scores).solve_by_relaxation(&RoundedDown, &mut zeros)?;
        }
        Ok(self.tight_entries(&arctic, inputs, &best))
    }

    /// The scores, each positive one less its tolerance. A cycle that gains on these really does.
    fn discounted_scores(&self) -> Vec<f64> {
        // Weights from `f32` are known by their digits, whatever type they are held in now.
        let is_single = self.weights.iter().all(|&score| f64::from(score as f32) == score)
            && self.weights.iter().any(|score| score.is_finite() && score.fract() != 0.0);
        let tolerance = if is_single { F32_TOLERANCE } else { F64_TOLERANCE };
        let discounted = |&score: &f64| {
            if score > 0.0 { (score - tolerance * score.max(1.0)).max(0.0) } else { score }
        };
        self.weights.iter().map(discounted).collect()
    }

    /// As [`best_entries`](Self::best_entries), for the paths that reach `best`.
    fn tight_entries<S>(&self, semiring: &S, inputs: &[f64], best: &[f64]) -> Vec<usize>
    where
        S: Semiring<Weight = f64>,
    {
        let reaches = |score: f64, at: usize| score > f64::NEG_INFINITY && score >= best[at];
        let starts = (0..best.len()).filter(|&unknown| reaches(inputs[unknown], unknown));
        self.acyclic_order(best.len(), starts, |entry| {
            let (source, target) = self.ends(entry);
            reaches(semiring.mul(best[source], self.weights[entry]), target)
        })
    }
}
