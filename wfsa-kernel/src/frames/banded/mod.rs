//! The kernel for banded graphs: a row is a few shifted copies of the row before.
//!
//! The forward pass visits only nodes that lie between a start and a goal in the frames that there
//! are. The backward pass visits only the window in which adjoints are not negligible; replays from
//! a checkpoint have that window as their goal.

/// Calls a method that is compiled for each of [`band::DIAGONALS`], so that its loops unroll. With
/// many parts there is nothing to gain by that.
macro_rules! for_diagonals {
    ($count:expr, $pass:ident.$method:ident($($argument:expr),*)) => {{
        use $crate::frames::banded::band::DIAGONALS;
        if const { N > 2 } {
            $pass.$method::<{ DIAGONALS[2] }>($($argument),*)
        } else {
            match $count {
                count if count == DIAGONALS[0] => $pass.$method::<{ DIAGONALS[0] }>($($argument),*),
                count if count == DIAGONALS[1] => $pass.$method::<{ DIAGONALS[1] }>($($argument),*),
                _ => $pass.$method::<{ DIAGONALS[2] }>($($argument),*),
            }
        }
    }};
}

mod backward;
mod band;
mod forward;
mod trace;

pub(super) use band::Band;
use forward::Alphas;
pub use trace::best_path;

use super::reader::Reader;
use super::{Job, Team, Weights};
use crate::lanes::{Lanes, with_vectors};
use crate::ring::{Family, Scaled};

pub(super) fn run<F: Family, const N: usize>(
    band: &Band,
    weights: &Weights<'_>,
    team: &mut dyn Team,
    job: Job<'_>,
) -> Option<()> {
    let mut reader = Reader::<F, N>::new(weights, team, band.reads.slice());
    if !band.has_room(reader.team.lengths()[0]) {
        return reader.accept(0, Scaled::ZERO).map(drop);
    }
    with_vectors!(weights.vectors?, <F, N>, zero => {
        run_with(Alphas::new(zero, band, weights, reader), job)
    })
}

fn run_with<V: Lanes, F: Family, const N: usize>(
    mut alphas: Alphas<'_, V, F, N>,
    job: Job<'_>,
) -> Option<()> {
    let trellis = alphas.run(job.buffer, job.budget)?;
    let ends =
        alphas.ends(trellis.last()).map(|(_, alpha, weight)| alphas.ring.times(alpha, weight));
    let total = ends.fold(Scaled::ZERO, |sum, term| alphas.ring.plus(sum, term));
    let seed = alphas.reader.accept(0, total)?;
    if job.budget.is_none() || total.level == f64::NEG_INFINITY {
        return Some(());
    }
    backward::run(alphas, trellis, total.level, seed, job.by_weight)
}
