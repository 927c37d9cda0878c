//! Sums over paths that may go round cycles: the least solution of x = b ⊕ x ⊗ T.

mod gmres;
mod jacobian;
mod newton;
mod relaxation;

pub(crate) use newton::fixed_point_vjp;

use crate::rows::Rows;
use crate::{Differentiable, Semiring};

/// The sparse matrix T of x = b ⊕ x ⊗ T, as [`Semiring::solve`] receives it.
#[derive(Clone, Copy, Debug)]
pub struct System<'a, W> {
    sources: &'a [u32],
    targets: &'a [u32],
    weights: &'a [W],
    /// Whether weights multiply from the left, as when paths are followed from their end.
    mirrored: bool,
}

impl<'a, W: Copy> System<'a, W> {
    /// The entries `sources[k]` → `targets[k]`, which must index the unknowns.
    #[doc(hidden)]
    pub fn new(sources: &'a [u32], targets: &'a [u32], weights: &'a [W], mirrored: bool) -> Self {
        Self { sources, targets, weights, mirrored }
    }

    pub(crate) fn weights(&self) -> &'a [W] {
        self.weights
    }

    pub(crate) fn ends(&self, entry: usize) -> (usize, usize) {
        (self.sources[entry] as usize, self.targets[entry] as usize)
    }

    pub(crate) fn with_weights<V>(&self, weights: &'a [V]) -> System<'a, V> {
        System { sources: self.sources, targets: self.targets, weights, mirrored: self.mirrored }
    }

    /// `value` carried along one entry.
    fn extend<S: Semiring<Weight = W>>(&self, semiring: &S, value: W, entry: usize) -> W {
        let weight = self.weights[entry];
        if self.mirrored { semiring.mul(weight, value) } else { semiring.mul(value, weight) }
    }

    /// b ⊕ x ⊗ T.
    fn step<S: Semiring<Weight = W>>(&self, semiring: &S, b: &[W], x: &[W]) -> Vec<W> {
        let mut sums = b.to_vec();
        for entry in 0..self.weights.len() {
            let (source, target) = self.ends(entry);
            sums[target] = semiring.add(sums[target], self.extend(semiring, x[source], entry));
        }
        sums
    }

    /// The cotangents of an entry's source and weight, from that of its target.
    fn entry_vjp<S>(&self, semiring: &S, x: &[W], sum: W, entry: usize, cotangent: W) -> (W, W)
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

    /// The `usable` entries that `starts` reach, less those that close a cycle in a depth-first
    /// search. Every entry into an unknown comes before any out of it.
    pub(crate) fn acyclic_order(
        &self,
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
        let rows = Rows::group(unknowns, self.sources.iter().map(|&source| source as usize));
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
