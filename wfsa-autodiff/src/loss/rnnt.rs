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
    let targets = checked_targets(targets, log_probs.num_sequences(), classes, Some(blank))?;
    let positions = count_positions(log_probs, classes)?;
    for (sequence, target) in targets.iter().enumerate() {
        check_positions(sequence, target.len(), positions)?;
    }
    in_windows(log_probs, classes, &|_, _| 0, &targets, blank, gradients)
}

/// The pruned RNN-T loss (Kuang et al., 2022), in which a frame has only a window of positions.
///
/// It is [`rnnt`], where the positions of frame t of sequence b count from `starts[b][t]`, as
/// [`rnnt_windows`](super::rnnt_windows) gives them. Paths that leave the windows are left out. With
/// every position in every window, it is the exact loss.
///
/// # Errors
/// As [`rnnt`], and if there is not one start for each frame within a sequence's length.
pub fn pruned_rnnt<T: Scalar>(
    log_probs: Scores<'_, T>,
    classes: usize,
    starts: &[impl AsRef<[usize]>],
    targets: &[impl AsRef<[u32]>],
    blank: u32,
    gradients: Gradients<'_, T>,
) -> Result<Vec<T>, Error> {
    let targets = checked_targets(targets, log_probs.num_sequences(), classes, Some(blank))?;
    let starts: Vec<_> = starts.iter().map(AsRef::as_ref).collect();
    Error::check_shape("lists of starts", targets.len(), starts.len())?;
    for (sequence, starts) in starts.iter().enumerate() {
        Error::check_shape("starts, one for each frame", log_probs.length(sequence), starts.len())?;
    }
    let start = |sequence: usize, frame: usize| starts[sequence][frame];
    in_windows(log_probs, classes, &start, &targets, blank, gradients)
}

fn count_positions<T>(log_probs: Scores<'_, T>, classes: usize) -> Result<usize, Error> {
    let positions = log_probs.num_classes().div_ceil(classes);
    Error::check_shape("scores in a frame", positions * classes, log_probs.num_classes())?;
    Ok(positions)
}

pub(super) fn check_positions(
    sequence: usize,
    length: usize,
    positions: usize,
) -> Result<(), Error> {
    if length < positions {
        return Ok(());
    }
    let expected = format!("it needs one more position than that, and has {positions}");
    Err(Error::TargetLength { sequence, length, expected })
}

/// `start` gives the position that the first scores of a sequence's frame are for.
fn in_windows<T: Scalar>(
    log_probs: Scores<'_, T>,
    classes: usize,
    start: &(dyn Fn(usize, usize) -> usize + Sync),
    targets: &[&[u32]],
    blank: u32,
    gradients: Gradients<'_, T>,
) -> Result<Vec<T>, Error> {
    let (sequences, width) = (targets.len(), count_positions(log_probs, classes)?);
    let window = |sequence: usize, frame: usize| {
        let first = start(sequence, frame);
        first..first.saturating_add(width).min(targets[sequence].len() + 1)
    };
    check_room_for_graphs::<T>(targets, 2)?;
    let (mut graphs, mut steps) = (Vec::new(), Vec::new());
    for (sequence, length) in targets.iter().map(|target| target.len()).enumerate() {
        let frames = log_probs.length(sequence);
        for frame in 0..frames {
            let used = window(sequence, frame).len() * classes;
            log_probs.check_part(&Log::default(), sequence, frame..frame + 1, used)?;
        }
        let graph = rnnt_graph(length).build();
        graphs.push(graph.map_err(|cause| Error::Graph { sequence: Some(sequence), cause })?);
        steps.push(frames + length);
    }

    let longest = targets.iter().map(|target| target.len()).max().unwrap_or(0);
    let shape = [sequences, steps.iter().copied().max().unwrap_or(0), 2 * (longest + 1)];
    // For each score that one frame gives the grid: its place in the frame, and in the grid.
    let places = |sequence: usize, frame: usize| {
        window(sequence, frame).enumerate().flat_map(move |(offset, position)| {
            let cell = (sequence * shape[1] + frame + position) * shape[2] + 2 * position;
            let read = std::iter::once(blank).chain(targets[sequence].get(position).copied());
            read.zip(cell..).map(move |(class, cell)| (offset * classes + class as usize, cell))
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
