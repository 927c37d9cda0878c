//! The ε paths whose weights are wanted, as a graph from sources to sinks.

use semiring::rows::Rows;
use wfsa::{Builder, EPSILON, Topology};

use crate::Error;
use crate::provenance::recipe::{ONE, Slot};

/// Which way a [`Graph`] is walked.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Direction {
    /// From the sources, along the edges.
    Forward,
    /// From the sinks, against the edges.
    Backward,
}

impl Direction {
    pub(super) const BOTH: [Self; 2] = [Self::Forward, Self::Backward];

    pub(super) fn opposite(self) -> Self {
        if self == Self::Forward { Self::Backward } else { Self::Forward }
    }

    /// A pair (from, to) as (near, far), and the other way round.
    pub(super) fn orient(self, [from, to]: [u32; 2]) -> [u32; 2] {
        if self == Self::Forward { [from, to] } else { [to, from] }
    }
}

#[derive(Clone, Copy)]
pub(super) struct Edge {
    /// From and to.
    pub(super) ends: [u32; 2],
    pub(super) weight: Slot,
}

/// No edge enters a source or leaves a sink, and every edge is on a path from one to the other.
pub(super) struct Graph {
    /// The state of the input that each node stands for.
    pub(super) names: Vec<u32>,
    pub(super) edges: Vec<Edge>,
    /// By [`Direction`], the edges that lead on from each node.
    rows: [Rows; 2],
}

impl Graph {
    pub(super) fn new(names: Vec<u32>, edges: Vec<Edge>) -> Self {
        let rows = [0, 1]
            .map(|end| Rows::group(names.len(), edges.iter().map(|edge| edge.ends[end] as usize)));
        Self { names, edges, rows }
    }

    pub(super) fn nodes(&self) -> std::ops::Range<u32> {
        0..self.names.len() as u32
    }

    #[inline]
    pub(super) fn degree(&self, node: u32, direction: Direction) -> usize {
        self.rows[direction as usize].span(node as usize).len()
    }

    /// The nodes that are one edge on from `node`, each with the weight of that edge.
    #[inline]
    pub(super) fn steps(
        &self,
        node: u32,
        direction: Direction,
    ) -> impl Iterator<Item = (u32, Slot)> {
        let edges = self.rows[direction as usize].row(node as usize).map(|edge| self.edges[edge]);
        edges.map(move |edge| (direction.orient(edge.ends)[1], edge.weight))
    }

    /// For each node, whether it is a source or a sink.
    pub(super) fn terminals(&self) -> Vec<bool> {
        let is_terminal = |node| Direction::BOTH.iter().any(|&way| self.degree(node, way) == 0);
        self.nodes().map(is_terminal).collect()
    }

    pub(super) fn components(&self) -> Result<Components, Error> {
        let [from, to] = [0, 1].map(|end| self.edges.iter().map(|edge| edge.ends[end]).collect());
        let (labels, blanks) = (vec![EPSILON; self.edges.len()], vec![(); self.edges.len()]);
        let blank =
            Builder::from_arrays(self.names.len(), from, to, labels, None, blanks).build()?;
        Ok(Components::of(blank.topology()))
    }

    /// This graph with one more node wherever several edges enter or leave a cyclic component at the
    /// same node. What they share can then be a hub, though the cycles are never cut.
    pub(super) fn with_ports(self) -> Result<Self, Error> {
        let Components { numbers, cyclic, .. } = self.components()?;
        let Self { mut names, mut edges, rows } = self;
        let crossing: Vec<bool> = edges
            .iter()
            .map(|edge| numbers[edge.ends[0] as usize] != numbers[edge.ends[1] as usize])
            .collect();
        for (node, _) in (0..).zip(&numbers).filter(|&(_, &number)| cyclic[number as usize]) {
            for (end, rows) in rows.iter().enumerate() {
                let shared = rows.row(node as usize).filter(|&edge| crossing[edge]);
                if shared.clone().count() > 1 {
                    let port = names.len() as u32;
                    names.push(names[node as usize]);
                    shared.for_each(|edge| edges[edge].ends[end] = port);
                    let ends = if end == 0 { [node, port] } else { [port, node] };
                    edges.push(Edge { ends, weight: ONE });
                }
            }
        }
        Ok(Self::new(names, edges))
    }
}

/// The strongly connected components of a [`Graph`], numbered in topological order.
pub(super) struct Components {
    /// The nodes, by component.
    order: Vec<u32>,
    /// The component of each node.
    pub(super) numbers: Vec<u32>,
    /// Whether each component has a cycle.
    cyclic: Vec<bool>,
}

impl Components {
    fn of(topology: &Topology) -> Self {
        let mut sizes = vec![0; topology.num_states()];
        for component in topology.cyclic_components() {
            sizes[component[0].index()] = component.len() as u32;
        }
        let order: Vec<u32> = (0..sizes.len()).map(|at| topology.schedule().state(at).0).collect();
        let (mut numbers, mut cyclic, mut rest) = (vec![0; sizes.len()], Vec::new(), &order[..]);
        while let Some(&first) = rest.first() {
            let (size, members) = (sizes[first as usize] as usize, rest);
            rest = &rest[size.max(1)..];
            for &node in &members[..size.max(1)] {
                numbers[node as usize] = cyclic.len() as u32;
            }
            cyclic.push(size > 0);
        }
        Self { order, numbers, cyclic }
    }

    /// The nodes of each component, in the order in which a walk meets them.
    pub(super) fn along(&self, direction: Direction) -> Box<dyn Iterator<Item = &[u32]> + '_> {
        let components =
            self.order.chunk_by(|&a, &b| self.numbers[a as usize] == self.numbers[b as usize]);
        if direction == Direction::Forward {
            Box::new(components)
        } else {
            Box::new(components.rev())
        }
    }
}
