use std::fmt;

use super::check_operands;
use super::kernel::{self, SumOf};
use crate::accumulate::Working;
use crate::{Differentiable, Error, Semiring, Vector};

fn checked_sum<S: Semiring>(
    semiring: &Working<S>,
    x: &[S::Weight],
    y: &[S::Weight],
) -> Result<SumOf<S>, Error> {
    Error::check_shape("entries in the right operand", x.len(), y.len())?;
    kernel::sum(semiring, x, y).ok_or_else(|| {
        check_operands(&semiring.outer, x, y).err().unwrap_or(Error::Overflow("dot product"))
    })
}

/// The ⊕ of `x[i]` ⊗ `y[i]`. It allocates nothing, unless the result is extreme.
///
/// # Errors
/// If the lengths differ, a weight is outside the semiring, or the result overflows.
pub fn dot<S: Semiring>(
    semiring: &S,
    x: &[S::Weight],
    y: &[S::Weight],
) -> Result<S::Weight, Error> {
    Ok(checked_sum(&Working::new(semiring), x, y)?.weight)
}

/// The [`dot`] product, and a pullback that keeps nothing but that result.
///
/// ```
/// use semiring::{Tropical, dot_vjp};
///
/// let (cheapest, pullback) = dot_vjp(&Tropical::default(), &[1.0, 2.0, 5.0], &[2.0, 1.0, 0.0])?;
/// let (dx, _) = pullback.apply(1.0)?;
/// assert_eq!((cheapest, dx), (3.0, vec![0.5, 0.5, 0.0]));
/// # Ok::<(), semiring::Error>(())
/// ```
///
/// # Errors
/// As [`dot`].
pub fn dot_vjp<'a, S: Differentiable>(
    semiring: &S,
    x: &'a [S::Weight],
    y: &'a [S::Weight],
) -> Result<(S::Weight, DotPullback<'a, S>), Error> {
    let semiring = Working::new(semiring);
    let sum = checked_sum(&semiring, x, y)?;
    Ok((sum.weight, DotPullback { semiring, x, y, sum }))
}

/// Takes a cotangent of a dot product to those of its operands.
pub struct DotPullback<'a, S: Differentiable> {
    semiring: Working<S>,
    x: &'a [S::Weight],
    y: &'a [S::Weight],
    sum: SumOf<S>,
}

impl<S: Differentiable> DotPullback<'_, S> {
    /// The cotangents of x and y.
    ///
    /// # Errors
    /// If the cotangent is not finite, or a gradient overflows.
    pub fn apply(&self, cotangent: S::Weight) -> Result<(Vec<S::Weight>, Vec<S::Weight>), Error> {
        let blank = || vec![S::Weight::zeros(); self.x.len()];
        let (mut dx, mut dy) = (blank(), blank());
        self.apply_into(cotangent, &mut dx, &mut dy).map(|()| (dx, dy))
    }

    /// As [`apply`](Self::apply), but overwrites `dx` and `dy`, and allocates nothing.
    ///
    /// # Errors
    /// As [`apply`](Self::apply), and if their lengths are not the operands'.
    pub fn apply_into(
        &self,
        cotangent: S::Weight,
        dx: &mut [S::Weight],
        dy: &mut [S::Weight],
    ) -> Result<(), Error> {
        Error::check_shape("entries in the left gradient", self.x.len(), dx.len())?;
        Error::check_shape("entries in the right gradient", self.y.len(), dy.len())?;
        if !cotangent.all_finite() {
            return Err(Error::NotFinite("cotangent"));
        }
        let finite =
            kernel::pull(&self.semiring, (self.x, self.y), (self.sum, cotangent), (dx, dy));
        finite.then_some(()).ok_or(Error::Overflow("gradient"))
    }
}

impl<S: Differentiable> fmt::Debug for DotPullback<'_, S> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("DotPullback").finish_non_exhaustive()
    }
}
