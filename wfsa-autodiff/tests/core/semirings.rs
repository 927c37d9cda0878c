//! Semirings as a user would write them.

use semiring::accumulate::Plain;
use semiring::*;

/// A semiring's own operations, with no accumulator: the general path.
#[derive(Clone)]
pub struct Untuned<S>(pub S);

impl<S: Differentiable> Semiring for Untuned<S> {
    type Weight = S::Weight;
    type Accumulator = Plain;

    fn zero(&self) -> S::Weight {
        self.0.zero()
    }
    fn one(&self) -> S::Weight {
        self.0.one()
    }
    fn add(&self, a: S::Weight, b: S::Weight) -> S::Weight {
        self.0.add(a, b)
    }
    fn mul(&self, a: S::Weight, b: S::Weight) -> S::Weight {
        self.0.mul(a, b)
    }
}

impl<S: Differentiable> Differentiable for Untuned<S> {
    fn sum_vjp(&self, sum: S::Weight, term: S::Weight, cotangent: S::Weight) -> S::Weight {
        self.0.sum_vjp(sum, term, cotangent)
    }
    fn left_vjp(&self, a: S::Weight, b: S::Weight, cotangent: S::Weight) -> S::Weight {
        self.0.left_vjp(a, b, cotangent)
    }
    fn right_vjp(&self, a: S::Weight, b: S::Weight, cotangent: S::Weight) -> S::Weight {
        self.0.right_vjp(a, b, cotangent)
    }
}

/// Upper triangular 2×2 matrices, whose product does not commute.
#[derive(Clone)]
pub struct Triangular;

impl Morphism<3> for Triangular {
    const ONE: [f64; 3] = [1.0, 0.0, 1.0];

    fn mu<T: Scalar>(&self, weight: [T; 3]) -> [T; 3] {
        weight
    }
    fn mu_inverse<T: Scalar>(&self, image: [T; 3]) -> [T; 3] {
        image
    }
    fn mul<T: Scalar>(&self, [a, b, c]: [T; 3], [x, y, z]: [T; 3]) -> [T; 3] {
        [a * x, a * y + b * z, c * z]
    }
    fn log_norm(&self, [a, _, c]: [Extended; 3]) -> Option<f64> {
        Some(a.abs().ln().to_f64().max(c.abs().ln().to_f64()))
    }
}

/// μ(x) = e^(2x).
#[derive(Clone)]
pub struct Squared;

impl RealMorphism for Squared {
    fn mu<T: Scalar>(&self, x: T) -> T {
        x.exp() * x.exp()
    }
    fn mu_inverse<T: Scalar>(&self, image: T) -> T {
        image.sqrt().ln()
    }
}
