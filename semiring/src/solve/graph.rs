//! Adjacency lists, and the two searches that the solvers need.

use std::ops::Range;

/// The depth of a node that a search did not reach.
pub(super) const UNREACHED: u32 = u32::MAX;

/// Each node's edges, with a value on each.
pub(super) struct Graph<V> {
    starts: Vec<usize>,
    heads: Vec<u32>,
    values: Vec<V>,
}

/// The strongly connected components. Each comes after all that it has an edge to.
pub(super) struct Components {
    /// The nodes, a component at a time, and within one as a depth-first search leaves them.
    pub(super) nodes: Vec<u32>,
    /// Each component's part of `nodes`.
    pub(super) spans: Vec<Range<usize>>,
}

impl<V: Copy> Graph<V> {
    /// The graph of some (tail, head, value) edges. Each node's keep their order.
    pub(super) fn new(
        nodes: usize,
        edges: impl Iterator<Item = (usize, usize, V)> + Clone,
    ) -> Self {
        let mut starts = vec![0; nodes + 2];
        edges.clone().for_each(|(tail, ..)| starts[tail + 2] += 1);
        (1..starts.len()).for_each(|node| starts[node] += starts[node - 1]);
        let count = starts.pop().unwrap_or(0);
        let mut heads = vec![0; count];
        let mut values = edges.clone().next().map_or(Vec::new(), |edge| vec![edge.2; count]);
        edges.for_each(|(tail, head, value)| {
            let slot = &mut starts[tail + 1];
            (heads[*slot], values[*slot]) = (head as u32, value);
            *slot += 1;
        });
        Self { starts, heads, values }
    }

    /// A graph to be built a node at a time, by [`push`](Self::push) and [`end_node`](Self::end_node).
    pub(super) fn empty() -> Self {
        Self { starts: vec![0], heads: Vec::new(), values: Vec::new() }
    }

    pub(super) fn push(&mut self, head: usize, value: V) {
        self.heads.push(head as u32);
        self.values.push(value);
    }

    pub(super) fn end_node(&mut self) {
        self.starts.push(self.heads.len());
    }

    pub(super) fn num_nodes(&self) -> usize {
        self.starts.len() - 1
    }

    pub(super) fn num_edges(&self) -> usize {
        self.heads.len()
    }

    /// The heads and the values of a node's edges.
    #[inline(always)]
    pub(super) fn slices(&self, node: usize) -> (&[u32], &[V]) {
        let span = self.starts[node]..self.starts[node + 1];
        (&self.heads[span.clone()], &self.values[span])
    }

    #[inline]
    pub(super) fn edges_of(&self, node: usize) -> impl Iterator<Item = (usize, V)> + Clone {
        let (heads, values) = self.slices(node);
        heads.iter().zip(values).map(|(&head, &value)| (head as usize, value))
    }

    pub(super) fn edges(&self) -> impl Iterator<Item = (usize, usize, V)> + Clone {
        let of = |tail| self.edges_of(tail).map(move |(head, value)| (tail, head, value));
        (0..self.num_nodes()).flat_map(of)
    }

    /// A breadth-first search from each root in turn that is not reached yet. It calls `visit` on
    /// the edge that finds a node, and returns the depths.
    pub(super) fn search(
        &self,
        roots: impl Iterator<Item = usize>,
        mut visit: impl FnMut(usize, usize, V),
    ) -> Vec<u32> {
        let mut depths = vec![UNREACHED; self.num_nodes()];
        let mut queue = std::collections::VecDeque::new();
        for root in roots {
            if depths[root] == UNREACHED {
                depths[root] = 0;
                queue.push_back(root);
            }
            while let Some(tail) = queue.pop_front() {
                for (head, value) in self.edges_of(tail) {
                    if depths[head] == UNREACHED {
                        depths[head] = depths[tail] + 1;
                        visit(tail, head, value);
                        queue.push_back(head);
                    }
                }
            }
        }
        depths
    }

    /// Tarjan's algorithm, without recursion, on the edges whose ends pass `usable`.
    pub(super) fn components(&self, usable: impl Fn(usize, usize) -> bool) -> Components {
        const NEW: u32 = 0;
        const PLACED: u32 = u32::MAX;
        let size = self.num_nodes();
        let mut found = Components { nodes: Vec::with_capacity(size), spans: Vec::new() };
        // For each open node, the earliest one that it is known to reach.
        let mut earliest = vec![NEW; size];
        let (mut clock, mut path) = (0, Vec::new());
        for root in 0..size {
            let mut next = (earliest[root] == NEW).then_some(root);
            let mut waiting: Vec<u32> = Vec::new();
            loop {
                if let Some(node) = next.take() {
                    clock += 1;
                    earliest[node] = clock;
                    path.push((node, clock, self.starts[node], waiting.len()));
                }
                let Some((node, time, edge, floor)) = path.last_mut() else { break };
                if *edge < self.starts[*node + 1] {
                    let head = self.heads[*edge] as usize;
                    if !usable(*node, head) {
                        *edge += 1;
                    } else if earliest[head] == NEW {
                        next = Some(head);
                    } else {
                        earliest[*node] = earliest[*node].min(earliest[head]);
                        *edge += 1;
                    }
                    continue;
                }
                if earliest[*node] == *time {
                    let start = found.nodes.len();
                    found.nodes.extend(waiting.drain(*floor..).chain([*node as u32]));
                    found.nodes[start..].iter().for_each(|&node| earliest[node as usize] = PLACED);
                    found.spans.push(start..found.nodes.len());
                } else {
                    waiting.push(*node as u32);
                }
                path.pop();
            }
        }
        found
    }
}

/// The place of each node in `order`, which has them all.
pub(super) fn ranks(order: &[u32]) -> Vec<u32> {
    let mut ranks = vec![0; order.len()];
    (0..).zip(order).for_each(|(rank, &node)| ranks[node as usize] = rank);
    ranks
}
