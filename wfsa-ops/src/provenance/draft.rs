use std::sync::Arc;

use semiring::Semiring;
use wfsa::{Automaton, AutomatonRef, Builder, EPSILON, Label, Symbols, Topology};

use super::recipe::{ONE, Product, Recipe, Slot, Slots, Step, Sums};
use crate::{Derived, Error, Origin, Side};

/// A result in the making, with a product of slots in place of each weight.
#[derive(Default)]
pub(crate) struct Draft {
    pub(crate) states: usize,
    pub(crate) sources: Vec<u32>,
    pub(crate) targets: Vec<u32>,
    pub(crate) inputs: Vec<Label>,
    /// Absent while every arc writes what it reads.
    pub(crate) outputs: Option<Vec<Label>>,
    /// The weight of each arc.
    pub(crate) products: Vec<Product>,
    /// In any order, each state at most once.
    pub(crate) initial: Vec<(u32, Product)>,
    /// In any order, each state at most once.
    pub(crate) finals: Vec<(u32, Product)>,
    /// By [`Side`].
    pub(crate) symbols: [Option<Arc<Symbols>>; 2],
    pub(crate) recipe: Recipe,
}

impl Draft {
    /// A draft with no states, for an operation on `topology` alone, whose symbols it has.
    pub(crate) fn over(topology: &Topology) -> Result<(Self, Slots), Error> {
        let symbols = [topology.input_symbols().cloned(), topology.output_symbols().cloned()];
        let mut draft = Self { symbols, ..Self::default() };
        let slots = draft.recipe.add_input(topology)?;
        Ok((draft, slots))
    }

    /// A copy of `topology`.
    pub(crate) fn copy(topology: &Topology) -> Result<Self, Error> {
        // Enough for the copy, and for the lists by which an operation rearranges it.
        topology.check_room(64, 32)?;
        let (mut draft, slots) = Self::over(topology)?;
        (draft.initial, draft.finals) = draft.append(topology, slots);
        Ok(draft)
    }

    /// Adds the states and arcs of `topology`, and returns its initial and its final states.
    #[allow(clippy::type_complexity, reason = "two lists of the type of the fields")]
    pub(crate) fn append(
        &mut self,
        topology: &Topology,
        slots: Slots,
    ) -> (Vec<(u32, Product)>, Vec<(u32, Product)>) {
        // An overflow here is reported by the builder, which sees the true number of states.
        let first = self.states as u32;
        let moved = |state: u32| state.wrapping_add(first);
        self.states += topology.num_states();
        self.sources.extend(topology.sources().iter().map(|&state| moved(state)));
        self.targets.extend(topology.targets().iter().map(|&state| moved(state)));
        if self.outputs.is_some() || !topology.is_acceptor() {
            self.labels_mut(Side::Output).extend(topology.output_labels());
        }
        self.inputs.extend(topology.input_labels());
        let arcs = slots.arcs..slots.arcs + topology.num_arcs() as Slot;
        self.products.extend(arcs.map(|slot| [slot, ONE]));
        let end = |(state, slot)| (moved(state), [slot, ONE]);
        (slots.initial(topology).map(end).collect(), slots.finals(topology).map(end).collect())
    }

    /// The labels of one side, to change apart from the other's.
    pub(crate) fn labels_mut(&mut self, side: Side) -> &mut Vec<Label> {
        let outputs = self.outputs.get_or_insert_with(|| self.inputs.clone());
        if side == Side::Input { &mut self.inputs } else { outputs }
    }

    #[inline]
    pub(crate) fn add_state(&mut self) -> u32 {
        self.states += 1;
        (self.states - 1) as u32
    }

    #[inline(always)]
    pub(crate) fn add_arc(
        &mut self,
        source: u32,
        target: u32,
        labels: [Label; 2],
        weight: Product,
    ) {
        match &mut self.outputs {
            Some(outputs) => outputs.push(labels[1]),
            None if labels[0] != labels[1] => self.labels_mut(Side::Output).push(labels[1]),
            None => {}
        }
        self.sources.push(source);
        self.targets.push(target);
        self.inputs.push(labels[0]);
        self.products.push(weight);
    }

