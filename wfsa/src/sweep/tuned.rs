//! The tuned path's view of an automaton: its weights through μ, and its cycles by the semiring.

use std::ops::Range;

use semiring::accumulate::Value;
use semiring::image::{Adjoint, Columns, Image, Point};
use semiring::{Differentiable, Semiring};
use wfsa_kernel::automaton::{List, Sink, Source};

use super::access::Access;
use super::cycles::Cycles;
use crate::Error;

/// One sweep's side of a kernel.
pub(super) struct Tuned<'a, S: Semiring> {
    pub(super) image: Image<'a, S>,
    access: Access<'a, S>,
    /// Only a lone sweep meets any.
    cycles: Option<&'a mut Cycles<Value<S>>>,
    /// The last cyclic block, and on the way back the cotangents of its sums.
    block: usize,
    cotangents: Vec<Value<S>>,
    /// Why a cycle had no sum. The general path would only find the same.
    pub(super) error: Option<Error>,
}

impl<'a, S: Semiring> Tuned<'a, S> {
    pub(super) fn new(
        image: Image<'a, S>,
        access: Access<'a, S>,
        cycles: Option<&'a mut Cycles<Value<S>>>,
    ) -> Self {
        Self { image, access, cycles, block: 0, cotangents: Vec::new(), error: None }
    }
}

impl<S: Semiring> Source for Tuned<'_, S> {
    fn read(&mut self, list: List, positions: Range<usize>, columns: &mut Columns) -> Option<()> {
        semiring::interrupt::checkpoint();
        self.image.read(self.access.ordered.get(list, positions), columns)
    }

    fn addresses(&self, arcs: Range<usize>) -> [Range<*const u8>; 2] {
        self.access.ordered.addresses(arcs)
    }

    fn solve(&mut self, block: usize, inputs: &mut dyn Iterator<Item = Point>) -> Option<()> {
        let mut values = Vec::with_capacity(inputs.size_hint().0);
        for point in inputs {
            values.push(self.image.value(&point)?);
        }
        let problem = (&**self.access.semiring, self.access.automaton.topology());
        self.error = self.cycles.as_mut()?.solve(problem, block, &mut self.access, values).err();
        self.block = block;
        self.error.is_none().then_some(())
    }

    fn solution(&self, state: usize) -> Option<Point> {
        self.image.point(self.cycles.as_ref()?.solution(self.block)[state])
    }
}

impl<S: Differentiable> Sink for Tuned<'_, S> {
    fn write(&mut self, list: List, positions: Range<usize>, columns: &mut Columns) -> Option<()> {
        let Self { image, access, .. } = self;
        access.ordered.set(list, positions, |weights, out| image.write(weights, columns, out))
    }

    fn solve_vjp(
        &mut self,
        block: usize,
        states: &mut dyn Iterator<Item = (Point, Adjoint)>,
    ) -> Option<()> {
        let cycles = self.cycles.as_ref()?;
        self.cotangents.clear();
        for (&value, (point, adjoint)) in cycles.solution(block).iter().zip(states) {
            self.cotangents.push(self.image.cotangent(value, &point, &adjoint)?);
        }
        let problem = (&**self.access.semiring, self.access.automaton.topology());
        cycles.solve_vjp(problem, block, &mut self.access, &mut self.cotangents).ok()
    }

    fn adjoint(&self, state: usize, sum: &Point) -> Option<Adjoint> {
        self.image.adjoint(sum, self.cotangents[state])
    }
}
