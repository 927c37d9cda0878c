//! An automaton that is being read.

use std::sync::Arc;

use rustc_hash::FxHashMap;
use semiring::memory;

use super::text::integer;
use crate::automaton::last_for_each_state;
use crate::io::values::{Lattice, Split, Values};
use crate::io::{Document, Error, FAILURE_NAME, Header, ReadOptions, Result};
use crate::{Builder, FAILURE, Label, Symbols, Topology, Weights};

/// State numbers from here up are stood in for by `LARGE`, `LARGE + 1` and so on.
const LARGE: u32 = 1 << 31;

pub(crate) struct Draft<W> {
    pub(crate) header: Header,
    /// The number of states, if the file numbers them without gaps.
    pub(crate) states: Option<usize>,
    pub(crate) sources: Vec<u32>,
    pub(crate) targets: Vec<u32>,
    pub(crate) inputs: Vec<Label>,
    /// Absent while every arc writes what it reads.
    pub(crate) outputs: Option<Vec<Label>>,
    pub(crate) weights: Vec<W>,
    pub(crate) initial: Vec<(u32, W)>,
    /// `None` says that the state exists and is not final.
    pub(crate) finals: Vec<(u32, Option<W>)>,
    pub(crate) symbols: [Option<Arc<Symbols>>; 2],
    pub(crate) notes: Vec<String>,
    large: FxHashMap<u64, u32>,
}

impl<W: Copy> Draft<W> {
    pub(crate) fn new(header: Header) -> Self {
        Self {
            header,
            states: None,
            sources: Vec::new(),
            targets: Vec::new(),
            inputs: Vec::new(),
            outputs: None,
            weights: Vec::new(),
            initial: Vec::new(),
            finals: Vec::new(),
            symbols: [None, None],
            notes: Vec::new(),
            large: FxHashMap::default(),
        }
    }

    /// Makes room if there is any to be had; otherwise the arrays grow as they fill.
    pub(crate) fn reserve(&mut self, arcs: usize) {
        for ids in [&mut self.sources, &mut self.targets, &mut self.inputs] {
            ids.try_reserve_exact(arcs).ok();
        }
        self.weights.try_reserve_exact(arcs).ok();
    }

    /// The state that a field of text names.
    #[inline]
    pub(crate) fn state(&mut self, field: &str) -> Result<u32> {
        let number = integer(field, "a state")?;
        if number < LARGE.into() {
            return Ok(number as u32);
        }
        let next = LARGE.saturating_add(self.large.len() as u32);
        Ok(*self.large.entry(number).or_insert(next))
    }

    #[inline(always)]
    pub(crate) fn add_arc(
        &mut self,
        source: u32,
        target: u32,
        [input, output]: [Label; 2],
        weight: W,
    ) {
        if input != output || self.outputs.is_some() {
            self.outputs.get_or_insert_with(|| self.inputs.clone()).push(output);
        }
        self.sources.push(source);
        self.targets.push(target);
        self.inputs.push(input);
        self.weights.push(weight);
    }

    /// Names numeric labels by the caller's tables, in place of any that the file has.
    pub(crate) fn adopt_symbols(&mut self, options: &ReadOptions) {
        let given = [&options.input_symbols, &options.output_symbols];
        for side in 0..2 {
            let shared = given[1 - side].as_ref().filter(|_| self.outputs.is_none());
            if let Some(table) = given[side].as_ref().or(shared) {
                self.symbols[side] = Some(table.clone());
            }
        }
    }

    /// Turns the label that the symbol tables call `<failure>` into [`FAILURE`].
    pub(crate) fn restore_failure_arcs(&mut self) {
        let names = self.symbols.each_ref().map(|table| table.as_ref()?.label(FAILURE_NAME));
        if names[0] != names[1] {
            self.outputs.get_or_insert_with(|| self.inputs.clone());
        }
        for (labels, name) in [Some(&mut self.inputs), self.outputs.as_mut()].into_iter().zip(names)
        {
            if let (Some(labels), Some(name)) = (labels, name) {
                labels
                    .iter_mut()
                    .filter(|label| **label == name)
                    .for_each(|label| *label = FAILURE);
            }
        }
    }

