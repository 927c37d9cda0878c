//! The kernel for any graph, with a sequence in each lane.
//!
//! In the log family a row's cells are plain numbers on one scale, so that an arc costs one
//! multiply-add. A sum that comes out too small on that scale may have lost terms, and is done
//! again *exactly*, with a level for each cell.

mod backward;
mod blocks;
mod cells;
mod forward;
mod frame;
mod matrix;

use forward::Forward;
use matrix::Matrix;

use super::lanes::{Lanes, WIDE, with_vectors};
use super::number::Number;
use super::{Job, Kernel, Stream};
use crate::dense::plan::Plan;

/// A graph, ready for this kernel.
pub(super) struct Sparse<const MAX: bool> {
    plan: Plan,
    /// In the order of the arcs of the plan's layers.
    weights: Vec<Number<f64, MAX>>,
    /// Empty in the max family.
    matrix: Matrix,
}

impl<const MAX: bool> Sparse<MAX> {
    /// `weights` go by origin.
    pub(super) fn new(plan: Plan, weights: &[Number<f64, MAX>]) -> Self {
        let origins = [&plan.start, &plan.step, &plan.end].map(|layer| &layer.origins[..]).concat();
        let weights: Vec<_> = origins.into_iter().map(|origin| weights[origin]).collect();
        let matrix = if MAX { Matrix::default() } else { Matrix::new(&plan, &weights) };
        Self { plan, weights, matrix }
    }
}

impl<const MAX: bool> Kernel for Sparse<MAX> {
    fn lanes(&self) -> usize {
        WIDE
    }

    fn run(&self, streams: &mut [&mut dyn Stream], job: Job<'_>) -> Option<Vec<f64>> {
        if streams.len() == 1 {
            return run(0.0, self, streams, job);
        }
        with_vectors!(zero => run(zero, self, streams, job))
    }
}

fn run<V: Lanes, const MAX: bool>(
    zero: V,
    graph: &Sparse<MAX>,
    streams: &mut [&mut dyn Stream],
    job: Job<'_>,
) -> Option<Vec<f64>> {
    let mut forward = Forward::new(zero, graph, streams);
    let trellis = forward.run(job.buffer, job.budget)?;
    let totals: Vec<_> = forward.totals.iter().map(|total| total.score()).collect::<Option<_>>()?;
    let is_sound = |(lane, &total)| (job.sound)(lane, total, forward.frame.reader.saw_high);
    totals.iter().enumerate().all(is_sound).then_some(())?;
    if job.budget.is_some() {
        backward::run(forward, trellis, &totals, job.negligible, job.by_weight);
    }
    Some(totals)
}
