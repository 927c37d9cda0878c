//! Sparse systems (I − J) x = b, by restarted GMRES with a diagonal incomplete LU preconditioner.

use crate::rows::Rows;

const RESTART: usize = 60;
const MAX_RESTARTS: usize = 200;
/// A smaller pivot means that a cycle returns all that enters it.
const SMALLEST_PIVOT: f64 = 1e-13;

pub(super) struct Matrix {
    /// Each row's entries off the diagonal are sorted by column, and `splits` marks the diagonal.
    starts: Vec<usize>,
    splits: Vec<usize>,
    entries: Vec<(usize, f64)>,
    diagonal: Vec<f64>,
    inverse_pivots: Vec<f64>,
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    // Separate running sums, so that the loop is not bound by the latency of one.
    let ((a_chunks, a_rest), (b_chunks, b_rest)) = (a.as_chunks::<8>(), b.as_chunks::<8>());
    let mut sums = [0.0; 8];
    for (a, b) in a_chunks.iter().zip(b_chunks) {
        sums = std::array::from_fn(|lane| sums[lane] + a[lane] * b[lane]);
    }
    sums.into_iter().chain(a_rest.iter().zip(b_rest).map(|(a, b)| a * b)).sum()
}

fn add_multiple(sum: &mut [f64], factor: f64, vector: &[f64]) {
    sum.iter_mut().zip(vector).for_each(|(sum, x)| *sum += factor * x);
}

fn sparse_dot(entries: &[(usize, f64)], x: &[f64]) -> f64 {
    entries.iter().map(|&(column, value)| value * x[column]).sum()
}

impl Matrix {
    /// I − J, from J's (row, column, value) triples. Fails with a row at which it is singular.
    pub(super) fn new(size: usize, triples: &[(usize, usize, f64)]) -> Result<Self, usize> {
        let rows = Rows::group(size, triples.iter().map(|triple| triple.0));
        let mut matrix = Self {
            starts: vec![0],
            splits: Vec::with_capacity(size),
            entries: Vec::with_capacity(triples.len()),
            diagonal: vec![1.0; size],
            inverse_pivots: Vec::with_capacity(size),
        };
        let mut row_entries = Vec::new();
        for row in 0..size {
            row_entries.clear();
            row_entries.extend(rows.row(row).map(|k| (triples[k].1, -triples[k].2)));
            row_entries.sort_unstable_by_key(|entry| entry.0);
            for parallel in row_entries.chunk_by(|a, b| a.0 == b.0) {
                let (column, value) = (parallel[0].0, parallel.iter().map(|e| e.1).sum::<f64>());
                if column == row {
                    matrix.diagonal[row] += value;
                } else {
                    matrix.entries.push((column, value));
                }
            }
            let start = matrix.starts[row];
            matrix.splits.push(start + matrix.entries[start..].partition_point(|e| e.0 < row));
            matrix.starts.push(matrix.entries.len());
            let pivot = matrix.pivot(row);
            if pivot.is_nan() || pivot.abs() < SMALLEST_PIVOT {
                return Err(row);
            }
            matrix.inverse_pivots.push(1.0 / pivot);
        }
        Ok(matrix)
    }

    fn lower(&self, row: usize) -> &[(usize, f64)] {
        &self.entries[self.starts[row]..self.splits[row]]
    }

    fn upper(&self, row: usize) -> &[(usize, f64)] {
        &self.entries[self.splits[row]..self.starts[row + 1]]
    }

    fn pivot(&self, row: usize) -> f64 {
        self.lower(row).iter().fold(self.diagonal[row], |pivot, &(column, value)| {
            let upper = self.upper(column);
            match upper.binary_search_by_key(&row, |entry| entry.0) {
                Ok(opposite) => pivot - value * self.inverse_pivots[column] * upper[opposite].1,
                Err(_) => pivot,
            }
        })
    }

    fn times(&self, x: &[f64]) -> Vec<f64> {
        let row_entries = |row: usize| &self.entries[self.starts[row]..self.starts[row + 1]];
        (0..x.len())
            .map(|row| self.diagonal[row] * x[row] + sparse_dot(row_entries(row), x))
            .collect()
    }

    fn precondition(&self, mut x: Vec<f64>) -> Vec<f64> {
        for row in 0..x.len() {
            x[row] = (x[row] - sparse_dot(self.lower(row), &x)) * self.inverse_pivots[row];
        }
        for row in (0..x.len()).rev() {
            x[row] -= sparse_dot(self.upper(row), &x) * self.inverse_pivots[row];
        }
        x
    }

    /// Cuts the residual by the factor `tolerance`, or as far as restarts still make progress.
    pub(super) fn solve(&self, b: &[f64], tolerance: f64) -> Vec<f64> {
        let mut x = vec![0.0; b.len()];
        let mut residual = b.to_vec();
        let mut norm = dot(b, b).sqrt();
        let goal = norm * tolerance;
        for _ in 0..MAX_RESTARTS {
            if norm <= goal {
                break;
            }
            add_multiple(&mut x, 1.0, &self.correction(&residual, norm, goal));
            residual = b.to_vec();
            add_multiple(&mut residual, -1.0, &self.times(&x));
            let before = std::mem::replace(&mut norm, dot(&residual, &residual).sqrt());
            if norm.is_nan() || norm > 0.99 * before {
                break;
            }
        }
        x
    }

    /// One cycle of GMRES on a residual of the given norm.
    fn correction(&self, residual: &[f64], norm: f64, goal: f64) -> Vec<f64> {
        let mut basis = vec![residual.iter().map(|r| r / norm).collect::<Vec<_>>()];
        let mut triangle: Vec<Vec<f64>> = Vec::new();
        let mut rotations: Vec<(f64, f64)> = Vec::new();
        let mut projection = vec![norm];
        for step in 0..RESTART.min(residual.len()) {
            let mut next = self.times(&self.precondition(basis[step].clone()));
            let orthogonalize = |vector: &Vec<f64>| {
                let overlap = dot(&next, vector);
                add_multiple(&mut next, -overlap, vector);
                overlap
            };
            let mut column: Vec<f64> = basis.iter().map(orthogonalize).collect();
            for (i, &(cos, sin)) in rotations.iter().enumerate() {
                let (a, b) = (column[i], column[i + 1]);
                (column[i], column[i + 1]) = (cos * a + sin * b, cos * b - sin * a);
            }
            let length = dot(&next, &next).sqrt();
            let radius = column[step].hypot(length);
            let (cos, sin) = (column[step] / radius, length / radius);
            column[step] = radius;
            triangle.push(column);
            rotations.push((cos, sin));
            projection.push(-sin * projection[step]);
            projection[step] *= cos;
            if projection[step + 1].is_nan() || projection[step + 1].abs() <= goal {
                break;
            }
            basis.push(next.into_iter().map(|x| x / length).collect());
        }
        let mut sum = vec![0.0; residual.len()];
        for (step, column) in triangle.iter().enumerate().rev() {
            let coefficient = projection[step] / column[step];
            add_multiple(&mut projection[..step], -coefficient, column);
            add_multiple(&mut sum, coefficient, &basis[step]);
        }
        self.precondition(sum)
    }
}
