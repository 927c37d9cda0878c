//! The classes of equivalent states, and the automaton that has one state of each.

use rustc_hash::FxHashMap;

use super::outputs::{Outputs, budget};
use super::partition::{Incoming, refine};
use super::potentials::Potentials;
use crate::merge::machine::{Machine, NONE};
use crate::merge::near::{Key, Near};
use crate::merge::strings::Text;
use crate::merge::tape::Tape;
use crate::provenance::Draft;
use crate::provenance::recipe::{ONE, Product, Slot};

pub(super) struct Quotient<'a> {
    machine: &'a Machine,
    potentials: &'a Potentials,
    outputs: Outputs,
    /// The class of each state.
    classes: Vec<u32>,
    /// The state that stands for each class.
    leaders: Vec<u32>,
}

impl<'a> Quotient<'a> {
    pub(super) fn new(
        machine: &'a Machine,
        incoming: &Incoming,
        potentials: &'a Potentials,
        outputs: Outputs,
        tape: &mut Tape,
    ) -> Self {
        let (classes, leaders) = Default::default();
        let mut quotient = Self { machine, potentials, outputs, classes, leaders };
        let count = quotient.classify(tape);
        quotient.leaders = vec![NONE; refine(incoming, &mut quotient.classes, count)];
        // The best potential leads, so that no correction is above one, as Łukasiewicz needs.
        let score = |state| tape.position(potentials.of(state));
        for (state, &class) in (0..).zip(&quotient.classes) {
            let leader = &mut quotient.leaders[class as usize];
            if *leader == NONE || tape.has_scores() && score(state) > score(*leader) {
                *leader = state;
            }
        }
        let mut pairs = machine.states().map(|state| (state, quotient.leader(state)));
        let differ = |(a, b)| a != b && !quotient.marks(tape, a).eq(quotient.marks(tape, b));
        let by_chance = pairs.any(differ);
        tape.note_coincidence(by_chance);
        quotient
    }

    pub(super) fn classes(&self) -> usize {
        self.leaders.len()
    }

    #[inline]
    fn leader(&self, state: u32) -> u32 {
        self.leaders[self.classes[state as usize] as usize]
    }

    /// The weight of each edge of `state` times its target's potential, and then any final weight.
    #[inline]
    fn ways(&self, state: u32) -> impl Iterator<Item = Product> {
        let edges = self.machine.edges(state).iter();
        let stop = self.machine.final_slot(state).map(|slot| [slot, ONE]);
        edges.map(|edge| [edge.slot, self.potentials.of(edge.target)]).chain(stop)
    }

    /// What each of those ways reads and writes.
    #[inline]
    fn labels(&self, state: u32) -> impl Iterator<Item = [u64; 2]> {
        let (edges, texts) =
            (self.machine.edges(state), &self.outputs.texts[self.machine.span(state)]);
        let stop = self.machine.final_slot(state).map(|_| [u64::MAX; 2]);
        edges.iter().zip(texts).map(|(edge, text)| [text.bits(), edge.read.into()]).chain(stop)
    }

    /// The mark of each of those ways, over the state's own potential.
    fn marks(&self, tape: &Tape, state: u32) -> impl Iterator<Item = u64> {
        let own = tape.mark(self.potentials.of(state));
        self.ways(state)
            .map(move |[a, b]| tape.mark(a).wrapping_add(tape.mark(b)).wrapping_sub(own))
    }

