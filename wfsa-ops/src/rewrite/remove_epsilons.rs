use semiring::Semiring;
use wfsa::{AutomatonRef, EPSILON, StateId, Topology, Transition};

use crate::provenance::Draft;
use crate::provenance::recipe::{ONE, Slot, Slots};
use crate::{Derived, Error, Limit};

/// An automaton that gives every pair of strings the same weight, with no arc that is ε on both
/// sides.
///
/// Each state takes over the arcs and final weights that it reached by ε paths, times the ⊕ of
/// those paths, which may be cyclic. The result is connected. Time and size are linear in the total
/// size of the states' ε closures, which can be quadratic in the input.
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
        without_epsilons(&automaton, self)?.weigh(semiring, &[automaton])
    }
}

fn is_epsilon(arc: Transition) -> bool {
    arc.input == EPSILON && arc.output == EPSILON
}

fn without_epsilons(topology: &Topology, limit: Limit) -> Result<Draft, Error> {
    topology.refuse_failure_arcs()?;
    let (mut draft, slots) = Draft::over(topology)?;
    let useful = topology.useful_states();
    // A state that only ε arcs enter is not needed once its predecessors have its arcs.
    let mut kept = vec![false; topology.num_states()];
    for arc in topology.arcs().filter(|&arc| !is_epsilon(arc) && useful[arc.source.index()]) {
        kept[arc.target.index()] = useful[arc.target.index()];
    }
    for (state, slot) in slots.initial(topology) {
        kept[state as usize] = useful[state as usize];
        draft.initial.push((state, [slot, ONE]));
    }
    let mut closures = Closures {
        topology,
        slots,
        useful,
        first_sum: draft.recipe.first_sum() as Slot,
        graph: Draft::default(),
        names: Vec::new(),
        latest: vec![None; topology.num_states()],
    };
    for state in topology.states().filter(|state| kept[state.index()]) {
        closures.expand(state, &mut draft);
        limit.check(draft.size() + closures.graph.size())?;
    }
    if !closures.names.is_empty() {
        draft.recipe.sums = Some(closures.graph.into_sums(closures.names)?);
    }
    draft.states = topology.num_states();
    draft.keep_states(&kept);
    Ok(draft)
}

/// A copy of the ε closure of each state that has ε arcs, all in one graph. The distance of a node
/// from the start of its copy is the weight of the ε paths between their states.
struct Closures<'a> {
    topology: &'a Topology,
    slots: Slots,
    useful: Vec<bool>,
    first_sum: Slot,
    graph: Draft,
    /// The state of each node.
    names: Vec<u32>,
    /// The last node of each state.
    latest: Vec<Option<u32>>,
}

impl Closures<'_> {
    fn add_node(&mut self, state: StateId) -> u32 {
        self.names.push(state.0);
        self.graph.add_state()
    }

    /// Gives `root` the arcs and the final weight of its closure.
    fn expand(&mut self, root: StateId, draft: &mut Draft) {
        let topology = self.topology;
        if !topology.arcs_from(root).any(|arc| is_epsilon(topology.arc(arc))) {
            self.copy_arcs(root, root, ONE, draft);
            draft
                .finals
                .extend(self.slots.final_of(topology, root).map(|slot| (root.0, [slot, ONE])));
            return;
        }
        let start = self.add_node(root);
        self.latest[root.index()] = Some(start);
        self.graph.initial.push((start, [ONE; 2]));
        let mut finals = Vec::new();
        let mut node = start;
        while let Some(state) = self.names.get(node as usize).copied().map(StateId) {
            self.copy_arcs(root, state, self.first_sum.wrapping_add(node), draft);
            self.follow_epsilons(start, node, state);
            finals.extend(self.slots.final_of(topology, state).map(|slot| (node, [slot, ONE])));
            node += 1;
        }
        if !finals.is_empty() {
            let end = self.add_node(root);
            self.graph.link(&finals, &[(end, [ONE; 2])]);
            draft.finals.push((root.0, [self.first_sum.wrapping_add(end), ONE]));
        }
    }

    fn copy_arcs(&self, root: StateId, state: StateId, distance: Slot, draft: &mut Draft) {
        for arc in self.topology.arcs_from(state).map(|arc| self.topology.arc(arc)) {
            if !is_epsilon(arc) && self.useful[arc.target.index()] {
                let weight = [distance, self.slots.arc(arc.id)];
                draft.add_arc(root.0, arc.target.0, [arc.input, arc.output], weight);
            }
        }
    }

    /// Adds the ε arcs of `state` to the copy that begins at the node `start`.
    fn follow_epsilons(&mut self, start: u32, node: u32, state: StateId) {
        let topology = self.topology;
        for arc in topology.arcs_from(state).map(|arc| topology.arc(arc)) {
            if is_epsilon(arc) && self.useful[arc.target.index()] {
                let known = self.latest[arc.target.index()].filter(|&known| known >= start);
                let target = known.unwrap_or_else(|| self.add_node(arc.target));
                self.latest[arc.target.index()] = Some(target);
                self.graph.add_arc(node, target, [EPSILON; 2], [self.slots.arc(arc.id), ONE]);
            }
        }
    }
}
