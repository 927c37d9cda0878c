//! A sum of products that is too far from 0 for the kernels, as one that is not.

use crate::Semiring;
use crate::levels::{self, SHRINK};

/// Operands whose best product has the level 0, and whose gradients are those of the originals.
pub(super) struct Recentred<W> {
    pub(super) x: Vec<W>,
    pub(super) y: Vec<W>,
    /// The best product's levels, shrunk.
    offsets: Vec<f64>,
}

impl<W: Copy> Recentred<W> {
    /// `None` if a level cannot be moved.
    pub(super) fn new<S: Semiring<Weight = W>>(semiring: &S, x: &[W], y: &[W]) -> Option<Self> {
        let (mut x, mut y, mut offsets) = (x.to_vec(), y.to_vec(), Vec::new());
        for level in levels::of(semiring) {
            // Under min and max, products tie when they are equal once rounded.
            let is_exact = level.sharpness().is_finite();
            let product = |(&a, &b)| {
                let (sum, error) = levels::two_sum(level.get(a) * SHRINK, level.get(b) * SHRINK);
                (sum, if is_exact && sum.is_finite() { error } else { 0.0 })
            };
            let products: Vec<_> = x.iter().zip(&y).map(product).collect();
            let lowest = (f64::MIN, 0.0);
            let best = products.iter().fold(lowest, |a, &b| if b > a { b } else { a });
            for ((a, b), (sum, error)) in x.iter_mut().zip(&mut y).zip(products) {
                *a = level.moved(*a, (sum - best.0) + (error - best.1))?;
                *b = level.moved(*b, 0.0)?;
            }
            offsets.push(best.0);
        }
        Some(Self { x, y, offsets })
    }

    /// The sum of the original operands, from that of these.
    pub(super) fn restore<S: Semiring<Weight = W>>(&self, semiring: &S, sum: W) -> Option<W> {
        let mut levels = levels::of(semiring).zip(&self.offsets);
        levels.try_fold(sum, |sum, (level, &offset)| level.restored(sum, offset, false))
    }
}
