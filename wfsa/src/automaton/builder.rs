use std::fmt::Debug;
use std::sync::Arc;

use semiring::memory::{self, OutOfMemory};
use semiring::simd::vectorized;

use crate::{
    ArcId, Automaton, AutomatonRef, Error, FAILURE, Label, Place, StateId, Symbols, Topology,
    Weights,
};

/// Collects states and arcs in any order, and freezes them into an [`Automaton`].
///
/// Mistakes, and a lack of memory for the arcs, are reported by [`build`](Self::build), so that adding needs no error handling.
#[derive(Clone, Debug)]
pub struct Builder<W> {
    topology: Topology,
    arc_weights: Vec<W>,
    initial: Vec<(StateId, W)>,
    finals: Vec<(StateId, W)>,
    refusal: Option<Error>,
}

impl<W> Default for Builder<W> {
    fn default() -> Self {
        let (topology, arc_weights, initial, finals) = Default::default();
        Self { topology, arc_weights, initial, finals, refusal: None }
    }
}

impl<W> Builder<W> {
    /// Two states, two labels and a weight.
    const ARC_BYTES: usize = 16 + size_of::<W>();

    /// A builder with no states.
    pub fn new() -> Self {
        Self::default()
    }

    /// A builder with `states` states, and room for `arcs` arcs.
    pub fn with_size(states: usize, arcs: usize) -> Self {
        if let Err(lack) = memory::check(arcs, Self::ARC_BYTES) {
            let mut builder = Self { refusal: Some(lack.into()), ..Self::new() };
            builder.ensure_states(states);
            return builder;
        }
        let ids = || Vec::with_capacity(arcs);
        Self::from_arrays(states, ids(), ids(), ids(), None, Vec::with_capacity(arcs))
    }

    /// A builder with `states` states, and one arc for each entry of the arrays, which are not
    /// copied. Without `outputs` it is an acceptor.
    pub fn from_arrays(
        states: usize,
        sources: Vec<u32>,
        targets: Vec<u32>,
        inputs: Vec<Label>,
        outputs: Option<Vec<Label>>,
        weights: Vec<W>,
    ) -> Self {
        let mut builder = Self { arc_weights: weights, ..Self::new() };
        let topology = &mut builder.topology;
        (topology.num_states, topology.sources, topology.targets) = (states, sources, targets);
        (topology.inputs, topology.outputs) = (inputs, outputs);
        builder
    }

    /// The number of states so far.
    #[inline]
    pub fn num_states(&self) -> usize {
        self.topology.num_states
    }

    /// The number of arcs so far.
    #[inline]
    pub fn num_arcs(&self) -> usize {
        self.topology.num_arcs()
    }

    /// Adds a state.
    #[inline]
    pub fn add_state(&mut self) -> StateId {
        let state = StateId(self.topology.num_states as u32);
        self.topology.num_states = self.topology.num_states.saturating_add(1);
        state
    }

    /// Adds as many states as the pattern has: `let [p, q] = builder.add_states()`.
    pub fn add_states<const N: usize>(&mut self) -> [StateId; N] {
        std::array::from_fn(|_| self.add_state())
    }

    /// Adds states until there are at least `states`.
    #[inline]
    pub fn ensure_states(&mut self, states: usize) {
        self.topology.num_states = self.topology.num_states.max(states);
    }

    /// Adds an arc that reads and writes `label`.
    #[inline]
    pub fn add_arc(
        &mut self,
        source: impl Into<StateId>,
        target: impl Into<StateId>,
        label: Label,
        weight: W,
    ) -> ArcId {
        self.add_transducer_arc(source, target, label, label, weight)
    }

    /// Adds an arc that reads `input` and writes `output`.
    #[inline]
    pub fn add_transducer_arc(
        &mut self,
        source: impl Into<StateId>,
        target: impl Into<StateId>,
        input: Label,
        output: Label,
        weight: W,
    ) -> ArcId {
        let id = ArcId(self.num_arcs() as u32);
        if self.num_arcs() == self.topology.sources.capacity() && !self.may_grow() {
            return id;
        }
        let topology = &mut self.topology;
        if input != output || topology.outputs.is_some() {
            topology.outputs.get_or_insert_with(|| topology.inputs.clone()).push(output);
        }
        topology.sources.push(source.into().0);
        topology.targets.push(target.into().0);
        topology.inputs.push(input);
        self.arc_weights.push(weight);
        id
    }

    /// Whether the arrays can double. If not, no more arcs are kept.
    #[cold]
    fn may_grow(&mut self) -> bool {
        if self.refusal.is_none() {
            self.refusal =
                memory::check(self.num_arcs(), 2 * Self::ARC_BYTES).err().map(Into::into);
        }
        self.refusal.is_none()
    }

    /// Lets paths start at `state`. A later weight for the same state replaces this one.
    pub fn set_initial(&mut self, state: impl Into<StateId>, weight: W) {
        self.initial.push((state.into(), weight));
    }

    /// Lets paths end at `state`. A later weight for the same state replaces this one.
    pub fn set_final(&mut self, state: impl Into<StateId>, weight: W) {
        self.finals.push((state.into(), weight));
    }

