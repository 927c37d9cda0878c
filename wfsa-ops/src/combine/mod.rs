//! The rational operations: sequence, choice and repetition.

mod closure;
mod concat;
mod pieces;
mod union;

pub use closure::{Repeat, closure};
pub use concat::concat;
pub use union::union;
