//! Sparse systems x = b + T x on real numbers of any range, solved and checked.
//!
//! A [`Solver`] tries one [`Method`] after another, in an order that the graph's [`Shape`] suggests.
//! A method need only be approximate, and may give up. Nothing is returned until every equation
//! holds to rounding, so the choice of method can cost time but never accuracy.

mod blocks;
mod elimination;
mod feedback;
mod fronts;
mod gauss_seidel;
mod gmres;
mod iteration;
mod matrix;
mod shape;
mod strategy;

use std::cell::OnceCell;

pub(super) use matrix::{Direction, Matrix, largest};

use self::blocks::Blocks;
use self::elimination::Factors;
use self::feedback::Feedback;
use self::fronts::{Fronts, Ordering};
use self::gauss_seidel::GaussSeidel;
use self::iteration::{Effort, Iteration};
use self::shape::Shape;
use self::strategy::Strategy;
use super::number::{Number, OUT_OF_RANGE};
use crate::SolveError;

/// Rounding cannot tell paths of a greater mean length from paths that never end.
pub(super) const MAX_MEAN_LENGTH: f64 = 1e11;
/// An equation holds if its gap is this part of the size of its terms.
const ROUNDING: f64 = 2.0 * f64::EPSILON;
/// The part that will do from a direct method, or once refinement has stopped gaining.
const WORST_ROUNDING: f64 = 32.0 * f64::EPSILON;
const MAX_REFINEMENTS: usize = 20;
/// Elimination may keep this many numbers for each entry, and `SPARE_FILL` more.
const FILL_PER_ENTRY: usize = 32;
const SPARE_FILL: usize = 1 << 25;
/// In `f64`, an entry must be within this factor of 1, and a sum within the next.
pub(super) const LARGEST_ENTRY: f64 = 1e100;
const LARGEST_SUM: f64 = 1e200;
/// Up to this many unknowns, no ordering is worth its cost.
const SMALL: usize = 24;

/// How good an approximate solution should be.
#[derive(Clone, Copy)]
struct Accuracy<'a, T> {
    /// Roughly the size of each equation's terms, if that is known.
    sizes: Option<&'a [T]>,
    /// The part of those sizes that a gap may be.
    goal: f64,
}

/// A way to solve a system approximately.
trait Method<T>: Send {
    /// [`SolveError::Stalls`] leaves the system to the next method. Any other error is final.
    fn approximate(
        &mut self,
        matrix: &Matrix<T>,
        direction: Direction,
        b: &[T],
        accuracy: Accuracy<'_, T>,
    ) -> Result<Vec<T>, SolveError>;

    /// How many numbers it keeps between calls.
    fn fill(&self) -> usize;

    /// Whether its first answer is about as good as rounding allows.
    fn is_direct(&self) -> bool {
        false
    }

    /// Whether its numbers are narrower than the matrix's, and lose what is out of their range.
    fn can_underflow(&self) -> bool {
        false
    }
}

/// A matrix, with the method that has served it so far.
pub(super) struct Solver<T> {
    matrix: Matrix<T>,
    shape: Option<Shape>,
    ordering: OnceCell<Ordering>,
    spare_fill: usize,
    untried: std::vec::IntoIter<Strategy>,
    method: Option<Box<dyn Method<T>>>,
}

impl<T: Number> Solver<T> {
    pub(super) fn new(matrix: Matrix<T>) -> Self {
        Self::with(matrix, SPARE_FILL, Strategy::in_order)
    }

    fn with(matrix: Matrix<T>, spare_fill: usize, strategies: fn(&Shape) -> Vec<Strategy>) -> Self {
        let shape = (matrix.size() > SMALL).then(|| Shape::of(&matrix));
        let untried = shape.as_ref().map_or_else(|| Strategy::LAST_RESORT.into(), strategies);
        Self {
            matrix,
            shape,
            ordering: OnceCell::new(),
            spare_fill,
            untried: untried.into_iter(),
            method: None,
        }
    }

