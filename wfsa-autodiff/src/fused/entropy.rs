//! The entropy in one pass, as ln Z − E\[score\], where that difference keeps its digits.

use std::ops::Range;

use semiring::image::{Adjoint, Columns, Table};
use semiring::levels::LARGEST_SHARP_SCORE;
use semiring::simd::vectorized;
use semiring::{Extended, Scalar};
use wfsa::{AutomatonRef, Weights};
use wfsa_kernel::automaton::{Engine, List, Ordered, Sink, Source};

/// The rounding of ln Z changes every share in proportion. From this entropy on, the difference
/// is about as exact as those.
const LEAST_ENTROPY: f64 = 1.0 / 64.0;

/// Weights as e^s · (1, s), where s is τ times the weight.
struct Scores<'a, F> {
    tau: f64,
    table: &'a Table,
    ordered: Ordered<'a, F>,
}

impl<F: Scalar> Source for Scores<'_, F> {
    fn read(&mut self, list: List, positions: Range<usize>, columns: &mut Columns) -> Option<()> {
        let (tau, weights) = (self.tau, self.ordered.get(list, positions));
        columns.reshape(weights.len(), self.table);
        vectorized!(|_| {
            let mut valid = true;
            for (score, weight) in columns.scores_mut().iter_mut().zip(weights) {
                *score = tau * weight.to_f64();
                valid &= *score < LARGEST_SHARP_SCORE;
            }
            let (scores, [ones, values]) = columns.padded();
            ones.fill(1.0);
            for (value, &score) in values.iter_mut().zip(scores) {
                *value = if score > f64::NEG_INFINITY { score } else { 0.0 };
            }
            valid.then_some(())
        })
    }

    fn addresses(&self, arcs: Range<usize>) -> [Range<*const u8>; 2] {
        self.ordered.addresses(arcs)
    }
}

impl<F: Scalar> Sink for Scores<'_, F> {
    fn write(&mut self, list: List, positions: Range<usize>, columns: &mut Columns) -> Option<()> {
        let (tau, (scores, [by_one, by_value])) = (self.tau, columns.padded());
        self.ordered.set(list, positions, |_, gradients| {
            vectorized!(|_| {
                let (terms, mut finite) = (scores.iter().zip(&*by_one).zip(&*by_value), true);
                for (gradient, ((&score, by_one), by_value)) in gradients.iter_mut().zip(terms) {
                    let slope = if score > f64::NEG_INFINITY { score + 1.0 } else { 0.0 };
                    *gradient = F::from_f64(tau * (by_one + by_value * slope) + 0.0);
                    finite &= gradient.all_finite();
                }
                finite.then_some(())
            })
        })
    }
}

/// As [`crate::entropy`], unless the weights are extreme or one path is nearly certain.
pub(crate) fn entropy<F: Scalar>(
    tau: f64,
    automaton: AutomatonRef<'_, F>,
) -> Option<(F, Weights<F>)> {
    let table = &Table::first_moment();
    let task = super::task(automaton.topology(), table)?;
    let (mut engine, mut scratch, mut gradient): (Engine, _, _) = Default::default();
    let views = super::views((task, automaton), &mut scratch, &mut gradient);
    let [mut head, mut tail] = views.map(|ordered| Scores { tau, table, ordered });
    let total = engine.forward(task, [&mut head, &mut tail])?;
    let entropy = total.ln() - total.parts[1] / total.parts[0];
    (entropy >= LEAST_ENTROPY && total.ln().abs() < LARGEST_SHARP_SCORE).then_some(())?;
    engine.backward(task, [&mut head, &mut tail], &|_, total| {
        let (mut parts, [probability, weighted, ..]) = (Adjoint::ZERO.parts, total.parts);
        parts[..2]
            .copy_from_slice(&[(1.0 + weighted / probability) / probability, -1.0 / probability]);
        Some(Adjoint { parts, scale: Extended::ONE })
    })?;
    Some((F::from_f64(entropy), gradient))
}
