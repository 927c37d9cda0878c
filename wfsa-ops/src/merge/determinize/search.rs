//! The breadth-first search over subsets.

use wfsa::{EPSILON, Label};

use super::chains::Chains;
use super::closure::{AtState, Closure};
use super::diagnosis::{Patience, not_functional};
use super::subsets::{Element, Subsets};
use crate::merge::machine::{Edge, Machine, NONE, ranks};
use crate::merge::merging::Job;
use crate::merge::strings::{Strings, Text, common_prefix};
use crate::merge::tape::Tape;
use crate::provenance::Draft;
use crate::provenance::recipe::{ONE, Slot};
use crate::rewrite::without_epsilons;
use crate::{Error, Side};

/// A sum that is this many times smaller than one of its terms has cancelled.
const CANCELLED: f64 = 1024.0;

impl AtState for Element {
    #[inline]
    fn state(&self) -> u32 {
        self.state
    }
}

/// An arc's label, and the index of the element that it leads to, in a word that is quick to sort.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Move(u64);

impl Move {
    fn new(label: Label, index: usize) -> Self {
        Self(u64::from(label) << 32 | index as u64)
    }

    fn label(self) -> Label {
        (self.0 >> 32) as Label
    }

    fn index(self) -> usize {
        self.0 as u32 as usize
    }
}

struct Search<'a> {
    machine: &'a Machine,
    tape: Tape,
    strings: Strings,
    subsets: Subsets,
    chains: Chains,
    draft: Draft,
    /// Where each labelled arc takes an element of the subset being expanded.
    reached: Vec<Element>,
    /// The index of each state in the last list of elements that it was in.
    places: Vec<u32>,
    /// The most labels that one arc writes. One keeps the result free of ε arcs, and is enough
    /// unless ε arcs of the input write too.
    most_written: usize,
}

pub(super) fn run(job: &Job<'_>) -> Result<(Draft, Tape), Error> {
    let (machine, tape, mut closure) = open(job)?;
    let outruns = machine.edges.iter().any(|edge| edge.read == EPSILON && edge.written != EPSILON);
    let mut search = Search {
        machine: &machine,
        tape,
        strings: Strings::default(),
        subsets: Subsets::new(&machine),
        chains: Chains::default(),
        draft: machine.blank(),
        reached: Vec::new(),
        places: vec![NONE; machine.states().len()],
        most_written: if outruns { usize::MAX } else { 1 },
    };
    let start = |&(state, slot): &(u32, Slot)| Element { state, slot, text: Text::EMPTY };
    let mut elements: Vec<Element> = machine.initial.iter().map(start).collect();
    if !elements.is_empty() {
        let (state, weight) = search.enter(&mut elements, (NONE, EPSILON));
        search.draft.initial.push((state, [weight, ONE]));
    }
    let (mut patience, mut moves, mut subset) = (Patience::new(&machine, job.limit), Vec::new(), 0);
    while (subset as usize) < search.subsets.all.len() {
        elements.clear();
        elements.extend_from_slice(search.subsets.elements(subset));
        if let Some(closure) = &mut closure {
            search.close(subset, closure, &mut elements)?;
        }
        search.add_final(subset, &elements)?;
        search.list_moves(&elements, &mut moves);
        for moves in moves.chunk_by(|a, b| a.label() == b.label()) {
            search.add_arc(subset, moves, &mut elements)?;
        }
        patience.check(search.size(), &machine, &search.subsets, &search.tape)?;
        subset += 1;
    }
    Ok((search.draft, search.tape))
}

/// The input with no cycle of arcs that read ε, and a way to follow those arcs, if there are any.
fn open(job: &Job<'_>) -> Result<(Machine, Tape, Option<Closure>), Error> {
    let reads_nothing = |edge: &Edge| edge.read == EPSILON;
    let (machine, tape) = job.open(Side::Input)?;
    if !machine.edges.iter().any(reads_nothing) {
        return Ok((machine, tape, None));
    }
    if let Ok(order) = machine.order(reads_nothing) {
        return Ok((machine, tape, Some(Closure::new(ranks(&order)))));
    }
    drop((machine, tape));
    let (machine, tape) =
        job.open_draft(without_epsilons(job.topology, job.limit)?.0, Side::Input)?;
    match machine.order(reads_nothing) {
        Ok(order) => Ok((machine, tape, Some(Closure::new(ranks(&order))))),
        // What is left of the cycles writes something, any number of times.
        Err(state) => {
            let prefix = machine.route(machine.initial.iter().map(|it| it.0), |it| it == state);
            Err(not_functional(&machine, prefix, state))
        }
    }
}

