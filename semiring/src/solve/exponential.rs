//! Cycles where ⊗ adds the weights' coordinates, so that μ is the exponential of an algebra: the log
//! semiring on the reals, and the expectation semirings on dual numbers.
//!
//! Any *potential* p can be taken out of such a system, as w + p\[source\] − p\[target\]. That is used
//! to keep scores within range, and means and covariances free of cancellation.

use super::algebra::{Algebra, Elements, Tensor, is_zero, to_elements, write_elements};
use super::linear::Linear;
use super::number::{Number, OUT_OF_RANGE};
use super::sparse::Direction::{Backward, Forward};
use super::sparse::{LARGEST_ENTRY, MAX_MEAN_LENGTH};
use super::{Backflow, Pattern, System};
use crate::builtin::log_add;
use crate::{Arctic, Extended, Scalar, SolveError, Vector};

/// Along any path, scores up to this size stay within the range of [`Extended`].
const MODERATE: f64 = 1e8;
/// A product of three such means or tangents still suits a solver in `f64`.
const LARGEST_MEAN: f64 = 1e30;

/// Whether a score is finite, but too large to take the exponential of as it is.
pub(crate) fn is_extreme(score: f64) -> bool {
    score.is_finite() && score.abs() > MODERATE
}

/// Takes a potential out of the scores, and returns it: their common offset, or if that leaves any
/// extreme, the score of the best path to each unknown.
fn level_scores<T: Number>(
    pattern: Pattern<'_>,
    weights: &mut [T],
    inputs: &mut [T],
) -> Result<Vec<f64>, SolveError> {
    let mut potential: Vec<f64> = inputs.iter().map(|input| input.to_f64()).collect();
    let offset = potential.iter().copied().fold(f64::MIN, f64::max);
    if !potential.iter().any(|input| is_extreme(input - offset))
        && !weights.iter().any(|weight| is_extreme(weight.to_f64()))
    {
        inputs.iter_mut().for_each(|input| *input = *input - T::from_f64(offset));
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
        T::from_f64(if before + score == f64::NEG_INFINITY {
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

fn check_scores<T: Number>(scores: &[T]) -> Result<(), SolveError> {
    let largest = LARGEST_ENTRY.ln();
    let fits = |score: f64| score.abs() <= largest || score == f64::NEG_INFINITY;
    (!T::IS_F64 || scores.iter().all(|it| fits(it.to_f64()))).then_some(()).ok_or(OUT_OF_RANGE)
}

fn check_sizes<T: Number>(lists: &[Vec<T>], limit: f64) -> Result<(), SolveError> {
    lists.iter().flatten().all(|number| number.is_within(limit)).then_some(()).ok_or(OUT_OF_RANGE)
}

/// 1 less the loops at each unknown that is `reached`, from their scores.
fn exits<T: Number>(pattern: Pattern<'_>, scores: &[T], reached: &[bool]) -> Vec<f64> {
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

type Pulled<T> = Result<[Elements<T>; 2], SolveError>;

/// A solved system in the image, less its potential.
struct Summed<T> {
    tensor: Tensor,
    linear: Linear<T>,
    weights: Elements<T>,
    sums: Elements<T>,
    potential: Elements<T>,
}

impl<T: Number> Summed<T> {
    fn new(
        tensor: Tensor,
        pattern: Pattern<'_>,
        mut weights: Elements<T>,
        mut inputs: Elements<T>,
    ) -> Result<Self, SolveError> {
        let levels = level_scores(pattern, &mut weights[0], &mut inputs[0])?;
        for elements in [&weights, &inputs] {
            check_scores(&elements[0])?;
            check_sizes(&elements[1..], LARGEST_MEAN)?;
        }
        let (mut images, b) = (tensor.exp(&weights), tensor.exp(&inputs));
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
            images = tensor.exp(&weights);
            let sizes = Some(sums.swap_remove(0));
            sums = linear.solve(Forward, (pattern, &images), tensor.exp(&inputs), sizes)?;
        }
        potential[0] = levels.into_iter().map(T::from_f64).collect();
        Ok(Self { tensor, linear, weights: images, sums, potential })
    }

    fn solution(&self) -> Elements<T> {
        let mut solution = self.tensor.ln(&self.sums);
        for (list, potential) in solution.iter_mut().zip(&self.potential) {
            list.iter_mut().zip(potential).for_each(|(x, &potential)| *x = *x + potential);
        }
        solution
    }

    /// The cotangents of the inputs' sums and of the weights. The derivative of exp is a product
    /// with its value, and that of ln a division.
    fn pull_back(&mut self, pattern: Pattern<'_>, cotangents: &Elements<T>) -> Pulled<T> {
        let tensor = self.tensor;
        let seeds = tensor.product(Backward, cotangents, &tensor.inverse(&self.sums));
        let after = self.linear.solve(Backward, (pattern, &self.weights), seeds, None)?;
        let terms = tensor.gathered_product(Forward, (&self.sums, pattern.sources), &self.weights);
        let by_weights = tensor.gathered_product(Backward, (&after, pattern.targets), &terms);
        Ok([tensor.product(Backward, &after, &self.sums), by_weights])
    }
}

/// The way into [`Summed`]. It is generic over nothing, so the solvers are compiled in this crate
/// and not again in each that sums a cycle.
trait Precompiled: Number {
    fn sum(_: Tensor, _: Pattern<'_>, _: [Elements<Self>; 2]) -> Result<Summed<Self>, SolveError>;
    fn solution(summed: &Summed<Self>) -> Elements<Self>;
    fn pull_back(_: &mut Summed<Self>, _: Pattern<'_>, _: &Elements<Self>) -> Pulled<Self>;
}

macro_rules! precompile {
    ($($number:ty),*) => {$(
        impl Precompiled for $number {
            fn sum(
                tensor: Tensor,
                pattern: Pattern<'_>,
                [weights, inputs]: [Elements<Self>; 2],
            ) -> Result<Summed<Self>, SolveError> {
                Summed::new(tensor, pattern, weights, inputs)
            }
            fn solution(summed: &Summed<Self>) -> Elements<Self> {
                summed.solution()
            }
            fn pull_back(of: &mut Summed<Self>, on: Pattern<'_>, by: &Elements<Self>) -> Pulled<Self> {
                of.pull_back(on, by)
            }
        }
    )*};
}

precompile!(f64, Extended);

impl<W: Vector + PartialEq> System<'_, W> {
    /// Solves where the weights are the logarithms of elements of an algebra.
    pub(crate) fn solve_exponential(
        &self,
        algebra: Algebra,
        values: &mut [W],
    ) -> Result<(), SolveError> {
        if let Some(exit) = self.lone_exit(values)? {
            values[0] = W::from_coordinates(|_| values[0].coordinate(0) - exit.ln().cast());
            return Ok(());
        }
        match self.solve_in::<f64>(algebra, values) {
            Err(SolveError::Stalls(_) | OUT_OF_RANGE) => self.solve_in::<Extended>(algebra, values),
            outcome => outcome,
        }
    }

    /// The pullback of [`solve_exponential`](Self::solve_exponential). It starts from the `inputs`,
    /// since a solution that is far from 0 has lost the digits that shares are made of.
    pub(crate) fn solve_exponential_vjp(
        &self,
        algebra: Algebra,
        mut flow: Backflow<'_, W>,
    ) -> Result<(), SolveError> {
        if let Some(exit) = self.lone_exit(flow.inputs)? {
            let visits = flow.cotangents[0].scaled(Scalar::from_f64(1.0 / exit));
            flow.cotangents[0] = visits;
            for (gradient, weight) in flow.gradients.iter_mut().zip(self.weights) {
                *gradient = visits.scaled(weight.coordinate(0).exp());
            }
            return Ok(());
        }
        if !self.remembers::<Summed<Extended>>() {
            match self.pull_back_in::<f64>(algebra, &mut flow) {
                Err(SolveError::Stalls(_) | OUT_OF_RANGE) => {}
                outcome => return outcome,
            }
        }
        self.pull_back_in::<Extended>(algebra, &mut flow)
    }

    /// 1 less the loops, if this is one state of plain scores, of which an HMM may have millions.
    fn lone_exit(&self, inputs: &[W]) -> Result<Option<f64>, SolveError> {
        let score = |weight: &W| weight.coordinate(0).to_f64();
        if inputs.len() > 1 || W::DIM * W::Scalar::PARTS > 1 || !score(&inputs[0]).is_finite() {
            return Ok(None);
        }
        let exit = -self.weights.iter().map(score).fold(f64::NEG_INFINITY, log_add).exp_m1();
        if exit * MAX_MEAN_LENGTH >= 1.0 { Ok(Some(exit)) } else { Err(SolveError::Diverges(0)) }
    }

    fn summed<T: Precompiled>(
        &self,
        algebra: Algebra,
        inputs: &[W],
    ) -> Result<Summed<T>, SolveError> {
        T::sum(Tensor::of::<W>(algebra), self.pattern, [self.weights, inputs].map(to_elements))
    }

    fn solve_in<T: Precompiled>(
        &self,
        algebra: Algebra,
        values: &mut [W],
    ) -> Result<(), SolveError> {
        let summed = self.summed::<T>(algebra, values)?;
        write_elements(&T::solution(&summed), values);
        self.remember(Some(summed).filter(|summed| summed.linear.is_compact()));
        Ok(())
    }

    fn pull_back_in<T: Precompiled>(
        &self,
        algebra: Algebra,
        flow: &mut Backflow<'_, W>,
    ) -> Result<(), SolveError> {
        let cotangents = to_elements::<T, W>(flow.cotangents);
        check_sizes(&cotangents, LARGEST_ENTRY)?;
        let mut summed = self.recall().map_or_else(|| self.summed(algebra, flow.inputs), Ok)?;
        let [by_sums, by_weights] = T::pull_back(&mut summed, self.pattern, &cotangents)?;
        write_elements(&by_sums, flow.cotangents);
        write_elements(&by_weights, flow.gradients);
        self.remember(Some(summed).filter(|summed| summed.linear.is_compact()));
        Ok(())
    }
}
