//! The backward pass: each sweep of the forward pass, retraced.
//!
//! It keeps one adjoint for each state, and rebuilds each arc's term from the values at its ends.

mod direct;
mod kernel;
mod log_kernel;
mod output;
mod pass;
mod sweep;

pub(crate) use direct::Shortcut;
use kernel::{Adjoints, BackwardKernel};
use output::{ArcGradients, reshape};
pub(crate) use pass::Retraceable;