impl Search<'_> {
    fn size(&self) -> usize {
        self.draft.size() + self.subsets.size() + self.tape.size() + self.strings.size()
    }

    #[inline(always)]
    fn follow(&mut self, from: Element, edge: &Edge) -> Element {
        let text = self.strings.concat(from.text, Text::of(edge.written));
        Element { state: edge.target, slot: self.tape.mul(from.slot, edge.slot), text }
    }

    fn close(
        &mut self,
        subset: u32,
        closure: &mut Closure,
        elements: &mut Vec<Element>,
    ) -> Result<(), Error> {
        closure.close(self.machine, elements, |(from, _), edge, known| {
            let to = self.follow(from, edge);
            match known {
                None => Ok(to),
                Some(known) if known.text == to.text => {
                    Ok(Element { slot: self.tape.add(known.slot, to.slot), ..to })
                }
                Some(_) => Err(not_functional(self.machine, self.subsets.string(subset), to.state)),
            }
        })
    }

    #[inline]
    fn add_final(&mut self, subset: u32, elements: &[Element]) -> Result<(), Error> {
        let mut sum: Option<(Slot, Text)> = None;
        for element in elements {
            let Some(last) = self.machine.final_slot(element.state) else { continue };
            let term = self.tape.mul(element.slot, last);
            sum = Some(match sum {
                None => (term, element.text),
                Some((sum, text)) if text == element.text => (self.tape.add(sum, term), text),
                Some(_) => {
                    let input = self.subsets.string(subset);
                    return Err(not_functional(self.machine, input, element.state));
                }
            });
        }
        if let Some((weight, text)) = sum {
            let (state, owed) =
                (self.subsets.all[subset as usize].state, self.strings.labels(&text));
            self.chains.add_final((&mut self.draft, self.machine), state, owed, [weight, ONE]);
        }
        Ok(())
    }

    /// Takes every labelled arc, and sorts the results by label.
    #[inline]
    fn list_moves(&mut self, elements: &[Element], moves: &mut Vec<Move>) {
        moves.clear();
        self.reached.clear();
        for &element in elements {
            for edge in self.machine.split(element.state).1 {
                let to = self.follow(element, edge);
                moves.push(Move::new(edge.read, self.reached.len()));
                self.reached.push(to);
            }
        }
        if elements.len() > 1 {
            moves.sort_unstable();
        }
    }

    /// Adds the arc for the `moves` that have one label.
    #[inline]
    fn add_arc(
        &mut self,
        subset: u32,
        moves: &[Move],
        elements: &mut Vec<Element>,
    ) -> Result<(), Error> {
        let label = moves[0].label();
        elements.clear();
        for to in moves.iter().map(|it| self.reached[it.index()]) {
            let place = &mut self.places[to.state as usize];
            match elements.get_mut(*place as usize).filter(|known| known.state == to.state) {
                None => {
                    *place = elements.len() as u32;
                    elements.push(to);
                }
                Some(known) if known.text == to.text => {
                    known.slot = self.tape.add(known.slot, to.slot)
                }
                Some(_) => {
                    let prefix = [self.subsets.string(subset), vec![label]].concat();
                    return Err(not_functional(self.machine, prefix, to.state));
                }
            }
        }
        elements.sort_unstable_by_key(|element| element.state);
        let text = elements[0].text;
        let mut certain = &self.strings.labels(&text)[..text.len().min(self.most_written)];
        for element in &elements[1..] {
            certain = &certain[..common_prefix(certain, self.strings.labels(&element.text))];
        }
        let count = certain.len();
        if count > 0 {
            elements.iter_mut().for_each(|it| it.text = self.strings.skip(it.text, count));
        }
        let (target, weight) = self.enter(elements, (subset, label));
        let ends = [self.subsets.all[subset as usize].state, target];
        let labels = (label, &self.strings.labels(&text)[..count]);
        self.chains.add_path((&mut self.draft, self.machine), ends, labels, [weight, ONE]);
        Ok(())
    }

    /// The state of the result for `elements`, and the weight that was taken out of them.
    #[inline]
    fn enter(&mut self, elements: &mut [Element], entry: (u32, Label)) -> (u32, Slot) {
        let divisor = self.divisor(elements);
        let subset =
            self.subsets.number((elements, divisor), entry, &mut self.tape, &mut self.draft);
        (self.subsets.all[subset as usize].state, divisor)
    }

    /// Their sum; or the largest of them, if that cancels; or one, if there is nothing to divide by.
    #[inline]
    fn divisor(&mut self, elements: &[Element]) -> Slot {
        let (tape, terms) = (&mut self.tape, elements.iter().map(|element| element.slot));
        let sum = terms.clone().reduce(|sum, term| tape.add(sum, term)).unwrap_or(ONE);
        if elements.len() == 1 || tape.has_scores() && tape.has_inverse(sum) {
            return sum;
        }
        let mut divisors = [sum].into_iter().chain(terms).filter(|&slot| tape.has_inverse(slot));
        let Some(first) = divisors.next() else { return ONE };
        let sizes = divisors.map(|slot| (slot, tape.excess(slot, first)));
        let largest = sizes.max_by(|a, b| a.1.total_cmp(&b.1));
        largest.filter(|&(_, size)| size > CANCELLED).map_or(first, |(slot, _)| slot)
    }
}
