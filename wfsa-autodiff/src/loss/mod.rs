//! Sequence losses. Each builds a graph and hands it to [`dense`].
//!
//! A loss returns one value for each sequence, and writes the [`Gradients`] that it is asked for;
//! cotangents weight the sequences, as in a mean. A target that no path can produce has an
//! infinite loss and a zero gradient, and leaves the rest of the batch alone. Targets are classes,
//! that is, columns of the scores. Each graph's builder is public, as a start for a variant.
//!
//! On [`Dual`](semiring::Dual) scores, the tangent of a gradient is a Hessian-vector product.
//!
//! A sequence takes O((arcs + classes) × frames) time. CTC's graph has about 5 arcs for each token,
//! RNN-T's has 2, and a CRF's has one for each pair of tags.

mod crf;
mod ctc;
mod lf_mmi;
mod mwer;
mod rnnt;
mod windows;

pub use crf::{crf, crf_graph};
pub use ctc::{ctc, ctc_graph, forced_align, forced_align_within};
pub use lf_mmi::{lf_mmi, pruned_lf_mmi};
pub use mwer::mwer;
pub use rnnt::{pruned_rnnt, rnnt, rnnt_graph};
use semiring::accumulate::Working;
use semiring::{Log, Scalar};
pub use windows::rnnt_windows;

use crate::dense::{self, Error, Gradients, Graphs, Scores};

/// Each sequence's log-sum in `f64`, so that a difference of two keeps its digits.
fn log_totals<T: Scalar>(
    graphs: Graphs<'_, T>,
    scores: Scores<'_, T>,
    gradients: Gradients<'_, T>,
) -> Result<Vec<T::Double>, Error> {
    let totals = dense::totals(&Working::new(&Log::<T>::default()), &graphs, scores, gradients)?;
    match totals.iter().position(|total| !total.is_in_range() && !is_impossible(-*total)) {
        Some(sequence) => Err(Error::total_overflows(sequence)),
        None => Ok(totals),
    }
}

fn is_impossible(loss: impl Scalar) -> bool {
    loss.to_f64() == f64::INFINITY
}

/// The negative of [`log_totals`], with the gradients of that.
fn negated_totals<T: Scalar>(
    graphs: Graphs<'_, T>,
    scores: Scores<'_, T>,
    gradients: &mut Gradients<'_, T>,
) -> Result<Vec<T::Double>, Error> {
    let cotangents = gradients.checked_cotangents(scores.num_sequences())?;
    let negated: Vec<T> = cotangents.into_iter().map(|cotangent| -cotangent).collect();
    let totals = log_totals(graphs, scores, gradients.reborrow(&negated))?;
    Ok(totals.into_iter().map(|total| T::Double::ZERO - total).collect())
}

/// The cotangents, with 0 for each sequence whose loss is already infinite.
fn possible_cotangents<T: Scalar>(
    gradients: &Gradients<'_, T>,
    losses: &[T::Double],
) -> Result<Vec<T>, Error> {
    let pairs = gradients.checked_cotangents(losses.len())?.into_iter().zip(losses);
    Ok(pairs
        .map(|(cotangent, loss)| if loss.is_in_range() { cotangent } else { T::ZERO })
        .collect())
}

/// The losses in the scores' type.
fn rounded<T: Scalar>(losses: Vec<T::Double>) -> Result<Vec<T>, Error> {
    let round = |(sequence, loss): (usize, T::Double)| {
        let fits = is_impossible(loss) || T::from_double(loss).all_finite();
        fits.then_some(T::from_double(loss)).ok_or(Error::Overflow { what: "loss", sequence })
    };
    losses.into_iter().enumerate().map(round).collect()
}

/// Checks that there is memory for a graph for each target, with so many `arcs` for each token.
fn check_room_for_graphs<T>(targets: &[&[u32]], arcs: usize) -> Result<(), Error> {
    // An automaton with no arcs takes as much as 32 arcs do.
    let size = targets.iter().map(|target| arcs * target.len() + 32).sum();
    Ok(semiring::memory::check(size, 16 + size_of::<T>())?)
}

/// The targets as slices, once they are known to hold only classes other than any `blank`.
fn checked_targets(
    targets: &[impl AsRef<[u32]>],
    sequences: usize,
    classes: usize,
    blank: Option<u32>,
) -> Result<Vec<&[u32]>, Error> {
    Error::check_shape("targets", sequences, targets.len())?;
    if let Some(blank) = blank.filter(|&blank| blank as usize >= classes) {
        return Err(Error::Blank { blank, classes });
    }
    let targets: Vec<_> = targets.iter().map(AsRef::as_ref).collect();
    for (sequence, target) in targets.iter().enumerate() {
        let is_invalid = |&class: &u32| class as usize >= classes || Some(class) == blank;
        if let Some(position) = target.iter().position(is_invalid) {
            return Err(Error::Target { sequence, position, class: target[position], classes });
        }
    }
    Ok(targets)
}
