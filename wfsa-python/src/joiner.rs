//! The softmax before RNN-T's grid, on logits of single precision.

use pyo3::prelude::*;
use wfsa_kernel::joiner;

use crate::arrays::{Array, Input, Output};
use crate::error::{Failure, Result};
use crate::threads::run;

/// `wfsa.torch._joiner.Grid`.
#[derive(FromPyObject)]
pub struct Grid<'py> {
    logits: Array<'py>,
    /// Sequences, frames, positions and classes.
    shape: [usize; 4],
    lengths: Vec<usize>,
    /// How many positions each sequence uses.
    widths: Vec<usize>,
    /// The two classes that are read at each position of each sequence.
    classes: Array<'py>,
}

impl Grid<'_> {
    fn lend(&self, py: Python<'_>, work: impl FnOnce(joiner::Joiner<'_>) + Send) -> Result<()> {
        let (logits, classes) =
            (Input::<f32>::new(&self.logits)?, Input::<i64>::new(&self.classes)?);
        let (logits, classes, shape) = (logits.get()?, classes.get()?, self.shape);
        wfsa::Error::check_shape("logits", shape.iter().product(), logits.len())?;
        if let Some(class) = classes.iter().find(|&&class| !(0..shape[3] as i64).contains(&class)) {
            return Err(Failure::new(format!("there is no class {class} among {}", shape[3])));
        }
        let rows = classes.as_chunks::<2>().0.chunks(shape[2]).zip(&self.widths);
        let reads = Vec::from_iter(rows.map(|(row, &width)| {
            Vec::from_iter(row.iter().take(width).map(|pair| pair.map(|class| class as usize)))
        }));
        let lengths = &self.lengths;
        run(py, || {
            work(joiner::Joiner { logits, shape, lengths, reads: &reads });
            Ok(())
        })
    }
}

/// Fills two arrays that have two numbers for each place.
#[pyfunction]
pub fn read_logits(grid: Grid<'_>, scores: Array<'_>, normalizers: Array<'_>) -> Result<()> {
    let (py, mut scores, mut normalizers) =
        (scores.py(), Output::<f32>::new(&scores)?, Output::<f32>::new(&normalizers)?);
    let (scores, normalizers) =
        (scores.get()?.as_chunks_mut().0, normalizers.get()?.as_chunks_mut().0);
    grid.lend(py, |joiner| joiner.forward(scores, normalizers))
}

/// Fills the `gradient` by the logits.
#[pyfunction]
pub fn pull_logits(
    grid: Grid<'_>,
    normalizers: Array<'_>,
    by_scores: Array<'_>,
    gradient: Array<'_>,
) -> Result<()> {
    let (normalizers, by_scores) =
        (Input::<f32>::new(&normalizers)?, Input::<f32>::new(&by_scores)?);
    let (normalizers, by_scores) =
        (normalizers.get()?.as_chunks().0, by_scores.get()?.as_chunks().0);
    let (py, mut gradient) = (gradient.py(), Output::<f32>::new(&gradient)?);
    let gradient = gradient.get()?;
    grid.lend(py, |joiner| joiner.backward(normalizers, by_scores, gradient))
}
