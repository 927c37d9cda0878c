//! Connectionist temporal classification.

use semiring::{Arctic, Float, Scalar};
use wfsa::{Automaton, Builder, FAILURE};

use super::{check_room_for_graphs, checked_targets, negated_totals, rounded};
use crate::dense::{self, Alignment, Error, Gradients, Scores, Search};

/// The graph of every way to spell `target` with repeats and blanks, with all weights 0.
///
/// State 2i is the blank before position i, and state 2i + 1 is that position. An arc's label is
/// 1 more than the class of the state that it enters. It comes as a builder, so that a variant can
/// add to it.
///
/// The builder's [`build`](Builder::build) fails if the target holds the blank, as [`ctc`] does, or
/// if a class is too large to have a label.
pub fn ctc_graph<T: Scalar>(target: &[u32], blank: u32) -> Builder<T> {
    let last = 2 * target.len() as u32;
    let class = |state: u32| if state % 2 == 1 { target[state as usize / 2] } else { blank };
    let mut graph = Builder::with_size(last as usize + 1, 5 * target.len() + 1);
    for state in 0..=last {
        let may_skip = state >= 2 && class(state - 2) != class(state);
        for source in state.saturating_sub(if may_skip { 2 } else { 1 })..=state {
            graph.add_arc(source, state, class(state).saturating_add(1), T::ZERO);
        }
    }
    graph.set_initial(0, T::ZERO);
    graph.set_final(last.saturating_sub(1), T::ZERO);
    graph.set_final(last, T::ZERO);
    if let Some(reason) = fault_in(target, blank) {
        graph.refuse(reason);
    }
    graph
}

/// Why `target` has no graph, if it has none.
fn fault_in(target: &[u32], blank: u32) -> Option<String> {
    const LARGEST: u32 = FAILURE - 2;
    if blank > LARGEST {
        return Some(format!("the blank is {blank}, but a class must be at most {LARGEST}"));
    }
    let position = target.iter().position(|&class| class == blank || class > LARGEST)?;
    Some(match target[position] {
        class if class == blank => format!("the target has the blank at position {position}"),
        class => format!(
            "the target has class {class} at position {position}, but one must be at most {LARGEST}"
        ),
    })
}

fn graphs<T: Scalar>(
    log_probs: Scores<'_, T>,
    targets: &[impl AsRef<[u32]>],
    blank: u32,
) -> Result<Vec<Automaton<T>>, Error> {
    let targets =
        checked_targets(targets, log_probs.num_sequences(), log_probs.num_classes(), Some(blank))?;
    check_room_for_graphs::<T>(&targets, 5)?;
    let build = |(sequence, target)| {
        let graph = ctc_graph(target, blank).build();
        graph.map_err(|cause| Error::Graph { sequence: Some(sequence), cause })
    };
    targets.into_iter().enumerate().map(build).collect()
}

/// The CTC loss of each sequence: minus the log of the probability of its target.
///
/// The gradient is the true one by `log_probs`, which need not be normalised.
///
/// ```
/// use wfsa_autodiff::dense::{Gradients, Scores};
/// use wfsa_autodiff::loss;
///
/// let log_probs = [0.5_f32.ln(); 4];
/// let scores = Scores::time_major(&log_probs, [2, 1, 2])?;
/// let mut gradient = [0.0; 4];
/// let losses = loss::ctc(scores, &[[1]], 0, Gradients::new().scores(&mut gradient))?;
/// assert!((losses[0] + 0.75_f32.ln()).abs() < 1e-6 && (gradient[1] + 2.0 / 3.0).abs() < 1e-6);
/// # Ok::<(), wfsa_autodiff::dense::Error>(())
/// ```
///
/// # Errors
/// As [`dense::value_and_grad`]; if there is not one target for each sequence; and if the blank
/// or a target is outside the classes, or a target holds the blank.
pub fn ctc<T: Scalar>(
    log_probs: Scores<'_, T>,
    targets: &[impl AsRef<[u32]>],
    blank: u32,
    mut gradients: Gradients<'_, T>,
) -> Result<Vec<T>, Error> {
    let graphs = graphs(log_probs, targets, blank)?;
    rounded(negated_totals(graphs.iter().collect(), log_probs, &mut gradients)?)
}

/// The likeliest CTC path of each target, or `None` if it has none.
///
/// Blanks are left out of the spans, so span i holds the frames of position i of the target.
///
/// ```
/// use wfsa_autodiff::{dense::Scores, loss};
///
/// let log_probs = [0.9, 0.1, 0.2, 0.8, 0.3, 0.7].map(f64::ln);
/// let alignments = loss::forced_align(Scores::batch_major(&log_probs, [1, 3, 2])?, &[[1]], 0)?;
/// assert_eq!(alignments[0].as_ref().unwrap().spans[0].frames, 1..3);
/// # Ok::<(), wfsa_autodiff::dense::Error>(())
/// ```
///
/// # Errors
/// As [`ctc`].
pub fn forced_align<T: Float>(
    log_probs: Scores<'_, T>,
    targets: &[impl AsRef<[u32]>],
    blank: u32,
) -> Result<Vec<Option<Alignment<T>>>, Error> {
    let graphs = graphs(log_probs, targets, blank)?;
    Ok(without_blanks(dense::align(&Arctic::default(), &graphs, log_probs)?, blank))
}

/// [`forced_align`] by a beam search, whose time follows the frames and not their product with the
/// tokens. It is also `None` where the beam keeps no complete path.
///
/// # Errors
/// As [`ctc`] and [`dense::align_within`].
pub fn forced_align_within<T: Float>(
    log_probs: Scores<'_, T>,
    targets: &[impl AsRef<[u32]>],
    blank: u32,
    search: &Search<'_, T>,
) -> Result<Vec<Option<Alignment<T>>>, Error> {
    let graphs = graphs(log_probs, targets, blank)?;
    Ok(without_blanks(dense::align_within(&Arctic::default(), &graphs, log_probs, search)?, blank))
}

fn without_blanks<T>(
    mut alignments: Vec<Option<Alignment<T>>>,
    blank: u32,
) -> Vec<Option<Alignment<T>>> {
    for alignment in alignments.iter_mut().flatten() {
        alignment.spans.retain(|span| span.class() != blank);
        alignment.outputs.clone_from(&alignment.spans);
    }
    alignments
}
