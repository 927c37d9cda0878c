//! Plain numbers, which are read in place, and dual ones, which Python passes as pairs.

use std::borrow::Cow;

use pyo3::prelude::*;
use semiring::{Dual, Scalar};
use wfsa::Weights;

use crate::arrays::{Array, Input, Stored, Triple, export};
use crate::error::Result;

/// A number as arrays hold it.
pub trait Number: Scalar {
    type Held: Stored;

    fn read(held: &[Self::Held]) -> Cow<'_, [Self]>;
    fn hold(numbers: Vec<Self>) -> Vec<Self::Held>;

    fn copied(array: &Array<'_>) -> Result<Vec<Self>> {
        Ok(Self::read(Input::new(array)?.get()?).into_owned())
    }

    fn weights([arcs, initial, finals]: &Triple<'_>) -> Result<Weights<Self>> {
        let [arcs, initial, finals] = [arcs, initial, finals].map(Self::copied);
        Ok(Weights { arcs: arcs?, initial: initial?, finals: finals? })
    }

    fn export(py: Python<'_>, lists: impl IntoIterator<Item = Vec<Self>>) -> Vec<Array<'_>> {
        lists.into_iter().map(|numbers| export(py, Self::hold(numbers))).collect()
    }
}

macro_rules! in_place {
    ($($float:ty),*) => {$(
        impl Number for $float {
            type Held = Self;

            fn read(held: &[Self]) -> Cow<'_, [Self]> {
                held.into()
            }
            fn hold(numbers: Vec<Self>) -> Vec<Self> {
                numbers
            }
        }
    )*};
}

in_place!(f32, f64);

impl Number for Dual<f64> {
    type Held = [f64; 2];

    fn read(held: &[[f64; 2]]) -> Cow<'_, [Self]> {
        held.iter().map(|&[value, tangent]| Self::new(value, tangent)).collect()
    }
    fn hold(numbers: Vec<Self>) -> Vec<[f64; 2]> {
        numbers.into_iter().map(|number| [number.value, number.tangent]).collect()
    }
}

pub fn lists<T>(weights: Weights<T>) -> [Vec<T>; 3] {
    [weights.arcs, weights.initial, weights.finals]
}
