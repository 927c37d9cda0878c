//! Iteration: sweeps find the size of each unknown, and then GMRES solves in those units.

use super::gmres::Outcome;
use super::{Accuracy, Direction, MAX_MEAN_LENGTH, Matrix, Method, Number, check_range, largest};
use crate::SolveError;

/// How long to go on before giving up.
#[derive(Clone, Copy, Debug)]
pub(super) enum Effort {
    /// While a better method may be left.
    Brief,
    Patient,
}

/// One of a matrix's systems, in units that bring its solution near 1.
#[derive(Clone, Copy)]
pub(super) struct Scaled<'a, T> {
    pub(super) matrix: &'a Matrix<T>,
    pub(super) direction: Direction,
    /// An unknown whose unit is 0 stays 0.
    pub(super) units: &'a [T],
}

impl<T: Number> Scaled<'_, T> {
    #[inline]
    pub(super) fn measure(&self, unknown: usize, value: T) -> f64 {
        let unit = self.units[unknown];
        if unit == T::ZERO { 0.0 } else { (value / unit).to_f64() }
    }

    pub(super) fn restore(&self, x: &[f64]) -> Vec<T> {
        x.iter().zip(self.units).map(|(&x, &unit)| T::from_f64(x) * unit).collect()
    }
}

/// A way to solve for some of a matrix's entries, while the others take their values from before.
pub(super) trait Splitting<T>: Send {
    /// Replaces `x` by the next guess. Without `b`, this is a linear map that has no negative entry
    /// if the matrix has none, and whose powers then have a sum just if the paths do.
    fn sweep(
        &mut self,
        matrix: &Matrix<T>,
        direction: Direction,
        b: Option<&[T]>,
        x: &mut [T],
    ) -> Result<(), SolveError>;

    /// GMRES, with a sweep as its preconditioner. The result is in the system's units.
    fn accelerate(
        &mut self,
        system: Scaled<'_, T>,
        b: &[T],
        goal: f64,
        effort: Effort,
    ) -> Result<Outcome, SolveError>;

    /// As [`Method::fill`].
    fn fill(&self) -> usize {
        0
    }
}

pub(super) struct Iteration<T> {
    splitting: Box<dyn Splitting<T>>,
    effort: Effort,
}

impl<T: Number> Iteration<T> {
    pub(super) fn new(splitting: impl Splitting<T> + 'static, effort: Effort) -> Self {
        Self { splitting: Box::new(splitting), effort }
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
        matrix: &Matrix<T>,
        direction: Direction,
        b: &[T],
    ) -> Result<Vec<T>, SolveError> {
        let mut term = vec![T::ZERO; b.len()];
        let sizes: Vec<_> = b.iter().map(|b| b.abs()).collect();
        self.splitting.sweep(matrix, direction, Some(&sizes), &mut term)?;
        let mut sums: Vec<_> = term.iter().zip(sizes).map(|(term, b)| term.abs() + b).collect();
        for sweeps in 1..=self.max_sweeps() {
            crate::interrupt::checkpoint();
            self.splitting.sweep(matrix, direction, None, &mut term)?;
            let (_, growth) = largest(term.iter().zip(&sums).map(|(&term, &sum)| term.ratio(sum)));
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
        // A sum that only just diverges would keep GMRES busy for long.
        self.refuse_growth(matrix, direction, term)?;
        check_range(&sums).map(|()| sums)
    }

    /// Fails if a sweep shrinks nothing in some part of `x` ≥ 0, which proves that paths have no sum.
    fn refuse_growth(
        &mut self,
        matrix: &Matrix<T>,
        direction: Direction,
        mut x: Vec<T>,
    ) -> Result<(), SolveError> {
        for _ in 0..if matrix.signed { 0 } else { 4 } {
            let mut next = x.clone();
            self.splitting.sweep(matrix, direction, None, &mut next)?;
            let mut shrinks = false;
            for (x, &next) in x.iter_mut().zip(&next).filter(|(x, _)| **x != T::ZERO) {
                let growth = next.ratio(*x);
                if growth.is_nan() || growth < 1.0 - 1.0 / MAX_MEAN_LENGTH {
                    (*x, shrinks) = (T::ZERO, true);
                }
            }
            match x.iter().position(|&x| x != T::ZERO) {
                Some(at) if !shrinks => return Err(SolveError::Diverges(at)),
                Some(_) => {}
                None => break,
            }
        }
        Ok(())
    }

    /// Why GMRES stopped at `x`. Sweeps bring out any part of it that grows without end.
    fn diagnose(&mut self, matrix: &Matrix<T>, direction: Direction, x: &[T]) -> SolveError {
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

impl<T: Number> Method<T> for Iteration<T> {
    fn approximate(
        &mut self,
        matrix: &Matrix<T>,
        direction: Direction,
        b: &[T],
        accuracy: Accuracy<'_, T>,
    ) -> Result<Vec<T>, SolveError> {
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
