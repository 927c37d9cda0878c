//! The code that is timed: ours, and one module for each peer.

pub mod by_hand;
pub mod formulas;
mod inputs;
pub mod morphisms;
pub mod openfst;
pub mod ours;
pub mod process;
pub mod python;
mod remote;
#[cfg_attr(not(feature = "rustfst"), path = "no_rustfst.rs")]
pub mod rustfst;
pub mod streaming;
pub mod tape;

pub use inputs::Inputs;
pub use python::torch_ctc;
