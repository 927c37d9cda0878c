//! A graph as the kernels take it. Weights go by *origin*: in the order of [`wfsa::Weights::iter`].

use wfsa::sweep::lists;
use wfsa::{AutomatonRef, Builder, EPSILON, StateId, Topology};
use wfsa_kernel::frames::{Acceptor, Plan};

use super::Error;

fn numbers(states: &[StateId]) -> Vec<u32> {
    states.iter().map(|state| state.0).collect()
}

pub(super) fn acceptor(graph: &Topology) -> Acceptor<'_> {
    Acceptor {
        num_states: graph.num_states(),
        sources: graph.sources(),
        targets: graph.targets(),
        labels: graph.input_labels(),
        initial: numbers(graph.initial_states()),
        finals: numbers(graph.final_states()),
    }
}

/// `sequence` is for errors to name.
pub(super) fn plan(graph: &Topology, sequence: Option<usize>) -> Result<Plan, Error> {
    let mut epsilons = Builder::with_size(graph.num_states(), 0);
    for arc in graph.arcs().filter(|arc| arc.input == EPSILON) {
        epsilons.add_arc(arc.source, arc.target, EPSILON, ());
    }
    if epsilons.num_arcs() == 0 {
        return Ok(Plan::new(&acceptor(graph), None));
    }
    let epsilons = epsilons.build().map_err(|cause| Error::Graph { sequence, cause })?;
    let cycle = |_| Error::EpsilonCycle { sequence, state: epsilons.cyclic_components()[0][0] };
    let order = numbers(&epsilons.topological_order().map_err(cycle)?);
    Ok(Plan::new(&acceptor(graph), Some(order)))
}

/// Every weight, by origin.
pub(super) fn by_origin<W: Copy>(graph: AutomatonRef<'_, W>) -> Vec<W> {
    lists(graph).concat()
}
