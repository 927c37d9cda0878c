//! Arithmetic on slots, which is recorded as it is done.

use wfsa::Weights;

use super::values::{Arithmetic, Values, ask};
use crate::provenance::marks::{CONSTANT, mix};
use crate::provenance::recipe::{Marks, ONE, Recipe, Slot, Step};

/// Seeds the marks that a tape makes up, apart from those of any [`Marks`].
const OWN_SEED: u64 = u64::MAX;

/// Which weights are being learnt.
#[derive(Clone, Debug, Default)]
pub(super) enum Learnt {
    /// Values decide what is equal. Marks only tell whether that was a coincidence.
    #[default]
    None,
    /// Each weight is a parameter of its own, and marks decide.
    All,
    /// Weights are constants times functions of parameters, so both must agree.
    Marked(Marks),
}

/// A recipe in the making, with the value and the [mark](crate::provenance::marks) of each slot.
pub(super) struct Tape {
    pub(super) recipe: Recipe,
    pub(super) values: Values,
    pub(super) tolerance: f64,
    marks: Vec<u64>,
    learnt: Learnt,
    /// The slot of the recipe's first partial result.
    first_step: usize,
    /// How many marks have been made up.
    fresh: u64,
}

impl Tape {
    /// A tape that goes on from `recipe`, which has one input.
    pub(super) fn new(recipe: Recipe, values: Values, learnt: &Learnt, tolerance: f64) -> Self {
        let recipe = Recipe { accumulates: true, ..recipe };
        let (marks, learnt) = (vec![CONSTANT], learnt.clone());
        let first_step = recipe.first_partial();
        let mut tape = Self { recipe, values, tolerance, marks, learnt, first_step, fresh: 0 };
        match tape.learnt.clone() {
            Learnt::Marked(marks) => tape.load_marks(&marks.0),
            _ => tape.marks.extend((1..tape.recipe.first_sum() as u64).map(|at| mix(OWN_SEED, at))),
        }
        tape.recipe.append_marks(&mut tape.marks, OWN_SEED);
        tape
    }

    fn load_marks(&mut self, marks: &Weights<u64>) {
        for &mark in marks.iter() {
            // A parameter of zero hides the constant that it was multiplied by.
            let is_hidden = mark != CONSTANT && !self.has_inverse(self.marks.len() as Slot);
            let mark = if is_hidden { self.fresh_mark() } else { mark };
            self.marks.push(mark);
        }
    }

    fn fresh_mark(&mut self) -> u64 {
        self.fresh += 1;
        mix(OWN_SEED - 1, self.fresh)
    }

    /// How many slots there are.
    #[inline]
    pub(super) fn len(&self) -> usize {
        ask!(&self.values, slots())
    }

    /// What it counts for against a limit. A step takes far less memory than an arc.
    #[inline]
    pub(super) fn size(&self) -> usize {
        (self.len() - self.first_step) / 2
    }

    /// Forgets the steps since it had this many `slots`.
    #[inline]
    pub(super) fn truncate(&mut self, slots: usize) {
        self.recipe.partials.truncate(slots - self.first_step);
        self.marks.truncate(slots);
        ask!(&mut self.values, truncate(slots));
    }

    #[inline(always)]
    fn push(&mut self, step: Step) -> Slot {
        let slot = self.len() as Slot;
        ask!(&mut self.values, push(step));
        if !self.recipe.by_value {
            self.record(step);
        }
        slot
    }

    #[inline]
    fn record(&mut self, step: Step) {
        let mark = match step {
            Step::Product([a, b]) => self.mark(a).wrapping_add(self.mark(b)),
            Step::Sum(terms) => self.mark_of_sum(terms),
            Step::Inverse(slot) => self.mark(slot).wrapping_neg(),
        };
        self.recipe.partials.push(step);
        self.marks.push(mark);
    }

    #[inline(always)]
    pub(super) fn mul(&mut self, a: Slot, b: Slot) -> Slot {
        match [a, b] {
            [ONE, only] | [only, ONE] => only,
            _ => self.push(Step::Product([a, b])),
        }
    }

    #[inline(always)]
    pub(super) fn add(&mut self, a: Slot, b: Slot) -> Slot {
        self.push(Step::Sum([a, b]))
    }