    /// Joins every one of `ends` to every one of `starts` by ε arcs, which take over their weights.
    pub(crate) fn link(&mut self, ends: &[(u32, Product)], starts: &[(u32, Product)]) {
        if ends.len() > 1 && starts.len() > 1 {
            // A state in between keeps the number of arcs linear.
            let hub = [(self.add_state(), [ONE; 2])];
            self.link(ends, &hub);
            return self.link(&hub, starts);
        }
        for &(source, [left, _]) in ends {
            for &(target, [right, _]) in starts {
                self.add_arc(source, target, [EPSILON; 2], [left, right]);
            }
        }
    }

    /// A slot that holds `product`. Inputs and sums must all have been added.
    pub(crate) fn add_partial(&mut self, product: Product) -> Slot {
        if product[0] == ONE {
            return product[1];
        }
        self.recipe.partials.push(Step::Product(product));
        (self.recipe.first_partial() + self.recipe.partials.len() - 1) as Slot
    }

    /// The states, arcs and partial products so far.
    #[inline]
    pub(crate) fn size(&self) -> usize {
        self.states + self.sources.len() + self.recipe.partials.len()
    }

    /// This draft, whose weights are single slots, as a graph to sum over from its initial states.
    pub(crate) fn into_sums(self, names: Vec<u32>) -> Result<Sums, Error> {
        let (graph, recipe) = self.freeze()?;
        let weights = recipe.outputs.map(|[left, right]| if left == ONE { right } else { left });
        Ok(Sums { graph, weights, backward: false, inverted: false, divisor: None, names })
    }

    pub(crate) fn freeze(self) -> Result<(Arc<Topology>, Recipe), Error> {
        let Self { states, sources, targets, inputs, outputs, mut recipe, .. } = self;
        if Slot::try_from(recipe.first_partial() + recipe.partials.len()).is_err() {
            return Err(wfsa::Error::TooLarge.into());
        }
        let blanks = vec![(); sources.len()];
        let mut builder = Builder::from_arrays(states, sources, targets, inputs, outputs, blanks);
        let [mut initial, mut finals] = [self.initial, self.finals];
        initial.sort_unstable();
        finals.sort_unstable();
        initial.iter().for_each(|&(state, _)| builder.set_initial(state, ()));
        finals.iter().for_each(|&(state, _)| builder.set_final(state, ()));
        recipe.outputs.arcs = self.products;
        recipe.outputs.initial = initial.into_iter().map(|(_, weight)| weight).collect();
        recipe.outputs.finals = finals.into_iter().map(|(_, weight)| weight).collect();
        let [input_symbols, output_symbols] = self.symbols;
        let blank = builder.build()?.with_symbols(input_symbols, output_symbols);
        Ok((blank.topology().clone(), recipe))
    }

    /// The result, with its weights computed from those of `inputs`.
    pub(crate) fn weigh<S: Semiring>(
        self,
        semiring: &S,
        inputs: &[AutomatonRef<'_, S::Weight>],
    ) -> Result<Derived<S::Weight>, Error> {
        let (topology, recipe) = self.freeze()?;
        let origin = Origin(Arc::new(recipe));
        let automaton = Automaton::new(topology, origin.weights(semiring, inputs)?)?;
        Ok(Derived { automaton, origin })
    }

    /// The result of an operation that only moves weights, and so needs no semiring.
    pub(crate) fn carry<W: Copy>(
        self,
        inputs: &[AutomatonRef<'_, W>],
    ) -> Result<Derived<W>, Error> {
        let (topology, recipe) = self.freeze()?;
        // Any weight will do for the slot of one, which is never read.
        let parts = |input: &AutomatonRef<'_, W>| {
            [input.arc_weights(), input.initial_weights(), input.final_weights()]
                .into_iter()
                .find_map(|weights| weights.first().copied())
        };
        let filler = inputs.iter().find_map(parts);
        let values = filler.map_or(Vec::new(), |one| recipe.load(one, inputs, |weight| weight));
        let weights = recipe.outputs.map(|[slot, _]| values[slot as usize]);
        let automaton = Automaton::new(topology, weights)?;
        Ok(Derived { automaton, origin: Origin(Arc::new(recipe)) })
    }
}
