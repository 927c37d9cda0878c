use std::ops::{Index, IndexMut};

use crate::ArcId;

/// One value for each weight of an automaton. Weights, tangents and gradients all have this shape.
///
/// Indexing by an [`ArcId`] gives that arc's value, and panics if there is no such arc.
#[derive(Clone, Debug, PartialEq)]
pub struct Weights<W> {
    /// One for each arc, in the order of adding.
    pub arcs: Vec<W>,
    /// One for each of [`Topology::initial_states`](crate::Topology::initial_states).
    pub initial: Vec<W>,
    /// One for each of [`Topology::final_states`](crate::Topology::final_states).
    pub finals: Vec<W>,
}

impl<W> Default for Weights<W> {
    fn default() -> Self {
        Self { arcs: Vec::new(), initial: Vec::new(), finals: Vec::new() }
    }
}

impl<W> Weights<W> {
    /// Every value: those of the arcs, then the initial states, then the final states.
    pub fn iter(&self) -> impl Iterator<Item = &W> {
        self.arcs.iter().chain(&self.initial).chain(&self.finals)
    }

    /// Every value, in the order of [`iter`](Self::iter).
    pub fn iter_mut(&mut self) -> impl Iterator<Item = &mut W> {
        self.arcs.iter_mut().chain(&mut self.initial).chain(&mut self.finals)
    }
}

impl<W: Copy> Weights<W> {
    /// The same shape with `function` applied to each value, in the order of [`iter`](Self::iter).
    pub fn map<V>(&self, mut function: impl FnMut(W) -> V) -> Weights<V> {
        let mut map = |values: &[W]| values.iter().map(|&value| function(value)).collect();
        Weights { arcs: map(&self.arcs), initial: map(&self.initial), finals: map(&self.finals) }
    }
}

impl<W> Index<ArcId> for Weights<W> {
    type Output = W;

    #[inline]
    fn index(&self, arc: ArcId) -> &W {
        &self.arcs[arc.index()]
    }
}

impl<W> IndexMut<ArcId> for Weights<W> {
    #[inline]
    fn index_mut(&mut self, arc: ArcId) -> &mut W {
        &mut self.arcs[arc.index()]
    }
}
