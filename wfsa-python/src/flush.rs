//! Weights that are worked out in double precision, for a result in single precision.
//!
//! One that leaves the range on the side of an infinite zero is too unlikely to matter. It becomes
//! the zero, and takes no derivative.

use semiring::{Scalar, Vector};
use wfsa::Weights;

fn vanishes<W: Vector>(zero: W, weight: W) -> bool {
    let [zero, first] = [zero, weight].map(|it| it.coordinate(0).to_f64());
    zero.is_infinite() && first != zero && f64::from(first as f32) == zero
}

/// Replaces each such weight by the `zero`, and says whether there was one.
pub fn flush<W: Vector>(zero: W, weights: &mut Weights<W>) -> bool {
    let vanishing = weights.iter_mut().filter(|weight| vanishes(zero, **weight));
    vanishing.map(|weight| *weight = zero).count() > 0
}

/// Clears the entry of `changes` for each such weight.
pub fn mask<W: Vector>(zero: W, weights: &Weights<W>, changes: &mut Weights<W>) {
    let vanishing = changes.iter_mut().zip(weights.iter()).filter(|it| vanishes(zero, *it.1));
    vanishing.for_each(|(change, _)| *change = W::zeros());
}
