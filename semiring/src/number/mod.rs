//! The numbers that weights are made of.

mod dual;
mod extended;
mod function;
mod num_traits;
mod scalar;
mod vector;

pub use dual::Dual;
pub use extended::Extended;
pub(crate) use function::Function;
pub(crate) use scalar::mul_or_zero;
pub use scalar::{Float, Scalar};
pub use vector::Vector;
