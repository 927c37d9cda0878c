//! Gaussian elimination, a front at a time.
//!
//! Removing a state joins the paths through it. Where the sum converges absolutely that needs no
//! pivoting, and with no negative entry its only subtraction is a pivot: 1 less the state's loops.

use super::fronts::{Front, Fronts};
use super::{
    Accuracy, Direction, Effort, MAX_MEAN_LENGTH, Matrix, Method, Number, SPARE_FILL, Solver,
    Strategy, solve_part,
};
use crate::simd::vectorized;
use crate::{Scalar, SolveError};

/// So many pivots' rows stay in the cache while all the later rows take them.
const PANEL: usize = 48;
/// Stands in for a signed pivot that cancels. Refinement makes up the difference.
const SMALLEST_PIVOT: f64 = 1e-12;

/// The factors of a matrix of `T`, in numbers of type `F`.
pub(super) struct Factors<T, F> {
    plan: Fronts,
    /// For each front, its pivots' whole rows, and then the other rows' first columns. Multipliers
    /// are left of the diagonal, and the pivots' reciprocals on it.
    numbers: Vec<F>,
    /// The system that is left on the unknowns that are not eliminated.
    core: Option<Solver<T>>,
}

/// Adds to `row` the paths through the pivots from `first` on, whose rows are `above`.
#[inline(always)]
fn pass_through<F: Scalar>(row: &mut [F], above: &[F], first: usize) {
    let size = row.len();
    // Four pivots at once, so that the row is loaded and stored a quarter as often.
    for (group, start) in above.chunks(4 * size).zip((first..).step_by(4)) {
        let count = group.len() / size;
        let (head, tail) = row[start..].split_at_mut(count);
        let mut factors = [F::ZERO; 4];
        for (k, pivot_row) in group.chunks_exact(size).enumerate() {
            factors[k] = head[k] * pivot_row[start + k];
            head[k] = factors[k];
            (k + 1..count).for_each(|j| head[j] = head[j] + factors[k] * pivot_row[start + j]);
        }
        let rest = |k: usize| &group[k * size..][start + count..size];
        if count == 4 && factors != [F::ZERO; 4] {
            let [p, q, r, s] = factors;
            let columns = rest(0).iter().zip(rest(1)).zip(rest(2).iter().zip(rest(3)));
            for (sum, ((&a, &b), (&c, &d))) in tail.iter_mut().zip(columns) {
                *sum = *sum + ((p * a + q * b) + (r * c + s * d));
            }
            continue;
        }
        for k in (0..count).filter(|&k| factors[k] != F::ZERO) {
            tail.iter_mut().zip(rest(k)).for_each(|(sum, &a)| *sum = *sum + factors[k] * a);
        }
    }
}

/// Eliminates the first unknowns of a dense `front`. Fails with one whose pivot shows divergence,
/// or is out of range, and that pivot.
#[inline(always)]
fn eliminate<T: Number, F: Number>(
    front: &mut [F],
    size: usize,
    pivots: &[u32],
    matrix: &Matrix<T>,
) -> Result<(), (usize, f64)> {
    for first in (0..pivots.len()).step_by(PANEL) {
        crate::interrupt::checkpoint();
        let end = pivots.len().min(first + PANEL);
        for index in first..size {
            let (above, below) = front.split_at_mut(index * size);
            let row = &mut below[..size];
            pass_through(row, &above[first * size..end.min(index) * size], first);
            if index < end {
                let unknown = pivots[index] as usize;
                let pivot = matrix.exits[unknown] - row[index].to_f64();
                if !pivot.is_finite() || (!matrix.signed && pivot * MAX_MEAN_LENGTH < 1.0) {
                    return Err((unknown, pivot));
                }
                row[index] = F::from_f64(1.0 / pivot.abs().max(SMALLEST_PIVOT).copysign(pivot));
            }
        }
    }
    Ok(())
}

/// The fronts' updates, until each is taken.
struct Assembly<'a, T, F> {
    matrix: &'a Matrix<T>,
    plan: &'a Fronts,
    updates: Vec<Vec<F>>,
    /// Each unknown's place in the current front, or `None` once its entries are in one.
    places: Vec<Option<u32>>,
}

