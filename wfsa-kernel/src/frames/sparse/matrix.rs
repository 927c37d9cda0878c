//! A plan's step as a sparse matrix of plain numbers, and its transpose.
//!
//! ⊗ by a weight is linear in the parts, so an arc is a small block of real entries, and the product
//! needs no table. States whose arcs lead to the same groups with the same weights are one *source*:
//! their cells are added before the arcs are followed. In Kaldi's chain topology that is true of the
//! two states of each phone, and halves the work.

use std::cmp::Ordering;
use std::ops::Range;

use semiring::image::{Kind, Table};
use semiring::rows::Rows;

use super::blocks::{Blocks, Tile, side};
use crate::frames::{Plan, Reads};

pub(super) struct Matrix {
    /// The level of the weights' scale.
    pub(super) scale: f64,
    /// By state: its groups if it can have a plain sum, and its source.
    groups: Vec<[u32; 2]>,
    pub(super) source_of: Vec<u32>,
    pub(super) num_sources: usize,
    /// By group: the place of the class that it reads.
    pub(super) classes: Vec<u32>,
    /// A row for each part of each group, whose places are the parts of sources.
    pub(super) entering: Blocks,
    /// Its transpose. Under max it is empty.
    pub(super) leaving: Blocks,
}

impl Matrix {
    /// `weights` has the plain parts of each arc of the step.
    pub(super) fn new(plan: &Plan, table: &Table, scale: f64, weights: &[f64]) -> Self {
        let (step, states, width) = (&plan.step, plan.num_states(), table.width);
        let zero = if table.kind == Kind::Max { f64::NEG_INFINITY } else { 0.0 };
        let class = |reads| if let Reads::Class(class) = reads { Some(class) } else { None };
        // A state that an ε arc enters has no plain sum.
        let is_plain = |groups: &Range<usize>| {
            step.groups[groups.clone()].iter().all(|it| class(it.reads).is_some())
        };
        let groups = step
            .states
            .iter()
            .map(|it| if is_plain(it) { [it.start as u32, it.end as u32] } else { [0; 2] });
        let mut arcs = Vec::new();
        for (index, group) in (0..).zip(&step.groups).filter(|it| class(it.1.reads).is_some()) {
            let entries = group
                .arcs
                .clone()
                .map(|arc| (step.sources[arc], (index, &weights[arc * width..][..width])));
            arcs.extend(entries.filter(|(_, (_, parts))| parts.iter().any(|&part| part != zero)));
        }
        let by_source = Rows::group(states, arcs.iter().map(|arc| arc.0 as usize));
        let from = |state: usize| by_source.row(state).map(|arc| arcs[arc].1);

        // Sources are numbered in the order in which their rows are summed.
        let mut order = Vec::from_iter(0..states);
        order.sort_by(|&a, &b| {
            let by_entries = || from(a).partial_cmp(from(b)).unwrap_or(Ordering::Equal);
            by_source.span(b).len().cmp(&by_source.span(a).len()).then_with(by_entries)
        });
        let (mut source_of, mut num_sources, mut tiles) = (vec![0; states], 0, Vec::new());
        let (side, across) = (side(width), width / side(width));
        let mut block = vec![[[0.0; 2]; 2]; across * across];
        for alike in order.chunk_by(|&a, &b| from(a).eq(from(b))) {
            alike.iter().for_each(|&state| source_of[state] = num_sources as u32);
            for (group, parts) in from(alike[0]) {
                block.fill([[if width == 1 { parts[0] } else { 0.0 }, 0.0], [0.0; 2]]);
                for term in table.terms[0].iter().filter(|_| width > 1) {
                    let tile = &mut block[term.left / 2 * across + term.product / 2];
                    tile[term.left % 2][term.product % 2] += term.constant * parts[term.right];
                }
                let own =
                    block.iter().enumerate().filter(|tile| width == 1 || *tile.1 != [[0.0; 2]; 2]);
                tiles.extend(own.map(|(index, &weights)| Tile {
                    row: group * across + index % across,
                    place: num_sources * across + index / across,
                    weights,
                }));
            }
            num_sources += 1;
        }
        let entering = Blocks::new(step.groups.len() * across, &tiles, side, zero);
        tiles.retain(|_| table.kind != Kind::Max);
        tiles.iter_mut().for_each(|tile| *tile = tile.transposed());
        Self {
            scale,
            groups: groups.collect(),
            source_of,
            num_sources,
            classes: step.groups.iter().map(|group| class(group.reads).unwrap_or(0)).collect(),
            entering,
            leaving: Blocks::new(num_sources * across, &tiles, side, zero),
        }
    }

    /// The groups of a state's plain sum. If there are none, it has no such sum.
    #[inline(always)]
    pub(super) fn groups(&self, state: usize) -> Range<usize> {
        let [start, end] = self.groups[state];
        start as usize..end as usize
    }
}
