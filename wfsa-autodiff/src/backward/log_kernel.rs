//! The tuned kernel, backward.
//!
//! The cotangent of a state's score is a posterior, which needs no exponent. It is held divided
//! by the state's mantissa, so that the loop needs no division either.

use semiring::Differentiable;
use semiring::accumulate::{Value, Working};
use semiring::simd::vectorized;
use wfsa::sweep::{Arcs, CHUNK, Cell, Factors, Scaled, Tuned, scale};

use super::kernel::all_finite;
use super::{Adjoints, BackwardKernel};

impl<S: Differentiable> Adjoints<S> for Tuned {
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
}

impl<S: Differentiable> BackwardKernel<S> for Tuned {
    fn retreat<const REVERSED: bool>(
        semiring: &Working<S>,
        arcs: Arcs<'_>,
        weights: &[S::Weight],
        cells: &mut [Cell<Scaled, f64>],
        gradients: &mut [S::Weight],
    ) -> bool {
        vectorized(
            #[inline(always)]
            move |isa| {
                let semiring = semiring.clone();
                let mut factors = Factors::BLANK;
                arcs.for_each_chunk::<_, REVERSED>(
                    cells,
                    #[inline(always)]
                    |mut chunk| {
                        let (weights, gradients) = (chunk.part(weights), chunk.part_mut(gradients));
                        factors.fill(isa, &semiring, weights);
                        // Each arc's share takes the place of its mantissa.
                        let Factors { mantissas: slots, exponents } = &mut factors;
                        chunk.for_each(
                            #[inline(always)]
                            |arc, source, target| {
                                let (from, to) =
                                    if REVERSED { (source, target) } else { (target, source) };
                                let gap = from.value.exponent + exponents[arc] - to.value.exponent;
                                let flow = scale(isa, slots[arc], gap) * to.adjoint;
                                from.adjoint += flow;
                                slots[arc] = flow * from.value.mantissa;
                            },
                        );
                        for arc in 0..gradients.len().min(weights.len()).min(CHUNK) {
                            gradients[arc] = semiring.score_vjp(weights[arc], slots[arc]);
                        }
                    },
                );
                all_finite(gradients)
            },
        )
    }
}
