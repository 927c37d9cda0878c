//! The arithmetic behind an [`Origin`](crate::Origin). It is public only so that `wfsa-autodiff`
//! can run it backward.
//!
//! Values sit in numbered slots, in this order: the semiring's one, the weights of each input, any
//! [`Sums`] and their inverses, and any partial products.

use std::sync::Arc;

use semiring::Semiring;
use wfsa::{ArcId, AutomatonRef, StateId, Topology, Weights};

use crate::Error;

/// The place of a value.
pub type Slot = u32;

/// The slot of the semiring's one.
pub const ONE: Slot = 0;

/// The ⊗ of two slots, in order.
pub type Product = [Slot; 2];

/// Where one input's weights are.
#[derive(Clone, Copy, Debug)]
pub struct Slots {
    pub(crate) arcs: Slot,
    initial: Slot,
    finals: Slot,
    end: Slot,
}

impl Slots {
    #[inline]
    pub(crate) fn arc(self, arc: ArcId) -> Slot {
        self.arcs + arc.0
    }

    /// The arc whose weight is in `slot`.
    pub(crate) fn arc_in(self, slot: Slot) -> Option<ArcId> {
        (self.arcs..self.initial).contains(&slot).then(|| ArcId(slot - self.arcs))
    }

    /// Each initial state's number, with its slot.
    pub(crate) fn initial(self, topology: &Topology) -> impl Iterator<Item = (u32, Slot)> {
        topology.initial_states().iter().map(|state| state.0).zip(self.initial..)
    }

    /// Each final state's number, with its slot.
    pub(crate) fn finals(self, topology: &Topology) -> impl Iterator<Item = (u32, Slot)> {
        topology.final_states().iter().map(|state| state.0).zip(self.finals..)
    }

    pub(crate) fn initial_of(self, topology: &Topology, state: StateId) -> Option<Slot> {
        Some(self.initial + topology.initial_states().binary_search(&state).ok()? as Slot)
    }

    pub(crate) fn final_of(self, topology: &Topology, state: StateId) -> Option<Slot> {
        Some(self.finals + topology.final_states().binary_search(&state).ok()? as Slot)
    }

    /// This input's part of `values`.
    pub fn read<V: Copy>(self, values: &[V]) -> Weights<V> {
        let part = |start: Slot, end: Slot| values[start as usize..end as usize].to_vec();
        Weights {
            arcs: part(self.arcs, self.initial),
            initial: part(self.initial, self.finals),
            finals: part(self.finals, self.end),
        }
    }

    fn check(self, topology: &Topology) -> Result<(), wfsa::Error> {
        let check =
            |what, slots: Slot, found| wfsa::Error::check_shape(what, slots as usize, found);
        check("arcs", self.initial - self.arcs, topology.num_arcs())?;
        check("initial states", self.finals - self.initial, topology.initial_states().len())?;
        check("final states", self.end - self.finals, topology.final_states().len())
    }
}

/// The distance of each state of a graph whose weights are those of the input.
#[derive(Clone, Debug)]
pub struct Sums {
    /// The graph.
    pub graph: Arc<Topology>,
    /// The slot of each of its weights.
    pub weights: Weights<Slot>,
    /// Whether distances are to the final states, and not from the initial ones.
    pub backward: bool,
    /// Whether the inverses follow the sums. A sum that has none is replaced by one.
    pub inverted: bool,
    /// A state whose sum must have an inverse.
    pub(crate) divisor: Option<usize>,
    /// The state of the input that each state stands for.
    pub(crate) names: Vec<u32>,
}

impl Sums {
    /// An error in the graph, in terms of the input.
    pub fn blame(&self, mut error: wfsa::Error) -> Error {
        if let wfsa::Error::Cycle { state, .. } = &mut error {
            *state = StateId(self.names[state.index()]);
        }
        error.into()
    }

