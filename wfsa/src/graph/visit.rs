//! petgraph's visitor traits on [`Topology`], so that its algorithms run without a copy.

use std::iter::Map;
use std::ops::Range;

use petgraph::visit::{
    EdgeCount, GraphBase, GraphProp, IntoNeighbors, IntoNeighborsDirected, IntoNodeIdentifiers,
    NodeCompactIndexable, NodeCount, NodeIndexable, VisitMap, Visitable,
};
use petgraph::{Directed, Direction};

use crate::{ArcId, ArcIds, StateId, Topology};

impl GraphBase for Topology {
    type NodeId = StateId;
    type EdgeId = ArcId;
}

impl GraphProp for Topology {
    type EdgeType = Directed;
}

impl NodeCount for Topology {
    fn node_count(&self) -> usize {
        self.num_states()
    }
}

impl EdgeCount for Topology {
    fn edge_count(&self) -> usize {
        self.num_arcs()
    }
}

impl NodeIndexable for Topology {
    fn node_bound(&self) -> usize {
        self.num_states()
    }
    fn to_index(&self, state: StateId) -> usize {
        state.index()
    }
    fn from_index(&self, index: usize) -> StateId {
        StateId(index as u32)
    }
}

impl NodeCompactIndexable for Topology {}

impl IntoNodeIdentifiers for &Topology {
    type NodeIdentifiers = Map<Range<u32>, fn(u32) -> StateId>;

    fn node_identifiers(self) -> Self::NodeIdentifiers {
        (0..self.num_states() as u32).map(StateId)
    }
}

#[derive(Clone, Debug)]
pub struct Neighbors<'a> {
    arcs: ArcIds<'a>,
    ends: &'a [u32],
}

impl Iterator for Neighbors<'_> {
    type Item = StateId;

    #[inline]
    fn next(&mut self) -> Option<StateId> {
        self.arcs.next().map(|arc| StateId(self.ends[arc.index()]))
    }
}

impl<'a> IntoNeighbors for &'a Topology {
    type Neighbors = Neighbors<'a>;

    #[inline]
    fn neighbors(self, state: StateId) -> Neighbors<'a> {
        self.neighbors_directed(state, Direction::Outgoing)
    }
}

impl<'a> IntoNeighborsDirected for &'a Topology {
    type NeighborsDirected = Neighbors<'a>;

    #[inline]
    fn neighbors_directed(self, state: StateId, direction: Direction) -> Neighbors<'a> {
        match direction {
            Direction::Outgoing => Neighbors { arcs: self.arcs_from(state), ends: self.targets() },
            Direction::Incoming => Neighbors { arcs: self.arcs_into(state), ends: self.sources() },
        }
    }
}

#[derive(Clone, Debug, Default)]
pub struct Visited(Vec<bool>);

impl VisitMap<StateId> for Visited {
    #[inline]
    fn visit(&mut self, state: StateId) -> bool {
        !std::mem::replace(&mut self.0[state.index()], true)
    }
    #[inline]
    fn is_visited(&self, state: &StateId) -> bool {
        self.0[state.index()]
    }
    fn unvisit(&mut self, state: StateId) -> bool {
        std::mem::take(&mut self.0[state.index()])
    }
}

impl Visitable for Topology {
    type Map = Visited;

    fn visit_map(&self) -> Visited {
        Visited(vec![false; self.num_states()])
    }
    fn reset_map(&self, map: &mut Visited) {
        *map = self.visit_map();
    }
}
