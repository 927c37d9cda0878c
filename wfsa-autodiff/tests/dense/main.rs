//! Graphs against dense scores, and the losses built on them.

mod alignment;
#[cfg(feature = "candle")]
mod candle;
mod corpus;
mod ctc;
mod derivatives;
mod errors;
mod losses;
#[cfg(target_os = "linux")]
mod memory;
mod oracle;
mod product;
mod pruned_losses;
mod ranges;
mod search;
mod statistics;
