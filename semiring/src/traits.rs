use std::fmt::Debug;

use crate::accumulate::{Accumulator, DifferentiableAccumulator, Family};
use crate::image::Coordinates;
use crate::{Backflow, Scalar, SolveError, System, Vector};

/// A set of weights with a sum ⊕ over alternatives and a product ⊗ along a path.
///
/// ⊕ is associative and commutative with identity [`zero`](Self::zero). ⊗ is associative with
/// identity [`one`](Self::one), distributes over ⊕, and gives zero when either side is zero.
pub trait Semiring: Clone + Send + Sync + 'static {
    /// A weight, as plain data.
    type Weight: Copy + Debug + PartialEq + Send + Sync + 'static;

    /// How long sums are held. [`Plain`](crate::accumulate::Plain) suits any semiring; the
    /// [`accumulate`](crate::accumulate) module has faster and more exact choices.
    type Accumulator: Accumulator<Self>;

    /// Whether a ⊗ b is always b ⊗ a. Composition requires it.
    const COMMUTATIVE: bool = false;

    /// Whether a ⊕ b is always a or b, so that a total is the weight of a best path.
    const SELECTIVE: bool = false;

    /// How many [levels](crate::levels) a weight has. By default, its score is one.
    #[doc(hidden)]
    const LEVELS: usize = !matches!(Self::Accumulator::FAMILY, Family::Other) as usize;

    /// The identity of ⊕: the weight of no path at all.
    fn zero(&self) -> Self::Weight;

    /// The identity of ⊗: the weight of the empty path.
    fn one(&self) -> Self::Weight;

    /// a ⊕ b.
    fn add(&self, a: Self::Weight, b: Self::Weight) -> Self::Weight;

    /// a ⊗ b.
    fn mul(&self, a: Self::Weight, b: Self::Weight) -> Self::Weight;

    /// Whether `weight` belongs to the semiring. By default, all but NaN do.
    #[inline]
    #[allow(clippy::eq_op, reason = "only NaN differs from itself")]
    fn contains(&self, weight: Self::Weight) -> bool {
        weight == weight
    }

    /// What [`contains`](Self::contains) accepts, to finish "a weight must be …" in an error.
    fn domain(&self) -> &'static str {
        "an element of the semiring"
    }

    /// The weight whose ⊗ with `weight` is one, if it is known. Weight pushing needs it.
    fn inverse(&self, weight: Self::Weight) -> Option<Self::Weight> {
        let _ = weight;
        None
    }

    /// Replaces b, in `values`, by the least x with x = b ⊕ x ⊗ T, which sums paths round cycles.
    ///
    /// To support cycles, override this with a call to [`System::solve_by_newton`] or, if ⊕ is
    /// idempotent, to [`System::solve_by_relaxation`].
    ///
    /// # Errors
    /// [`SolveError::Unsupported`] by default.
    fn solve(
        &self,
        system: &System<'_, Self::Weight>,
        values: &mut [Self::Weight],
    ) -> Result<(), SolveError> {
        let _ = (system, values);
        Err(SolveError::Unsupported)
    }

    /// μ, if it is known.
    #[doc(hidden)]
    fn image_formulas(&self) -> Option<impl Coordinates<Self::Weight>> {
        Self::Accumulator::formulas(self)
    }

    /// The level at `index`.
    #[doc(hidden)]
    #[inline(always)]
    fn level(&self, weight: Self::Weight, _index: usize) -> f64 {
        Self::Accumulator::value_to_score(Self::Accumulator::lift(self, weight))
    }

    /// `weight` with another level at `index`, if that level can move.
    #[doc(hidden)]
    #[inline]
    fn with_level(&self, _: Self::Weight, _index: usize, _level: f64) -> Option<Self::Weight> {
        None
    }

    /// The factor that makes the level at `index` a log-probability.
    #[doc(hidden)]
    #[inline]
    fn sharpness(&self, _index: usize) -> f64 {
        1.0
    }
}

/// A semiring with the three derivatives that a tape-free backward pass needs.
///
/// Each is a vector-Jacobian product: it takes the cotangent of a result and returns that of one
/// operand. A cotangent has the type of a weight, read as a [`Vector`] of real coordinates.
///
/// A state that no path reaches holds the semiring's zero, so each rule must be finite there too.
/// Where zero is infinite, it may give no gradient. [`check`](crate::check) tests all this.
pub trait Differentiable:
    Semiring<Weight: Vector, Accumulator: DifferentiableAccumulator<Self>>
{
    /// The cotangent of `term`, one of any number of terms whose ⊕ is `sum`.
    ///
    /// If μ turns ⊕ into +, the Jacobian is μ′(sum)⁻¹ · μ′(term). `term` may be zero.
    fn sum_vjp(
        &self,
        sum: Self::Weight,
        term: Self::Weight,
        cotangent: Self::Weight,
    ) -> Self::Weight;

    /// The cotangent of a in a ⊗ b.
    fn left_vjp(&self, a: Self::Weight, b: Self::Weight, cotangent: Self::Weight) -> Self::Weight;

    /// The cotangent of b in a ⊗ b.
    fn right_vjp(&self, a: Self::Weight, b: Self::Weight, cotangent: Self::Weight) -> Self::Weight;

    /// The cotangents of a and b, where a ⊗ b is a term of `sum`.
    #[doc(hidden)]
    #[inline(always)]
    fn term_vjp(
        &self,
        (a, b): (Self::Weight, Self::Weight),
        sum: Self::Weight,
        cotangent: Self::Weight,
    ) -> (Self::Weight, Self::Weight) {
        let term = self.sum_vjp(sum, self.mul(a, b), cotangent);
        (self.left_vjp(a, b, term), self.right_vjp(a, b, term))
    }

    /// The pullback of [`Semiring::solve`].
    #[doc(hidden)]
    fn solve_vjp(
        &self,
        system: &System<'_, Self::Weight>,
        flow: Backflow<'_, Self::Weight>,
    ) -> Result<(), SolveError> {
        crate::solve::fixed_point_vjp(self, system, flow)
    }
}

/// A semiring written for any [`Scalar`], so that it can run at higher precision, or on
/// [`Dual`](crate::Dual) numbers for second derivatives.
pub trait Recast: Differentiable {
    /// The same semiring over `T`, with its coordinates in the same order.
    type With<T: Scalar>: Differentiable<Weight: Vector<Scalar = T>>;

    /// This semiring, with the same parameters, over `T`.
    fn recast<T: Scalar>(&self) -> Self::With<T>;
}
