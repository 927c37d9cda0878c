//! Cycles in any algebra. Each weight acts on a value as a small matrix, so the system is linear.

use super::newton::newton;
use super::{Algebra, System};
use crate::{Differentiable, Extended, Scalar, SolveError, Vector};

impl<W: Vector + PartialEq> System<'_, W> {
    /// Solves where ⊕ is +, and only a weight's first `size` numbers are in use.
    ///
    /// The sum must converge absolutely, by one of two tests. That of the matrices' entries is sharp
    /// for moments and for matrices that are not negative, and that of their norms for rotations.
    pub(crate) fn solve_bilinear<S: Differentiable<Weight = W>>(
        &self,
        semiring: &S,
        size: usize,
        values: &mut [W],
    ) -> Result<(), SolveError> {
        let (inputs, reached) = (values.to_vec(), self.reached(semiring, values));
        let matrix = |entry: usize| {
            let rows = (0..size).map(|row| self.extend(semiring, W::basis(row), entry));
            rows.flat_map(|row| (0..size).map(move |k| row.coordinate(k).part(0))).collect()
        };
        let ends = Vec::from_iter(self.pattern.entries());
        check_entries(&ends, &matrix, size, &reached)
            .or_else(|error| check_norms(&ends, &matrix, size, &reached).map_err(|_| error))?;
        // One step is exact, and the next checks it.
        newton(semiring, &self.with_memo(None), (&inputs, &reached), values)
    }
}

/// The matrix of an entry, row by row.
type Matrices<'a> = dyn Fn(usize) -> Vec<Extended> + 'a;

fn check_entries(
    ends: &[(usize, usize)],
    matrix: &Matrices<'_>,
    size: usize,
    reached: &[bool],
) -> Result<(), SolveError> {
    let entries = ends.iter().enumerate().flat_map(|(entry, &(source, target))| {
        let numbers = matrix(entry).into_iter().enumerate().filter(|it| it.1 != Extended::ZERO);
        numbers
            .map(move |(at, it)| (source * size + at / size, target * size + at % size, it.abs()))
    });
    let starts = reached.iter().flat_map(|&it| std::iter::repeat_n(it, size));
    check_sum(entries, starts).map_err(|error| error.renamed(|row| row / size))
}

fn check_norms(
    ends: &[(usize, usize)],
    matrix: &Matrices<'_>,
    size: usize,
    reached: &[bool],
) -> Result<(), SolveError> {
    // The largest sum of sizes in a row of M·Mᵀ bounds the square of the spectral norm of M.
    let norm = |matrix: Vec<Extended>| {
        let dot = |a: &[Extended], b: &[Extended]| a.iter().zip(b).map(|(&a, &b)| a * b).sum();
        let row = |a| matrix.chunks(size).map(|b| Extended::abs(dot(a, b))).sum::<Extended>();
        matrix.chunks(size).map(row).fold(Extended::ZERO, num_traits::Float::max).sqrt()
    };
    let entries =
        ends.iter().enumerate().map(|(entry, ends)| (ends.0, ends.1, norm(matrix(entry))));
    check_sum(entries, reached.iter().copied())
}

/// Whether the paths from some `starts`, over (source, target, size) `entries`, have a finite sum.
fn check_sum(
    entries: impl Iterator<Item = (usize, usize, Extended)>,
    starts: impl Iterator<Item = bool>,
) -> Result<(), SolveError> {
    let entries = entries.map(|(source, target, size)| (source as u32, target as u32, size));
    let (sources, targets, sizes): (Vec<_>, Vec<_>, Vec<_>) = entries.collect();
    let mut sums = Vec::from_iter(starts.map(|it| Extended::from_f64(it.into())));
    System::new(&sources, &targets, &sizes, false).solve_linear(Algebra::REAL, &mut sums)
}
