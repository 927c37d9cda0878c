//! The value of each slot of a tape, with the semiring hidden.

use std::any::Any;

use semiring::Semiring;
use semiring::accumulate::{Family, Inner, Value, Working};
use wfsa::{AutomatonRef, Weights};

use super::Comparable;
use crate::Error;
use crate::provenance::lower_outputs;
use crate::provenance::recipe::{ONE, Recipe, Slot, Step, invert, multiply};

/// A score beyond this, such as a mask, rounds those that it is added to by more than 10⁻¹⁰.
const LARGE: f64 = 1e6;

/// What merging asks of values.
pub(super) trait Arithmetic: Any {
    /// Fills the next slot. An inverse must [exist](Self::has_inverse).
    fn push(&mut self, step: Step);

    fn slots(&self) -> usize;

    fn truncate(&mut self, slots: usize);

    fn is_zero(&self, slot: Slot) -> bool;

    fn has_inverse(&self, slot: Slot) -> bool;

    /// Whether it has an inverse, and is not a score so large that it would swamp those beside it.
    fn is_moderate(&self, slot: Slot) -> bool;

    /// How far `a` over `b` is from one. Near one, every semiring's numbers are of a like scale.
    fn gap(&self, a: Slot, b: Slot) -> f64;

    /// A number for `a` over `b`, which moves by about the gap or less. It is the score, if any.
    fn position(&self, a: Slot, b: Slot) -> f64;

    /// The size of `a` over `b`, in a semiring whose sums can cancel. Otherwise it is 0.
    fn excess(&self, a: Slot, b: Slot) -> f64;
}

/// Scores need no dynamic call, and are what large automata have.
pub(super) enum Values {
    Scores(Scores),
    Other(Box<dyn Arithmetic>),
}

/// Calls a method of [`Arithmetic`] on [`Values`].
macro_rules! ask {
    ($values:expr, $($call:tt)*) => {
        match $values {
            $crate::merge::values::Values::Scores(scores) => scores.$($call)*,
            $crate::merge::values::Values::Other(other) => other.$($call)*,
        }
    };
}
pub(super) use ask;

impl Values {
    /// Those of every slot that `recipe` has so far.
    pub(super) fn new<S: Semiring<Weight: Comparable<K>>, K>(
        working: &Working<S>,
        recipe: &Recipe,
        input: AutomatonRef<'_, S::Weight>,
    ) -> Result<Self, Error> {
        let values = recipe.evaluate(working, &[input])?;
        Ok(if const { matches!(Working::<S>::FAMILY, Family::Other) } {
            let numbers =
                |weight: S::Weight, mut visit: &mut dyn FnMut(f64)| weight.numbers(&mut visit);
            Self::Other(Box::new(Accumulated { working: working.clone(), values, numbers }))
        } else {
            let scores = values.into_iter().map(|value| working.value_to_score(value)).collect();
            Self::Scores(Scores { scores, keeps_best: Working::<S>::FAMILY == Family::Max })
        })
    }

    /// The weights of the result of `recipe`, whose slots these are.
    pub(super) fn weights<S: Semiring>(
        &self,
        working: &Working<S>,
        recipe: &Recipe,
    ) -> Result<Weights<S::Weight>, Error> {
        match self {
            Self::Scores(Scores { scores, .. }) => lower_outputs(working, recipe, |[a, b]| {
                working.score_to_value(scores[a as usize] + scores[b as usize])
            }),
            Self::Other(other) => {
                let own = (&**other as &dyn Any).downcast_ref::<Accumulated<S>>();
                let values = &own.expect("they were made under this semiring").values;
                lower_outputs(working, recipe, |product| multiply(&**working, values, product))
            }
        }
    }
}

pub(super) struct Scores {
    scores: Vec<f64>,
    /// Whether ⊕ is max, and not log-sum-exp.
    keeps_best: bool,
}

