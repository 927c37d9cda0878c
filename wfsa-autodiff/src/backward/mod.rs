//! The backward pass: each sweep of the forward pass, retraced.
//!
//! It keeps one adjoint for each state, and rebuilds each arc's term from the values at its ends.

mod kernel;
mod log_kernel;
mod output;
mod pass;
mod sweep;

use kernel::{Adjoints, BackwardKernel};
use output::ArcGradients;
pub(crate) use pass::Retraceable;
