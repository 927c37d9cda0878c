//! Derivatives through operations on automata.
//!
//! A [`Chain`] records operations, one node for each, so that a loss can be written as it reads:
//!
//! ```
//! use wfsa_autodiff::chain::Chain;
//! use wfsa_autodiff::semiring::Log;
//! use wfsa_autodiff::wfsa_ops::{linear, string};
//!
//! let log = Log::<f64>::default();
//! let chain = Chain::new(&log);
//! let frames = chain.parameter(linear(&log, &[0.0; 4], 2)?);
//! let target = chain.constant(string(&log, &[2, 1])?);
//!
//! let loss = frames.total_weight()? - frames.intersect(target)?.total_weight()?;
//! assert!((loss.value() - 4_f64.ln()).abs() < 1e-12);
//! let gradients = loss.gradients()?;
//! assert!((gradients[frames].arcs[1] + 0.5).abs() < 1e-12);
//! # Ok::<(), wfsa_autodiff::wfsa_ops::Error>(())
//! ```
//!
//! [`pullback`] and [`pushforward`] differentiate one operation, for use in another framework.

mod forward;
mod node;
mod number;
mod operations;
mod pullback;
mod pushforward;
mod record;
mod reverse;

pub use forward::Tangents;
pub use node::Node;
pub use number::Number;
pub use pullback::pullback;
pub(crate) use pullback::pullback_to;
pub use pushforward::pushforward;
pub use record::Chain;
pub use reverse::Gradients;
