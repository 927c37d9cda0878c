//! Cycles in the image of μ, where x = b + x · T is linear and its gradient is the transpose.
//!
//! One matrix, of the weights' parts in the algebra's field, serves every coordinate: the nilpotent
//! ones are only further right-hand sides.

use super::algebra::{Algebra, Elements, Tensor, gather, is_zero, to_elements, write_elements};
use super::number::Number;
use super::sparse::{Direction, Matrix, Solver};
use super::{Backflow, Pattern, System};
use crate::{Differentiable, Extended, Scalar, SolveError, Vector};

pub(super) struct Linear<T> {
    tensor: Tensor,
    solver: Solver<T>,
}

impl<T: Number> Linear<T> {
    /// The system of the entries out of the `kept` unknowns. If `exits` are given, they stand for
    /// the loops.
    pub(super) fn new(
        tensor: Tensor,
        pattern: Pattern<'_>,
        weights: &Elements<T>,
        kept: &[bool],
        exits: Option<Vec<f64>>,
    ) -> Self {
        let (field, has_loops) = (tensor.algebra.field, exits.is_none());
        let terms = tensor.terms(Direction::Forward).filter(|term| term.2 < field);
        let entries = terms.flat_map(|(i, j, k, sign)| {
            let ends = pattern.entries().zip(&weights[j]);
            ends.filter(|&((source, target), _)| kept[source] && (has_loops || source != target))
                .map(move |((source, target), &weight)| {
                    (target * field + k, source * field + i, sign.of(weight))
                })
        });
        let exits = exits.unwrap_or_else(|| vec![1.0; kept.len() * field]);
        Self { tensor, solver: Solver::new(Matrix::new(exits, entries)) }
    }

    pub(super) fn is_compact(&self) -> bool {
        self.solver.is_compact()
    }

    /// The checked sum of the first coordinate, where that is real and nowhere negative.
    pub(super) fn sum_sizes(&mut self, b: &[T]) -> Result<Vec<T>, SolveError> {
        self.solver.sum(b)
    }

