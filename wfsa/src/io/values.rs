//! Weights as a file gives them. No file may hold NaN, so NaN marks a weight that is omitted.

use std::any::Any;

use semiring::{Scalar, Vector};

use super::{Error, Result};
use crate::Weights;

pub(super) const OMITTED: f64 = f64::NAN;

#[derive(Clone, Debug)]
pub(super) enum Values {
    Single(Weights<f32>),
    Double(Weights<f64>),
    Pairs(Weights<[f64; 2]>),
}

/// Evaluates an expression on the weights, whatever their type.
macro_rules! on_weights {
    ($values:expr, $weights:ident => $body:expr) => {
        match $values {
            Values::Single($weights) => $body,
            Values::Double($weights) => $body,
            Values::Pairs($weights) => $body,
        }
    };
}

/// The place of one value in a [`Weights`].
#[derive(Clone, Copy, Debug)]
pub(super) enum Slot {
    Arc(u32),
    Initial(u32),
    Final(u32),
    /// No place: the weight is omitted.
    One,
}

impl Slot {
    pub(super) fn of<W: Copy>(self, weights: &Weights<W>) -> Option<W> {
        match self {
            Self::Arc(index) => Some(weights.arcs[index as usize]),
            Self::Initial(index) => Some(weights.initial[index as usize]),
            Self::Final(index) => Some(weights.finals[index as usize]),
            Self::One => None,
        }
    }
}

/// `weight` with the other sign in its first part. Zero stays +0.
pub(super) fn negated<W: Vector>(weight: W) -> W {
    W::from_coordinates(|index| match index {
        0 => W::Scalar::ZERO - weight.coordinate(0),
        _ => weight.coordinate(index),
    })
}

/// The same numbers as another type of weight, padded with zeros.
#[inline(always)]
fn recast<V: Vector, W: Vector>(value: V) -> W {
    let part = |index| if index < V::DIM { value.coordinate(index).to_f64() } else { 0.0 };
    W::from_coordinates(|index| W::Scalar::from_f64(part(index)))
}

#[inline(always)]
fn is_omitted<W: Vector>(weight: W) -> bool {
    weight.coordinate(0).to_f64().is_nan()
}

/// Fills in what is omitted, in place if the types agree. `None` if a value overflows `W`.
fn fill<V: Vector + 'static, W: Vector + 'static>(
    mut values: Weights<V>,
    one: W,
) -> Option<Weights<W>> {
    if let Some(same) = (&mut values as &mut dyn Any).downcast_mut::<Weights<W>>() {
        same.iter_mut()
            .for_each(|weight| *weight = if is_omitted(*weight) { one } else { *weight });
        return Some(std::mem::take(same));
    }
    let overflows = |&value: &V| value.all_finite() && !recast::<V, W>(value).all_finite();
    if size_of::<W::Scalar>() < size_of::<V::Scalar>() && values.iter().any(overflows) {
        return None;
    }
    Some(values.map(|value| if is_omitted(value) { one } else { recast(value) }))
}

impl Values {
    /// A copy of weights of one or two parts.
    pub(super) fn of<W: Vector>(automaton: crate::AutomatonRef<'_, W>) -> Self {
        match (W::DIM, size_of::<W>()) {
            (1, 4) => Self::Single(automaton.map(recast)),
            (1, _) => Self::Double(automaton.map(recast)),
            _ => Self::Pairs(automaton.map(recast)),
        }
    }

    /// The value, with 0 for a second part that it lacks, or `None` if it is omitted.
    pub(super) fn get(&self, slot: Slot) -> Option<[f64; 2]> {
        on_weights!(self, weights => slot.of(weights).map(recast)).filter(|&pair| !is_omitted(pair))
    }

    pub(super) fn negate(&mut self) {
        on_weights!(self, weights => weights.iter_mut().for_each(|weight| *weight = negated(*weight)));
    }

    pub(super) fn into_weights<W: Vector + 'static>(self, one: W) -> Option<Weights<W>> {
        on_weights!(self, weights => fill(weights, one))
    }
}

/// A lattice's weight before its two scaled parts are added.
#[derive(Clone, Copy, Debug)]
pub(super) struct Split {
    pub(super) language: f64,
    pub(super) acoustic: f64,
    /// Where its transition ids start and end in [`Lattice::transition_ids`].
    pub(super) alignment: [usize; 2],
}

impl Split {
    pub(super) const OMITTED: Self = Self::new(OMITTED, 0.0);

    pub(super) const fn new(language: f64, acoustic: f64) -> Self {
        Self { language, acoustic, alignment: [0; 2] }
    }

    pub(super) fn total(self) -> f64 {
        self.language + self.acoustic
    }

    /// Refuses a total that is NaN, or that is infinite although the file's numbers `are_finite`.
    pub(super) fn check(self, are_finite: bool) -> Result<Self> {
        if self.total().is_nan() || (are_finite && self.total().is_infinite()) {
            return Err(Error::malformed(
                "the scaled parts of the weight overflow, or are opposite infinities",
            ));
        }
        Ok(self)
    }
}

/// What a recogniser's lattice holds beside its automaton, kept so that conversion can pass it on.
#[derive(Clone, Debug, Default)]
pub(super) struct Lattice {
    pub(super) splits: Weights<Split>,
    pub(super) transition_ids: Vec<u32>,
    /// Empty, or a time or NaN for each state.
    pub(super) times: Vec<f64>,
    /// Fields of the file that are not kept.
    pub(super) ignored_fields: Vec<String>,
    /// Whether an acoustic or language scale other than 1 is multiplied into the splits.
    pub(super) is_scaled: bool,
}
