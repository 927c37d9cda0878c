use std::sync::{Arc, OnceLock};

use semiring::rows::Rows;

use super::label_index::LabelIndex;
use super::{ArcIds, Successors};
use crate::sweep::Schedule;
use crate::{ArcId, AutomatonRef, Error, Label, StateId, Symbols, Weights};

/// An arc, without its weight.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Transition {
    /// Its place among the arcs.
    pub id: ArcId,
    /// The state that it leaves.
    pub source: StateId,
    /// The state that it enters.
    pub target: StateId,
    /// What it reads.
    pub input: Label,
    /// What it writes. In an acceptor this is the input.
    pub output: Label,
}

/// The immutable part of an automaton: states, arcs, labels and symbols.
///
/// Indexes, and the order in which sums visit the arcs, are worked out once, on first use.
/// Methods that take an id panic, as indexing does, if it is from another automaton and too large.
#[derive(Clone, Debug, Default)]
pub struct Topology {
    pub(super) num_states: usize,
    pub(super) sources: Vec<u32>,
    pub(super) targets: Vec<u32>,
    pub(super) inputs: Vec<Label>,
    /// Absent in an acceptor.
    pub(super) outputs: Option<Vec<Label>>,
    pub(super) initial: Vec<StateId>,
    pub(super) finals: Vec<StateId>,
    pub(super) input_symbols: Option<Arc<Symbols>>,
    pub(super) output_symbols: Option<Arc<Symbols>>,
    pub(super) failure_arc: Option<ArcId>,
    pub(super) label_index: LabelIndex,
    pub(super) successors: OnceLock<Successors>,
    outgoing: OnceLock<Rows>,
    incoming: OnceLock<Rows>,
    schedule: OnceLock<Schedule>,
}

impl PartialEq for Topology {
    fn eq(&self, other: &Self) -> bool {
        self.num_states == other.num_states
            && (&self.sources, &self.targets) == (&other.sources, &other.targets)
            && (&self.inputs, &self.outputs) == (&other.inputs, &other.outputs)
            && (&self.initial, &self.finals) == (&other.initial, &other.finals)
            && self.input_symbols == other.input_symbols
            && self.output_symbols == other.output_symbols
    }
}

impl Topology {
    /// The number of states.
    #[inline]
    pub fn num_states(&self) -> usize {
        self.num_states
    }

    /// The number of arcs.
    #[inline]
    pub fn num_arcs(&self) -> usize {
        self.sources.len()
    }

    /// Every state, in order.
    pub fn states(
        &self,
    ) -> impl DoubleEndedIterator<Item = StateId> + ExactSizeIterator + Clone + use<> {
        (0..self.num_states as u32).map(StateId)
    }

    /// Every arc, in order.
    pub fn arcs(&self) -> impl DoubleEndedIterator<Item = Transition> + ExactSizeIterator + Clone {
        (0..self.num_arcs() as u32).map(|id| self.arc(ArcId(id)))
    }

    /// One arc.
    #[inline]
    pub fn arc(&self, id: ArcId) -> Transition {
        Transition {
            id,
            source: StateId(self.sources[id.index()]),
            target: StateId(self.targets[id.index()]),
            input: self.inputs[id.index()],
            output: self.output_labels()[id.index()],
        }
    }

    /// The number of the state that each arc leaves.
    #[inline]
    pub fn sources(&self) -> &[u32] {
        &self.sources
    }

    /// The number of the state that each arc enters.
    #[inline]
    pub fn targets(&self) -> &[u32] {
        &self.targets
    }

    /// What each arc reads.
    #[inline]
    pub fn input_labels(&self) -> &[Label] {
        &self.inputs
    }

    /// What each arc writes.
    #[inline]
    pub fn output_labels(&self) -> &[Label] {
        self.outputs.as_deref().unwrap_or(&self.inputs)
    }

    /// Whether every arc writes the label that it reads. Symbol tables play no part in this.
    pub fn is_acceptor(&self) -> bool {
        self.outputs.is_none()
    }

    /// The states that have an initial weight, in increasing order.
    #[inline]
    pub fn initial_states(&self) -> &[StateId] {
        &self.initial
    }

    /// The states that have a final weight, in increasing order.
    #[inline]
    pub fn final_states(&self) -> &[StateId] {
        &self.finals
    }

    /// The names of the input labels.
    pub fn input_symbols(&self) -> Option<&Arc<Symbols>> {
        self.input_symbols.as_ref()
    }

    /// The names of the output labels.
    pub fn output_symbols(&self) -> Option<&Arc<Symbols>> {
        self.output_symbols.as_ref()
    }

    /// The first arc with [`FAILURE`](crate::FAILURE) on either side.
    #[inline]
    pub fn failure_arc(&self) -> Option<ArcId> {
        self.failure_arc
    }

    /// Fails if there is a failure arc, for routines that would take it for an ordinary one.
    #[doc(hidden)]
    pub fn refuse_failure_arcs(&self) -> Result<(), Error> {
        self.failure_arc.map_or(Ok(()), |arc| Err(Error::FailureArc(arc)))
    }

    /// The arcs that leave `state`. The first call indexes all states, in O(states + arcs) time.
    #[inline]
    pub fn arcs_from(&self, state: StateId) -> ArcIds<'_> {
        ArcIds(self.outgoing.get_or_init(|| self.rows(&self.sources)).row(state.index()))
    }

    /// The arcs that enter `state`. The first call indexes all states, in O(states + arcs) time.
    #[inline]
    pub fn arcs_into(&self, state: StateId) -> ArcIds<'_> {
        ArcIds(self.incoming.get_or_init(|| self.rows(&self.targets)).row(state.index()))
    }

    fn rows(&self, ends: &[u32]) -> Rows {
        Rows::group(self.num_states, ends.iter().map(|&state| state as usize))
    }

    /// Works out now the order in which sums visit the arcs, so that the first sum need not.
    ///
    /// This is one scan if arcs are sorted by source and lead to higher states; otherwise it takes
    /// O(states + arcs) time and 12 bytes an arc.
    pub fn prepare(&self) {
        self.schedule();
    }

    #[doc(hidden)]
    #[inline]
    pub fn schedule(&self) -> &Schedule {
        self.schedule.get_or_init(|| Schedule::new(self))
    }

    /// Weights, tangents or gradients for this topology, all equal to `value`.
    pub fn filled<W: Clone>(&self, value: W) -> Weights<W> {
        Weights {
            arcs: vec![value.clone(); self.num_arcs()],
            initial: vec![value.clone(); self.initial.len()],
            finals: vec![value; self.finals.len()],
        }
    }

    /// This topology with borrowed weights, such as a tensor's memory. Nothing is copied.
    ///
    /// # Errors
    /// If a slice has the wrong length.
    pub fn view_slices<'a, W>(
        &'a self,
        arcs: &'a [W],
        initial: &'a [W],
        finals: &'a [W],
    ) -> Result<AutomatonRef<'a, W>, Error> {
        Error::check_shape("arc weights", self.num_arcs(), arcs.len())?;
        Error::check_shape("initial weights", self.initial.len(), initial.len())?;
        Error::check_shape("final weights", self.finals.len(), finals.len())?;
        Ok(AutomatonRef { topology: self, arcs, initial, finals, checked: None })
    }

    /// This topology with borrowed `weights`. Nothing is copied.
    ///
    /// # Errors
    /// If they have the wrong shape.
    pub fn view<'a, W>(&'a self, weights: &'a Weights<W>) -> Result<AutomatonRef<'a, W>, Error> {
        self.view_slices(&weights.arcs, &weights.initial, &weights.finals)
    }
}
