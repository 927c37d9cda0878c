//! Block Gauss–Seidel, for a ring of components that each hold paths for long.
//!
//! Each such component is one more slow mode to GMRES, and together they may be too much fill for
//! elimination. Solved one after another, they leave only the turn round the ring to iterate on.

use std::ops::Range;

use super::gmres::{Outcome, gmres};
use super::iteration::{Scaled, Splitting};
use super::shape::is_split;
use super::{Direction, Effort, Matrix, Number, SMALL, Shape, Solver, Strategy, solve_part};
use crate::SolveError;
use crate::solve::graph::ranks;

pub(super) struct Blocks<T> {
    order: Vec<u32>,
    ranks: Vec<u32>,
    /// Each block's part of `order`, and its own system if it has several unknowns.
    blocks: Vec<(Range<usize>, Option<Solver<T>>)>,
}

impl<T: Number> Blocks<T> {
    /// `None` unless there are several large components, of which none is most of the graph.
    pub(super) fn new(matrix: &Matrix<T>, shape: &Shape, spare_fill: usize) -> Option<Self> {
        let (order, spans) = (&shape.components.nodes, &shape.components.spans);
        let large = spans.iter().filter(|span| span.len() > SMALL);
        if large.count() < 4 || !is_split(&shape.components) {
            return None;
        }
        let ranks = ranks(order);
        let solver = |span: &Range<usize>| {
            let rows = order[span.clone()].iter().map(|&row| row as usize);
            let entries = rows.clone().enumerate().flat_map(|(own, row)| {
                let inner =
                    matrix.rows.edges_of(row).map(|(at, value)| (ranks[at] as usize, value));
                let inner = inner.filter(|(rank, _)| span.contains(rank));
                inner.map(move |(rank, value)| (own, rank - span.start, value))
            });
            let block = Matrix::new(rows.map(|row| matrix.exits[row]).collect(), entries);
            Solver::with(block, spare_fill / order.len() * span.len(), Strategy::in_order)
        };
        let blocks =
            spans.iter().map(|span| (span.clone(), (span.len() > 1).then(|| solver(span))));
        let blocks = blocks.collect();
        Some(Self { order: order.clone(), ranks, blocks })
    }
}

impl<T: Number> Splitting<T> for Blocks<T> {
    fn sweep(
        &mut self,
        matrix: &Matrix<T>,
        direction: Direction,
        b: Option<&[T]>,
        x: &mut [T],
    ) -> Result<(), SolveError> {
        let (matrix, count) = (matrix.facing(direction), self.blocks.len());
        for step in 0..count {
            let index = if direction == Direction::Forward { step } else { count - 1 - step };
            let (span, solver) = &mut self.blocks[index];
            let unknowns = &self.order[span.clone()];
            for row in unknowns.iter().map(|&row| row as usize) {
                let entries = matrix.rows.edges_of(row);
                let outer = entries.filter(|&(at, _)| !span.contains(&(self.ranks[at] as usize)));
                let start = b.map_or(T::ZERO, |b| b[row]);
                x[row] = outer.fold(start, |sum, (column, value)| sum + value * x[column]);
            }
            if let Some(solver) = solver {
                solve_part(solver, unknowns, direction, x)?;
            } else {
                let row = unknowns[0] as usize;
                x[row] = x[row] / T::from_f64(matrix.exits[row]);
            }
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
        let mut swept = |b: Option<&[T]>, mut x: Vec<T>| {
            self.sweep(system.matrix, system.direction, b, &mut x)?;
            Ok(x.into_iter().enumerate().map(|(row, x)| system.measure(row, x)).collect::<Vec<_>>())
        };
        let b = swept(Some(b), vec![T::ZERO; b.len()])?;
        let mut operator = |vector: &[f64]| {
            let next = swept(None, system.restore(vector))?;
            Ok(vector.iter().zip(next).map(|(x, next)| x - next).collect())
        };
        gmres(&mut operator, &b, goal, effort)
    }

    fn fill(&self) -> usize {
        self.blocks.iter().filter_map(|block| block.1.as_ref()).map(Solver::fill).sum()
    }
}
