//! Storage: a frozen topology, and weights that can be swapped.

mod arc_ids;
mod builder;
mod checked;
mod ids;
mod label_index;
mod stamp;
mod successors;
mod symbols;
mod topology;
mod view;
mod weights;

use std::fmt;
use std::ops::Deref;
use std::sync::Arc;

pub use arc_ids::ArcIds;
pub use builder::Builder;
#[cfg(feature = "io")]
pub(crate) use builder::last_for_each_state;
use checked::Checked;
pub use ids::{ArcId, EPSILON, FAILURE, Label, StateId};
pub use successors::{Successor, Successors};
pub use symbols::Symbols;
pub use topology::{Topology, Transition};
pub use view::AutomatonRef;
pub use weights::Weights;

use crate::Error;

/// A weighted acceptor or transducer: a shared [`Topology`], whose methods it has, and [`Weights`].
///
/// It may have any number of initial and final states, parallel arcs, cycles, and any numbering.
#[derive(Clone, PartialEq)]
pub struct Automaton<W> {
    topology: Arc<Topology>,
    weights: Weights<W>,
    checked: Checked,
}

impl<W: fmt::Debug> fmt::Debug for Automaton<W> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = formatter.debug_struct("Automaton");
        fields.field("topology", &self.topology).field("weights", &self.weights).finish()
    }
}

impl<W> Deref for Automaton<W> {
    type Target = Topology;

    #[inline]
    fn deref(&self) -> &Topology {
        &self.topology
    }
}

impl<W> Automaton<W> {
    /// Puts `weights` on a shared topology.
    ///
    /// # Errors
    /// If they have the wrong shape.
    pub fn new(topology: Arc<Topology>, weights: Weights<W>) -> Result<Self, Error> {
        topology.view(&weights)?;
        Ok(Self { topology, weights, checked: Checked::default() })
    }

    /// The states, arcs and labels.
    #[inline]
    pub fn topology(&self) -> &Arc<Topology> {
        &self.topology
    }

    /// The weights.
    #[inline]
    pub fn weights(&self) -> &Weights<W> {
        &self.weights
    }

    /// The weights, without the topology.
    pub fn into_weights(self) -> Weights<W> {
        self.weights
    }

    /// The weight of each arc, to change in place.
    pub fn arc_weights_mut(&mut self) -> &mut [W] {
        self.checked = Checked::default();
        &mut self.weights.arcs
    }

    /// Every weight, to change in place, in the order of [`Weights::iter`].
    pub fn weights_mut(&mut self) -> impl Iterator<Item = &mut W> {
        self.checked = Checked::default();
        self.weights.iter_mut()
    }

    /// An automaton with other weights that shares this topology.
    ///
    /// # Errors
    /// If they have the wrong shape.
    pub fn with_weights<V>(&self, weights: Weights<V>) -> Result<Automaton<V>, Error> {
        Automaton::new(self.topology.clone(), weights)
    }

    /// This automaton with other names for its labels. The topology is copied if it is shared.
    #[must_use]
    pub fn with_symbols(
        mut self,
        input: Option<Arc<Symbols>>,
        output: Option<Arc<Symbols>>,
    ) -> Self {
        let topology = Arc::make_mut(&mut self.topology);
        (topology.input_symbols, topology.output_symbols) = (input, output);
        topology.label_index = Default::default();
        self
    }
}

impl<W: Copy> Automaton<W> {
    /// An automaton that shares this topology, with `function` applied to every weight.
    pub fn map_weights<V>(&self, function: impl FnMut(W) -> V) -> Automaton<V> {
        let weights = self.weights.map(function);
        Automaton { topology: self.topology.clone(), weights, checked: Checked::default() }
    }

    /// The initial weight of `state`, if it has one.
    pub fn initial_weight(&self, state: StateId) -> Option<W> {
        self.initial_states().binary_search(&state).ok().map(|index| self.weights.initial[index])
    }

    /// The final weight of `state`, if it has one.
    pub fn final_weight(&self, state: StateId) -> Option<W> {
        self.final_states().binary_search(&state).ok().map(|index| self.weights.finals[index])
    }
}
