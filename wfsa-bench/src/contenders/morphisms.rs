//! Semirings as users would write them.

use semiring::{Morphism, RealMorphism, Scalar};

/// A score and a mean, through an exponential.
#[derive(Clone)]
pub struct Mean;

impl Morphism<2> for Mean {
    fn mu<T: Scalar>(&self, [x, m]: [T; 2]) -> [T; 2] {
        [x.exp(), x.exp() * m]
    }
    fn mu_inverse<T: Scalar>(&self, [p, r]: [T; 2]) -> [T; 2] {
        [p.ln(), if p.ln().to_f64() == f64::NEG_INFINITY { T::ZERO } else { r / p }]
    }
    fn mul<T: Scalar>(&self, [x, m]: [T; 2], [y, n]: [T; 2]) -> [T; 2] {
        [x + y, m + n]
    }
}

/// 2×2 matrices, row by row.
#[derive(Clone)]
pub struct Matrices;

impl Morphism<4> for Matrices {
    const ONE: [f64; 4] = [1.0, 0.0, 0.0, 1.0];

    fn mu<T: Scalar>(&self, weight: [T; 4]) -> [T; 4] {
        weight
    }
    fn mu_inverse<T: Scalar>(&self, image: [T; 4]) -> [T; 4] {
        image
    }
    fn mul<T: Scalar>(&self, [a, b, c, d]: [T; 4], [e, f, g, h]: [T; 4]) -> [T; 4] {
        [a * e + b * g, a * f + b * h, c * e + d * g, c * f + d * h]
    }
}

/// Lengths, which ⊕ adds as the sides of a right angle.
#[derive(Clone)]
pub struct Euclidean;

impl RealMorphism for Euclidean {
    fn mu<T: Scalar>(&self, length: T) -> T {
        length * length
    }
    fn mu_inverse<T: Scalar>(&self, square: T) -> T {
        square.sqrt()
    }
}
