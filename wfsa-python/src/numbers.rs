//! Weights, which are read in place, and dual numbers, which Python passes as pairs.

use std::borrow::Cow;

use pyo3::prelude::*;
use semiring::{Dual, memory};
use wfsa::{AutomatonRef, Weights};

use crate::arrays::{Array, Input, Stored, export};
use crate::error::Result;
use crate::stack::{Stack, StandIn};

/// A weight as arrays hold it.
pub trait Number: StandIn + 'static {
    type Held: Stored;

    fn read(held: &[Self::Held]) -> Result<Cow<'_, [Self]>>;
    fn hold(numbers: Vec<Self>) -> Vec<Self::Held>;

    /// Lends `work` the `buffers`, which it overwrites.
    fn write<R>(
        buffers: [Option<&mut [Self::Held]>; 2],
        work: impl FnOnce([Option<&mut [Self]>; 2]) -> Result<R>,
    ) -> Result<R>;

    fn copied(array: &Array<'_>) -> Result<Vec<Self>> {
        let input = Input::new(array)?;
        memory::check(input.get()?.len(), size_of::<Self>())?;
        Ok(Self::read(input.get()?)?.into_owned())
    }

    fn weights([arcs, initial, finals]: &[Array<'_>; 3]) -> Result<Weights<Self>> {
        let [arcs, initial, finals] = [arcs, initial, finals].map(Self::copied);
        Ok(Weights { arcs: arcs?, initial: initial?, finals: finals? })
    }

    fn export(py: Python<'_>, numbers: Vec<Self>) -> Array<'_> {
        export(py, Self::hold(numbers))
    }
}

impl<W: Stored> Number for W {
    type Held = Self;

    fn read(held: &[Self]) -> Result<Cow<'_, [Self]>> {
        Ok(held.into())
    }

    fn hold(numbers: Vec<Self>) -> Vec<Self> {
        numbers
    }

    fn write<R>(
        buffers: [Option<&mut [Self]>; 2],
        work: impl FnOnce([Option<&mut [Self]>; 2]) -> Result<R>,
    ) -> Result<R> {
        work(buffers)
    }
}

impl Number for Dual<f64> {
    type Held = [f64; 2];

    fn read(held: &[[f64; 2]]) -> Result<Cow<'_, [Self]>> {
        memory::check(held.len(), size_of::<Self>())?;
        Ok(held.iter().map(|&[value, tangent]| Self::new(value, tangent)).collect())
    }

    fn hold(numbers: Vec<Self>) -> Vec<[f64; 2]> {
        numbers.into_iter().map(|number| [number.value, number.tangent]).collect()
    }

    fn write<R>(
        buffers: [Option<&mut [[f64; 2]]>; 2],
        work: impl FnOnce([Option<&mut [Self]>; 2]) -> Result<R>,
    ) -> Result<R> {
        let room = |held: &Option<&mut [_]>| {
            held.as_ref().map(|it| memory::filled(Self::new(0.0, 0.0), it.len())).transpose()
        };
        let mut duals = [room(&buffers[0])?, room(&buffers[1])?];
        let result = work(duals.each_mut().map(|it| it.as_deref_mut()))?;
        for (buffer, duals) in buffers.into_iter().flatten().zip(duals.into_iter().flatten()) {
            buffer.copy_from_slice(&Self::hold(duals));
        }
        Ok(result)
    }
}

pub fn lists<T>(weights: Weights<T>) -> [Vec<T>; 3] {
    [weights.arcs, weights.initial, weights.finals]
}

/// The lengths of a topology's three lists of weights.
pub fn sizes(topology: &wfsa::Topology) -> [usize; 3] {
    [topology.num_arcs(), topology.initial_states().len(), topology.final_states().len()]
}

/// Three arrays of weights, as Rust reads them.
pub struct Read<'a, W: Number>([Cow<'a, [W]>; 3]);

impl<'a, W: Number> Read<'a, W> {
    pub fn new(inputs: &'a [Input<'_, W::Held>; 3]) -> Result<Self> {
        let [arcs, initial, finals] = inputs.each_ref().map(|input| W::read(input.get()?));
        Ok(Self([arcs?, initial?, finals?]))
    }

    /// The automaton of each element of a stack.
    pub fn views<'b>(
        &'b self,
        topology: &'b wfsa::Topology,
        stack: Stack,
    ) -> Result<Vec<AutomatonRef<'b, W>>> {
        stack.views(topology, self.0.each_ref().map(|it| &it[..]))
    }
}
