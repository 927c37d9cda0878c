//! Semirings whose sums can be differentiated without a tape.
//!
//! A semiring is a value, such as `Log::with_temperature(0.1)`, and its weights are plain data.
//! Where ⊕ is ordinary addition in disguise, the derivative of a sum by one term depends only on
//! that term and the sum. So a [`Differentiable`] semiring needs just three small rules.
//!
//! ```
//! use semiring::{Differentiable, Log, Semiring};
//!
//! let log = Log::<f64>::default();
//! let sum = log.add(0.1_f64.ln(), 0.3_f64.ln());
//! let share = log.sum_vjp(sum, 0.1_f64.ln(), 1.0);
//! assert!((share - 0.25).abs() < 1e-12);
//! ```

pub mod accumulate;
mod builtin;
mod check;
mod dual_semiring;
mod element;
mod error;
#[doc(hidden)]
pub mod formula;
#[doc(hidden)]
pub mod image;
#[doc(hidden)]
pub mod interrupt;
#[doc(hidden)]
pub mod levels;
mod linalg;
#[doc(hidden)]
pub mod memory;
mod morphism;
mod number;
#[doc(hidden)]
pub mod rows;
#[doc(hidden)]
pub mod simd;
mod solve;
mod traits;

pub use builtin::*;
pub use check::{Violation, check, check_laws};
pub use dual_semiring::DualSemiring;
pub use element::{Element, StaticSemiring};
pub use error::{Error, SolveError};
pub use linalg::{
    DotPullback, Matrix, ProductPullback, check_operands, dot, dot_vjp, matmul, matmul_vjp, matvec,
    matvec_vjp,
};
pub use morphism::{FromMorphism, FromRealMorphism, Morphism, RealMorphism};
pub use num_complex::Complex;
pub use number::{Dual, Extended, Float, Scalar, Vector};
pub use solve::System;
#[doc(hidden)]
pub use solve::{Backflow, Memo};
pub use traits::{Differentiable, Recast, Semiring};

mod sealed {
    pub trait Sealed {}
}