    /// Whether its memory is linear in the entries, so that any number of such can be kept.
    pub(super) fn is_compact(&self) -> bool {
        self.fill() <= FILL_PER_ENTRY * self.matrix.num_entries()
    }

    fn fill(&self) -> usize {
        self.method.as_ref().map_or(0, |method| method.fill())
    }

    /// The solution for weights within rounding of the matrix's. This alone does not show that it
    /// is the sum over paths, nor how far rounding can move it: [`sum`](Self::sum) shows both.
    pub(super) fn solve(&mut self, direction: Direction, b: &[T]) -> Result<Vec<T>, SolveError> {
        self.solve_to(direction, b, 0.0)
    }

    /// The sum over paths, for a matrix and a `b` that have nothing negative.
    ///
    /// The sum x is checked by a second one, y = x + T y. A y ≥ 0 with y − T y > 0 proves that the
    /// paths have a sum. And y / x is the mean number of states on the paths to an unknown, which
    /// is the factor by which gaps in the equations can grow into a relative error there.
    pub(super) fn sum(&mut self, b: &[T]) -> Result<Vec<T>, SolveError> {
        let x = self.solve(Direction::Forward, b)?;
        let y = self.solve_to(Direction::Forward, &x, 0.125)?;
        let (at, length) = largest(y.iter().zip(&x).map(|(&y, &x)| y.ratio(x)));
        if length > MAX_MEAN_LENGTH { Err(SolveError::Diverges(at)) } else { Ok(x) }
    }

    /// As [`solve`](Self::solve), where a gap may also be the part `slack` of its `b`.
    fn solve_to(
        &mut self,
        direction: Direction,
        b: &[T],
        slack: f64,
    ) -> Result<Vec<T>, SolveError> {
        if b.iter().all(|&b| b == T::ZERO) {
            return Ok(b.to_vec());
        }
        if !b.iter().all(|b| b.is_finite()) {
            // An overflow on the way here reaches every unknown, where the caller finds it.
            return Ok(vec![T::from_f64(f64::NAN); b.len()]);
        }
        let never_left = self.matrix.exits.iter().position(|exit| exit * MAX_MEAN_LENGTH < 1.0);
        if let Some(at) = never_left.filter(|_| !self.matrix.signed) {
            return Err(SolveError::Diverges(at));
        }
        let mut stall = SolveError::Stalls(0);
        loop {
            if let Some(method) = &mut self.method {
                match refine(&self.matrix, &mut **method, direction, b, slack) {
                    Err(error @ SolveError::Stalls(_)) => stall = error,
                    outcome => return outcome,
                }
            }
            self.method = None;
            let strategy = self.untried.next().ok_or(stall)?;
            self.method = self.prepare(strategy)?;
        }
    }

    /// The method of a strategy, or `None` if it does not suit this matrix.
    fn prepare(&self, strategy: Strategy) -> Result<Option<Box<dyn Method<T>>>, SolveError> {
        fn boxed<T>(method: impl Method<T> + 'static) -> Box<dyn Method<T>> {
            Box::new(method)
        }
        let (matrix, shape) = (&self.matrix, self.shape.as_ref());
        let limit = self.spare_fill + FILL_PER_ENTRY * matrix.num_entries();
        let ordering = || self.ordering.get_or_init(|| Ordering::of(matrix));
        Ok(match strategy {
            Strategy::Feedback => shape.and_then(|shape| Feedback::new(matrix, shape)).map(boxed),
            Strategy::Eliminate { extended: true, .. } if T::IS_F64 => None,
            Strategy::Eliminate { extended, most } => {
                let ordering = ordering();
                if ordering.fill > limit || ordering.work > most.limit(matrix.num_entries()) {
                    return Ok(None);
                }
                let fronts = Fronts::of_all(matrix, ordering);
                if T::IS_F64 {
                    Some(boxed(Factors::<T, f64>::new(matrix, fronts)?.ok_or(OUT_OF_RANGE)?))
                } else if extended {
                    Factors::<T, T>::new(matrix, fronts)?.map(boxed)
                } else {
                    Factors::<T, f64>::new(matrix, fronts)?.map(boxed)
                }
            }
            Strategy::EliminateSome => {
                let fronts = Fronts::of_some(matrix, ordering(), limit);
                Factors::<T, T>::new(matrix, fronts)?.map(boxed)
            }
            Strategy::Blocks => shape
                .and_then(|shape| Blocks::new(matrix, shape, self.spare_fill))
                .map(|blocks| boxed(Iteration::new(blocks, Effort::Brief))),
            Strategy::Iterate(effort) => {
                shape.map(|shape| boxed(Iteration::new(GaussSeidel::new(shape), effort)))
            }
        })
    }
}