    /// a ⊕ b is a ⊗ (1 ⊕ b/a), so its mark is that of a, plus a hash of what b/a is.
    fn mark_of_sum(&mut self, [a, b]: [Slot; 2]) -> u64 {
        let is_ordered = self.mark(b).wrapping_sub(self.mark(a)) as i64 >= 0;
        let [low, high] = std::hint::select_unpredictable(is_ordered, [a, b], [b, a]);
        let ratio = self.mark(high).wrapping_sub(self.mark(low));
        if !matches!(self.learnt, Learnt::Marked(_)) {
            return self.mark(low).wrapping_add(mix(ratio, 0));
        }
        if self.mark(low) == CONSTANT && ratio == CONSTANT {
            return CONSTANT;
        }
        if ![a, b, self.marks.len() as Slot].iter().all(|&slot| self.has_inverse(slot)) {
            return self.fresh_mark();
        }
        if ratio == CONSTANT {
            return self.mark(low);
        }
        let constant = (ask!(&self.values, position(high, low)) / self.resolution()).round() + 0.0;
        self.mark(low).wrapping_add(mix(ratio, constant.to_bits()))
    }

    /// The inverse of a value that [has one](Self::has_inverse).
    #[inline]
    pub(super) fn inverse(&mut self, slot: Slot) -> Slot {
        if slot == ONE { ONE } else { self.push(Step::Inverse(slot)) }
    }

    #[inline]
    pub(super) fn has_inverse(&self, slot: Slot) -> bool {
        ask!(&self.values, has_inverse(slot))
    }

    #[inline]
    pub(super) fn is_moderate(&self, slot: Slot) -> bool {
        ask!(&self.values, is_moderate(slot))
    }

    /// After a coincidence, every value is a constant.
    #[inline]
    pub(super) fn mark(&self, slot: Slot) -> u64 {
        self.marks.get(slot as usize).copied().unwrap_or(CONSTANT)
    }

    #[inline]
    pub(super) fn gap(&self, a: Slot, b: Slot) -> f64 {
        ask!(&self.values, gap(a, b))
    }

    /// The score, if the semiring has them.
    #[inline]
    pub(super) fn position(&self, slot: Slot) -> f64 {
        ask!(&self.values, position(slot, ONE))
    }

    #[inline]
    pub(super) fn excess(&self, a: Slot, b: Slot) -> f64 {
        ask!(&self.values, excess(a, b))
    }

    pub(super) fn has_scores(&self) -> bool {
        matches!(self.values, Values::Scores(_))
    }

    /// The tolerance, as a number to divide by.
    #[inline]
    pub(super) fn resolution(&self) -> f64 {
        self.tolerance.max(1e-13)
    }

    /// Whether a weight is a constant zero, and so is to be left out.
    #[inline]
    pub(super) fn drops(&mut self, slot: Slot) -> bool {
        let is_constant = match self.learnt {
            Learnt::None => true,
            Learnt::All => false,
            Learnt::Marked(_) => self.mark(slot) == CONSTANT,
        };
        let drops = is_constant && ask!(&self.values, is_zero(slot));
        // A score of −∞ has no gradient to lose, but a real weight of 0 does.
        self.note_coincidence(drops && !self.has_scores());
        drops
    }

    /// Whether the ratio of two values depends on parameters.
    #[inline]
    pub(super) fn vary_apart(&self, a: Slot, b: Slot) -> bool {
        !matches!(self.learnt, Learnt::None) && self.mark(a) != self.mark(b)
    }

    /// Whether two values may be merged.
    #[inline]
    pub(super) fn are_same(&self, a: Slot, b: Slot) -> bool {
        a == b
            || !self.vary_apart(a, b)
                && (matches!(self.learnt, Learnt::All) || self.gap(a, b) <= self.tolerance)
    }

    /// What values that [are the same](Self::are_same) share exactly, and what they share nearly.
    #[inline]
    pub(super) fn key(&self, slot: Slot) -> (u64, f64) {
        let position = || Some(self.position(slot)).filter(|it| it.is_finite()).unwrap_or(0.0);
        match self.learnt {
            Learnt::None => (CONSTANT, position()),
            Learnt::All => (self.mark(slot), 0.0),
            Learnt::Marked(_) => (self.mark(slot), position()),
        }
    }

    /// Records whether something was merged that other weights would have kept apart. There is
    /// then no derivative, so only values are kept from there on.
    #[inline]
    pub(super) fn note_coincidence(&mut self, happened: bool) {
        if happened && matches!(self.learnt, Learnt::None) {
            self.recipe.by_value = true;
            (self.recipe.partials, self.marks) = Default::default();
        }
    }
}
