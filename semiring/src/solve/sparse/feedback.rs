//! Graphs whose cycles, but for loops, all pass through a few unknowns, as in a repeated HMM.
//!
//! With those few held fixed, one sweep solves for all the rest. That leaves a small system, of the
//! paths from one of the few to the next.

use super::{Accuracy, Direction, Matrix, Method, Number, Shape, Solver, solve_part};
use crate::SolveError;
use crate::solve::graph::ranks;

/// Each of them costs a sweep.
const MOST_UNKNOWNS: usize = 16;

pub(super) struct Feedback<T> {
    /// The unknowns that are held.
    few: Vec<u32>,
    /// The others, each after those that it depends on.
    order: Vec<u32>,
    core: Solver<T>,
}

fn sweep<T: Number>(matrix: &Matrix<T>, rows: impl Iterator<Item = u32>, b: &[T], x: &mut [T]) {
    for row in rows.map(|row| row as usize) {
        x[row] = matrix.relax(row, b[row], x);
    }
}

/// One end of each entry that runs against `order`: all their rows, or else all their columns.
fn closing_ends<T: Number>(matrix: &Matrix<T>, order: &[u32]) -> Option<Vec<u32>> {
    let (ranks, mut ends) = (ranks(order), [Vec::new(), Vec::new()]);
    for (row, column, _) in matrix.rows.edges().filter(|entry| ranks[entry.1] > ranks[entry.0]) {
        for (ends, end) in ends.iter_mut().zip([row as u32, column as u32]) {
            if ends.len() <= MOST_UNKNOWNS && !ends.contains(&end) {
                ends.push(end);
            }
        }
    }
    ends.into_iter().min_by_key(Vec::len).filter(|ends| ends.len() <= MOST_UNKNOWNS)
}

impl<T: Number> Feedback<T> {
    pub(super) fn new(matrix: &Matrix<T>, shape: &Shape) -> Option<Self> {
        let few = closing_ends(matrix, &shape.components.nodes)?;
        let mut order = shape.components.nodes.clone();
        order.retain(|unknown| !few.contains(unknown));
        let (zeros, mut entries) = (vec![T::ZERO; matrix.size()], Vec::new());
        for (column, &source) in few.iter().enumerate() {
            let mut x = zeros.clone();
            x[source as usize] = T::ONE;
            sweep(matrix, order.iter().copied(), &zeros, &mut x);
            let paths = few.iter().map(|&target| matrix.gather(target as usize, T::ZERO, &x));
            entries.extend(paths.enumerate().map(|(row, sum)| (row, column, sum)));
        }
        let exits = few.iter().map(|&unknown| matrix.exits[unknown as usize]).collect();
        let is_finite = entries.iter().all(|entry| entry.2.is_finite());
        let core = Solver::new(Matrix::new(exits, entries.iter().copied()));
        is_finite.then_some(Self { few, order, core })
    }

    fn sweep(&self, matrix: &Matrix<T>, direction: Direction, b: &[T], x: &mut [T]) {
        match direction {
            Direction::Forward => sweep(matrix, self.order.iter().copied(), b, x),
            Direction::Backward => sweep(matrix, self.order.iter().copied().rev(), b, x),
        }
    }
}

impl<T: Number> Method<T> for Feedback<T> {
    fn approximate(
        &mut self,
        matrix: &Matrix<T>,
        direction: Direction,
        b: &[T],
        _: Accuracy<'_, T>,
    ) -> Result<Vec<T>, SolveError> {
        let (matrix, mut x) = (matrix.facing(direction), vec![T::ZERO; b.len()]);
        self.sweep(matrix, direction, b, &mut x);
        let few = self.few.iter().map(|&row| row as usize);
        let arrivals: Vec<_> = few.clone().map(|row| matrix.gather(row, b[row], &x)).collect();
        few.zip(arrivals).for_each(|(row, arrival)| x[row] = arrival);
        solve_part(&mut self.core, &self.few, direction, &mut x)?;
        self.sweep(matrix, direction, b, &mut x);
        Ok(x)
    }

    fn fill(&self) -> usize {
        self.core.fill()
    }

    fn is_direct(&self) -> bool {
        true
    }
}
