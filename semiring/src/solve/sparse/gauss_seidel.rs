//! Symmetric Gauss–Seidel: each unknown in turn, there and back.

use super::gmres::{Outcome, gmres};
use super::iteration::{Scaled, Splitting};
use super::{Direction, Effort, Matrix, Number, Shape};
use crate::SolveError;
use crate::solve::graph::{Graph, ranks};

pub(super) struct GaussSeidel {
    /// The unknowns, each after most of those that it depends on.
    order: Vec<u32>,
    ranks: Vec<u32>,
}

/// Solves x = `x` + `triangle` · x in place, where `rows` puts each after those that it depends on.
fn substitute(triangle: &Graph<f64>, rows: impl Iterator<Item = usize>, x: &mut [f64]) {
    for row in rows {
        x[row] =
            triangle.edges_of(row).fold(x[row], |sum, (column, value)| sum + value * x[column]);
    }
}

impl GaussSeidel {
    pub(super) fn new(shape: &Shape) -> Self {
        let order = shape.components.nodes.clone();
        Self { ranks: ranks(&order), order }
    }

    /// The entries before the diagonal and those after it, by rank and in the system's units.
    fn triangles<T: Number>(&self, system: Scaled<'_, T>) -> [Graph<f64>; 2] {
        let matrix = system.matrix.facing(system.direction);
        let mut triangles = [Graph::empty(), Graph::empty()];
        for (rank, row) in self.order.iter().map(|&row| row as usize).enumerate() {
            let unit = system.units[row] * T::from_f64(matrix.exits[row]);
            let reciprocal = if unit == T::ZERO { unit } else { T::ONE / unit };
            for (column, value) in matrix.rows.edges_of(row) {
                let scaled = (value * system.units[column] * reciprocal).to_f64();
                let other = self.ranks[column] as usize;
                triangles[usize::from(other > rank)].push(other, scaled);
            }
            triangles.iter_mut().for_each(Graph::end_node);
        }
        triangles
    }
}

impl<T: Number> Splitting<T> for GaussSeidel {
    fn sweep(
        &mut self,
        matrix: &Matrix<T>,
        direction: Direction,
        b: Option<&[T]>,
        x: &mut [T],
    ) -> Result<(), SolveError> {
        let matrix = matrix.facing(direction);
        for row in self.order.iter().chain(self.order.iter().rev()).map(|&row| row as usize) {
            x[row] = matrix.relax(row, b.map_or(T::ZERO, |b| b[row]), x);
        }
        Ok(())
    }

    fn accelerate(
        &mut self,
        system: Scaled<'_, T>,
        b: &[T],
        goal: f64,
        effort: Effort,
    ) -> Result<Outcome, SolveError> {
        let ([lower, upper], size) = (self.triangles(system), b.len());
        let scaled = |row: usize| system.measure(row, b[row]) / system.matrix.exits[row];
        let mut b: Vec<f64> = self.order.iter().map(|&row| scaled(row as usize)).collect();
        substitute(&lower, 0..size, &mut b);
        // Eisenstat's form of (I − L)⁻¹ (I − L − U) (I − U)⁻¹, which reads each entry once.
        let mut operator = |vector: &[f64]| {
            let mut x = vector.to_vec();
            substitute(&upper, (0..size).rev(), &mut x);
            let mut rest: Vec<f64> = vector.iter().zip(&x).map(|(v, x)| v - x).collect();
            substitute(&lower, 0..size, &mut rest);
            x.iter_mut().zip(rest).for_each(|(x, rest)| *x += rest);
            Ok(x)
        };
        let mut outcome = gmres(&mut operator, &b, goal, effort)?;
        substitute(&upper, (0..size).rev(), &mut outcome.x);
        outcome.x = self.ranks.iter().map(|&rank| outcome.x[rank as usize]).collect();
        Ok(outcome)
    }
}
