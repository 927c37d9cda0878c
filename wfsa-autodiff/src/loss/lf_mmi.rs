//! Lattice-free maximum mutual information.

use semiring::Scalar;
use wfsa::AutomatonRef;

use super::{log_totals, negated_totals, possible_cotangents, rounded};
use crate::dense::{Error, Gradients, Graphs, Scores};

/// The LF-MMI loss of each sequence: the denominator's log-sum less its numerator's.
///
/// The graphs' weights are scores, so negate Kaldi's costs. Their gradients, if asked for, come in
/// the order of the arguments: the numerators', and last the denominator's.
///
/// ```
/// use wfsa_autodiff::dense::{Gradients, Scores};
/// use wfsa_autodiff::loss;
///
/// // The numerator has three of the denominator's four paths.
/// let numerators = [loss::ctc_graph(&[1], 0).build()?];
/// let denominator = loss::crf_graph(&[0.0; 4], &[0.0; 2], &[0.0; 2])?.build()?;
/// let scores = Scores::batch_major(&[0.0_f64; 4], [1, 2, 2])?;
/// let losses = loss::lf_mmi(&numerators, &denominator, scores, Gradients::new())?;
/// assert!((losses[0] + 0.75_f64.ln()).abs() < 1e-12);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
///
/// # Errors
/// As [`dense::value_and_grad`](crate::dense::value_and_grad), and if a sequence fits its
/// numerator but not the denominator.
pub fn lf_mmi<'a, 'b, T: Scalar>(
    numerators: impl Into<Graphs<'a, T>>,
    denominator: impl Into<AutomatonRef<'b, T>>,
    scores: Scores<'_, T>,
    mut gradients: Gradients<'_, T>,
) -> Result<Vec<T>, Error> {
    let mut losses = negated_totals(numerators.into(), scores, &mut gradients)?;
    let cotangents = possible_cotangents(&gradients, &losses)?;
    gradients.accumulates = true;
    let totals = log_totals(denominator.into().into(), scores, gradients.reborrow(&cotangents))?;
    for (sequence, loss) in losses.iter_mut().enumerate().filter(|(_, loss)| loss.is_in_range()) {
        if totals[sequence].to_f64() == f64::NEG_INFINITY {
            return Err(Error::EmptyDenominator { sequence });
        }
        *loss = *loss + totals[sequence];
    }
    rounded(losses)
}
