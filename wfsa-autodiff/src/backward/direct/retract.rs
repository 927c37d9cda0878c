use semiring::Differentiable;
use semiring::accumulate::Working;
use wfsa::sweep::Block;
use wfsa::sweep::direct::{Chunk, End, Mode, Slots, Task, fill_factors};

use super::carry::Carry;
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
    pub(super) carry: Carry<'a>,
}

impl<S: Differentiable, A, const MIRRORED: bool> Retract<'_, S, A, MIRRORED> {
    /// Nothing else fills the waits of a lone lane.
    #[inline(always)]
    fn carries(mode: Mode) -> bool {
        !(MIRRORED || mode.paired || mode.branches)
    }
}

impl<S: Differentiable, A: Reversible, const MIRRORED: bool> Task<2>
    for Retract<'_, S, A, MIRRORED>
{
    #[inline(always)]
    fn needs_branches(&self) -> bool {
        self.arithmetic.needs_branches(self.block) || !(MIRRORED || self.carry.is_valid)
    }

    #[inline(always)]
    fn prepare(&mut self, mode: Mode, chunk: Chunk, slots: &mut Slots) {
        chunk.fetch_ahead(self.weights);
        chunk.fetch_ahead(self.gradients);
        if Self::carries(mode) {
            self.carry.prepare(chunk, slots);
        }
        fill_factors::<S, A>(mode.isa, &self.semiring, &chunk.read(self.weights), slots);
    }

    #[inline(always)]
    fn visit(&mut self, mode: Mode, slots: &mut Slots, index: usize, [from, to]: [End<'_, 2>; 2]) {
        let ([sum, adjoint], slot) = (from.numbers, &mut slots.main[index]);
        let Some(flow) = self.arithmetic.flow(mode, *sum, *slot, to) else {
            *slot = 0.0;
            return;
        };
        *slot = A::share(*sum, flow);
        *adjoint = if Self::carries(mode) {
            self.carry.add(mode.isa, slots.spare[index], flow)
        } else {
            *adjoint + flow
        };
    }

    #[inline(always)]
    fn collect(&mut self, chunk: Chunk, shares: &Slots) {
        let mut gradients = chunk.read(self.weights);
        for (gradient, share) in gradients.iter_mut().zip(&shares.main) {
            *gradient = self.semiring.score_vjp(*gradient, share * self.amount);
        }
        chunk.write(&gradients, self.gradients);
        *self.finite &= all_finite(&gradients);
    }
}
