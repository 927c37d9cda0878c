//! ε removal.

mod closure;
mod graph;
mod stage;

use semiring::Semiring;
use semiring::rows::Rows;
use wfsa::{ArcId, AutomatonRef, EPSILON, StateId, Topology, Transition};

use crate::provenance::Draft;
use crate::provenance::recipe::{ONE, Slot, Slots};
use crate::{Derived, Error, Limit};
use graph::{Direction, Edge, Graph};

/// An automaton that gives every pair of strings the same weight, with no arc that is ε on both
/// sides.
///
/// Each state takes over the arcs and final weights that it reached by ε paths, times the ⊕ of
/// those paths, which may be cyclic. The result is connected, and can be quadratic in the input.
/// ε paths that many states share are summed once, and not once for each of them.
///
/// # Errors
/// If a weight is outside the semiring, there is a failure arc, the ε cycles on some complete path
/// have no sum, or the result passes the default [`Limit`].
pub fn remove_epsilons<'a, S: Semiring>(
    semiring: &S,
    automaton: impl Into<AutomatonRef<'a, S::Weight>>,
) -> Result<Derived<S::Weight>, Error> {
    Limit::default().remove_epsilons(semiring, automaton)
}

impl Limit {
    /// [`remove_epsilons`] within this limit.
    ///
    /// # Errors
    /// As [`remove_epsilons`].
    pub fn remove_epsilons<'a, S: Semiring>(
        self,
        semiring: &S,
        automaton: impl Into<AutomatonRef<'a, S::Weight>>,
    ) -> Result<Derived<S::Weight>, Error> {
        let automaton = automaton.into();
        let (mut draft, kept) = without_epsilons(&automaton, self)?;
        draft.keep_states(&kept);
        draft.weigh(semiring, &[automaton])
    }
}

fn is_epsilon(arc: Transition) -> bool {
    arc.input == EPSILON && arc.output == EPSILON
}

/// The result, with the states numbered as they were, and whether each of them is still needed.
pub(crate) fn without_epsilons(
    topology: &Topology,
    limit: Limit,
) -> Result<(Draft, Vec<bool>), Error> {
    topology.refuse_failure_arcs()?;
    let (mut draft, slots) = Draft::over(topology)?;
    let parts = Parts::new(topology, slots);
    let closures = closure::close(parts.graph()?, &mut draft.recipe, limit)?;
    let work = draft.recipe.size_of_sums();
    // The sources come next after the states, and in their order.
    let mut source = topology.num_states() as u32;
    for state in topology.states().filter(|state| parts.kept[state.index()]) {
        if parts.has_epsilons[state.index()] {
            for (sink, distance) in closures.steps(source, Direction::Forward) {
                match closures.names[sink as usize] {
                    END => draft.finals.push((state.0, [distance, ONE])),
                    exit => parts.copy_arcs(state, StateId(exit), distance, &mut draft),
                }
            }
            source += 1;
        } else {
            parts.copy_arcs(state, state, ONE, &mut draft);
            draft.finals.extend(slots.final_of(topology, state).map(|slot| (state.0, [slot, ONE])));
        }
        limit.check(work + draft.size())?;
    }
    draft.initial = slots.initial(topology).map(|(state, slot)| (state, [slot, ONE])).collect();
    draft.states = topology.num_states();
    Ok((draft, parts.kept))
}

/// The name of the one sink that all final weights lead to.
const END: u32 = u32::MAX;

/// The arcs on complete paths, as ε arcs and labelled ones.
struct Parts<'a> {
    topology: &'a Topology,
    slots: Slots,
    epsilons: Vec<ArcId>,
    labelled: Vec<ArcId>,
    /// The labelled arcs, by source.
    rows: Rows,
    /// A state that only ε arcs enter is not needed once its predecessors have its arcs.
    kept: Vec<bool>,
    has_epsilons: Vec<bool>,
}

impl<'a> Parts<'a> {
    fn new(topology: &'a Topology, slots: Slots) -> Self {
        let useful = topology.useful_states();
        let (mut epsilons, mut labelled) = (Vec::new(), Vec::new());
        let (mut kept, mut has_epsilons) = (vec![false; useful.len()], vec![false; useful.len()]);
        for arc in
            topology.arcs().filter(|arc| useful[arc.source.index()] && useful[arc.target.index()])
        {
            if is_epsilon(arc) {
                epsilons.push(arc.id);
                has_epsilons[arc.source.index()] = true;
            } else {
                labelled.push(arc.id);
                kept[arc.target.index()] = true;
            }
        }
        topology
            .initial_states()
            .iter()
            .for_each(|state| kept[state.index()] = useful[state.index()]);
        let sources = labelled.iter().map(|arc| topology.sources()[arc.index()] as usize);
        let rows = Rows::group(useful.len(), sources);
        Self { topology, slots, epsilons, labelled, rows, kept, has_epsilons }
    }

    /// The ε arcs, with a source before each state that is kept and a sink after each that has
    /// labelled arcs.
    fn graph(&self) -> Result<Graph, Error> {
        let topology = self.topology;
        // Each state can have a source, a sink, two ports and a final weight.
        if u32::try_from(5 * topology.num_states() + self.epsilons.len() + 1).is_err() {
            return Err(wfsa::Error::TooLarge.into());
        }
        let mut names: Vec<u32> = topology.states().map(|state| state.0).collect();
        let mut add_node = |name| {
            names.push(name);
            names.len() as u32 - 1
        };
        let (mut edges, mut is_touched) = (Vec::new(), self.has_epsilons.clone());
        for arc in self.epsilons.iter().map(|&arc| topology.arc(arc)) {
            edges.push(Edge { ends: [arc.source.0, arc.target.0], weight: self.slots.arc(arc.id) });
            is_touched[arc.target.index()] = true;
        }
        let states = || topology.states().filter(|state| is_touched[state.index()]);
        for state in states().filter(|it| self.kept[it.index()] && self.has_epsilons[it.index()]) {
            edges.push(Edge { ends: [add_node(state.0), state.0], weight: ONE });
        }
        for state in states().filter(|state| !self.rows.span(state.index()).is_empty()) {
            edges.push(Edge { ends: [state.0, add_node(state.0)], weight: ONE });
        }
        let end = add_node(END);
        let finals = self.slots.finals(topology).filter(|&(state, _)| is_touched[state as usize]);
        edges.extend(finals.map(|(state, weight)| Edge { ends: [state, end], weight }));
        Ok(Graph::new(names, edges))
    }

    /// Gives `state` the labelled arcs of `exit`, which it reaches at `distance`.
    fn copy_arcs(&self, state: StateId, exit: StateId, distance: Slot, draft: &mut Draft) {
        for arc in self.rows.row(exit.index()).map(|at| self.topology.arc(self.labelled[at])) {
            let weight = [distance, self.slots.arc(arc.id)];
            draft.add_arc(state.0, arc.target.0, [arc.input, arc.output], weight);
        }
    }
}
