//! A plan's step as a sparse matrix of plain numbers, and its transpose.
//!
//! States whose arcs lead to the same states with the same labels and weights are one *source*:
//! their cells are added before the arcs are followed. In Kaldi's chain topology that is true of
//! the two states of each phone, and halves the work.

use std::cmp::Ordering;

use super::blocks::{Blocks, Entry};
use super::cells::plain;
use crate::dense::plan::{Plan, Reads};
use crate::dense::tuned::number::Number;

/// Lists of entries, end to end.
#[derive(Default)]
pub(super) struct Lists {
    entries: Vec<Entry>,
    ends: Vec<usize>,
}

impl Lists {
    fn close(&mut self) {
        self.ends.push(self.entries.len());
    }

    #[inline(always)]
    pub(super) fn get(&self, list: usize) -> &[Entry] {
        &self.entries[list.checked_sub(1).map_or(0, |last| self.ends[last])..self.ends[list]]
    }

    fn all(&self) -> Vec<&[Entry]> {
        (0..self.ends.len()).map(|list| self.get(list)).collect()
    }

    /// The transpose of a square matrix, and `tags`, one for each entry, in their new order.
    fn transposed(&self, tags: &[usize]) -> (Self, Vec<usize>) {
        let mut ends = vec![0; self.ends.len()];
        self.entries.iter().for_each(|entry| ends[entry.place as usize] += 1);
        ends.iter_mut().fold(0, |start, end| start + std::mem::replace(end, start));
        let (mut entries, mut moved, mut tags) = (self.entries.clone(), tags.to_vec(), tags.iter());
        for (place, list) in (0..).zip(self.all()) {
            for (entry, &tag) in list.iter().zip(&mut tags) {
                let end = &mut ends[entry.place as usize];
                (entries[*end], moved[*end]) = (Entry { place, ..*entry }, tag);
                *end += 1;
            }
        }
        (Self { entries, ends }, moved)
    }
}

#[derive(Default)]
pub(super) struct Matrix {
    /// The level of the weights' scale.
    pub(super) scale: f64,
    /// Whether some state is entered with two labels, so that scores must go with the arcs.
    pub(super) is_mixed: bool,
    /// By state: whether it has a plain sum, the column that this reads unless the matrix is
    /// mixed, and its source.
    pub(super) is_plain: Vec<bool>,
    pub(super) column_of: Vec<u32>,
    pub(super) source_of: Vec<u32>,
    pub(super) num_sources: usize,
    /// A row for each state, whose places are sources.
    pub(super) entering: Blocks,
    /// A row for each source, whose places are states.
    pub(super) leaving: Blocks,
    /// The arcs from each state, and the origin of each of those in turn.
    pub(super) arcs_from: Lists,
    pub(super) origins: Vec<usize>,
}

impl Matrix {
    /// `weights` are in the order of the arcs of the plan's layers.
    pub(super) fn new<const MAX: bool>(plan: &Plan, weights: &[Number<f64, MAX>]) -> Self {
        let (step, states) = (&plan.step, plan.num_states());
        let weights = &weights[step.offset..plan.end.offset];
        let scale = weights.iter().fold(f64::MIN, |top, weight| top.max(weight.level));
        let (mut arcs_into, mut origins) = (Lists::default(), Vec::new());
        for groups in step.states.iter().map(|groups| &step.groups[groups.clone()]) {
            // A state that an ε arc enters has no plain sum.
            let is_plain = groups.iter().all(|group| group.reads != Reads::Epsilon);
            for group in groups.iter().filter(|_| is_plain) {
                let Reads::Column(column) = group.reads else { continue };
                for arc in group.arcs.clone() {
                    let weight = plain(weights[arc], scale);
                    if weight > 0.0 {
                        arcs_into.entries.push(Entry { place: step.sources[arc], column, weight });
                        origins.push(step.origins[arc]);
                    }
                }
            }
            arcs_into.close();
        }
        let (arcs_from, origins) = arcs_into.transposed(&origins);
        let (into, from) = (arcs_into.all(), arcs_from.all());

        // Sources are numbered in the order in which their rows are summed.
        let mut order: Vec<_> = (0..states).collect();
        order.sort_by(|&a, &b| {
            let by_entries = || from[a].partial_cmp(from[b]).unwrap_or(Ordering::Equal);
            from[b].len().cmp(&from[a].len()).then_with(by_entries)
        });
        let (mut source_of, mut is_first) = (vec![0; states], vec![false; states]);
        let mut leaving = Vec::new();
        for (source, alike) in (0..).zip(order.chunk_by(|&a, &b| from[a] == from[b])) {
            alike.iter().for_each(|&state| source_of[state] = source);
            is_first[alike[0]] = true;
            leaving.push(from[alike[0]]);
        }
        let mut entering = Lists::default();
        for arcs in &into {
            let arcs = arcs.iter().filter(|arc| is_first[arc.place as usize]);
            let merged = |arc: &Entry| Entry { place: source_of[arc.place as usize], ..*arc };
            entering.entries.extend(arcs.map(merged));
            entering.close();
        }
        Self {
            scale,
            is_mixed: into.iter().any(|arcs| arcs.iter().any(|arc| arc.column != arcs[0].column)),
            is_plain: into.iter().map(|arcs| !arcs.is_empty()).collect(),
            column_of: into.iter().map(|arcs| arcs.first().map_or(0, |arc| arc.column)).collect(),
            source_of,
            num_sources: leaving.len(),
            entering: Blocks::new(&entering.all()),
            leaving: Blocks::new(&leaving),
            arcs_from,
            origins,
        }
    }

    /// Whether no state has a plain sum, as in the max family.
    pub(super) fn is_empty(&self) -> bool {
        self.origins.is_empty()
    }
}
