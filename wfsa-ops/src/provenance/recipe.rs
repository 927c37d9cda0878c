//! The arithmetic behind an [`Origin`](crate::Origin). It is public only so that `wfsa-autodiff`
//! can run it backward.
//!
//! Values sit in numbered slots, in this order: the semiring's one, the weights of each input, each
//! stage of [`Sums`] and its inverses, and the partial results, each of which is one [`Step`].

use std::ops::Range;
use std::sync::Arc;

use semiring::Semiring;
use semiring::accumulate::{Value, Working};
use wfsa::{ArcId, AutomatonRef, StateId, Topology, Weights, distances_or_zero};

pub use super::excerpt::Excerpt;
pub use super::marks::Marks;
use crate::Error;

/// The place of a value.
pub type Slot = u32;

/// The slot of the semiring's one.
pub const ONE: Slot = 0;

/// The ⊗ of two slots, in order.
pub type Product = [Slot; 2];

/// How a partial result follows from earlier slots.
#[derive(Clone, Copy, Debug)]
pub enum Step {
    /// Their ⊗. If both are arcs of an input, the second is the one that the result stands for.
    Product(Product),
    /// Their ⊕.
    Sum([Slot; 2]),
    /// The inverse, which must exist.
    Inverse(Slot),
}

impl Step {
    /// Its value, unless it needs an inverse that there is not.
    #[inline(always)]
    pub(crate) fn evaluate<S: Semiring>(
        self,
        semiring: &S,
        values: &[S::Weight],
    ) -> Option<S::Weight> {
        match self {
            Self::Product(product) => Some(multiply(semiring, values, product)),
            Self::Sum([a, b]) => Some(semiring.add(values[a as usize], values[b as usize])),
            Self::Inverse(slot) => invert(semiring, values[slot as usize]),
        }
    }

    pub(super) fn operands_mut(&mut self) -> &mut [Slot] {
        match self {
            Self::Product(slots) | Self::Sum(slots) => slots,
            Self::Inverse(slot) => std::slice::from_mut(slot),
        }
    }
}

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
        let part = |slots: Range<Slot>| values[slots.start as usize..slots.end as usize].to_vec();
        let [arcs, initial, finals] = self.parts().map(part);
        Weights { arcs, initial, finals }
    }

    pub(super) fn all(self) -> Range<Slot> {
        self.arcs..self.end
    }

    /// Those of the arcs, the initial states and the final states.
    pub(super) fn parts(self) -> [Range<Slot>; 3] {
        [self.arcs..self.initial, self.initial..self.finals, self.finals..self.end]
    }

    pub(super) fn shape(self) -> [usize; 3] {
        self.parts().map(|part| part.len())
    }

    pub(super) fn map(self, renumber: impl Fn(Slot) -> Slot) -> Self {
        let bounds = [self.arcs, self.initial, self.finals, self.end];
        let [arcs, initial, finals, end] = bounds.map(renumber);
        Self { arcs, initial, finals, end }
    }
}

/// An automaton that went in.
#[derive(Clone, Debug)]
pub struct Input {
    /// Where its weights are.
    pub slots: Slots,
    /// Which of them have slots, unless all do.
    pub excerpt: Option<Box<Excerpt>>,
}

impl Input {
    /// The arc whose weight is in `slot`.
    pub(crate) fn arc_in(&self, slot: Slot) -> Option<ArcId> {
        let index = self.slots.parts()[0].contains(&slot).then(|| slot - self.slots.arcs)?;
        Some(ArcId(self.excerpt.as_ref().map_or(index, |it| it.places.arcs[index as usize])))
    }

    fn check<S: Semiring>(
        &self,
        semiring: &S,
        automaton: AutomatonRef<'_, S::Weight>,
    ) -> Result<(), wfsa::Error> {
        let [arcs, initial, finals] =
            self.excerpt.as_ref().map_or(self.slots.shape(), |it| it.shape);
        wfsa::Error::check_shape("arcs", arcs, automaton.num_arcs())?;
        wfsa::Error::check_shape("initial states", initial, automaton.initial_states().len())?;
        wfsa::Error::check_shape("final states", finals, automaton.final_states().len())?;
        match &self.excerpt {
            Some(excerpt) if excerpt.pick(automaton).all(|weight| semiring.contains(weight)) => {
                automaton.check_once(semiring)
            }
            _ => automaton.check(semiring),
        }
    }
}

