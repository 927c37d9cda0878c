use std::ops::Range;

use wfsa_kernel::automaton::{Graph, Layout, Permutation};

use crate::graph::StateOrder;
use crate::{StateId, Topology};

/// The order in which sums visit a topology: states by position, and arcs by source.
#[derive(Clone, Debug)]
pub struct Schedule {
    pub(crate) order: StateOrder,
    positions: Option<Vec<u32>>,
    /// The positions of each arc's source and target, where they are not the topology's own.
    ends: Option<[Vec<u32>; 2]>,
    layout: Layout,
}

impl Schedule {
    pub(crate) fn new(topology: &Topology) -> Self {
        let order = StateOrder::new(topology);
        let positions = order.states.as_ref().map(|states| {
            let mut positions = vec![0; states.len()];
            (0..).zip(states).for_each(|(position, state)| positions[state.index()] = position);
            positions
        });
        let position = |state: u32| positions.as_ref().map_or(state, |it| it[state as usize]);
        let own = [topology.sources(), topology.targets()];
        let (mut permutation, mut inner_arcs, mut ends) = (Permutation::IDENTITY, Vec::new(), None);
        if positions.is_some() || !order.cyclic.is_empty() || !own[0].is_sorted() {
            (permutation, inner_arcs) = sort_arcs(topology, &order.cyclic, position);
            ends = Some(own.map(|ends| {
                let mut sorted = Vec::new();
                permutation.gather(ends, 0..ends.len(), &mut sorted);
                sorted.iter_mut().for_each(|end| *end = position(*end));
                sorted
            }));
        }
        let sorted = ends.as_ref().map_or(own, |[sources, targets]| [sources, targets]);
        let components =
            &mut inner_arcs.into_iter().zip(order.cyclic.iter().cloned()).map(Into::into);
        let states = [topology.initial_states(), topology.final_states()];
        let states = states.map(|states| states.iter().map(|state| position(state.0)));
        let layout = Layout::new(topology.num_states(), (permutation, sorted), components, states);
        Self { order, positions, ends, layout }
    }

    /// The position of `state`.
    #[inline]
    pub fn position(&self, state: StateId) -> usize {
        self.positions.as_ref().map_or(state.0, |positions| positions[state.index()]) as usize
    }

    /// The state at `position`.
    #[inline]
    pub fn state(&self, position: usize) -> StateId {
        self.order.state(position)
    }

    /// `topology`, as the kernels take it.
    #[inline]
    pub fn graph(topology: &Topology) -> Graph<'_> {
        let Self { ends, layout, .. } = topology.schedule();
        match ends {
            Some([sources, targets]) => Graph { layout, sources, targets },
            None => Graph { layout, sources: topology.sources(), targets: topology.targets() },
        }
    }
}

/// Sorts arcs by source, with each of the `components`' inner arcs first, and says where those are.
fn sort_arcs(
    topology: &Topology,
    components: &[Range<usize>],
    position: impl Fn(u32) -> u32 + Copy,
) -> (Permutation, Vec<Range<usize>>) {
    let (states, sources) = (topology.num_states(), topology.sources());
    if components.is_empty() {
        let keys = sources.iter().map(|&source| position(source) as usize);
        if keys.clone().rev().is_sorted() {
            return (Permutation::reversed(sources.len()), Vec::new());
        }
        return (Permutation::by_key(states, keys).0, Vec::new());
    }
    let mut leaders = Vec::from_iter(0..states);
    components.iter().for_each(|component| leaders[component.clone()].fill(component.start));
    let key = |(&source, &target): (&u32, &u32)| {
        let [source, target] = [source, target].map(|end| position(end) as usize);
        if leaders[source] == leaders[target] { 2 * leaders[source] } else { 2 * source + 1 }
    };
    let (permutation, rows) =
        Permutation::by_key(2 * states, sources.iter().zip(topology.targets()).map(key));
    (permutation, components.iter().map(|component| rows.span(2 * component.start)).collect())
}