impl Arithmetic for Scores {
    #[inline(always)]
    fn push(&mut self, step: Step) {
        let of = |slot: Slot| self.scores[slot as usize];
        let score = match step {
            Step::Product([a, b]) => of(a) + of(b),
            Step::Sum([a, b]) if self.keeps_best => of(a).max(of(b)),
            Step::Sum([a, b]) => semiring::Log::default().add(of(a), of(b)),
            Step::Inverse(slot) => 0.0 - of(slot),
        };
        self.scores.push(score);
    }
    #[inline]
    fn slots(&self) -> usize {
        self.scores.len()
    }
    #[inline]
    fn truncate(&mut self, slots: usize) {
        self.scores.truncate(slots);
    }
    #[inline]
    fn is_zero(&self, slot: Slot) -> bool {
        self.scores[slot as usize] == f64::NEG_INFINITY
    }
    #[inline]
    fn has_inverse(&self, slot: Slot) -> bool {
        self.scores[slot as usize].is_finite()
    }
    #[inline]
    fn is_moderate(&self, slot: Slot) -> bool {
        self.scores[slot as usize].abs() < LARGE
    }
    #[inline]
    fn gap(&self, a: Slot, b: Slot) -> f64 {
        let [a, b] = [a, b].map(|slot| self.scores[slot as usize]);
        if a == b { 0.0 } else { (a - b).abs() }
    }
    #[inline]
    fn position(&self, a: Slot, b: Slot) -> f64 {
        self.scores[a as usize] - self.scores[b as usize]
    }
    #[inline]
    fn excess(&self, _: Slot, _: Slot) -> f64 {
        0.0
    }
}

struct Accumulated<S: Semiring> {
    working: Working<S>,
    values: Vec<Value<S>>,
    /// [`Comparable::numbers`].
    numbers: fn(S::Weight, &mut dyn FnMut(f64)),
}

impl<S: Semiring> Accumulated<S> {
    /// `a` over `b`, as a weight.
    fn ratio(&self, a: Slot, b: Slot) -> Option<S::Weight> {
        let Self { working, values, .. } = self;
        if b == ONE {
            return working.lower(values[a as usize]);
        }
        working.lower(working.mul(values[a as usize], invert(&**working, values[b as usize])?))
    }
}

impl<S: Semiring> Arithmetic for Accumulated<S> {
    fn push(&mut self, step: Step) {
        let value = step.evaluate(&*self.working, &self.values);
        self.values.push(value.expect("the inverse was checked"));
    }
    fn slots(&self) -> usize {
        self.values.len()
    }
    fn truncate(&mut self, slots: usize) {
        self.values.truncate(slots);
    }
    fn is_zero(&self, slot: Slot) -> bool {
        self.values[slot as usize] == self.working.zero()
    }
    fn has_inverse(&self, slot: Slot) -> bool {
        invert(&*self.working, self.values[slot as usize]).is_some()
    }
    fn is_moderate(&self, slot: Slot) -> bool {
        let level = |index| self.working.level(self.values[slot as usize], index);
        self.has_inverse(slot) && (0..Inner::<S>::LEVELS).all(|index| level(index).abs() < LARGE)
    }
    fn gap(&self, a: Slot, b: Slot) -> f64 {
        if self.values[a as usize] == self.values[b as usize] {
            return 0.0;
        }
        let Some(ratio) = self.ratio(a, b) else { return f64::INFINITY };
        let mut of_one = Vec::new();
        (self.numbers)(self.working.outer.one(), &mut |number| of_one.push(number));
        let (mut of_one, mut gap) = (of_one.into_iter(), 0.0_f64);
        (self.numbers)(ratio, &mut |number| {
            gap = gap.max((number - of_one.next().unwrap_or(0.0)).abs())
        });
        gap
    }
    fn position(&self, a: Slot, b: Slot) -> f64 {
        let Some(ratio) = self.ratio(a, b) else { return f64::INFINITY };
        // A number may be a logarithm or not, and asinh changes little with the gap either way.
        let (mut sum, mut share) = (0.0, 1.0);
        (self.numbers)(ratio, &mut |number| {
            share /= std::f64::consts::E;
            sum += share * number.asinh();
        });
        sum
    }
    fn excess(&self, a: Slot, b: Slot) -> f64 {
        if S::LEVELS > 0 {
            return 0.0;
        }
        let Some(ratio) = self.ratio(a, b) else { return f64::INFINITY };
        let mut size = 0.0_f64;
        (self.numbers)(ratio, &mut |number| size = size.max(number.abs()));
        size
    }
}
