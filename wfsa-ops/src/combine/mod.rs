//! The rational operations: sequence, choice, repetition and substitution.

mod closure;
mod concat;
mod pieces;
mod replace;
mod union;

pub use closure::{Repeat, closure};
pub use concat::concat;
pub use replace::replace;
pub use union::union;
