//! The forward pass. It is public only so that `wfsa-autodiff` can run it backward.
//!
//! A [`Schedule`] cuts the arcs into blocks, in an order where a state is complete before any arc
//! leaves it. A [`Sweep`] runs a [`Kernel`] over some blocks, from either end. A [`Pass`] is two
//! sweeps that meet. The [`direct`] pass is a faster way to the same total, where it applies.
//! Weights that are too extreme for either are [`Recentred`] first.

mod arcs;
mod cycle;
pub mod direct;
mod kernel;
mod log_kernel;
mod pass;
mod permutation;
mod recentred;
mod scaled;
mod schedule;
#[allow(clippy::module_inception, reason = "the module is named for its main type")]
mod sweep;

pub use arcs::{Arcs, CHUNK, Chunk, warm};
pub use cycle::Solved;
pub use kernel::{Cell, General, Kernel};
pub use log_kernel::{Factors, Tuned};
pub use pass::{Goal, Pass, join};
pub use permutation::{Gathered, Permutation};
pub use recentred::Recentred;
pub use scaled::{Scaled, scale};
pub use schedule::{Block, Schedule, ends_within};
pub use sweep::Sweep;
