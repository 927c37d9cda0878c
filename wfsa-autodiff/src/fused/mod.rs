//! Results that need weights of two parts, which are made a block at a time and never stored.
//!
//! These serve acyclic automata, and give `None` for whatever else their callers must handle.

mod entropy;
mod hvp;

pub(crate) use entropy::entropy;
pub(crate) use hvp::hvp;
use semiring::Vector;
use semiring::image::Table;
use wfsa::sweep::{Goal, Schedule, lists, split_gradient};
use wfsa::{AutomatonRef, Topology, Weights};
use wfsa_kernel::automaton::{Ordered, Scratch, Task};

fn task<'a>(topology: &'a Topology, table: &'a Table) -> Option<Task<'a>> {
    let is_usable = !topology.is_cyclic() && topology.refuse_failure_arcs().is_ok();
    let graph = Schedule::graph(topology);
    is_usable.then_some(Task { graph, table, goal: Goal::Total, is_retraced: true })
}

/// Each sweep's view of the weights, and its share of `gradient`.
fn views<'a, W: Vector>(
    (task, automaton): (Task<'a>, AutomatonRef<'a, W>),
    [first, second]: &'a mut [Scratch<W>; 2],
    gradient: &'a mut Weights<W>,
) -> [Ordered<'a, W>; 2] {
    let [early, late] = split_gradient(gradient, automaton.topology(), task.meeting());
    let view = |scratch, own| Ordered::new(task.graph.layout, lists(automaton), scratch, Some(own));
    [view(first, early), view(second, late)]
}