/// Within this range, no product with an entry overflows or underflows, so a residual is true.
fn check_range<T: Number>(x: &[T]) -> Result<(), SolveError> {
    x.iter().fold(true, |all, x| all & x.is_within(LARGEST_SUM)).then_some(()).ok_or(OUT_OF_RANGE)
}

/// Iterative refinement: solves again for what is left, until each equation holds by its own terms.
fn refine<T: Number>(
    matrix: &Matrix<T>,
    method: &mut dyn Method<T>,
    direction: Direction,
    b: &[T],
    slack: f64,
) -> Result<Vec<T>, SolveError> {
    let signed = matrix.signed || b.iter().any(|&b| b.is_negative());
    let first = Accuracy { sizes: (slack > 0.0).then_some(b), goal: slack.max(ROUNDING) };
    let mut x = method.approximate(matrix, direction, b, first)?;
    let (mut least, mut idle, mut worst) = (f64::INFINITY, 0, 0);
    for _ in 0..MAX_REFINEMENTS {
        check_range(&x)?;
        let mut residual = matrix.facing(direction).residual(b, &x);
        if signed && !method.can_underflow() {
            matrix.facing(direction).spread(&mut residual.sizes);
        }
        let equations = residual.gaps.iter().zip(&residual.sizes).zip(b);
        let error;
        (worst, error) = largest(equations.map(|((&gap, &size), &b)| {
            if slack > 0.0 && gap.ratio(b) <= slack { 0.0 } else { gap.ratio(size) }
        }));
        let gains = error < least / 4.0;
        if error <= ROUNDING || (error <= WORST_ROUNDING && (!gains || method.is_direct())) {
            // Where nothing is negative, neither is a sum that converges.
            return match x.iter().position(|&x| !signed && x.is_negative()) {
                Some(at) => Err(SolveError::Diverges(at)),
                None => Ok(x),
            };
        }
        (least, idle) = (least.min(error), if gains { 0 } else { idle + 1 });
        if error == f64::INFINITY || idle > 2 || (method.can_underflow() && error > 0.1) {
            break;
        }
        let accuracy = Accuracy { sizes: Some(&residual.sizes), goal: ROUNDING };
        let correction = method.approximate(matrix, direction, &residual.gaps, accuracy)?;
        x.iter_mut().zip(correction).for_each(|(x, correction)| *x = *x + correction);
    }
    Err(SolveError::Stalls(worst))
}

/// Solves a part of a system, whose `unknowns` are those of the whole's `x`, in place.
fn solve_part<T: Number>(
    part: &mut Solver<T>,
    unknowns: &[u32],
    direction: Direction,
    x: &mut [T],
) -> Result<(), SolveError> {
    let b: Vec<_> = unknowns.iter().map(|&unknown| x[unknown as usize]).collect();
    let solution =
        part.solve(direction, &b).map_err(|error| error.renamed(|at| unknowns[at] as usize))?;
    unknowns.iter().zip(solution).for_each(|(&unknown, value)| x[unknown as usize] = value);
    Ok(())
}
