//! The linearisation J of x ↦ b ⊕ x ⊗ T, built from a semiring's three derivatives.

use super::System;
use super::sparse::{Direction, Matrix, Solver};
use crate::{Differentiable, Extended, Scalar, SolveError, Vector};

/// J's entries, as (row, column, slope), with a row and a column for each coordinate of an unknown.
pub(super) type Slopes = Vec<(usize, usize, Extended)>;

impl<W: Vector> System<'_, W> {
    /// b ⊕ x ⊗ T.
    pub(super) fn step<S: Differentiable<Weight = W>>(
        &self,
        semiring: &S,
        b: &[W],
        x: &[W],
    ) -> Vec<W> {
        let mut sums = b.to_vec();
        for (entry, (source, target)) in self.pattern.entries().enumerate() {
            sums[target] = semiring.add(sums[target], self.extend(semiring, x[source], entry));
        }
        sums
    }

    /// The cotangents of an entry's source and weight, from that of its target.
    pub(super) fn entry_vjp<S>(
        &self,
        semiring: &S,
        x: &[W],
        sum: W,
        entry: usize,
        cotangent: W,
    ) -> (W, W)
    where
        S: Differentiable<Weight = W>,
    {
        let (value, weight) = (x[self.ends(entry).0], self.weights[entry]);
        if self.mirrored {
            let (by_weight, by_value) = semiring.term_vjp((weight, value), sum, cotangent);
            (by_value, by_weight)
        } else {
            semiring.term_vjp((value, weight), sum, cotangent)
        }
    }

    /// J at `x`, which the map takes to `sums`, by the `kept` unknowns.
    pub(super) fn slopes<S>(&self, semiring: &S, kept: &[bool], x: &[W], sums: &[W]) -> Slopes
    where
        S: Differentiable<Weight = W>,
    {
        let mut slopes = Vec::with_capacity(self.weights.len() * W::DIM);
        let entries = self.pattern.entries().enumerate();
        for (entry, (source, target)) in entries.filter(|(_, ends)| kept[ends.0]) {
            crate::interrupt::checkpoint();
            for i in 0..W::DIM {
                let row = self.entry_vjp(semiring, x, sums[target], entry, Vector::basis(i)).0;
                let row = (0..W::DIM)
                    .map(|j| (target * W::DIM + i, source * W::DIM + j, row.coordinate(j).part(0)));
                slopes.extend(row.filter(|slope| slope.2 != Extended::ZERO));
            }
        }
        slopes
    }
}

/// I − J.
pub(super) struct Jacobian(Solver<Extended>);

impl Jacobian {
    pub(super) fn new(rows: usize, slopes: &Slopes) -> Self {
        Self(Solver::new(Matrix::new(vec![1.0; rows], slopes.iter().copied())))
    }

    /// Not generic, so that the solver is compiled in this crate.
    fn solve(&mut self, direction: Direction, b: &[Extended]) -> Result<Vec<Extended>, SolveError> {
        self.0.solve(direction, b)
    }

    /// Adds (I − J)⁻¹ · `residual`, or its transpose's, to one `part` of the numbers in `x`.
    pub(super) fn correct<V: Vector>(
        &mut self,
        direction: Direction,
        part: usize,
        residual: &[V],
        x: &mut [V],
    ) -> Result<(), SolveError> {
        let coordinates =
            |v: &V| (0..V::DIM).map(|i| v.coordinate(i).part(part)).collect::<Vec<_>>();
        let side: Vec<_> = residual.iter().flat_map(coordinates).collect();
        let step = self.solve(direction, &side).map_err(|e| e.renamed(|row| row / V::DIM))?;
        for (x, step) in x.iter_mut().zip(step.chunks_exact(V::DIM)) {
            let number = |i: usize| {
                Scalar::from_parts(|own| if own == part { step[i] } else { Extended::ZERO })
            };
            *x = x.plus(V::from_coordinates(number));
        }
        Ok(())
    }
}
