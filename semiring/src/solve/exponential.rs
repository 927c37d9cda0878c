//! Cycles where ⊗ adds the weights' coordinates, so that μ is the exponential of an algebra: the log
//! semiring on the reals, and the expectation semirings on dual numbers.
//!
//! Any *potential* p can be taken out of such a system, as w + p\[source\] − p\[target\]. That is used
//! to keep scores within range, and means and covariances free of cancellation.

use super::algebra::{Algebra, Elements, Tensor, gather, is_zero, to_elements, write_elements};
use super::linear::Linear;
use super::sparse::Direction::{Backward, Forward};
use super::{Backflow, Pattern, System};
use crate::builtin::log_add;
use crate::{Arctic, Extended, Scalar, SolveError, Vector};

/// Along any path, scores up to this size stay within the range of [`Extended`].
const MODERATE: f64 = 1e8;

/// Whether a score is finite, but too large to take the exponential of as it is.
pub(crate) fn is_extreme(score: f64) -> bool {
    score.is_finite() && score.abs() > MODERATE
}

/// Takes a potential out of the scores, and returns it: their common offset, or if that leaves any
/// extreme, the score of the best path to each unknown.
fn level_scores(
    pattern: Pattern<'_>,
    weights: &mut [Extended],
    inputs: &mut [Extended],
) -> Result<Vec<f64>, SolveError> {
    let mut potential: Vec<f64> = inputs.iter().map(|input| input.to_f64()).collect();
    let offset = potential.iter().copied().fold(f64::MIN, f64::max);
    if !potential.iter().any(|input| is_extreme(input - offset))
        && !weights.iter().any(|weight| is_extreme(weight.to_f64()))
    {
        inputs.iter_mut().for_each(|input| *input = *input - Extended::from_f64(offset));
        return Ok(vec![offset; inputs.len()]);
    }
    let scores: Vec<f64> = weights.iter().map(|weight| weight.to_f64()).collect();
    let system = System::new(pattern.sources, pattern.targets, &scores, false);
    system.solve_by_relaxation(&Arctic::default(), &mut potential).map_err(
        |error| match error {
            SolveError::Improves(unknown) => SolveError::Diverges(unknown),
            other => other,
        },
    )?;
    let relative = |before: f64, score: f64, after: f64| {
        let gap = (before - after) + score;
        Extended::from_f64(if before + score == f64::NEG_INFINITY {
            f64::NEG_INFINITY
        } else if before + score == after && before != after && gap.abs() > 1.0 {
            // It is on a best path, and the gap is the rounding of huge scores.
            0.0
        } else {
            // A score too small to change the potential is kept. One far below it counts for nothing.
            gap.max(-1e3 * MODERATE)
        })
    };
    for (((source, target), weight), score) in pattern.entries().zip(weights).zip(scores) {
        *weight = relative(potential[source], score, potential[target]);
    }
    for (input, &best) in inputs.iter_mut().zip(&potential) {
        *input = relative(0.0, input.to_f64(), best);
    }
    Ok(potential)
}

/// 1 less the loops at each unknown that is `reached`, from their scores.
fn exits(pattern: Pattern<'_>, scores: &[Extended], reached: &[bool]) -> Vec<f64> {
    let mut loops = vec![f64::NEG_INFINITY; reached.len()];
    for ((source, target), score) in pattern.entries().zip(scores) {
        if source == target && reached[source] {
            loops[source] = log_add(loops[source], score.to_f64());
        }
    }
    loops
        .into_iter()
        .map(|score| if score > f64::NEG_INFINITY { -score.exp_m1() } else { 1.0 })
        .collect()
}

/// A solved system in the image, less its potential.
struct Summed {
    tensor: Tensor,
    linear: Linear,
    weights: Elements,
    sums: Elements,
    potential: Elements,
}

