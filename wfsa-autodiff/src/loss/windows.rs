//! The part of RNN-T's grid that the pruned loss keeps.

use semiring::{Arctic, Float, Log, memory};
use wfsa::Builder;

use crate::dense::{self, Error, Scores, parallel};

/// For each frame of each sequence, the first of the `width` positions that [`pruned_rnnt`] keeps.
///
/// `visits` has a column for each position, with the probability that a path passes there. It is
/// minus the gradient of a cheap model's [`rnnt`] loss, summed over the classes. The windows start
/// at the first position, end at the last, and overlap. Of all that do, they have the largest
/// product of the probabilities that they hold.
///
/// A target of more than (`width` − 1) × frames tokens has none. Its windows climb as fast as they
/// can, and its loss will be infinite.
///
/// # Errors
/// If the width is below 2, a visit is NaN or +∞, there is not one target length for each
/// sequence, or there are too few positions for one.
///
/// [`pruned_rnnt`]: super::pruned_rnnt
/// [`rnnt`]: super::rnnt
pub fn rnnt_windows<T: Float>(
    visits: Scores<'_, T>,
    target_lengths: &[usize],
    width: usize,
) -> Result<Vec<Vec<usize>>, Error> {
    /// What a window that holds nothing counts as, so that it can be passed through.
    const LEAST: f64 = 1e-30;
    Error::check_shape("target lengths", visits.num_sequences(), target_lengths.len())?;
    if width < 2 {
        return Err(wfsa_ops::Error::argument("the width", width, "2 or more").into());
    }
    let windows = |(sequence, &length): (usize, &usize)| {
        super::rnnt::check_positions(sequence, length, visits.num_classes())?;
        let (frames, starts) = (visits.length(sequence), (length + 1).saturating_sub(width) + 1);
        visits.check_part(&Log::default(), sequence, 0..frames, length + 1)?;
        let mut scores = memory::filled(f64::NEG_INFINITY, frames * starts)?;
        for (frame, scores) in scores.chunks_mut(starts).enumerate() {
            let windows = visits.row(sequence, frame)[..=length].windows(width.min(length + 1));
            for (score, window) in
                scores.iter_mut().zip(windows).take(if frame == 0 { 1 } else { starts })
            {
                *score = window
                    .iter()
                    .map(|visit| visit.to_f64())
                    .sum::<f64>()
                    .clamp(LEAST, f64::MAX)
                    .ln();
            }
        }
        best_climb(Scores::batch_major(&scores, [1, frames, starts])?, width - 1)
    };
    parallel::map(target_lengths.iter().enumerate(), windows).into_iter().collect()
}

/// The column for each frame on the best way up to the last one, by at most `stride` at a time.
fn best_climb(scores: Scores<'_, f64>, stride: usize) -> Result<Vec<usize>, Error> {
    let last = scores.num_classes() - 1;
    let mut climb = Builder::with_size(last + 1, (last + 1) * (stride.min(last) + 1));
    for target in 0..if climb.has_refused() { 0 } else { last + 1 } {
        for source in target.saturating_sub(stride)..=target {
            climb.add_arc(source as u32, target as u32, target as u32 + 1, 0.0);
        }
    }
    climb.set_initial(0, 0.0);
    climb.set_final(last as u32, 0.0);
    let climb = climb.build().map_err(|cause| Error::Graph { sequence: None, cause })?;
    Ok(match dense::align(&Arctic::default(), &climb, scores)?.remove(0) {
        Some(best) => best.arcs.iter().map(|&arc| climb.arc(arc).target.index()).collect(),
        None => {
            (0..scores.num_frames()).map(|frame| frame.saturating_mul(stride).min(last)).collect()
        }
    })
}
