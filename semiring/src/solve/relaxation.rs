//! Shortest paths, for semirings in which a cycle either changes nothing or improves for ever.

use std::cmp::Ordering;
use std::collections::{BinaryHeap, VecDeque};

use super::System;
use crate::{Semiring, SolveError};

impl<W: Copy + PartialEq> System<'_, W> {
    /// Solves by passing values along entries until none changes. ⊕ must be idempotent.
    ///
    /// If the semiring is [`SELECTIVE`](Semiring::SELECTIVE) and no weight is better than one, this
    /// takes O(entries × log unknowns) time. Otherwise it takes O(unknowns × entries) at worst, and
    /// usually a few passes.
    ///
    /// # Errors
    /// [`SolveError::Improves`] if a cycle improves on every turn.
    pub fn solve_by_relaxation<S>(&self, semiring: &S, values: &mut [W]) -> Result<(), SolveError>
    where
        S: Semiring<Weight = W>,
    {
        let one = semiring.one();
        if S::SELECTIVE && self.weights.iter().all(|&weight| semiring.add(one, weight) == one) {
            self.dijkstra(semiring, values);
            return Ok(());
        }
        self.bellman_ford(semiring, values)
    }

    fn dijkstra<S: Semiring<Weight = W>>(&self, semiring: &S, values: &mut [W]) {
        let rows = self.pattern.by_source(values.len());
        let starts = (0..values.len()).filter(|&unknown| values[unknown] != semiring.zero());
        let mut queue: BinaryHeap<_> =
            starts.map(|unknown| Candidate { semiring, value: values[unknown], unknown }).collect();
        let mut settled = vec![false; values.len()];
        while let Some(Candidate { unknown: source, .. }) = queue.pop() {
            crate::interrupt::checkpoint();
            if std::mem::replace(&mut settled[source], true) {
                continue;
            }
            for entry in rows.row(source) {
                let target = self.ends(entry).1;
                let value =
                    semiring.add(values[target], self.extend(semiring, values[source], entry));
                if value != values[target] && !settled[target] {
                    values[target] = value;
                    queue.push(Candidate { semiring, value, unknown: target });
                }
            }
        }
    }

    /// With Tarjan's subtree disassembly, where ⊕ selects: when a value improves, those that came
    /// from it wait for the news, and an improving cycle shows as soon as it closes.
    fn bellman_ford<S: Semiring<Weight = W>>(
        &self,
        semiring: &S,
        values: &mut [W],
    ) -> Result<(), SolveError> {
        let unknowns = values.len();
        let rows = self.pattern.by_source(unknowns);
        let mut queued: Vec<bool> = values.iter().map(|&value| value != semiring.zero()).collect();
        let mut queue: VecDeque<usize> = (0..unknowns).filter(|&unknown| queued[unknown]).collect();
        let mut tree = PathTree::new(unknowns, queue.iter().copied());
        let mut visits = vec![0; unknowns];
        while let Some(source) = queue.pop_front() {
            crate::interrupt::checkpoint();
            queued[source] = false;
            if S::SELECTIVE && !tree.holds(source) {
                continue;
            }
            // Without an improving cycle, each round of the queue settles one more unknown.
            visits[source] += 1;
            if !S::SELECTIVE && visits[source] > unknowns + 1 {
                return Err(SolveError::Improves(source));
            }
            for entry in rows.row(source) {
                let (target, term) =
                    (self.ends(entry).1, self.extend(semiring, values[source], entry));
                let sum = semiring.add(values[target], term);
                // Rounding can swallow the news, and then it comes as the value that was there.
                let is_awaited =
                    || S::SELECTIVE && !tree.holds(target) && sum == term && sum != semiring.zero();
                if sum == values[target] && !is_awaited() {
                    continue;
                }
                if S::SELECTIVE && !tree.move_under(source, target) {
                    return Err(SolveError::Improves(target));
                }
                values[target] = sum;
                if !std::mem::replace(&mut queued[target], true) {
                    queue.push_back(target);
                }
            }
        }
        Ok(())
    }
}

/// A value that may be an unknown's best. The greater of two is the one that ⊕ selects.
struct Candidate<'a, S: Semiring> {
    semiring: &'a S,
    value: S::Weight,
    unknown: usize,
}

impl<S: Semiring> Ord for Candidate<'_, S> {
    fn cmp(&self, other: &Self) -> Ordering {
        let best = self.semiring.add(self.value, other.value);
        (best == self.value).cmp(&(best == other.value))
    }
}

impl<S: Semiring> PartialOrd for Candidate<'_, S> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl<S: Semiring> PartialEq for Candidate<'_, S> {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl<S: Semiring> Eq for Candidate<'_, S> {}

/// The best paths so far, as a ring in preorder. A node's subtree is the deeper nodes that follow it.
struct PathTree {
    /// The last is a root above the unknowns that have an input.
    nodes: Vec<Node>,
}

#[derive(Clone, Copy)]
struct Node {
    before: u32,
    after: u32,
    /// 0 for the root, and for a node that is not in the tree.
    depth: u32,
}

impl PathTree {
    fn new(unknowns: usize, starts: impl Iterator<Item = usize>) -> Self {
        let root = Node { before: unknowns as u32, after: unknowns as u32, depth: 0 };
        let mut tree = Self { nodes: vec![root; unknowns + 1] };
        starts.for_each(|start| tree.insert(unknowns, start));
        tree
    }

    fn holds(&self, node: usize) -> bool {
        self.nodes[node].depth > 0
    }

    fn insert(&mut self, parent: usize, node: usize) {
        let Node { after, depth, .. } = self.nodes[parent];
        self.nodes[node] = Node { before: parent as u32, after, depth: depth + 1 };
        self.nodes[parent].after = node as u32;
        self.nodes[after as usize].before = node as u32;
    }

    /// Makes `node` a leaf under `parent`. Returns false if `parent` was in its subtree.
    fn move_under(&mut self, parent: usize, node: usize) -> bool {
        let Node { before, mut after, depth } = self.nodes[node];
        if depth > 0 {
            self.nodes[node].depth = 0;
            while self.nodes[after as usize].depth > depth {
                self.nodes[after as usize].depth = 0;
                after = self.nodes[after as usize].after;
            }
            self.nodes[before as usize].after = after;
            self.nodes[after as usize].before = before;
        }
        let is_apart = self.holds(parent);
        if is_apart {
            self.insert(parent, node);
        }
        is_apart
    }
}
