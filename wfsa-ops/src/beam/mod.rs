//! Beam search of a graph against rows of scores. It is public only so that `wfsa-autodiff` can
//! run it on batches.
//!
//! A *token* is a state of the graph, with one of any language model, that paths reach after some
//! frames. For each frame, [`BeamSearch`] lists the *moves* from the tokens before,
//! merges those that meet in a *frontier*, and does the same along ε arcs.
//! The moves that stay go into a *history*, which is pruned backward as it
//! grows, and is at last [traced](Trace) into a lattice or a path.
//!
//! All of it runs on `f64` scores, and only [`Ranked`] knows the semiring.

mod frame;
mod frontier;
mod history;
mod model;
mod network;
mod search;
mod trace;

pub use network::{Network, Ranked, Ranking};
pub use search::BeamSearch;
pub use trace::{Route, Trace};

use crate::{Error, Limit};

/// How much a search keeps.
#[derive(Clone, Copy, Debug)]
pub struct Beams {
    /// How far below its frame's best a token may score.
    pub beam: f64,
    /// How far below the best a path of the lattice may score, or `None` to keep one path alone.
    pub lattice_beam: Option<f64>,
    /// The most tokens that stay after a frame.
    pub max_active: usize,
    /// How many stay even if they are outside the beam, or `None` for what suits the graph.
    pub min_active: Option<usize>,
    /// Whether paths may end anywhere if none ends in a final state.
    pub allow_partial: bool,
    /// The bound on what the search holds at one time.
    pub limit: Limit,
}

impl Default for Beams {
    fn default() -> Self {
        let (min_active, allow_partial, limit) = Default::default();
        Self {
            beam: 16.0,
            lattice_beam: Some(8.0),
            max_active: usize::MAX,
            min_active,
            allow_partial,
            limit,
        }
    }
}

impl Beams {
    /// Kaldi's 20 by default, but not so many that a small graph would have no use for a beam.
    fn min_active(&self, states: usize) -> usize {
        self.min_active.unwrap_or((states / 8).min(20)).min(self.max_active)
    }

    /// Refuses a bad beam or cap, and any pruning by weights that have no scores.
    pub fn check(&self, has_scores: bool) -> Result<(), Error> {
        let beams = [("beam", self.beam), ("lattice_beam", self.lattice_beam.unwrap_or(0.0))];
        if let Some(&(name, beam)) = beams.iter().find(|(_, beam)| beam.is_nan() || *beam < 0.0) {
            return Err(Error::argument(name, beam, "0 or more"));
        }
        if self.max_active == 0 {
            return Err(Error::argument("max_active", 0, "1 or more"));
        }
        let prunes = self.max_active < usize::MAX || beams.iter().any(|(_, beam)| beam.is_finite());
        if prunes && !has_scores { Err(Error::NoScore) } else { Ok(()) }
    }
}

/// Calls `keep` with each number below `count` that `stays`, in order.
///
/// Which do is hard to predict, so a branch on it is slow. So is a write to a place that depends on
/// it, where loads wait for earlier writes' addresses. A mask needs neither.
#[inline(always)]
fn sift(count: usize, stays: impl Fn(usize) -> bool, mut keep: impl FnMut(usize)) {
    for first in (0..count).step_by(64) {
        let numbers = (first..count.min(first + 64)).rev();
        let mut mask = numbers.fold(0_u64, |mask, number| 2 * mask + u64::from(stays(number)));
        while mask != 0 {
            keep(first + mask.trailing_zeros() as usize);
            mask &= mask - 1;
        }
    }
}