    /// Names the labels on both sides.
    pub fn set_symbols(&mut self, symbols: impl Into<Arc<Symbols>>) {
        let symbols = symbols.into();
        self.set_input_symbols(symbols.clone());
        self.set_output_symbols(symbols);
    }

    /// Names the input labels.
    pub fn set_input_symbols(&mut self, symbols: impl Into<Arc<Symbols>>) {
        self.topology.input_symbols = Some(symbols.into());
    }

    /// Names the output labels.
    pub fn set_output_symbols(&mut self, symbols: impl Into<Arc<Symbols>>) {
        self.topology.output_symbols = Some(symbols.into());
    }

    /// Makes [`build`](Self::build) fail, for a function that returns a builder and no error.
    #[doc(hidden)]
    pub fn refuse(&mut self, reason: String) {
        self.refusal.get_or_insert(Error::Argument(reason));
    }

    /// Whether [`build`](Self::build) is sure to fail, so that adding more is a waste of time.
    #[doc(hidden)]
    pub fn has_refused(&self) -> bool {
        self.refusal.is_some()
    }
}

impl<W: Copy + Debug + PartialEq> Builder<W> {
    /// Freezes the automaton, in O(arcs) time and without copying the arcs.
    ///
    /// # Errors
    /// If a state was never added, a weight is NaN, arrays differ in length, or ids or memory run out; or if
    /// the function that made this builder was given a bad argument.
    pub fn build(self) -> Result<Automaton<W>, Error> {
        if let Some(error) = self.refusal {
            return Err(error);
        }
        let mut topology = self.topology;
        let (initial, finals);
        (topology.initial, initial) = last_for_each_state(self.initial).into_iter().unzip();
        (topology.finals, finals) = last_for_each_state(self.finals).into_iter().unzip();
        finish(&mut topology)?;
        let weights = Weights { arcs: self.arc_weights, initial, finals };
        let automaton = Automaton::new(Arc::new(topology), weights)?;
        #[allow(clippy::eq_op, reason = "only NaN differs from itself")]
        AutomatonRef::from(&automaton).check_with(|weight| weight == weight, "a number")?;
        Ok(automaton)
    }
}

/// The states in increasing order, each with the last weight that it was given.
pub(crate) fn last_for_each_state<Id: Copy + Ord, W: Copy>(
    mut weights: Vec<(Id, W)>,
) -> Vec<(Id, W)> {
    weights.sort_by_key(|&(state, _)| state);
    weights.chunk_by(|a, b| a.0 == b.0).map(|repeats| repeats[repeats.len() - 1]).collect()
}

/// The index of the first value that is at least `limit`. The usual answer takes a vector scan.
fn first_reaching(values: &[u32], limit: u32) -> Option<usize> {
    let largest = vectorized(
        #[inline(always)]
        |_| values.iter().copied().fold(0, u32::max),
    );
    (largest >= limit).then(|| values.iter().position(|&value| value >= limit))?
}

impl Topology {
    /// Checks that there is memory for work that takes so many bytes for each weight and state.
    #[doc(hidden)]
    #[inline]
    pub fn check_room(&self, weight_bytes: usize, state_bytes: usize) -> Result<(), Error> {
        let weights = self.num_arcs() + self.initial.len() + self.finals.len();
        let states = self.num_states().saturating_mul(state_bytes);
        Ok(memory::check(weights.saturating_mul(weight_bytes).saturating_add(states), 1)?)
    }
}

/// States that no arc names cost nothing to state, but every algorithm allocates for them.
fn check_gaps(states: usize, arcs: usize) -> Result<(), Error> {
    const STATE_BYTES: usize = 128;
    memory::check(states.saturating_sub(2 * arcs), STATE_BYTES)
        .map_err(|OutOfMemory { bytes }| Error::OutOfMemory { bytes, states: Some(states) })
}

fn finish(topology: &mut Topology) -> Result<(), Error> {
    let (states, arcs) = (topology.num_states, topology.num_arcs());
    if states.max(arcs) >= u32::MAX as usize {
        return Err(Error::TooLarge);
    }
    check_gaps(states, arcs)?;
    Error::check_shape("targets", arcs, topology.targets.len())?;
    Error::check_shape("input labels", arcs, topology.inputs.len())?;
    Error::check_shape("output labels", arcs, topology.output_labels().len())?;
    let unknown = |place, state| Err(Error::UnknownState { place, state, states });
    for ends in [&topology.sources, &topology.targets] {
        if let Some(arc) = first_reaching(ends, states as u32) {
            return unknown(Place::Arc(ArcId(arc as u32)), StateId(ends[arc]));
        }
    }
    if let Some(&state) = topology.initial.last().filter(|state| state.index() >= states) {
        return unknown(Place::Initial(state), state);
    }
    if let Some(&state) = topology.finals.last().filter(|state| state.index() >= states) {
        return unknown(Place::Final(state), state);
    }
    topology.outputs.take_if(|outputs| *outputs == topology.inputs);
    let sides = std::iter::once(&topology.inputs).chain(&topology.outputs);
    let failure_arc = sides.filter_map(|labels| first_reaching(labels, FAILURE)).min();
    topology.failure_arc = failure_arc.map(|arc| ArcId(arc as u32));
    Ok(())
}
