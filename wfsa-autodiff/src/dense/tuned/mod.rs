//! The kernels for the log and max families. They see only `f64` scores, so they compile once.

mod band;
mod banded;
mod lanes;
mod matrix;
mod number;
mod sparse;
mod stream;

use band::{Band, DIAGONALS};
use lanes::{Lanes, WIDE};
use matrix::Matrix;
use number::{Converter, two_to};
use semiring::simd::fearless_simd::prelude::*;
use semiring::simd::fearless_simd::{dispatch, f64x8};
use semiring::simd::level;
use sparse::Sparse;
pub(super) use stream::Stream;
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
    let mut converter = Converter::default();
    let weights = converter.converted::<MAX>(scores);
    if converter.overflowed {
        return Ok(None);
    }
    if let Some(band) = Band::new(graph, &weights) {
        return Ok(Some(Box::new(band)));
    }
    let plan = Plan::new(graph, sequence)?;
    Ok(Some(Box::new(Sparse { matrix: Matrix::new(&plan, &weights), plan, weights })))
}

impl<const MAX: bool> Kernel for Band<MAX> {
    fn lanes(&self) -> usize {
        1
    }

    fn run(&self, streams: &mut [&mut dyn Stream], job: Job<'_>) -> Option<Vec<f64>> {
        fn run<V: Lanes, const MAX: bool>(
            zero: V,
            band: &Band<MAX>,
            stream: &mut dyn Stream,
            job: Job<'_>,
        ) -> Option<f64> {
            match DIAGONALS.iter().position(|&count| count == band.offsets.len()) {
                Some(0) => banded::run::<V, { DIAGONALS[0] }, MAX>(zero, band, stream, job),
                Some(1) => banded::run::<V, { DIAGONALS[1] }, MAX>(zero, band, stream, job),
                _ => banded::run::<V, { DIAGONALS[2] }, MAX>(zero, band, stream, job),
            }
        }
        let total = dispatch!(level(), simd => run(f64x8::splat(simd, 0.0), self, streams[0], job));
        total.map(|total| vec![total])
    }
}

impl<const MAX: bool> Kernel for Sparse<MAX> {
    fn lanes(&self) -> usize {
        WIDE
    }

    fn run(&self, streams: &mut [&mut dyn Stream], job: Job<'_>) -> Option<Vec<f64>> {
        if streams.len() == 1 {
            return sparse::run(0.0, self, streams, job);
        }
        dispatch!(level(), simd => sparse::run(f64x8::splat(simd, 0.0), self, streams, job))
    }
}
