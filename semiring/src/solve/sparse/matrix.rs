//! The equations exit\[j\] · x\[j\] = b\[j\] + Σ T\[j, i\] · x\[i\], and what a guess leaves of them.

use std::cell::OnceCell;

use super::Number;
use crate::solve::graph::Graph;

/// Which of a matrix's two systems is meant.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::solve) enum Direction {
    /// The sums over paths.
    Forward,
    /// Their cotangents, by the transpose.
    Backward,
}

pub(in crate::solve) struct Matrix<T> {
    /// Each unknown's entries off the diagonal, as edges to the unknowns that it depends on.
    pub(super) rows: Graph<T>,
    /// 1 less each unknown's loops. Held apart from 1, a loop of nearly 1 keeps its digits.
    pub(super) exits: Vec<f64>,
    /// Whether an entry off the diagonal is negative. If none is, divergence can be proved.
    pub(super) signed: bool,
    transpose: OnceCell<Box<Self>>,
}

/// How far a guess is from solving each equation.
pub(super) struct Residual<T> {
    pub(super) gaps: Vec<T>,
    /// The sum of the sizes of the equation's terms.
    pub(super) sizes: Vec<T>,
}

/// The first of the largest `values`, with its index. NaN counts as infinite.
pub(in crate::solve) fn largest(values: impl Iterator<Item = f64>) -> (usize, f64) {
    let sizes = values.map(|value| if value.is_nan() { f64::INFINITY } else { value });
    sizes.enumerate().fold((0, 0.0), |most, next| if next.1 > most.1 { next } else { most })
}

/// A row's sum on `x`, and that of its terms' sizes. Halving keeps a hub's rounding small.
#[inline(always)]
fn sum_row<T: Number>(columns: &[u32], values: &[T], x: &[T]) -> [T; 2] {
    if columns.len() > 16 {
        return sum_halves(columns, values, x);
    }
    let terms = columns.iter().zip(values).map(|(&column, &value)| value * x[column as usize]);
    terms.fold([T::ZERO; 2], |[sum, size], term| [sum + term, size + term.abs()])
}

fn sum_halves<T: Number>(columns: &[u32], values: &[T], x: &[T]) -> [T; 2] {
    let half = columns.len() / 2;
    let [a, b] = sum_row(&columns[..half], &values[..half], x);
    let [c, d] = sum_row(&columns[half..], &values[half..], x);
    [a + c, b + d]
}

impl<T: Number> Matrix<T> {
    /// The matrix of some (row, column, value) entries. Those on the diagonal come off `exits`.
    pub(in crate::solve) fn new(
        mut exits: Vec<f64>,
        entries: impl Iterator<Item = (usize, usize, T)> + Clone,
    ) -> Self {
        let mut signed = false;
        entries.clone().for_each(|(row, column, value)| {
            if row == column {
                exits[row] -= value.to_f64();
            } else {
                signed |= value.is_negative();
            }
        });
        let others = entries.filter(|&(row, column, value)| row != column && value != T::ZERO);
        Self { rows: Graph::new(exits.len(), others), exits, signed, transpose: OnceCell::new() }
    }

    pub(super) fn size(&self) -> usize {
        self.exits.len()
    }

    /// The number of entries, with the diagonal.
    pub(super) fn num_entries(&self) -> usize {
        self.rows.num_edges() + self.size()
    }

    pub(super) fn facing(&self, direction: Direction) -> &Self {
        if direction == Direction::Forward {
            return self;
        }
        self.transpose.get_or_init(|| {
            let entries = self.rows.edges().map(|(row, column, value)| (column, row, value));
            let rows = Graph::new(self.size(), entries);
            Box::new(Self { rows, exits: self.exits.clone(), transpose: OnceCell::new(), ..*self })
        })
    }

    /// `b` and the terms of one equation's entries.
    #[inline(always)]
    pub(super) fn gather(&self, row: usize, b: T, x: &[T]) -> T {
        self.rows.edges_of(row).fold(b, |sum, (column, value)| sum + value * x[column])
    }

    /// Solves one equation for its own unknown.
    #[inline(always)]
    pub(super) fn relax(&self, row: usize, b: T, x: &[T]) -> T {
        // The reciprocal need not wait for the unknown before.
        self.gather(row, b, x) * T::from_f64(1.0 / self.exits[row])
    }

    pub(super) fn residual(&self, b: &[T], x: &[T]) -> Residual<T> {
        let (mut gaps, mut sizes) = (b.to_vec(), b.to_vec());
        for (row, (gap, terms)) in gaps.iter_mut().zip(&mut sizes).enumerate() {
            let (columns, values) = self.rows.slices(row);
            let [sum, size] = sum_row(columns, values, x);
            let own = x[row] * T::from_f64(self.exits[row]);
            (*gap, *terms) = (b[row] + sum - own, b[row].abs() + size + own.abs());
        }
        Residual { gaps, sizes }
    }

    /// Raises each of `sizes` to the largest term that the others would give its equation. After a
    /// sum that cancels, that is the size of the rounding which comes with it.
    pub(super) fn spread(&self, sizes: &mut [T]) {
        for row in (0..self.size()).chain((0..self.size()).rev()) {
            for (column, value) in self.rows.edges_of(row) {
                let term = value.abs() * sizes[column];
                if term > sizes[row] {
                    sizes[row] = term;
                }
            }
        }
    }
}
