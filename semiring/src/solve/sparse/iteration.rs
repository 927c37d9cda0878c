//! Iteration: sweeps find the size of each unknown, and then GMRES solves in those units.

use super::gmres::Outcome;
use super::{Accuracy, Direction, MAX_MEAN_LENGTH, Matrix, Method, largest, ratio};
use crate::{Extended, Scalar, SolveError};

/// How long to go on before giving up.
#[derive(Clone, Copy, Debug)]
pub(super) enum Effort {
    /// While a better method may be left.
    Brief,
    Patient,
}

/// One of a matrix's systems, in units that bring its solution near 1.
#[derive(Clone, Copy)]
pub(super) struct Scaled<'a> {
    pub(super) matrix: &'a Matrix,
    pub(super) direction: Direction,
    /// An unknown whose unit is 0 stays 0.
    pub(super) units: &'a [Extended],
}

impl Scaled<'_> {
    #[inline]
    pub(super) fn measure(&self, unknown: usize, value: Extended) -> f64 {
        let unit = self.units[unknown];
        if unit == Extended::ZERO { 0.0 } else { (value / unit).to_f64() }
    }

    pub(super) fn restore(&self, x: &[f64]) -> Vec<Extended> {
        x.iter().zip(self.units).map(|(&x, &unit)| Extended::from_f64(x) * unit).collect()
    }
}

/// A way to solve for some of a matrix's entries, while the others take their values from before.
pub(super) trait Splitting: Send {
    /// Replaces `x` by the next guess. Without `b`, this is a linear map that has no negative entry
    /// if the matrix has none, and whose powers then have a sum just if the paths do.
    fn sweep(
        &mut self,
        matrix: &Matrix,
        direction: Direction,
        b: Option<&[Extended]>,
        x: &mut [Extended],
    ) -> Result<(), SolveError>;

    /// GMRES, with a sweep as its preconditioner. The result is in the system's units.
    fn accelerate(
        &mut self,
        system: Scaled<'_>,
        b: &[Extended],
        goal: f64,
        effort: Effort,
    ) -> Result<Outcome, SolveError>;

    /// As [`Method::fill`].
    fn fill(&self) -> usize {
        0
    }
}

pub(super) struct Iteration<S> {
    splitting: S,
    effort: Effort,
}

impl<S: Splitting> Iteration<S> {
    pub(super) fn new(splitting: S, effort: Effort) -> Self {
        Self { splitting, effort }
    }

    fn max_sweeps(&self) -> usize {
        match self.effort {
            Effort::Brief => 64,
            Effort::Patient => 1024,
        }
    }

    /// Roughly the size of each unknown: the sum over as many paths as it takes to stop soaring.
    fn estimate(
        &mut self,
        matrix: &Matrix,
        direction: Direction,
        b: &[Extended],
    ) -> Result<Vec<Extended>, SolveError> {
        let mut term = vec![Extended::ZERO; b.len()];
        let sizes: Vec<_> = b.iter().map(|b| b.abs()).collect();
        self.splitting.sweep(matrix, direction, Some(&sizes), &mut term)?;
        let mut sums: Vec<_> = term.iter().zip(sizes).map(|(term, b)| term.abs() + b).collect();
        for sweeps in 1..=self.max_sweeps() {
            self.splitting.sweep(matrix, direction, None, &mut term)?;
            let (_, growth) = largest(term.iter().zip(&sums).map(|(&term, &sum)| ratio(term, sum)));
            sums.iter_mut().zip(&term).for_each(|(sum, term)| *sum = *sum + term.abs());
            // Long paths add as much on every sweep, and GMRES is quicker to find their end.
            if growth <= (2.0 / sweeps as f64).max(0.05) {
                break;
            }
            if sweeps >= 8 && sweeps.is_power_of_two() {
                self.refuse_growth(matrix, direction, term.clone())?;
            }
        }
        if matrix.signed {
            matrix.facing(direction).spread(&mut sums);
        }
        Ok(sums)
    }

    /// Fails if a sweep shrinks nothing in some part of `x` ≥ 0, which proves that paths have no sum.
    fn refuse_growth(
        &mut self,
        matrix: &Matrix,
        direction: Direction,
        mut x: Vec<Extended>,
    ) -> Result<(), SolveError> {
        for _ in 0..if matrix.signed { 0 } else { 4 } {
            let mut next = x.clone();
            self.splitting.sweep(matrix, direction, None, &mut next)?;
            let mut shrinks = false;
            for (x, &next) in x.iter_mut().zip(&next).filter(|(x, _)| **x != Extended::ZERO) {
                let growth = ratio(next, *x);
                if growth.is_nan() || growth < 1.0 - 1.0 / MAX_MEAN_LENGTH {
                    (*x, shrinks) = (Extended::ZERO, true);
                }
            }
            match x.iter().position(|&x| x != Extended::ZERO) {
                Some(at) if !shrinks => return Err(SolveError::Diverges(at)),
                Some(_) => {}
                None => break,
            }
        }
        Ok(())
    }

    /// Why GMRES stopped at `x`. Sweeps bring out any part of it that grows without end.
    fn diagnose(&mut self, matrix: &Matrix, direction: Direction, x: &[Extended]) -> SolveError {
        let mut x: Vec<_> = x.iter().map(|x| x.abs()).collect();
        let last = if matrix.signed { 0 } else { self.max_sweeps() / 2 };
        let outcome = (1..=last).try_for_each(|sweeps| {
            self.splitting.sweep(matrix, direction, None, &mut x)?;
            if sweeps.is_power_of_two() && sweeps.ilog2() % 2 == 1 {
                self.refuse_growth(matrix, direction, x.clone())?;
            }
            Ok(())
        });
        outcome.err().unwrap_or(SolveError::Stalls(0))
    }
}

impl<S: Splitting> Method for Iteration<S> {
    fn approximate(
        &mut self,
        matrix: &Matrix,
        direction: Direction,
        b: &[Extended],
        accuracy: Accuracy<'_>,
    ) -> Result<Vec<Extended>, SolveError> {
        let estimate;
        let units = match accuracy.sizes {
            Some(sizes) => sizes,
            None => {
                estimate = self.estimate(matrix, direction, b)?;
                &estimate
            }
        };
        let system = Scaled { matrix, direction, units };
        let outcome = self.splitting.accelerate(system, b, accuracy.goal, self.effort)?;
        let x = system.restore(&outcome.x);
        if outcome.converged { Ok(x) } else { Err(self.diagnose(matrix, direction, &x)) }
    }

    fn fill(&self) -> usize {
        self.splitting.fill()
    }
}
