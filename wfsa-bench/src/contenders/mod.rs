//! The code that is timed: ours, and one module for each peer.

pub mod by_hand;
pub mod openfst;
pub mod ours;
mod remote;
#[cfg_attr(not(feature = "rustfst"), path = "no_rustfst.rs")]
pub mod rustfst;
pub mod streaming;
