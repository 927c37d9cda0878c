//! Dense products under any semiring, with pullbacks that keep one value for each result.

mod dot;
mod kernel;
mod matrix;
mod recentred;
mod score_kernel;

pub use dot::{DotPullback, dot, dot_vjp};
pub use matrix::{Matrix, ProductPullback, matmul, matmul_vjp, matvec, matvec_vjp};

use crate::{Error, Semiring};

/// Checks that both operands' weights belong to `semiring`.
#[doc(hidden)]
pub fn check_operands<S: Semiring>(
    semiring: &S,
    left: &[S::Weight],
    right: &[S::Weight],
) -> Result<(), Error> {
    for (operand, weights) in [("left", left), ("right", right)] {
        if let Some(index) = weights.iter().position(|&weight| !semiring.contains(weight)) {
            let (weight, expected) = (format!("{:?}", weights[index]), semiring.domain());
            return Err(Error::InvalidWeight { operand, index, weight, expected });
        }
    }
    Ok(())
}