    /// Adds the graph's `distances` to the slots, and their inverses if need be.
    pub fn append<S: Semiring>(
        &self,
        semiring: &S,
        distances: &[S::Weight],
        values: &mut Vec<S::Weight>,
    ) -> Result<(), Error> {
        let first = values.len();
        values.extend(distances);
        if !self.inverted {
            return Ok(());
        }
        semiring.inverse(semiring.one()).ok_or(Error::NoDivision)?;
        if let Some(state) = self.divisor {
            semiring.inverse(distances[state]).ok_or(wfsa::Error::NoPath)?;
        }
        for (state, &distance) in distances.iter().enumerate() {
            let inverse = semiring.inverse(distance).unwrap_or_else(|| {
                values[first + state] = semiring.one();
                semiring.one()
            });
            values.push(inverse);
        }
        Ok(())
    }
}

/// How to compute the weights of a result from those of the inputs.
#[derive(Clone, Debug, Default)]
pub struct Recipe {
    /// The slots of each input.
    pub inputs: Vec<Slots>,
    /// Sums over paths. A recipe that has them runs in the semiring's accumulator.
    pub sums: Option<Sums>,
    /// Products that fill the last slots. Each may use those before it. Where one has two arcs
    /// of an input, the second is the one that the result stands for.
    pub partials: Vec<Product>,
    /// The weights of the result.
    pub outputs: Weights<Product>,
}

impl Recipe {
    pub(crate) fn add_input(&mut self, topology: &Topology) -> Result<Slots, Error> {
        let after = |start: Slot, count: usize| {
            Slot::try_from(start as usize + count).map_err(|_| wfsa::Error::TooLarge)
        };
        let arcs = self.first_sum() as Slot;
        let initial = after(arcs, topology.num_arcs())?;
        let finals = after(initial, topology.initial_states().len())?;
        let end = after(finals, topology.final_states().len())?;
        let slots = Slots { arcs, initial, finals, end };
        self.inputs.push(slots);
        Ok(slots)
    }

    /// The first slot after the inputs.
    pub fn first_sum(&self) -> usize {
        self.inputs.last().map_or(ONE + 1, |slots| slots.end) as usize
    }

    /// The first slot after the sums and their inverses.
    pub fn first_partial(&self) -> usize {
        let slots = |sums: &Sums| sums.graph.num_states() * (1 + usize::from(sums.inverted));
        self.first_sum() + self.sums.as_ref().map_or(0, slots)
    }

    /// Checks that `inputs` have the recipe's shapes, and weights of the semiring.
    pub fn check<S: Semiring>(
        &self,
        semiring: &S,
        inputs: &[AutomatonRef<'_, S::Weight>],
    ) -> Result<(), Error> {
        wfsa::Error::check_shape("automata", self.inputs.len(), inputs.len())?;
        for (index, (slots, input)) in self.inputs.iter().zip(inputs).enumerate() {
            slots.check(input).and_then(|()| input.check(semiring)).map_err(|error| {
                if inputs.len() > 1 { Error::from(error).in_operand(index) } else { error.into() }
            })?;
        }
        Ok(())
    }

    /// The slots up to the end of the inputs.
    pub fn load<W: Copy, V>(
        &self,
        one: V,
        inputs: &[AutomatonRef<'_, W>],
        convert: impl Fn(W) -> V,
    ) -> Vec<V> {
        let mut values = Vec::with_capacity(self.first_partial() + self.partials.len());
        values.push(one);
        for input in inputs {
            for weights in [input.arc_weights(), input.initial_weights(), input.final_weights()] {
                values.extend(weights.iter().map(|&weight| convert(weight)));
            }
        }
        values
    }

    /// Adds the partial products to the slots.
    pub fn append_partials<S: Semiring>(&self, semiring: &S, values: &mut Vec<S::Weight>) {
        for &product in &self.partials {
            values.push(multiply(semiring, values, product));
        }
    }
}

/// The value of a product. A lone factor is copied, so that it is not rounded.
#[inline(always)]
pub fn multiply<S: Semiring>(semiring: &S, values: &[S::Weight], product: Product) -> S::Weight {
    match product {
        [ONE, only] | [only, ONE] => values[only as usize],
        [left, right] => semiring.mul(values[left as usize], values[right as usize]),
    }
}
