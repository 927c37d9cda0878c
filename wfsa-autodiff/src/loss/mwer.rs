//! Minimum word error.

use semiring::{Float, Log};
use wfsa::{Label, Weights};
use wfsa_ops::word_errors;

use crate::chain::pullback;
use crate::dense::{self, Error, Gradients, Graphs, Lattice, Scores, Search, parallel};
use crate::expected_risk;

/// The expected number of word errors of each sequence, over the lattice that `search` finds.
///
/// The graphs' weights are scores, and `references` hold their output labels. With `n_best`, it is
/// over that many of the lattice's best word strings, each with the sum of its paths. Without, it
/// is exact over the whole lattice, which may pass the size limit: see [`word_errors`]. A sequence
/// whose lattice has no path has an infinite loss.
///
/// ```
/// use wfsa_autodiff::dense::{Gradients, Scores, Search};
/// use wfsa_autodiff::{loss, semiring::Log, wfsa_ops::ctc_topology};
///
/// // One frame, which is wrong unless it is class 1.
/// let (graph, log_probs) = (ctc_topology(&Log::default(), 3, 0)?, [0.1, 0.7, 0.2].map(f64::ln));
/// let scores = Scores::batch_major(&log_probs, [1, 1, 3])?;
/// let errors = loss::mwer(&graph, scores, &[[2]], None, &Search::new(), Gradients::new())?;
/// assert!((errors[0] - 0.3).abs() < 1e-12);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
///
/// # Errors
/// As [`dense::decode`] and [`word_errors`], and if there is not one reference for each sequence.
pub fn mwer<'a, T: Float>(
    graphs: impl Into<Graphs<'a, T>>,
    scores: Scores<'_, T>,
    references: &[impl AsRef<[Label]>],
    n_best: Option<usize>,
    search: &Search<'_, T>,
    mut gradients: Gradients<'_, T>,
) -> Result<Vec<T>, Error> {
    Error::check_shape("references", scores.num_sequences(), references.len())?;
    let (graphs, cotangents): (Graphs<'_, T>, _) =
        (graphs.into(), gradients.checked_cotangents(references.len())?);
    let references: Vec<_> = references.iter().map(AsRef::as_ref).collect();
    let lattices = dense::decode(&Log::default(), graphs.clone(), scores, search)?;
    let weigh = |(sequence, lattice): (usize, Lattice<T>)| {
        let outcome = expected_errors(&lattice, references[sequence], n_best);
        let (loss, gradient) = outcome.map_err(Error::in_search(sequence))?;
        Ok((loss, (lattice, gradient.map(|entry| entry * cotangents[sequence]))))
    };
    let outcomes = parallel::map(lattices.into_iter().enumerate(), weigh);
    let (losses, lattices): (_, Vec<_>) = outcomes.into_iter().collect::<Result<_, Error>>()?;
    gradients.cotangents = None;
    if gradients.are_wanted() {
        dense::decode_vjp(&Log::default(), graphs, scores, search, &lattices, gradients)?;
    }
    Ok(losses)
}

fn expected_errors<T: Float>(
    lattice: &Lattice<T>,
    reference: &[Label],
    n_best: Option<usize>,
) -> Result<(T, Weights<T>), wfsa_ops::Error> {
    let log = Log::default();
    let (split, costs) = word_errors(&log, lattice, reference, n_best)?;
    if lattice.num_states() == 0 {
        return Ok((T::from_f64(f64::INFINITY), Weights::default()));
    }
    let risk =
        expected_risk(&log, &split, &costs.into_iter().map(T::from_f64).collect::<Vec<_>>())?;
    Ok((risk.value, pullback(&log, split.origin(), &[lattice.into()], &risk.gradient)?.remove(0)))
}
