//! The tuned kernel, backward.
//!
//! The cotangent of a state's score is a posterior, which needs no exponent. It is held divided
//! by the state's mantissa, so that the loop needs no division either.

use semiring::Differentiable;
use semiring::accumulate::{Value, Working};
use semiring::simd::vectorized;
use wfsa::sweep::{Arcs, Cell, Scaled, Tuned, power_of_two};

use super::BackwardKernel;

impl<S: Differentiable> BackwardKernel<S> for Tuned {
    type Adjoint = f64;

    #[inline]
    fn store_cotangent(semiring: &Working<S>, state: Scaled, cotangent: Value<S>) -> f64 {
        if state.mantissa == 0.0 {
            0.0
        } else {
            semiring.value_to_score(cotangent) / state.mantissa
        }
    }

    #[inline]
    fn load_cotangent(semiring: &Working<S>, cell: Cell<Scaled, f64>) -> Value<S> {
        semiring.score_to_value(cell.adjoint * cell.value.mantissa)
    }

    fn retreat<const MIRRORED: bool>(
        &mut self,
        semiring: &Working<S>,
        arcs: Arcs<'_>,
        weights: &[S::Weight],
        cells: &mut [Cell<Scaled, f64>],
        gradients: &mut [S::Weight],
    ) {
        self.shares.resize(weights.len(), 0.0);
        vectorized(
            #[inline(always)]
            move |isa| {
                arcs.for_each(
                    !MIRRORED,
                    self.factors.of(isa, semiring, weights).zip(&mut self.shares),
                    #[inline(always)]
                    move |source, target, (factor, share)| {
                        let (from, to) = if MIRRORED { (target, source) } else { (source, target) };
                        let (sum, from) = (cells[to], &mut cells[from]);
                        let gap = from.value.exponent + factor.exponent - sum.value.exponent;
                        let flow = factor.mantissa * power_of_two(gap) * sum.adjoint;
                        from.adjoint += flow;
                        *share = flow * from.value.mantissa;
                    },
                );
                let semiring = semiring.clone();
                for ((gradient, &weight), &share) in
                    gradients.iter_mut().zip(weights).zip(&self.shares)
                {
                    *gradient = semiring.score_vjp(weight, share);
                }
            },
        );
    }
}
