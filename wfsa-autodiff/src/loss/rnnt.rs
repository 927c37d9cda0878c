//! The recurrent neural network transducer.

use rayon::prelude::*;
use semiring::{Log, Scalar, memory};
use wfsa::Builder;

use super::{check_room_for_graphs, checked_targets, negated_totals, rounded};
use crate::dense::{Error, Gradients, Scores};

/// The graph that walks RNN-T's grid for a target of `length` tokens, with all weights 0.
///
/// Every path through a grid of T frames takes T + `length` steps, and is at frame n − u if it has
/// emitted u tokens before step n. So the grid, skewed, is a matrix of scores with a row for each
/// step. In row t + u, column 2u holds the score of the blank at (t, u), and column 2u + 1 that of
/// the next token; entries that are off the grid are −∞. State u has emitted u tokens.
pub fn rnnt_graph<T: Scalar>(length: usize) -> Builder<T> {
    let arcs = length.saturating_mul(2).saturating_add(1);
    let mut graph = Builder::with_size(length.saturating_add(1), arcs);
    if graph.has_refused() {
        return graph;
    }
    for column in 0..=2 * length as u32 {
        graph.add_arc(column / 2, column.div_ceil(2), column + 1, T::ZERO);
    }
    graph.set_initial(0, T::ZERO);
    graph.set_final(length as u32, T::ZERO);
    graph
}

/// The RNN-T loss of each sequence: minus the log of the probability of its target.
///
/// `log_probs` is the joiner's output after `log_softmax`, of shape [sequences, frames, positions,
/// `classes`], with the last two axes as one. A target of U tokens reads U + 1 positions, and the
/// rest are padding. A sequence with no frames has an infinite loss, unless its target is empty.
///
/// ```
/// use wfsa_autodiff::dense::{Gradients, Scores};
/// use wfsa_autodiff::loss;
///
/// // 2 frames, 2 positions and 2 classes: the token comes in either frame, among two blanks.
/// let log_probs = [0.5_f64.ln(); 8];
/// let scores = Scores::batch_major(&log_probs, [1, 2, 2 * 2])?;
/// let losses = loss::rnnt(scores, 2, &[[1]], 0, Gradients::new())?;
/// assert!((losses[0] + 0.25_f64.ln()).abs() < 1e-12);
/// # Ok::<(), wfsa_autodiff::dense::Error>(())
/// ```
///
/// # Errors
/// As [`ctc`](super::ctc), and if a frame is not a whole number of positions, or too few for a
/// target. An invalid score at position u and class c is reported as class u × `classes` + c.
pub fn rnnt<T: Scalar>(
    log_probs: Scores<'_, T>,
    classes: usize,
    targets: &[impl AsRef<[u32]>],
    blank: u32,
    gradients: Gradients<'_, T>,
) -> Result<Vec<T>, Error> {
    let sequences = log_probs.num_sequences();
    let targets = checked_targets(targets, sequences, classes, Some(blank))?;
    let positions = log_probs.num_classes().div_ceil(classes);
    Error::check_shape("scores in a frame", positions * classes, log_probs.num_classes())?;
    check_room_for_graphs::<T>(&targets, 2)?;
    let (mut graphs, mut steps) = (Vec::new(), Vec::new());
    for (sequence, length) in targets.iter().map(|target| target.len()).enumerate() {
        if length >= positions {
            let expected = format!("it needs one more position than that, and has {positions}");
            return Err(Error::TargetLength { sequence, length, expected });
        }
        let frames = log_probs.length(sequence);
        log_probs.check_part(&Log::default(), sequence, 0..frames, (length + 1) * classes)?;
        let graph = rnnt_graph(length).build();
        graphs.push(graph.map_err(|cause| Error::Graph { sequence: Some(sequence), cause })?);
        steps.push(frames + length);
    }

    let shape = [sequences, steps.iter().copied().max().unwrap_or(0), 2 * positions];
    // For each score that one frame gives the grid: its place in the frame, and in the grid.
    let places = |sequence: usize, frame: usize| {
        let tokens = targets[sequence].iter().flat_map(|&token| [blank, token]).chain([blank]);
        tokens.enumerate().map(move |(column, class)| {
            let row = sequence * shape[1] + frame + column / 2;
            (column / 2 * classes + class as usize, row * shape[2] + column)
        })
    };
    let cells = shape.into_iter().fold(1, usize::saturating_mul);
    let mut grid = memory::filled(T::from_f64(f64::NEG_INFINITY), cells)?;
    for sequence in 0..sequences {
        for frame in 0..log_probs.length(sequence) {
            let row = log_probs.row(sequence, frame);
            places(sequence, frame).for_each(|(from, to)| grid[to] = row[from]);
        }
    }

    let rows = gradients.scores.map(|buffer| log_probs.split(buffer)).transpose()?;
    let mut by_grid = memory::filled(T::ZERO, if rows.is_some() { cells } else { 0 })?;
    let mut of_grid = Gradients { scores: rows.as_ref().map(|_| &mut by_grid[..]), ..gradients };
    let skewed = Scores::batch_major(&grid, shape)?.with_lengths(&steps)?;
    let losses = negated_totals(graphs.iter().collect(), skewed, &mut of_grid)?;
    rows.unwrap_or_default().into_par_iter().enumerate().for_each(|(sequence, rows)| {
        for (frame, row) in rows.into_iter().enumerate() {
            row.fill(T::ZERO);
            if frame < log_probs.length(sequence) {
                places(sequence, frame).for_each(|(to, from)| row[to] = by_grid[from]);
            }
        }
    });
    rounded(losses)
}
