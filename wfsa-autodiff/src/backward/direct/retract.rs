use std::hint::select_unpredictable;

use semiring::Differentiable;
use semiring::accumulate::Working;
use semiring::simd::Isa;
use wfsa::sweep::Block;
use wfsa::sweep::direct::{Chunk, End, Mode, Slots, Task, fill_factors};

use super::{Reversible, all_finite};

/// Carries adjoints back along each arc, and writes its gradient.
pub(super) struct Retract<'a, S: Differentiable, A, const MIRRORED: bool> {
    /// A copy, so that the compiler knows that writing an adjoint cannot change it.
    pub(super) semiring: Working<S>,
    pub(super) arithmetic: &'a A,
    pub(super) block: &'a Block,
    pub(super) weights: &'a [S::Weight],
    pub(super) amount: f64,
    pub(super) gradients: &'a mut [S::Weight],
    pub(super) finite: &'a mut bool,
    /// The position that the last arc came from, and its adjoint.
    pub(super) last: (u32, f64),
}

impl<S: Differentiable, A: Reversible, const MIRRORED: bool> Task<2>
    for Retract<'_, S, A, MIRRORED>
{
    #[inline(always)]
    fn needs_branches(&self) -> bool {
        self.arithmetic.needs_branches(self.block)
    }

    #[inline(always)]
    fn prepare(&mut self, isa: Isa, chunk: Chunk, slots: &mut Slots) {
        chunk.fetch_ahead(self.weights);
        chunk.fetch_ahead(self.gradients);
        fill_factors::<S, A>(isa, &self.semiring, &chunk.read(self.weights), slots);
    }

    #[inline(always)]
    fn visit(&mut self, mode: Mode, slot: &mut f64, from: End<'_, 2>, to: End<'_, 2>) {
        let [sum, adjoint] = from.numbers;
        let Some(flow) = self.arithmetic.flow(mode, *sum, *slot, to) else {
            *slot = 0.0;
            return;
        };
        *slot = A::share(*sum, flow);
        if MIRRORED || mode.paired || mode.branches {
            *adjoint += flow;
            return;
        }
        // A state's arcs come together. Its adjoint goes from one to the next in a register, which
        // is three times as fast as through memory.
        let is_same = from.position == self.last.0;
        let stored = *select_unpredictable(is_same, &0.0, &*adjoint);
        *adjoint = mode.isa.mul_add(self.last.1, [0.0, 1.0][usize::from(is_same)], stored + flow);
        self.last = (from.position, *adjoint);
    }

    #[inline(always)]
    fn collect(&mut self, chunk: Chunk, shares: &Slots) {
        let mut gradients = chunk.read(self.weights);
        for (gradient, share) in gradients.iter_mut().zip(&shares.0) {
            *gradient = self.semiring.score_vjp(*gradient, share * self.amount);
        }
        chunk.write(&gradients, self.gradients);
        *self.finite &= all_finite(&gradients);
    }
}
