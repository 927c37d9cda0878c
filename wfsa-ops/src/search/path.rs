use semiring::Semiring;
use semiring::accumulate::Working;
use wfsa::{ArcId, AutomatonRef, EPSILON, Label, StateId, Topology};

use crate::provenance::Draft;
use crate::provenance::recipe::{ONE, Slots};
use crate::{Derived, Error, Limit, Side};

/// A path from an initial state to a final one.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Path<W> {
    /// The ⊗ of its initial weight, its arcs' weights and its final weight.
    pub weight: W,
    /// Its first state.
    pub start: StateId,
    /// Its last state.
    pub end: StateId,
    /// Its arcs, in order.
    pub arcs: Vec<ArcId>,
    /// The labels that it reads, without ε.
    pub inputs: Vec<Label>,
    /// The labels that it writes, without ε.
    pub outputs: Vec<Label>,
}

/// A path as a search finds it.
pub(super) struct Route {
    pub(super) start: StateId,
    pub(super) arcs: Vec<ArcId>,
    pub(super) end: StateId,
}

impl Route {
    /// What counts toward a limit. Even a path with no arcs takes the memory of several.
    pub(super) fn size(&self) -> usize {
        self.arcs.len() + 4
    }

    fn labels(&self, topology: &Topology, side: Side) -> Vec<Label> {
        let labels = self.arcs.iter().map(|arc| side.labels(topology)[arc.index()]);
        labels.filter(|&label| label != EPSILON).collect()
    }
}

pub(super) fn weigh<S: Semiring>(
    semiring: &S,
    automaton: AutomatonRef<'_, S::Weight>,
    routes: Vec<Route>,
) -> Result<Vec<Path<S::Weight>>, Error> {
    let working = Working::new(semiring);
    // Each path has two lists of labels, and a short list takes more than its entries do.
    let size: usize = routes.iter().map(|route| route.arcs.len() + 16).sum();
    semiring::memory::check(size, 16).map_err(wfsa::Error::from)?;
    let weight_of = |states: &[StateId], weights: &[S::Weight], state| {
        states.binary_search(&state).map_or(semiring.zero(), |index| weights[index])
    };
    let path = |route: Route| {
        let first = weight_of(automaton.initial_states(), automaton.initial_weights(), route.start);
        let last = weight_of(automaton.final_states(), automaton.final_weights(), route.end);
        let rest = route.arcs.iter().map(|arc| automaton.arc_weights()[arc.index()]).chain([last]);
        let value = rest.fold(working.lift(first), |value, w| working.mul(value, working.lift(w)));
        let weight = working
            .lower(working.flush_to_zero(value))
            .ok_or(wfsa::Error::Overflow("weight of a path"))?;
        let [inputs, outputs] = Side::BOTH.map(|side| route.labels(&automaton, side));
        Ok(Path { weight, start: route.start, end: route.end, arcs: route.arcs, inputs, outputs })
    };
    routes.into_iter().map(path).collect()
}

/// The automaton that has just `paths`, which are paths of `automaton`, each as a chain of its own.
///
/// This makes the result of a search something to write to a file, compose or differentiate. The
/// k-th initial state starts the k-th path.
///
/// # Errors
/// If one of them is not a path of this automaton, or there is a failure arc.
pub fn select_paths<'a, 'b, W: Copy + 'a + 'b>(
    automaton: impl Into<AutomatonRef<'a, W>>,
    paths: impl IntoIterator<Item = &'b Path<W>>,
) -> Result<Derived<W>, Error> {
    let automaton = automaton.into();
    automaton.refuse_failure_arcs()?;
    let (mut draft, slots) = Draft::over(&automaton)?;
    for (index, path) in paths.into_iter().enumerate() {
        Limit::new(usize::MAX).check(draft.size() + 2 * path.arcs.len())?;
        add_chain(&mut draft, &automaton, slots, [path.start, path.end], &path.arcs).ok_or_else(
            || {
                Error::argument(
                    "a path",
                    format!("number {index}"),
                    "a complete path of this automaton",
                )
            },
        )?;
    }
    draft.carry(&[automaton])
}

fn add_chain(
    draft: &mut Draft,
    topology: &Topology,
    slots: Slots,
    [start, end]: [StateId; 2],
    arcs: &[ArcId],
) -> Option<()> {
    let (mut state, mut copy) = (start, draft.add_state());
    draft.initial.push((copy, [slots.initial_of(topology, start)?, ONE]));
    for &id in arcs {
        (topology.sources().get(id.index()) == Some(&state.0)).then_some(())?;
        let (arc, next) = (topology.arc(id), draft.add_state());
        draft.add_arc(copy, next, [arc.input, arc.output], [slots.arc(id), ONE]);
        (state, copy) = (arc.target, next);
    }
    draft.finals.push((copy, [slots.final_of(topology, end)?, ONE]));
    (state == end).then_some(())
}
