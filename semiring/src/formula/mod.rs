//! Semirings that are defined while the program runs, by formulas for μ, its inverse and ⊗.
//!
//! Three [`Expression`]s make a [`Definition`], which checks them. That is a semiring in two forms:
//!
//! | form | suits | sums in |
//! | --- | --- | --- |
//! | [`Defined`] | any definition | the image of μ, with any range |
//! | [`FromRealMorphism`](crate::FromRealMorphism) | one number, where μ ≥ 0 | scores, so it ranks paths |
//!
//! The kernels need nothing new: they trace an expression as they do a formula in Rust.

mod algebra;
mod checks;
mod defined;
mod definition;
mod expression;

pub use defined::Defined;
pub use definition::Definition;
pub use expression::{Expression, FUNCTIONS, MOST_STEPS};

/// Why some formulas are no semiring.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct Flaw(String);
