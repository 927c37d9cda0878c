//! Weights in NumPy arrays.

use std::sync::Arc;

use numpy::{Element, PyArray1, PyArrayMethods, PyReadonlyArray1, PyReadwriteArray1};
use pyo3::prelude::*;
use semiring::{Complex, memory};
use wfsa::{AutomatonRef, Weights};

use crate::error::Result;
use crate::stack::{Stack, StandIn};
use crate::topology::Topology;

/// A flat, contiguous NumPy array, of the type that the semiring calls for.
pub type Array<'py> = Bound<'py, PyAny>;

/// Values for the arcs, the initial states and the final states.
pub type Triple<'py> = [Array<'py>; 3];

/// An automaton as Python passes it.
pub type Graph<'py> = (Topology, Triple<'py>);

/// A weight that is stored as one or more elements of an array.
pub trait Stored: StandIn + 'static {
    type Part: Element + 'static;

    fn join(parts: &[Self::Part]) -> &[Self];
    fn join_mut(parts: &mut [Self::Part]) -> &mut [Self];
    fn split(weights: Vec<Self>) -> Vec<Self::Part>;
}

macro_rules! one_element {
    ($($weight:ty),*) => {$(
        impl Stored for $weight {
            type Part = Self;

            fn join(parts: &[Self]) -> &[Self] {
                parts
            }

            fn join_mut(parts: &mut [Self]) -> &mut [Self] {
                parts
            }

            fn split(weights: Vec<Self>) -> Vec<Self> {
                weights
            }
        }
    )*};
}

one_element!(f32, f64, Complex<f64>, bool, u32, u64, i64);

impl<const N: usize> Stored for [f64; N] {
    type Part = f64;

    fn join(parts: &[f64]) -> &[Self] {
        parts.as_chunks().0
    }

    fn join_mut(parts: &mut [f64]) -> &mut [Self] {
        parts.as_chunks_mut().0
    }

    fn split(weights: Vec<Self>) -> Vec<f64> {
        weights.into_flattened()
    }
}

/// Hands `weights` over to NumPy, without a copy.
pub fn export<W: Stored>(py: Python<'_>, weights: Vec<W>) -> Array<'_> {
    PyArray1::from_vec(py, W::split(weights)).into_any()
}

pub fn export_triple<W: Stored>(py: Python<'_>, weights: Weights<W>) -> Triple<'_> {
    [weights.arcs, weights.initial, weights.finals].map(|part| export(py, part))
}

/// An array that is read in place.
pub struct Input<'py, W: Stored>(PyReadonlyArray1<'py, W::Part>);

impl<'py, W: Stored> Input<'py, W> {
    pub fn new(array: &Array<'py>) -> Result<Self> {
        Ok(Self(array.cast::<PyArray1<W::Part>>().map_err(PyErr::from)?.try_readonly()?))
    }

    pub fn get(&self) -> Result<&[W]> {
        Ok(W::join(self.0.as_slice()?))
    }
}

/// An array that is written in place.
pub struct Output<'py, W: Stored>(PyReadwriteArray1<'py, W::Part>);

impl<'py, W: Stored> Output<'py, W> {
    pub fn new(array: &Array<'py>) -> Result<Self> {
        Ok(Self(array.cast::<PyArray1<W::Part>>().map_err(PyErr::from)?.try_readwrite()?))
    }

    pub fn get(&mut self) -> Result<&mut [W]> {
        Ok(W::join_mut(self.0.as_slice_mut()?))
    }
}

pub fn copied<W: Stored>(array: &Array<'_>) -> Result<Vec<W>> {
    let input = Input::new(array)?;
    memory::check(input.get()?.len(), size_of::<W>())?;
    Ok(input.get()?.to_vec())
}

pub fn copied_triple<W: Stored>([arcs, initial, finals]: &Triple<'_>) -> Result<Weights<W>> {
    Ok(Weights { arcs: copied(arcs)?, initial: copied(initial)?, finals: copied(finals)? })
}

pub fn inputs<'py, W: Stored>([arcs, initial, finals]: &Triple<'py>) -> Result<[Input<'py, W>; 3]> {
    Ok([Input::new(arcs)?, Input::new(initial)?, Input::new(finals)?])
}

/// An automaton whose weights are read in place.
pub struct Borrowed<'py, W: Stored> {
    topology: Arc<wfsa::Topology>,
    weights: [Input<'py, W>; 3],
}

impl<'py, W: Stored> Borrowed<'py, W> {
    pub fn new((topology, weights): &Graph<'py>) -> Result<Self> {
        Ok(Self { topology: topology.0.clone(), weights: inputs(weights)? })
    }

    pub fn all(graphs: &[Graph<'py>]) -> Result<Vec<Self>> {
        graphs.iter().map(Self::new).collect()
    }

    pub fn view(&self) -> Result<AutomatonRef<'_, W>> {
        let [arcs, initial, finals] = &self.weights;
        Ok(self.topology.view_slices(arcs.get()?, initial.get()?, finals.get()?)?)
    }

    pub fn views(list: &[Self]) -> Result<Vec<AutomatonRef<'_, W>>> {
        list.iter().map(Self::view).collect()
    }

    /// The automaton of each element of a stack.
    pub fn stacked(&self, stack: Stack) -> Result<Vec<AutomatonRef<'_, W>>> {
        let [arcs, initial, finals] = &self.weights;
        stack.views(&self.topology, [arcs.get()?, initial.get()?, finals.get()?])
    }
}