impl Summed {
    fn new(
        tensor: Tensor,
        pattern: Pattern<'_>,
        mut weights: Elements,
        mut inputs: Elements,
    ) -> Result<Self, SolveError> {
        let levels = level_scores(pattern, &mut weights[0], &mut inputs[0])?;
        let (mut images, b) = (tensor.exp(weights.clone()), tensor.exp(inputs.clone()));
        let size = levels.len();
        let reached = pattern.reached(size, |at| !is_zero(&b, at), |at| !is_zero(&images, at));
        let exits = exits(pattern, &weights[0], &reached);
        let mut linear = Linear::new(tensor, pattern, &images, &reached, Some(exits));
        let sizes = linear.sum_sizes(&b[0])?;
        let mut sums = linear.solve(Forward, (pattern, &images), b, Some(sizes))?;

        let mut potential = vec![Vec::new()];
        if sums.len() > 1 {
            // Measured from a first solution, means are small, and what depends on them is exact.
            potential = tensor.ln(&sums);
            for k in 1..sums.len() {
                let means = &potential[k];
                for ((source, target), weight) in pattern.entries().zip(&mut weights[k]) {
                    *weight = *weight + (means[source] - means[target]);
                }
                inputs[k].iter_mut().zip(means).for_each(|(input, &mean)| *input = *input - mean);
            }
            images = tensor.exp(weights);
            let sizes = Some(sums.swap_remove(0));
            sums = linear.solve(Forward, (pattern, &images), tensor.exp(inputs), sizes)?;
        }
        potential[0] = levels.into_iter().map(Extended::from_f64).collect();
        Ok(Self { tensor, linear, weights: images, sums, potential })
    }

    fn solution(&self) -> Elements {
        let mut solution = self.tensor.ln(&self.sums);
        for (list, potential) in solution.iter_mut().zip(&self.potential) {
            list.iter_mut().zip(potential).for_each(|(x, &potential)| *x = *x + potential);
        }
        solution
    }

    /// The cotangents of the inputs' sums and of the weights. The derivative of exp is a product
    /// with its value, and that of ln a division.
    fn pull_back(
        &mut self,
        pattern: Pattern<'_>,
        cotangents: &Elements,
    ) -> Result<[Elements; 2], SolveError> {
        let tensor = self.tensor;
        let seeds = tensor.product(Backward, cotangents, &tensor.inverse(&self.sums));
        let after = self.linear.solve(Backward, (pattern, &self.weights), seeds, None)?;
        let terms = tensor.product(Forward, &gather(&self.sums, pattern.sources), &self.weights);
        let by_weights = tensor.product(Backward, &gather(&after, pattern.targets), &terms);
        Ok([tensor.product(Backward, &after, &self.sums), by_weights])
    }
}

impl<W: Vector + PartialEq> System<'_, W> {
    fn summed(&self, algebra: Algebra, inputs: &[W]) -> Result<Summed, SolveError> {
        let (weights, inputs) = (to_elements(self.weights), to_elements(inputs));
        Summed::new(Tensor::of::<W>(algebra), self.pattern, weights, inputs)
    }

    /// Solves where the weights are the logarithms of elements of an algebra.
    pub(crate) fn solve_exponential(
        &self,
        algebra: Algebra,
        values: &mut [W],
    ) -> Result<(), SolveError> {
        let summed = self.summed(algebra, values)?;
        write_elements(&summed.solution(), values);
        self.remember(Some(summed).filter(|summed| summed.linear.is_compact()));
        Ok(())
    }

    /// The pullback of [`solve_exponential`](Self::solve_exponential). It starts from the `inputs`,
    /// since a solution that is far from 0 has lost the digits that shares are made of.
    pub(crate) fn solve_exponential_vjp(
        &self,
        algebra: Algebra,
        Backflow { inputs, cotangents, gradients, .. }: Backflow<'_, W>,
    ) -> Result<(), SolveError> {
        let mut summed = self.recall().map_or_else(|| self.summed(algebra, inputs), Ok)?;
        let [by_sums, by_weights] = summed.pull_back(self.pattern, &to_elements(cotangents))?;
        write_elements(&by_sums, cotangents);
        write_elements(&by_weights, gradients);
        self.remember(Some(summed).filter(|summed| summed.linear.is_compact()));
        Ok(())
    }
}
