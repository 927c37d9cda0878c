//! A plan's step as a sparse matrix of plain numbers, and its transpose.

use std::ops::Range;

use crate::dense::plan::{Plan, Reads};
use crate::dense::tuned::lanes::Lanes;
use crate::dense::tuned::number::Number;

/// Weights further apart than this into one state could take a plain product out of range.
const WIDEST_ROW: f64 = 100.0;

/// The entries of a sparse matrix, row after row.
#[derive(Default)]
pub(super) struct Entries {
    pub(super) states: Vec<u32>,
    pub(super) weights: Vec<f64>,
    /// Which of the plan's columns each reads.
    pub(super) columns: Vec<u32>,
}

impl Entries {
    fn push(&mut self, state: u32, weight: f64, column: u32) {
        self.states.push(state);
        self.weights.push(weight);
        self.columns.push(column);
    }

    /// The inner product of one row with `values`.
    #[inline(always)]
    pub(super) fn dot<V: Lanes>(&self, zero: V, row: Range<usize>, values: &[V]) -> V {
        let (states, last_state) = self.states[row.clone()].as_chunks::<2>();
        let (weights, last_weight) = self.weights[row].as_chunks::<2>();
        // Two sums hide the latency of a multiply-add.
        let (mut even, mut odd) = (zero, zero);
        for (&[i, j], &[a, b]) in states.iter().zip(weights) {
            even = even.plus_product(values[i as usize], zero.all(a));
            odd = odd.plus_product(values[j as usize], zero.all(b));
        }
        if let ([state], [weight]) = (last_state, last_weight) {
            even = even.plus_product(values[*state as usize], zero.all(*weight));
        }
        even + odd
    }

    /// The state, weight and column of each entry of one row.
    #[inline(always)]
    pub(super) fn row(&self, row: Range<usize>) -> impl Iterator<Item = (usize, f64, usize)> {
        let pairs = self.states[row.clone()].iter().zip(&self.weights[row.clone()]);
        let entries = pairs.zip(&self.columns[row]);
        entries.map(|((&state, &weight), &column)| (state as usize, weight, column as usize))
    }
}

/// The arcs into one state.
pub(super) struct Row {
    /// Empty if the state has no plain sum.
    pub(super) entries: Range<usize>,
    /// The level of their weights' scale.
    pub(super) scale: f64,
    /// What they read, unless the matrix is mixed.
    pub(super) column: usize,
}

#[derive(Default)]
pub(super) struct Matrix {
    /// Whether some state is entered with two labels, so that scores must go with the arcs.
    pub(super) is_mixed: bool,
    /// One for each state of the step, in its order.
    pub(super) rows: Vec<Row>,
    pub(super) entering: Entries,
    /// Each source with its entries of the transpose, shortest first.
    pub(super) sources: Vec<(usize, Range<usize>)>,
    pub(super) leaving: Entries,
    /// The origin of each entry of the transpose.
    pub(super) origins: Vec<usize>,
}

impl Matrix {
    /// `weights` go by origin.
    pub(super) fn new<const MAX: bool>(plan: &Plan, weights: &[Number<f64, MAX>]) -> Self {
        let (step, mut matrix) = (&plan.step, Self::default());
        let (mut transpose, mut arcs) = (Vec::new(), Vec::new());
        for (state, groups) in (0..).zip(&step.states) {
            let (groups, first) = (&step.groups[groups.clone()], transpose.len());
            for group in groups {
                let Reads::Column(column) = group.reads else {
                    arcs.clear();
                    break;
                };
                let all = group.arcs.clone().map(|arc| (arc, column, weights[step.origins[arc]]));
                arcs.extend(all.filter(|arc| arc.2.level.is_finite()));
            }
            let scale = arcs.iter().fold(f64::MIN, |top, arc| top.max(arc.2.level));
            if arcs.iter().any(|arc| scale - arc.2.level > WIDEST_ROW) {
                arcs.clear();
            }
            let column = arcs.first().map_or(0, |arc| arc.1);
            for (arc, reads, weight) in arcs.drain(..) {
                let (source, weight) = (step.sources[arc], weight.size_at(scale));
                matrix.is_mixed |= reads != column;
                matrix.entering.push(source, weight, reads);
                transpose.push((source, state, weight, reads, step.origins[arc]));
            }
            matrix.rows.push(Row {
                entries: first..transpose.len(),
                scale,
                column: column as usize,
            });
        }
        transpose.sort_by_key(|entry| entry.0);
        let mut rows: Vec<_> = transpose.chunk_by(|a, b| a.0 == b.0).collect();
        rows.sort_by_key(|row| row.len());
        for row in rows {
            let first = matrix.origins.len();
            matrix.sources.push((row[0].0 as usize, first..first + row.len()));
            for &(_, target, weight, column, origin) in row {
                matrix.leaving.push(target, weight, column);
                matrix.origins.push(origin);
            }
        }
        matrix
    }
}
