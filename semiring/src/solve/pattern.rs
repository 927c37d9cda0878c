//! Where a system's entries are, and the questions that need no weights.

use super::graph::{Graph, UNREACHED};
use crate::rows::Rows;

/// The entries `sources[k]` → `targets[k]`, of one strongly connected component.
#[derive(Clone, Copy, Debug)]
pub(super) struct Pattern<'a> {
    pub(super) sources: &'a [u32],
    pub(super) targets: &'a [u32],
}

/// Some unknowns, and the entries among them with ends numbered afresh.
pub(super) struct Part {
    pub(super) unknowns: Vec<u32>,
    pub(super) entries: Vec<usize>,
    pub(super) sources: Vec<u32>,
    pub(super) targets: Vec<u32>,
}

impl Pattern<'_> {
    pub(super) fn reversed(self) -> Self {
        Self { sources: self.targets, targets: self.sources }
    }

    #[inline]
    pub(super) fn ends(self, entry: usize) -> (usize, usize) {
        (self.sources[entry] as usize, self.targets[entry] as usize)
    }

    #[inline]
    pub(super) fn entries(self) -> impl Iterator<Item = (usize, usize)> + Clone {
        self.sources.iter().zip(self.targets).map(|(&from, &to)| (from as usize, to as usize))
    }

    pub(super) fn by_source(self, unknowns: usize) -> Rows {
        Rows::group(unknowns, self.sources.iter().map(|&source| source as usize))
    }

    /// The `usable` entries, each with its index.
    pub(super) fn graph(self, unknowns: usize, usable: &dyn Fn(usize) -> bool) -> Graph<u32> {
        let entries = self.entries().zip(0..).filter(|&(_, entry)| usable(entry as usize));
        Graph::new(unknowns, entries.map(|((source, target), entry)| (source, target, entry)))
    }

    /// Whether `usable` entries lead to each unknown from one that `starts`.
    pub(super) fn reached(
        self,
        unknowns: usize,
        starts: impl Fn(usize) -> bool,
        usable: impl Fn(usize) -> bool,
    ) -> Vec<bool> {
        if (0..self.sources.len()).all(&usable) {
            return vec![(0..unknowns).any(starts); unknowns];
        }
        let roots = (0..unknowns).filter(|&unknown| starts(unknown));
        let depths = self.graph(unknowns, &usable).search(roots, |_, _, _| {});
        depths.into_iter().map(|depth| depth != UNREACHED).collect()
    }

    /// The strongly connected components of the `usable` entries, among unknowns not `reached`.
    pub(super) fn unreached_components(
        self,
        reached: &[bool],
        usable: &dyn Fn(usize) -> bool,
    ) -> Vec<Part> {
        if reached.iter().all(|&reached| reached) {
            return Vec::new();
        }
        let graph = self.graph(reached.len(), usable);
        let components = graph.components(|_, _| true);
        let ranks = super::graph::ranks(&components.nodes);
        let unreached =
            components.spans.iter().filter(|span| !reached[components.nodes[span.start] as usize]);
        let part = |span: &std::ops::Range<usize>| {
            let (entries, sources, targets) = Default::default();
            let unknowns = components.nodes[span.clone()].to_vec();
            let mut part = Part { unknowns, entries, sources, targets };
            for (own, &source) in (0..).zip(&part.unknowns) {
                for (target, entry) in graph.edges_of(source as usize) {
                    if span.contains(&(ranks[target] as usize)) {
                        part.entries.push(entry as usize);
                        part.sources.push(own);
                        part.targets.push(ranks[target] - span.start as u32);
                    }
                }
            }
            part
        };
        unreached.map(part).collect()
    }

    /// The `usable` entries that `starts` reach, less those that close a cycle in a depth-first
    /// search. Every entry into an unknown comes before any out of it.
    pub(super) fn acyclic_order(
        self,
        unknowns: usize,
        starts: impl Iterator<Item = usize>,
        usable: impl Fn(usize) -> bool,
    ) -> Vec<usize> {
        #[derive(Clone, Copy, PartialEq)]
        enum Mark {
            Unseen,
            Open,
            Closed,
        }
        let rows = self.by_source(unknowns);
        let mut marks = vec![Mark::Unseen; unknowns];
        let (mut order, mut stack) = (Vec::new(), Vec::new());
        for start in starts {
            if marks[start] == Mark::Unseen {
                marks[start] = Mark::Open;
                stack.push((start, rows.row(start)));
            }
            while let Some((unknown, entries)) = stack.last_mut() {
                if let Some(entry) = entries.find(|&entry| usable(entry)) {
                    let target = self.ends(entry).1;
                    if marks[target] == Mark::Unseen {
                        marks[target] = Mark::Open;
                        stack.push((target, rows.row(target)));
                    }
                } else {
                    order.extend(rows.row(*unknown).filter(|&entry| {
                        usable(entry) && marks[self.ends(entry).1] == Mark::Closed
                    }));
                    marks[*unknown] = Mark::Closed;
                    stack.pop();
                }
            }
        }
        order.reverse();
        order
    }
}