    /// Puts states in one class if their ways have the same labels and weights, wherever they lead.
    /// It returns the number of classes.
    fn classify(&mut self, tape: &mut Tape) -> usize {
        let (first_slot, mut near) = (tape.len(), Near::default());
        // The first state of each class, and where its weights start in one long list.
        let (mut firsts, mut weights) = (Vec::<(u32, usize)>::new(), Vec::<Slot>::new());
        let mut classes = Vec::with_capacity(self.machine.finals.len());
        for state in self.machine.states() {
            semiring::interrupt::checkpoint();
            let (slots, start, mut key) = (tape.len(), weights.len(), Key::default());
            let inverse = tape.inverse(self.potentials.of(state));
            for ([weight, ahead], labels) in self.ways(state).zip(self.labels(state)) {
                let whole = tape.mul(weight, ahead);
                weights.push(tape.mul(whole, inverse));
                key.add(tape, labels, weights[weights.len() - 1]);
            }
            let matches = |class: u32| {
                let (first, known) = firsts[class as usize];
                let mut pairs = weights[start..].iter().zip(&weights[known..]);
                self.labels(state).eq(self.labels(first))
                    && pairs.all(|(&a, &b)| tape.are_same(a, b))
            };
            let new = firsts.len() as u32;
            let known = near.find_or_add(tape, key, new, matches);
            classes.push(known.unwrap_or(new));
            if known.is_some() {
                tape.truncate(slots);
                weights.truncate(start);
            } else {
                firsts.push((state, start));
            }
        }
        tape.truncate(first_slot);
        self.classes = classes;
        firsts.len()
    }

    /// The result, in which an arc writes one label at most, and a state is a class and the labels
    /// that are still to be written. It is `None` if that makes it larger than the input.
    pub(super) fn build(mut self, tape: &mut Tape) -> Option<Draft> {
        let (machine, mut draft) = (self.machine, self.machine.blank());
        let Some(&(start, initial)) = machine.initial.first() else { return Some(draft) };
        let mut states = States::new(self.classes());
        let mut corrections = vec![NONE; machine.finals.len()];
        let weight = [initial, self.correction(start, &mut corrections, tape)];
        draft
            .initial
            .push((states.number(self.classes[start as usize], self.outputs.initial), weight));
        while let Some(&(class, owed)) = states.all.get(draft.states) {
            let (source, leader) = (draft.add_state(), self.leaders[class as usize]);
            for (at, edge) in machine.span(leader).zip(machine.edges(leader)) {
                let strings = &mut self.outputs.strings;
                let text = strings.concat(owed, self.outputs.texts[at]);
                let labels = machine.labels(edge.read, strings.first(text));
                let target =
                    states.number(self.classes[edge.target as usize], strings.skip(text, 1));
                let weight = [edge.slot, self.correction(edge.target, &mut corrections, tape)];
                draft.add_arc(source, target, labels, weight);
            }
            // Outputs are never later than they were in the input, so a final state owes none.
            draft.finals.extend(machine.final_slot(leader).map(|slot| (source, [slot, ONE])));
            if states.all.len() > machine.finals.len()
                || draft.sources.len() > machine.edges.len()
                || self.outputs.strings.size() > budget(machine) / 8
            {
                return None;
            }
        }
        Some(draft)
    }

    /// The potential of `state` over that of its leader.
    #[inline]
    fn correction(&self, state: u32, known: &mut [Slot], tape: &mut Tape) -> Slot {
        let leader = self.leader(state);
        if leader == state {
            return ONE;
        }
        if known[state as usize] == NONE {
            let inverse = tape.inverse(self.potentials.of(leader));
            known[state as usize] = tape.mul(self.potentials.of(state), inverse);
        }
        known[state as usize]
    }
}

/// The states of the result, in the order in which they are found.
struct States {
    all: Vec<(u32, Text)>,
    /// The state for each class when nothing is owed.
    plain: Vec<u32>,
    owing: FxHashMap<(u32, Text), u32>,
}

impl States {
    fn new(classes: usize) -> Self {
        Self { all: Vec::new(), plain: vec![NONE; classes], owing: FxHashMap::default() }
    }

    #[inline]
    fn number(&mut self, class: u32, owed: Text) -> u32 {
        let number = match owed {
            Text::EMPTY => &mut self.plain[class as usize],
            _ => self.owing.entry((class, owed)).or_insert(NONE),
        };
        if *number == NONE {
            *number = self.all.len() as u32;
            self.all.push((class, owed));
        }
        *number
    }
}
