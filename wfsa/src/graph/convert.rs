use std::fmt::Debug;

use petgraph::graph::{DiGraph, NodeIndex};
use petgraph::visit::EdgeRef;

use crate::{Automaton, Builder, Label, StateId, Transition};

impl<W: Copy> Automaton<W> {
    /// A petgraph graph with the same numbering. Each edge holds its arc and that arc's weight.
    pub fn to_graph(&self) -> DiGraph<StateId, (Transition, W)> {
        let mut graph = DiGraph::with_capacity(self.num_states(), self.num_arcs());
        for state in self.states() {
            graph.add_node(state);
        }
        let node = |state: StateId| NodeIndex::new(state.index());
        for arc in self.arcs() {
            graph.add_edge(node(arc.source), node(arc.target), (arc, self.weights()[arc.id]));
        }
        graph
    }
}

impl<W: Copy + Debug + PartialEq> Builder<W> {
    /// A builder with the nodes and edges of a petgraph graph, in its numbering. `describe` gives
    /// an edge's input label, output label and weight. Set the initial and final states next.
    pub fn from_graph<N, E>(
        graph: &DiGraph<N, E>,
        mut describe: impl FnMut(&E) -> (Label, Label, W),
    ) -> Self {
        let mut builder = Self::with_size(graph.node_count(), graph.edge_count());
        for edge in graph.edge_references() {
            let (input, output, weight) = describe(edge.weight());
            let (source, target) = (edge.source().index() as u32, edge.target().index() as u32);
            builder.add_transducer_arc(source, target, input, output, weight);
        }
        builder
    }
}
