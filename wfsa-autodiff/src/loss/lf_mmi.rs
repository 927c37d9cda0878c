//! Lattice-free maximum mutual information.

use semiring::{Float, Log, Scalar};
use wfsa::AutomatonRef;

use super::{log_totals, negated_totals, possible_cotangents, rounded};
use crate::dense::{self, Error, Gradients, Graphs, Lattice, Scores, Search, parallel};
use crate::value_and_grad;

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
    let losses = negated_totals(numerators.into(), scores, &mut gradients)?;
    let cotangents = possible_cotangents(&gradients, &losses)?;
    gradients.accumulates = true;
    let totals = log_totals(denominator.into().into(), scores, gradients.reborrow(&cotangents))?;
    with_denominators(losses, &totals)
}

/// [`lf_mmi`] with the denominator summed over the lattice that `search` finds.
///
/// With infinite beams it is the exact loss. It is below 0 where the beams lose more of the
/// denominator than lies outside the numerator.
///
/// # Errors
/// As [`lf_mmi`] and [`dense::decode`]. A beam that loses every path leaves the denominator none.
pub fn pruned_lf_mmi<'a, 'b, T: Float>(
    numerators: impl Into<Graphs<'a, T>>,
    denominator: impl Into<AutomatonRef<'b, T>>,
    scores: Scores<'_, T>,
    search: &Search<'_, T>,
    mut gradients: Gradients<'_, T>,
) -> Result<Vec<T>, Error> {
    let (log, denominator) = (Log::default(), denominator.into());
    let losses = negated_totals(numerators.into(), scores, &mut gradients)?;
    let cotangents = possible_cotangents(&gradients, &losses)?;
    let sum = |(sequence, lattice): (usize, Lattice<T>)| {
        let outcome = value_and_grad(&Log::default(), &lattice.map_weights(T::to_f64));
        let (total, posteriors) =
            outcome.map_err(|error| Error::in_search(sequence)(error.into()))?;
        let gradient = posteriors.map(|posterior| T::from_f64(posterior) * cotangents[sequence]);
        Ok((T::Double::from_f64(total), (lattice, gradient)))
    };
    let lattices = dense::decode(&log, denominator, scores, search)?;
    let outcomes = parallel::map(lattices.into_iter().enumerate(), sum);
    let (totals, lattices): (Vec<_>, Vec<_>) =
        outcomes.into_iter().collect::<Result<_, Error>>()?;
    (gradients.accumulates, gradients.cotangents) = (true, None);
    if gradients.are_wanted() {
        dense::decode_vjp(&log, denominator, scores, search, &lattices, gradients)?;
    }
    with_denominators(losses, &totals)
}

fn with_denominators<T: Scalar>(
    mut losses: Vec<T::Double>,
    totals: &[T::Double],
) -> Result<Vec<T>, Error> {
    for (sequence, loss) in losses.iter_mut().enumerate().filter(|(_, loss)| loss.is_in_range()) {
        if totals[sequence].to_f64() == f64::NEG_INFINITY {
            return Err(Error::EmptyDenominator { sequence });
        }
        *loss = *loss + totals[sequence];
    }
    rounded(losses)
}