    fn mentions(&mut self) -> impl Iterator<Item = &mut u32> {
        let initial = self.initial.iter_mut().map(|(state, _)| state);
        let finals = self.finals.iter_mut().map(|(state, _)| state);
        self.sources.iter_mut().chain(&mut self.targets).chain(initial).chain(finals)
    }

    /// Numbers the states that are mentioned from 0, in the order of their numbers in the file.
    fn close_gaps(&mut self) -> usize {
        let Some(largest) = self.mentions().map(|state| *state).max() else { return 0 };
        let numbers: Vec<u64> = if largest < LARGE
            && largest as usize / 4 <= self.mentions().count()
        {
            let mut used = vec![false; largest as usize + 1];
            self.mentions().for_each(|state| used[*state as usize] = true);
            if used.iter().all(|&used| used) {
                return used.len();
            }
            let rank = |next: &mut u32, &used: &bool| {
                Some(std::mem::replace(next, *next + u32::from(used)))
            };
            let ranks: Vec<u32> = used.iter().scan(0, rank).collect();
            self.mentions().for_each(|state| *state = ranks[*state as usize]);
            (0..).zip(used).filter_map(|(number, used)| used.then_some(number)).collect()
        } else {
            let large: FxHashMap<u32, u64> =
                self.large.iter().map(|(&number, &code)| (code, number)).collect();
            let number = |code: u32| large.get(&code).copied().unwrap_or(code.into());
            let mut ranks: FxHashMap<u32, u32> = self.mentions().map(|state| (*state, 0)).collect();
            let mut codes: Vec<u32> = ranks.keys().copied().collect();
            codes.sort_unstable_by_key(|&code| number(code));
            ranks.extend(codes.iter().copied().zip(0..));
            self.mentions().for_each(|state| *state = ranks[state]);
            codes.into_iter().map(number).collect()
        };
        self.header.state_numbers.insert(numbers.into()).len()
    }

    /// Freezes the automaton, with all the builder's checks. `finish` stores its weights.
    fn freeze(
        mut self,
        finish: impl FnOnce(Header, Arc<Topology>, Weights<W>) -> Document,
    ) -> Result<Document> {
        // Closing gaps takes a table of the states, and the lists of ends are copied.
        let renumbered = if self.states.is_none() { self.weights.len() } else { 0 };
        memory::check(renumbered + self.finals.len(), 48)?;
        let states = self.states.unwrap_or_else(|| self.close_gaps());
        let units = vec![(); self.weights.len()];
        let mut builder = Builder::from_arrays(
            states,
            self.sources,
            self.targets,
            self.inputs,
            self.outputs,
            units,
        );
        let mut weights = Weights { arcs: self.weights, ..Weights::default() };
        for (state, weight) in last_for_each_state(self.initial) {
            builder.set_initial(state, ());
            weights.initial.push(weight);
        }
        for (state, weight) in last_for_each_state(self.finals) {
            if let Some(weight) = weight {
                builder.set_final(state, ());
                weights.finals.push(weight);
            }
        }
        let [input, output] = self.symbols;
        let shape = builder.build().map_err(Error::of_automaton)?.with_symbols(input, output);
        Ok(Document { notes: self.notes, ..finish(self.header, shape.topology().clone(), weights) })
    }

    pub(crate) fn finish(self, store: impl FnOnce(Weights<W>) -> Values) -> Result<Document> {
        self.freeze(|header, topology, weights| {
            Document::from_parts(header, topology, store(weights))
        })
    }
}

impl Draft<Split> {
    pub(crate) fn finish_lattice(self, lattice: Lattice) -> Result<Document> {
        self.freeze(|header, topology, splits| {
            let values = Values::Double(splits.map(Split::total));
            Document {
                lattice: Some(Lattice { splits, ..lattice }),
                ..Document::from_parts(header, topology, values)
            }
        })
    }
}
