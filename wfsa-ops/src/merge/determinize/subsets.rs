//! The states of the result: sets of the input's states, each with what it is still owed.

use wfsa::Label;

use crate::merge::machine::{Machine, NONE};
use crate::merge::near::{Key, Near};
use crate::merge::strings::Text;
use crate::merge::tape::Tape;
use crate::provenance::Draft;
use crate::provenance::recipe::{ONE, Slot};

/// A state of the input, with the weight and the labels of its paths that no arc has yet.
#[derive(Clone, Copy)]
pub(super) struct Element {
    pub(super) state: u32,
    pub(super) slot: Slot,
    pub(super) text: Text,
}

pub(super) struct Subset {
    /// Where its elements end.
    end: u32,
    /// Its number in the result.
    pub(super) state: u32,
    /// The subset that it was first reached from, or [`NONE`], and by what label.
    pub(super) entry: (u32, Label),
}

/// A subset lists the states that labelled arcs enter, in order, but not what ε arcs lead on to.
pub(super) struct Subsets {
    pub(super) all: Vec<Subset>,
    elements: Vec<Element>,
    near: Near,
    /// For each state, the subset that is just that state, with nothing owed. Most are such.
    alone: Vec<u32>,
}

impl Subsets {
    pub(super) fn new(machine: &Machine) -> Self {
        let alone = vec![NONE; machine.states().len()];
        Self { all: Vec::new(), elements: Vec::new(), near: Near::default(), alone }
    }

    /// What they count for against a limit, beside the states of the result.
    #[inline]
    pub(super) fn size(&self) -> usize {
        self.elements.len() / 2
    }

    #[inline]
    pub(super) fn elements(&self, subset: u32) -> &[Element] {
        span(&self.all, &self.elements, subset)
    }

    /// The subset that has `elements` once they are divided by `divisor`. If there is none yet, it
    /// is added, as a new state of `draft`.
    #[inline]
    pub(super) fn number(
        &mut self,
        (elements, divisor): (&mut [Element], Slot),
        entry: (u32, Label),
        tape: &mut Tape,
        draft: &mut Draft,
    ) -> u32 {
        let (new, slots) = (self.all.len() as u32, tape.len());
        let mut inverse = None;
        for element in elements.iter_mut() {
            element.slot = if element.slot == divisor {
                ONE
            } else {
                let inverse = *inverse.get_or_insert_with(|| tape.inverse(divisor));
                tape.mul(element.slot, inverse)
            };
        }
        let known = if let [Element { state, slot: ONE, text: Text::EMPTY }] = *elements {
            let alone = &mut self.alone[state as usize];
            *alone = new.min(*alone);
            Some(*alone).filter(|&subset| subset != new)
        } else {
            self.find_or_add(elements, tape)
        };
        if let Some(known) = known {
            tape.truncate(slots);
            return known;
        }
        self.elements.extend_from_slice(elements);
        self.all.push(Subset { end: self.elements.len() as u32, state: draft.add_state(), entry });
        new
    }

    fn find_or_add(&mut self, elements: &[Element], tape: &mut Tape) -> Option<u32> {
        let mut key = Key::default();
        elements.iter().for_each(|it| key.add(tape, [it.text.bits(), it.state.into()], it.slot));
        let matches = |subset| {
            let known = span(&self.all, &self.elements, subset);
            known.len() == elements.len()
                && known.iter().zip(elements).all(|(a, b)| {
                    (a.state, a.text) == (b.state, b.text) && tape.are_same(a.slot, b.slot)
                })
        };
        let known = self.near.find_or_add(tape, key, self.all.len() as u32, matches)?;
        let mut pairs = self.elements(known).iter().zip(elements);
        let differ = pairs.any(|(a, b)| tape.mark(a.slot) != tape.mark(b.slot));
        tape.note_coincidence(differ);
        Some(known)
    }

    /// `subset`, the one that it was first reached from, and so on back to the first.
    pub(super) fn lineage(&self, subset: u32) -> impl Iterator<Item = u32> {
        let parent =
            |&subset: &u32| Some(self.all[subset as usize].entry.0).filter(|&it| it != NONE);
        std::iter::successors(Some(subset), parent)
    }

    /// The string that first reached `subset`.
    pub(super) fn string(&self, subset: u32) -> Vec<Label> {
        let mut labels =
            Vec::from_iter(self.lineage(subset).map(|it| self.all[it as usize].entry.1));
        labels.pop();
        labels.reverse();
        labels
    }
}

#[inline]
fn span<'a>(all: &[Subset], elements: &'a [Element], subset: u32) -> &'a [Element] {
    let start = subset.checked_sub(1).map_or(0, |before| all[before as usize].end);
    &elements[start as usize..all[subset as usize].end as usize]
}
