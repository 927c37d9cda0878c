//! Exact derivatives of weighted automata, under any differentiable semiring, without a tape.
//!
//! ```
//! use wfsa_autodiff::semiring::Log;
//! use wfsa_autodiff::value_and_grad;
//! use wfsa_autodiff::wfsa::Builder;
//!
//! let mut builder = Builder::new();
//! let [p, q] = builder.add_states();
//! builder.set_initial(p, 0.0);
//! let arc = builder.add_arc(p, q, 1, 0.1_f64.ln());
//! builder.add_arc(p, q, 2, 0.3_f64.ln());
//! builder.set_final(q, 0.0);
//!
//! let (total, gradient) = value_and_grad(&Log::default(), &builder.build()?)?;
//! assert!((total.exp() - 0.4).abs() < 1e-12 && (gradient[arc] - 0.25).abs() < 1e-12);
//! # Ok::<(), wfsa_autodiff::wfsa::Error>(())
//! ```

#[cfg(feature = "candle")]
pub mod candle;
pub mod chain;
pub mod dense;
mod forward_mode;
mod fused;
pub mod loss;
mod reverse_mode;
mod statistics;

pub use forward_mode::{hvp, jvp, jvp_by_gradients};
pub use reverse_mode::{
    DistancesPullback, Pullback, Workspace, backward_distances_vjp, forward_distances_vjp,
    value_and_grad, value_and_grad_batch, vjp,
};
pub use statistics::{
    Divergence, ExpectedRisk, cross_entropy, entropy, expected_risk, kl_divergence,
};
pub use {semiring, wfsa, wfsa_ops};
