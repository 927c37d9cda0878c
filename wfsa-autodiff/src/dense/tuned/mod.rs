//! The kernels for the log and max families. They see only `f64` scores, so they compile once.

mod banded;
mod lanes;
mod number;
mod sparse;
mod stream;

pub(super) use banded::Band;
use number::two_to;
use sparse::Sparse;
pub(super) use stream::Stream;
use stream::numbers;
use wfsa::Topology;

use super::Error;
use super::plan::Plan;

/// What a kernel is asked for, and given to do it with.
pub(super) struct Job<'a> {
    pub(super) buffer: &'a mut Vec<f64>,
    /// Absent if no gradient is wanted.
    pub(super) budget: Option<usize>,
    /// The backward pass drops posteriors under this.
    pub(super) negligible: f64,
    /// The cotangents of the weights' scores, by origin, to add to. Empty if not wanted.
    pub(super) by_weight: &'a mut [f64],
    /// Whether the score of one stream's total stands, given whether any score was very high.
    pub(super) sound: &'a dyn Fn(usize, f64, bool) -> bool,
}

/// A posterior so small that 2⁴⁰ of them are lost in the rounding of a weight of `bytes` bytes.
pub(super) fn negligible(bytes: usize) -> f64 {
    if bytes > size_of::<f32>() { two_to(-128) } else { two_to(-64) }
}

/// A graph, prepared for the kernel that suits its shape.
pub(super) trait Kernel: Sync {
    /// How many sequences it takes at once.
    fn lanes(&self) -> usize;

    /// The score of each stream's total, with any gradients written. If a number outgrows the
    /// kernel it is `None`, and nothing has been written.
    fn run(&self, streams: &mut [&mut dyn Stream], job: Job<'_>) -> Option<Vec<f64>>;
}

/// The kernel for `graph` with weights of these `scores`, by origin, unless one is too large.
pub(super) fn prepare(
    is_max: bool,
    graph: &Topology,
    scores: &[f64],
    sequence: Option<usize>,
) -> Result<Option<Box<dyn Kernel>>, Error> {
    let prepare = if is_max { prepare_for::<true> } else { prepare_for::<false> };
    prepare(graph, scores, sequence)
}

fn prepare_for<const MAX: bool>(
    graph: &Topology,
    scores: &[f64],
    sequence: Option<usize>,
) -> Result<Option<Box<dyn Kernel>>, Error> {
    let Some(weights) = numbers::<MAX>(scores) else { return Ok(None) };
    Ok(Some(match Band::new(graph, &weights) {
        Some(band) => Box::new(band),
        None => Box::new(Sparse::new(Plan::new(graph, sequence)?, &weights)),
    }))
}

/// `graph` with weights of these `scores`, ready for [`Band::best_path`], if it is banded.
pub(super) fn band(graph: &Topology, scores: &[f64]) -> Option<Band<true>> {
    Band::new(graph, &numbers(scores)?)
}