impl<T: Number, F: Number> Assembly<'_, T, F> {
    fn place(&mut self, unknowns: &[u32]) {
        (0..).zip(unknowns).for_each(|(at, &unknown)| self.places[unknown as usize] = Some(at));
    }

    /// Fills `dense` with the entries of a front's pivots, and its children's updates.
    fn assemble(&mut self, front: &Front, dense: &mut Vec<F>) {
        let (plan, size) = (self.plan, front.unknowns.len());
        dense.clear();
        dense.resize(size * size, F::ZERO);
        self.place(&plan.unknowns[front.unknowns.clone()]);
        let mut places = Vec::new();
        for &child in &plan.children[front.children.clone()] {
            let rest = plan.split(&plan.fronts[child]).1;
            places.clear();
            places.extend(rest.iter().filter_map(|&unknown| self.places[unknown as usize]));
            let update = std::mem::take(&mut self.updates[child]);
            for (&row, values) in places.iter().zip(update.chunks_exact(rest.len())) {
                let row = &mut dense[row as usize * size..][..size];
                for (&column, &value) in places.iter().zip(values) {
                    row[column as usize] = row[column as usize] + value;
                }
            }
        }
        let transpose = self.matrix.facing(Direction::Backward);
        for (own, &pivot) in plan.split(front).0.iter().enumerate() {
            for (matrix, strides) in [(self.matrix, (size, 1)), (transpose, (1, size))] {
                for (other, value) in matrix.rows.edges_of(pivot as usize) {
                    if let Some(other) = self.places[other] {
                        let slot = &mut dense[own * strides.0 + other as usize * strides.1];
                        *slot = *slot + value.to();
                    }
                }
            }
            self.places[pivot as usize] = None;
        }
    }

    /// The core's own entries, and the updates that no front took.
    fn into_core(mut self) -> Matrix<T> {
        let (matrix, plan) = (self.matrix, self.plan);
        self.place(&plan.core);
        let place = |unknown: usize| Some(self.places[unknown]? as usize);
        let own = matrix.rows.edges();
        let updates = plan.fronts.iter().zip(&self.updates).flat_map(|(front, update)| {
            let rest = plan.split(front).1;
            let unknown = move |index: usize| rest[index] as usize;
            update.iter().enumerate().map(move |(index, value)| {
                (unknown(index / rest.len()), unknown(index % rest.len()), value.to())
            })
        });
        let entries = own
            .chain(updates)
            .filter_map(|(row, column, value)| Some((place(row)?, place(column)?, value)));
        Matrix::new(plan.core.iter().map(|&at| matrix.exits[at as usize]).collect(), entries)
    }
}

impl<T: Number, F: Number> Factors<T, F> {
    /// `None` if a number is out of the range of `F`.
    pub(super) fn new(matrix: &Matrix<T>, plan: Fronts) -> Result<Option<Self>, SolveError> {
        // The factors, the widest front, and the updates that wait for theirs.
        let widest = plan.fronts.iter().map(|front| front.unknowns.len()).max().unwrap_or(0);
        SolveError::check_room::<F>(plan.fill + 3 * widest * widest)?;
        let places = vec![Some(0); matrix.size()];
        let updates = Vec::with_capacity(plan.fronts.len());
        let mut assembly = Assembly { matrix, plan: &plan, updates, places };
        let (mut numbers, mut dense) = (Vec::with_capacity(plan.fill), Vec::new());
        for front in &plan.fronts {
            let (size, (pivots, rest)) = (front.unknowns.len(), plan.split(front));
            assembly.assemble(front, &mut dense);
            let outcome = vectorized(
                #[inline(always)]
                |_| eliminate(&mut dense, size, pivots, matrix),
            );
            if let Err((unknown, pivot)) = outcome {
                let overflows = !pivot.is_finite() && (matrix.signed || F::IS_F64);
                return if overflows { Ok(None) } else { Err(SolveError::Diverges(unknown)) };
            }
            let (upper, lower) = dense.split_at(pivots.len() * size);
            numbers.extend_from_slice(upper);
            let mut update = Vec::with_capacity(rest.len() * rest.len());
            for row in lower.chunks_exact(size) {
                numbers.extend_from_slice(&row[..pivots.len()]);
                update.extend_from_slice(&row[pivots.len()..]);
            }
            assembly.updates.push(update);
        }
        let core = (!plan.core.is_empty()).then(|| {
            let strategies = |_: &_| vec![Strategy::Blocks, Strategy::Iterate(Effort::Patient)];
            Solver::with(assembly.into_core(), SPARE_FILL, strategies)
        });
        Ok(Some(Self { plan, numbers, core }))
    }

