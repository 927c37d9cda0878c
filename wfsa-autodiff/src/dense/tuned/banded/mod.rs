//! The kernel for banded graphs: a row is a few shifted copies of the row before.
//!
//! The forward pass visits only nodes that lie between a start and a goal in the frames that there
//! are. The backward pass carries posteriors, which need no exponent, and visits only the window
//! in which they are not negligible; replays from a checkpoint have that window as their goal.

/// Calls a method that is compiled for each of [`band::DIAGONALS`], so that its loops unroll.
macro_rules! for_diagonals {
    ($count:expr, $pass:ident.$method:ident($($argument:expr),*)) => {{
        use $crate::dense::tuned::banded::band::DIAGONALS;
        match $count {
            count if count == DIAGONALS[0] => $pass.$method::<{ DIAGONALS[0] }>($($argument),*),
            count if count == DIAGONALS[1] => $pass.$method::<{ DIAGONALS[1] }>($($argument),*),
            _ => $pass.$method::<{ DIAGONALS[2] }>($($argument),*),
        }
    }};
}

mod backward;
mod band;
mod forward;
mod trace;

pub(in crate::dense) use band::Band;
use forward::Forward;

use super::lanes::{Lanes, with_vectors};
use super::{Job, Kernel, Stream};

impl<const MAX: bool> Kernel for Band<MAX> {
    fn lanes(&self) -> usize {
        1
    }

    fn run(&self, streams: &mut [&mut dyn Stream], job: Job<'_>) -> Option<Vec<f64>> {
        with_vectors!(zero => run(zero, self, streams[0], job)).map(|total| vec![total])
    }
}

fn run<V: Lanes, const MAX: bool>(
    zero: V,
    band: &Band<MAX>,
    stream: &mut dyn Stream,
    job: Job<'_>,
) -> Option<f64> {
    let Some(mut forward) = Forward::new(zero, band, stream) else {
        return Some(f64::NEG_INFINITY);
    };
    let trellis = forward.run(job.buffer, job.budget)?;
    let score = forward.total(trellis.last()).score()?;
    (job.sound)(0, score, forward.reader.saw_high).then_some(())?;
    if job.budget.is_some() && score > f64::NEG_INFINITY {
        backward::run(forward, trellis, score, job.negligible, job.by_weight);
    }
    Some(score)
}
