use std::ops::Range;

use semiring::Semiring;
use semiring::accumulate::{Value, Working};
use semiring::simd::all_valid;

use super::cycle::Solver;
use super::{Arcs, Cell, Gathered, Goal, Kernel, Solved, ends_within};
use crate::{AutomatonRef, Error};

/// The sums from the initial states over some blocks, or if `MIRRORED` from the final states.
pub struct Sweep<S: Semiring, K: Kernel<S>, A, const MIRRORED: bool> {
    /// The blocks that it covers.
    pub blocks: Range<usize>,
    /// The positions that it holds.
    pub states: Range<usize>,
    /// One for each of `states`, and any left from a larger automaton.
    pub cells: Vec<Cell<K::State, A>>,
    /// Its cyclic blocks, in the order of solving.
    pub solved: Vec<Solved<Value<S>>>,
    /// The weights in schedule order.
    pub weights: Gathered<S::Weight>,
}

impl<S: Semiring, K: Kernel<S>, A, const MIRRORED: bool> Default for Sweep<S, K, A, MIRRORED> {
    fn default() -> Self {
        let (blocks, states, cells, solved, weights) = Default::default();
        Self { blocks, states, cells, solved, weights }
    }
}

impl<S: Semiring, K: Kernel<S>, A: Copy, const MIRRORED: bool> Sweep<S, K, A, MIRRORED> {
    /// The cell of the state at `position`.
    #[inline]
    pub fn cell(&mut self, position: usize) -> &mut Cell<K::State, A> {
        &mut self.cells[position - self.states.start]
    }

    /// The sum at the state at `position`.
    #[inline]
    pub fn value(&self, semiring: &Working<S>, position: usize) -> Value<S> {
        K::load(semiring, self.state(position))
    }

    /// That sum, as the kernel holds it.
    #[inline]
    pub fn state(&self, position: usize) -> K::State {
        self.cells[position - self.states.start].value
    }

    /// Sums over `self.blocks`, and leaves `blank` as every adjoint.
    pub(super) fn run(
        &mut self,
        semiring: &Working<S>,
        automaton: AutomatonRef<'_, S::Weight>,
        goal: Goal,
        blank: A,
    ) -> Result<(), Error> {
        self.solved.clear();
        self.weights.forget();
        if self.states.is_empty() {
            return Ok(());
        }
        let schedule = automaton.topology().schedule();
        let solver = Solver::new(semiring, automaton, goal);
        let empty = Cell { value: K::store(semiring, semiring.zero()), adjoint: blank };
        if self.cells.len() < self.states.len() {
            self.cells.resize(self.states.len(), empty);
        }
        // Cells are cleared just before their first block, while that brings them into the cache.
        let mut stale = self.states.clone();
        for step in 0..self.blocks.len() {
            let index =
                if MIRRORED { self.blocks.end - 1 - step } else { self.blocks.start + step };
            let block = &schedule.blocks[index];
            let fresh = if MIRRORED {
                let edge = block.states.start.min(stale.end);
                edge..std::mem::replace(&mut stale.end, edge)
            } else {
                let edge = block.states.end.max(stale.start);
                std::mem::replace(&mut stale.start, edge)..edge
            };
            self.reset(semiring, automaton, fresh, empty);
            let weights = self.weights.get(
                &schedule.permutation,
                automaton.arc_weights(),
                block.arcs.clone(),
            );
            let base = self.states.start;
            if block.cyclic {
                if !all_valid(&semiring.outer, weights) {
                    automaton.check(&semiring.outer)?;
                }
                let cells = &mut self.cells[block.states.start - base..block.states.end - base];
                let inputs = cells.iter().map(|cell| K::load(semiring, cell.value)).collect();
                let solved = solver.solve(block, weights, inputs, MIRRORED)?;
                for (cell, &value) in cells.iter_mut().zip(&solved.solution) {
                    cell.value = K::store(semiring, value);
                }
                // Only a backward pass needs it again, and that has adjoints.
                if size_of::<A>() > 0 {
                    self.solved.push(solved);
                }
            } else {
                let arcs = Arcs::of_block(&automaton, index, base);
                if !K::advance::<A, MIRRORED>(semiring, arcs, weights, &mut self.cells) {
                    automaton.check(&semiring.outer)?;
                }
            }
        }
        self.reset(semiring, automaton, stale, empty);
        Ok(())
    }

    fn reset(
        &mut self,
        semiring: &Working<S>,
        automaton: AutomatonRef<'_, S::Weight>,
        states: Range<usize>,
        empty: Cell<K::State, A>,
    ) {
        if states.is_empty() {
            return;
        }
        self.cells[states.start - self.states.start..states.end - self.states.start].fill(empty);
        for (position, _, weight) in ends_within(automaton, MIRRORED, states) {
            self.cell(position).value = K::store(semiring, semiring.lift(weight));
        }
    }
}
