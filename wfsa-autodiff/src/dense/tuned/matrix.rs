//! A graph's weights as the sparse kernel reads them: exact, and as a matrix of plain numbers.

use std::ops::Range;

use super::lanes::Lanes;
use super::number::Number;
use crate::dense::plan::{Plan, Reads};

/// Weights further apart than this within a group could take a plain product out of range.
const WIDEST_GROUP: f64 = 100.0;

/// The entries of a sparse matrix, row after row.
#[derive(Default)]
pub(super) struct Entries {
    pub(super) indices: Vec<u32>,
    pub(super) weights: Vec<f64>,
}

impl Entries {
    /// The inner product of one row with `values`.
    #[inline(always)]
    pub(super) fn dot<V: Lanes>(&self, zero: V, row: Range<usize>, values: &[V]) -> V {
        let (indices, last_index) = self.indices[row.clone()].as_chunks::<2>();
        let (weights, last_weight) = self.weights[row].as_chunks::<2>();
        // Two sums hide the latency of a multiply-add.
        let (mut even, mut odd) = (zero, zero);
        for (&[i, j], &[a, b]) in indices.iter().zip(weights) {
            even = even.plus_product(values[i as usize], zero.all(a));
            odd = odd.plus_product(values[j as usize], zero.all(b));
        }
        if let ([index], [weight]) = (last_index, last_weight) {
            even = even.plus_product(values[*index as usize], zero.all(*weight));
        }
        even + odd
    }
}

/// The plain form of a plan's step. Each group's weights are on a scale of their own.
#[derive(Default)]
pub(super) struct Matrix {
    /// The level of each group's scale, or `None` if the group has no plain form.
    pub(super) scales: Vec<Option<f64>>,
    /// A row for each group, in the order of the step's arcs. Indices are sources.
    pub(super) by_group: Entries,
    /// The transpose, in which indices are groups.
    pub(super) by_source: Entries,
    /// Each source with its row of the transpose, shortest first.
    pub(super) sources: Vec<(usize, Range<usize>)>,
    /// The origin of each entry of the transpose.
    pub(super) origins: Vec<usize>,
}

impl Matrix {
    /// `weights` go by origin. In the max family no group has a plain form.
    pub(super) fn new<const MAX: bool>(plan: &Plan, weights: &[Number<f64, MAX>]) -> Self {
        let (step, mut matrix) = (&plan.step, Self::default());
        if MAX {
            return matrix;
        }
        matrix.by_group.indices.clone_from(&step.sources);
        let mut leaving = vec![Vec::new(); plan.num_states()];
        for (index, group) in (0..).zip(&step.groups) {
            let weight = |arc: usize| weights[step.origins[arc]];
            let levels =
                group.arcs.clone().map(|arc| weight(arc).level).filter(|it| it.is_finite());
            let top = levels.clone().fold(f64::MIN, f64::max);
            let is_narrow = levels.clone().all(|level| top - level <= WIDEST_GROUP);
            let is_plain = is_narrow && group.reads != Reads::Epsilon;
            matrix.scales.push(is_plain.then_some(top));
            for arc in group.arcs.clone() {
                let counts = is_plain && weight(arc).level.is_finite();
                matrix.by_group.weights.push(if counts { weight(arc).size_at(top) } else { 0.0 });
                if counts {
                    leaving[step.sources[arc] as usize].push((index, arc));
                }
            }
        }
        let mut leaving: Vec<_> = leaving.into_iter().enumerate().collect();
        leaving.sort_by_key(|(_, arcs)| arcs.len());
        for (source, arcs) in leaving {
            matrix.sources.push((source, matrix.origins.len()..matrix.origins.len() + arcs.len()));
            for (group, arc) in arcs {
                matrix.by_source.indices.push(group);
                matrix.by_source.weights.push(matrix.by_group.weights[arc]);
                matrix.origins.push(step.origins[arc]);
            }
        }
        matrix
    }
}
