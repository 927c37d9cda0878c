//! Sums over paths, and their gradients. It is public only for `wfsa-autodiff`.
//!
//! A [`Pass`] chooses how: on the kernels, through the semiring's image; or else on the general
//! path; and again on [`Recentred`] weights if those were too extreme for either.

mod access;
mod cycles;
mod general;
mod pass;
mod recentred;
mod schedule;
mod tuned;

pub use access::{lists, split_gradient};
pub use pass::{Pass, Path};
pub use recentred::Recentred;
pub use schedule::Schedule;
pub use wfsa_kernel::automaton::Goal;

use crate::Error;

/// The error for a result that does not fit a weight.
fn overflow(goal: Goal) -> Error {
    Error::Overflow(if goal == Goal::Total { "total weight" } else { "distance of a state" })
}
