//! The linearisation I − J of x ↦ b ⊕ x ⊗ T, built from a semiring's three derivatives.

use super::System;
use super::gmres::Matrix;
use crate::{Differentiable, Extended, Scalar, Vector};

/// The outer iteration refines what the linear solver leaves.
const TOLERANCE: f64 = 1e-7;

pub(super) struct Jacobian {
    matrix: Matrix,
    /// Right-hand sides are divided by these, which brings unknowns of any size to about 1.
    units: Vec<Extended>,
}

/// The largest entry of a right-hand side or a solution, in the Jacobian's units.
#[derive(Clone, Copy)]
pub(super) struct Peak {
    pub(super) size: Extended,
    pub(super) unknown: usize,
}

fn finite_size<T: Scalar>(x: T) -> Extended {
    let size = x.part(0).abs();
    if size < Extended::from_f64(f64::INFINITY) { size } else { Extended::ZERO }
}

impl Jacobian {
    /// Linearises at `x`, which the map takes to `sums`. Fails with an unknown where I − J is singular.
    pub(super) fn new<S: Differentiable>(
        semiring: &S,
        system: &System<'_, S::Weight>,
        x: &[S::Weight],
        sums: &[S::Weight],
        transposed: bool,
    ) -> Result<Self, usize> {
        let dim = S::Weight::DIM;
        // Doubling shows a coordinate's natural unit: ln 2 for a logarithm, its own size if linear.
        let mut sizes = Vec::with_capacity(x.len() * dim);
        for &sum in sums {
            let doubled = semiring.add(sum, sum);
            sizes.extend((0..dim).map(|i| {
                let coordinate = sum.coordinate(i);
                finite_size(coordinate) + finite_size(doubled.coordinate(i) - coordinate)
            }));
        }
        let mut slopes = Vec::with_capacity(system.weights.len() * dim);
        for entry in 0..system.weights.len() {
            let (source, target) = system.ends(entry);
            for i in 0..dim {
                let row = system.entry_vjp(semiring, x, sums[target], entry, Vector::basis(i)).0;
                for j in 0..dim {
                    let slope = row.coordinate(j).part(0);
                    if slope != Extended::ZERO {
                        slopes.push((target * dim + i, source * dim + j, slope));
                        // A sum that cancels is only as exact as its terms are large.
                        let size = &mut sizes[target * dim + i];
                        *size = *size + slope.abs() * finite_size(x[source].coordinate(j));
                    }
                }
            }
        }
        let unit = |size: Extended| match (size == Extended::ZERO, transposed) {
            (true, _) => Extended::ONE,
            (false, true) => Extended::ONE / size,
            (false, false) => size,
        };
        let units: Vec<Extended> = sizes.into_iter().map(unit).collect();
        let scaled = |(row, column, slope): (usize, usize, Extended)| {
            let (row, column) = if transposed { (column, row) } else { (row, column) };
            (row, column, (slope * units[column] / units[row]).to_f64())
        };
        let triples: Vec<_> = slopes.into_iter().map(scaled).collect();
        let matrix = Matrix::new(units.len(), &triples).map_err(|row| row / dim)?;
        Ok(Self { matrix, units })
    }

    pub(super) fn peak<V: Vector>(&self, vectors: &[V]) -> Peak {
        let mut peak = Peak { size: Extended::ZERO, unknown: 0 };
        for (row, &unit) in self.units.iter().enumerate() {
            let coordinate = vectors[row / V::DIM].coordinate(row % V::DIM);
            for part in 0..V::Scalar::PARTS {
                let size = (coordinate.part(part) / unit).abs();
                if size.to_f64().is_nan() {
                    return Peak { size: Extended::from_f64(f64::INFINITY), unknown: row / V::DIM };
                } else if size > peak.size {
                    peak = Peak { size, unknown: row / V::DIM };
                }
            }
        }
        peak
    }

    /// (I − J)⁻¹ b. The tangents of dual numbers are further right-hand sides.
    pub(super) fn solve<V: Vector>(&self, b: &[V]) -> Vec<V> {
        let peak = self.peak(b).size;
        if peak == Extended::ZERO {
            return b.to_vec();
        }
        let solve_part = |part: usize| {
            let scaled = |(row, &unit): (usize, &Extended)| {
                (b[row / V::DIM].coordinate(row % V::DIM).part(part) / (unit * peak)).to_f64()
            };
            let side: Vec<f64> = self.units.iter().enumerate().map(scaled).collect();
            self.matrix.solve(&side, TOLERANCE)
        };
        let parts: Vec<Vec<f64>> = (0..V::Scalar::PARTS).map(solve_part).collect();
        let coordinate = |row: usize| {
            Scalar::from_parts(|part| Extended::from_f64(parts[part][row]) * self.units[row] * peak)
        };
        (0..b.len())
            .map(|unknown| V::from_coordinates(|i| coordinate(unknown * V::DIM + i)))
            .collect()
    }
}
