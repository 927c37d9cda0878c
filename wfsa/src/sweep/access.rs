//! An automaton's weights as values of the inner semiring, and the way back for their gradients.
//!
//! Only this much is compiled for each semiring. The general path is compiled for each inner one.

use std::ops::Range;

use semiring::accumulate::{Accumulator, Value, Working};
use semiring::simd::all_valid;
use semiring::{Differentiable, Semiring, Vector};
use wfsa_kernel::automaton::{Gradients, List, Ordered};

use super::Schedule;
use crate::{AutomatonRef, Error, Topology, Weights};

/// Where values come from.
pub(super) trait Lift<V> {
    /// The values at some `positions` of a list, in the schedule's order. It may use `buffer`.
    fn lift<'a>(
        &'a mut self,
        list: List,
        positions: Range<usize>,
        buffer: &'a mut Vec<V>,
    ) -> Result<&'a [V], Error>;

    /// The value at an `index` of a list, in the user's order.
    fn value(&self, list: List, index: usize) -> V;

    /// The addresses of the weights of some arcs, and of their gradients, to fetch ahead.
    fn addresses(&self, arcs: Range<usize>) -> [Range<*const u8>; 2];
}

/// Finds the cotangents of some values.
pub(super) type Find<'a, V> = dyn FnMut(&[V], &mut [V]) + 'a;

/// Where their cotangents go.
pub(super) trait Pull<V>: Lift<V> {
    /// Writes the gradients at some `positions` of a list. It may use `buffer`.
    fn pull(
        &mut self,
        list: List,
        positions: Range<usize>,
        buffer: &mut Vec<V>,
        find: &mut Find<'_, V>,
    ) -> Result<(), Error>;
}

pub(super) struct Access<'a, S: Semiring> {
    pub(super) semiring: &'a Working<S>,
    pub(super) automaton: AutomatonRef<'a, S::Weight>,
    pub(super) ordered: Ordered<'a, S::Weight>,
}

fn fill<S: Semiring>(semiring: &Working<S>, weights: &[S::Weight], values: &mut Vec<Value<S>>) {
    values.clear();
    values.extend(weights.iter().map(|&weight| semiring.lift(weight)));
}

impl<S: Semiring> Lift<Value<S>> for Access<'_, S> {
    fn lift<'a>(
        &'a mut self,
        list: List,
        positions: Range<usize>,
        buffer: &'a mut Vec<Value<S>>,
    ) -> Result<&'a [Value<S>], Error> {
        let (semiring, weights) = (self.semiring, self.ordered.get(list, positions));
        if !all_valid(&semiring.outer, weights) {
            self.automaton.check(&semiring.outer)?;
        }
        Ok(S::Accumulator::as_values(weights).unwrap_or_else(|| {
            fill(semiring, weights, buffer);
            buffer
        }))
    }

    fn value(&self, list: List, index: usize) -> Value<S> {
        self.semiring.lift(lists(self.automaton)[list as usize][index])
    }

    fn addresses(&self, arcs: Range<usize>) -> [Range<*const u8>; 2] {
        self.ordered.addresses(arcs)
    }
}

impl<S: Differentiable> Pull<Value<S>> for Access<'_, S> {
    fn pull(
        &mut self,
        list: List,
        positions: Range<usize>,
        buffer: &mut Vec<Value<S>>,
        find: &mut Find<'_, Value<S>>,
    ) -> Result<(), Error> {
        let semiring = self.semiring;
        self.ordered.set(list, positions, |weights, gradients| {
            if let Some((values, cotangents)) =
                S::Accumulator::as_values(weights).zip(S::Accumulator::as_values_mut(gradients))
            {
                find(values, cotangents);
            } else {
                fill(semiring, weights, buffer);
                buffer.extend_from_within(..);
                let (values, cotangents) = buffer.split_at_mut(weights.len());
                find(values, cotangents);
                for (gradient, (&weight, &cotangent)) in
                    gradients.iter_mut().zip(weights.iter().zip(&*cotangents))
                {
                    *gradient = semiring.lift_vjp(weight, cotangent);
                }
            }
            let finite = gradients.iter().fold(true, |all, gradient| all & gradient.all_finite());
            finite.then_some(()).ok_or(Error::Overflow("gradient"))
        })
    }
}

/// The weights, by [`List`].
pub fn lists<W: Copy>(automaton: AutomatonRef<'_, W>) -> [&[W]; 3] {
    [automaton.arc_weights(), automaton.initial_weights(), automaton.final_weights()]
}

/// Gives `gradient` the shape of `topology`, and divides it between the sweeps that meet before
/// the block at `index`. They must overwrite every entry.
pub fn split_gradient<'a, W: Vector>(
    gradient: &'a mut Weights<W>,
    topology: &'a Topology,
    index: usize,
) -> [Gradients<'a, W>; 2] {
    let Weights { arcs, initial, finals } = gradient;
    if arcs.capacity() < topology.num_arcs() {
        // Zeroed pages come from the system untouched, so a new array costs no extra pass.
        *arcs = vec![W::zeros(); topology.num_arcs()];
    }
    arcs.resize(topology.num_arcs(), W::zeros());
    initial.resize(topology.initial_states().len(), W::zeros());
    finals.resize(topology.final_states().len(), W::zeros());
    Gradients::split(Schedule::graph(topology).layout, index, [arcs, initial, finals])
}