/// The distance of each state of a graph whose weights are in earlier slots.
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
    /// How many slots it fills.
    pub(super) fn slots(&self) -> usize {
        self.graph.num_states() * (1 + usize::from(self.inverted))
    }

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
    pub inputs: Vec<Input>,
    /// Sums over paths, in stages.
    pub sums: Vec<Sums>,
    /// The steps that fill the last slots. Each may use those before it.
    pub partials: Vec<Step>,
    /// The weights of the result.
    pub outputs: Weights<Product>,
    /// Whether the steps make long chains, which run in the semiring's accumulator, as sums do.
    pub(crate) accumulates: bool,
    /// Whether it holds only for the weights that went in, since some were equal by coincidence.
    /// Its steps are then dropped.
    pub(crate) by_value: bool,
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
        self.inputs.push(Input { slots, excerpt: None });
        Ok(slots)
    }

    /// The first slot after the inputs.
    pub fn first_sum(&self) -> usize {
        self.inputs.last().map_or(ONE + 1, |input| input.slots.end) as usize
    }

    /// The first slot after the sums and their inverses.
    pub fn first_partial(&self) -> usize {
        self.first_sum() + self.sums.iter().map(Sums::slots).sum::<usize>()
    }

    /// The states and arcs of the graphs that are summed.
    pub(crate) fn size_of_sums(&self) -> usize {
        self.sums.iter().map(|sums| sums.graph.num_states() + sums.graph.num_arcs()).sum()
    }

    /// Checks that the recipe can be run again, and that `inputs` have its shapes, and weights of
    /// the semiring.
    pub fn check<S: Semiring>(
        &self,
        semiring: &S,
        inputs: &[AutomatonRef<'_, S::Weight>],
    ) -> Result<(), Error> {
        if self.by_value {
            return Err(Error::MergedByValue);
        }
        wfsa::Error::check_shape("automata", self.inputs.len(), inputs.len())?;
        // A value and a derivative for each slot and each weight of the result, in the accumulator.
        let values = self.first_partial() + self.partials.len() + self.outputs.arcs.len();
        semiring::memory::check(values, 4 * size_of::<S::Weight>().max(8))
            .map_err(wfsa::Error::from)?;
        for (index, (input, automaton)) in self.inputs.iter().zip(inputs).enumerate() {
            input.check(semiring, *automaton).map_err(|error| {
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
        for (Input { excerpt, .. }, &input) in self.inputs.iter().zip(inputs) {
            if let Some(excerpt) = excerpt {
                values.extend(excerpt.pick(input).map(&convert));
                continue;
            }
            for weights in [input.arc_weights(), input.initial_weights(), input.final_weights()] {
                values.extend(weights.iter().map(|&weight| convert(weight)));
            }
        }
        values
    }

    /// Adds the partial results to the slots.
    pub fn append_partials<S: Semiring>(
        &self,
        semiring: &S,
        values: &mut Vec<S::Weight>,
    ) -> Result<(), Error> {
        for block in self.partials.chunks(1 << 16) {
            semiring::interrupt::checkpoint();
            for step in block {
                let Some(value) = step.evaluate(semiring, values) else {
                    return Err(Error::ZeroDivisor);
                };
                values.push(value);
            }
        }
        Ok(())
    }

    /// The value of every slot, in the semiring's accumulator.
    pub(crate) fn evaluate<S: Semiring>(
        &self,
        working: &Working<S>,
        inputs: &[AutomatonRef<'_, S::Weight>],
    ) -> Result<Vec<Value<S>>, Error> {
        let mut values = self.load(working.one(), inputs, |weight| working.lift(weight));
        for sums in &self.sums {
            let weights = sums.weights.map(|slot| values[slot as usize]);
            let distances =
                distances_or_zero(&**working, sums.graph.view(&weights)?, sums.backward);
            sums.append(&**working, &distances.map_err(|error| sums.blame(error))?, &mut values)?;
        }
        self.append_partials(&**working, &mut values)?;
        Ok(values)
    }
}

/// The inverse of a weight. One has an inverse even in a semiring that cannot divide.
#[inline]
pub(crate) fn invert<S: Semiring>(semiring: &S, weight: S::Weight) -> Option<S::Weight> {
    semiring.inverse(weight).or_else(|| (weight == semiring.one()).then_some(weight))
}

/// The value of a product. A lone factor is copied, so that it is not rounded.
#[inline(always)]
pub fn multiply<S: Semiring>(semiring: &S, values: &[S::Weight], product: Product) -> S::Weight {
    match product {
        [ONE, only] | [only, ONE] => values[only as usize],
        [left, right] => semiring.mul(values[left as usize], values[right as usize]),
    }
}