    /// Substitutes through the fronts in order, or else `backward`.
    fn substitute(&self, x: &mut [F], direction: Direction, backward: bool) {
        let mut local = Vec::new();
        let mut offset = if backward { self.numbers.len() } else { 0 };
        for step in 0..self.plan.fronts.len() {
            let front =
                &self.plan.fronts[if backward { self.plan.fronts.len() - 1 - step } else { step }];
            let unknowns = &self.plan.unknowns[front.unknowns.clone()];
            let (size, pivots) = (unknowns.len(), front.pivots);
            let length = pivots * (2 * size - pivots);
            let start = if backward { offset - length } else { offset };
            offset = if backward { start } else { start + length };
            let (upper, lower) = self.numbers[start..start + length].split_at(pivots * size);
            let multipliers = |row: usize| match row.checked_sub(pivots) {
                None => &upper[row * size..][..row],
                Some(below) => &lower[below * pivots..][..pivots],
            };
            let pivot_row =
                |row: usize| (upper[row * size + row], &upper[row * size..][row + 1..size]);

            local.clear();
            local.extend(unknowns.iter().map(|&unknown| x[unknown as usize]));
            match (direction, backward) {
                (Direction::Forward, false) => {
                    (1..size)
                        .for_each(|row| local[row] = local[row] + dot(multipliers(row), &local));
                }
                (Direction::Forward, true) => (0..pivots).rev().for_each(|row| {
                    let (reciprocal, rest) = pivot_row(row);
                    local[row] = (local[row] + dot(rest, &local[row + 1..])) * reciprocal;
                }),
                (Direction::Backward, false) => (0..pivots).for_each(|row| {
                    let (reciprocal, rest) = pivot_row(row);
                    let value = local[row] * reciprocal;
                    local[row] = value;
                    add_multiple(&mut local[row + 1..], value, rest);
                }),
                (Direction::Backward, true) => (1..size).rev().for_each(|row| {
                    let value = local[row];
                    add_multiple(&mut local, value, multipliers(row));
                }),
            }
            unknowns.iter().zip(&local).for_each(|(&unknown, &value)| x[unknown as usize] = value);
        }
    }
}

/// Over the length of `a`.
#[inline(always)]
pub(super) fn dot<F: Scalar>(a: &[F], b: &[F]) -> F {
    // Separate running sums, so that the loop is not bound by the latency of one.
    let ((a_chunks, a_rest), (b_chunks, b_rest)) = (a.as_chunks::<8>(), b[..a.len()].as_chunks());
    let rest = a_rest.iter().zip(b_rest).fold(F::ZERO, |sum, (&a, &b)| sum + a * b);
    if a_chunks.is_empty() {
        return rest;
    }
    let mut sums = [F::ZERO; 8];
    for (a, b) in a_chunks.iter().zip::<&[[F; 8]]>(b_chunks) {
        (0..8).for_each(|lane| sums[lane] = sums[lane] + a[lane] * b[lane]);
    }
    sums.into_iter().fold(rest, |total, sum| total + sum)
}

#[inline(always)]
pub(super) fn add_multiple<F: Scalar>(sum: &mut [F], factor: F, vector: &[F]) {
    sum.iter_mut().zip(vector).for_each(|(sum, &x)| *sum = *sum + factor * x);
}

impl<T: Number, F: Number> Method<T> for Factors<T, F> {
    fn approximate(
        &mut self,
        _: &Matrix<T>,
        direction: Direction,
        b: &[T],
        _: Accuracy<'_, T>,
    ) -> Result<Vec<T>, SolveError> {
        let peak = if T::IS_F64 { T::ONE } else { b.iter().fold(T::ZERO, |sum, b| sum + b.abs()) };
        let mut x: Vec<F> = b.iter().map(|&b| (b / peak).to()).collect();
        self.substitute(&mut x, direction, false);
        if let Some(core) = &mut self.core {
            let mut wide: Vec<T> = x.iter().map(|x| x.to()).collect();
            solve_part(core, &self.plan.core, direction, &mut wide)?;
            x = wide.into_iter().map(T::to).collect();
        }
        self.substitute(&mut x, direction, true);
        Ok(x.into_iter().map(|x| x.to::<T>() * peak).collect())
    }

    fn fill(&self) -> usize {
        self.numbers.len() + self.core.as_ref().map_or(0, Solver::fill)
    }

    fn is_direct(&self) -> bool {
        self.core.is_none()
    }

    fn can_underflow(&self) -> bool {
        F::IS_F64 && !T::IS_F64
    }
}
