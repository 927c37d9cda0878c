//! The tuned forward-backward loops of `wfsa`. Use them through that crate: this one's interface
//! changes with it.
//!
//! A kernel knows no semiring. It gets μ of a block of weights as [`Columns`], and ⊗ as a
//! [`Table`], so it is compiled once. It sums an [`automaton`], or a graph against [`frames`] of
//! scores. Whatever it cannot vouch for it gives up, with `None`, and its caller then takes the
//! general path. [`joiner`] is the softmax that comes before RNN-T's grid.
//!
//! [`Columns`]: semiring::image::Columns
//! [`Table`]: semiring::image::Table

pub mod automaton;
mod factors;
pub mod frames;
pub mod joiner;
mod lanes;
mod ring;
mod watch;