    /// Solves x = `b` + x · T, or its transpose. Forward, the `first` coordinate may be known.
    pub(super) fn solve(
        &mut self,
        direction: Direction,
        (pattern, weights): (Pattern<'_>, &Elements<T>),
        b: Elements<T>,
        mut first: Option<Vec<T>>,
    ) -> Result<Elements<T>, SolveError> {
        let (field, mut x) = (self.tensor.algebra.field, b);
        let pattern = if direction == Direction::Forward { pattern } else { pattern.reversed() };
        for start in self.tensor.layers(direction) {
            if let Some(known) = first.take() {
                x[start] = known;
                continue;
            }
            let layer = start..start + field;
            let terms = self.tensor.terms(direction);
            for (i, j, k, sign) in terms.filter(|t| layer.contains(&t.2) && !layer.contains(&t.0)) {
                for ((from, to), &weight) in pattern.entries().zip(&weights[j]) {
                    x[k][to] = x[k][to] + sign.of(x[i][from] * weight);
                }
            }
            let rows = 0..x[start].len() * field;
            let side: Vec<_> = rows.map(|row| x[start + row % field][row / field]).collect();
            let solution = self.solver.solve(direction, &side);
            for (row, value) in
                solution.map_err(|e| e.renamed(|row| row / field))?.iter().enumerate()
            {
                x[start + row % field][row / field] = *value;
            }
        }
        Ok(x)
    }
}

/// The absolute value of each element's part in the field.
fn sizes(algebra: Algebra, elements: &Elements<Extended>) -> Vec<Extended> {
    match &elements[..algebra.field] {
        [re, im] => re.iter().zip(im).map(|(&re, &im)| (re * re + im * im).sqrt()).collect(),
        _ => elements[0].iter().map(|x| x.abs()).collect(),
    }
}

/// The solution, and the system too if it has every entry.
fn sum(
    tensor: Tensor,
    pattern: Pattern<'_>,
    weights: &Elements<Extended>,
    b: Elements<Extended>,
) -> Result<(Elements<Extended>, Option<Linear<Extended>>), SolveError> {
    let reached = pattern.reached(b[0].len(), |at| !is_zero(&b, at), |at| !is_zero(weights, at));
    let mut linear = Linear::new(tensor, pattern, weights, &reached, None);
    let is_own_size = |x: &Elements<Extended>| {
        tensor.algebra.field == 1 && !x[0].iter().any(|&x| x.is_negative())
    };
    // The sum must converge absolutely, which the same system decides on the weights' sizes.
    let mut of_sizes = (!is_own_size(weights)).then(|| {
        let weights = vec![sizes(tensor.algebra, weights)];
        Linear::new(Tensor::of::<f64>(Algebra::REAL), pattern, &weights, &reached, None)
    });
    let majorant = of_sizes.as_mut().unwrap_or(&mut linear);
    let bounds = majorant.sum_sizes(&sizes(tensor.algebra, &b))?;
    // A nilpotent part has no size, but goes round the cycles that it reaches all the same.
    if bounds.iter().zip(&reached).any(|(&bound, &reached)| reached && bound == Extended::ZERO) {
        let ones = reached.iter().map(|&reached| Extended::from_f64(reached.into()));
        majorant.sum_sizes(&ones.collect::<Vec<_>>())?;
    }
    let first = (of_sizes.take().is_none() && is_own_size(&b)).then_some(bounds);
    let x = linear.solve(Direction::Forward, (pattern, weights), b, first)?;
    Ok((x, reached.iter().all(|&reached| reached).then_some(linear)))
}

/// The cotangents of the inputs and of the weights, from those of the solution `x`. It makes the
/// system of the entries out of the `kept` unknowns, unless it is given that.
fn pull_back(
    (linear, tensor, kept): (&mut Option<Linear<Extended>>, Tensor, &[bool]),
    (pattern, weights): (Pattern<'_>, &Elements<Extended>),
    x: &Elements<Extended>,
    cotangents: Elements<Extended>,
) -> Result<[Elements<Extended>; 2], SolveError> {
    let linear = linear.get_or_insert_with(|| Linear::new(tensor, pattern, weights, kept, None));
    let by_inputs = linear.solve(Direction::Backward, (pattern, weights), cotangents, None)?;
    let (after, before) = ((&by_inputs, pattern.targets), gather(x, pattern.sources));
    let by_weights = linear.tensor.gathered_product(Direction::Backward, after, &before);
    Ok([by_inputs, by_weights])
}

impl<W: Vector + PartialEq> System<'_, W> {
    /// Solves where the weights are themselves the elements of an algebra.
    pub(crate) fn solve_linear(
        &self,
        algebra: Algebra,
        values: &mut [W],
    ) -> Result<(), SolveError> {
        let (weights, b) = (to_elements(self.weights), to_elements(values));
        let (x, linear) = sum(Tensor::of::<W>(algebra), self.pattern, &weights, b)?;
        write_elements(&x, values);
        self.remember(linear.filter(Linear::is_compact));
        Ok(())
    }

    /// The pullback of [`solve_linear`](Self::solve_linear), on the entries out of the `kept`
    /// unknowns, which are [`convergent`](Self::convergent).
    pub(crate) fn solve_linear_vjp(
        &self,
        algebra: Algebra,
        kept: &[bool],
        Backflow { solution, cotangents, gradients, .. }: Backflow<'_, W>,
    ) -> Result<(), SolveError> {
        let (pattern, mut weights) = (self.pattern, to_elements(self.weights));
        for (entry, _) in pattern.entries().enumerate().filter(|(_, ends)| !kept[ends.0]) {
            weights.iter_mut().for_each(|list| list[entry] = Extended::ZERO);
        }
        let mut linear = self.recall();
        let system = (&mut linear, Tensor::of::<W>(algebra), kept);
        let (x, seeds) = (to_elements(solution), to_elements(cotangents));
        let [by_inputs, by_weights] = pull_back(system, (pattern, &weights), &x, seeds)?;
        write_elements(&by_inputs, cotangents);
        write_elements(&by_weights, gradients);
        self.remember(linear.filter(Linear::is_compact));
        Ok(())
    }

    /// Whether the paths on from each unknown count in a gradient.
    ///
    /// A weight of zero can have a gradient, from paths beyond it that nothing reaches. A cycle
    /// there that has no sum is ignored.
    pub(crate) fn convergent<S>(&self, semiring: &S, inputs: &[W]) -> Vec<bool>
    where
        S: Differentiable<Weight = W>,
    {
        let mut kept = self.reached(semiring, inputs);
        let counts = |entry: usize| self.weights[entry] != semiring.zero();
        for part in self.pattern.unreached_components(&kept, &counts) {
            let weights: Vec<W> = part.entries.iter().map(|&entry| self.weights[entry]).collect();
            let system = System::new(&part.sources, &part.targets, &weights, self.mirrored);
            let mut ones = vec![semiring.one(); part.unknowns.len()];
            let converges = weights.is_empty() || semiring.solve(&system, &mut ones).is_ok();
            part.unknowns.iter().for_each(|&unknown| kept[unknown as usize] = converges);
        }
        kept
    }
}
