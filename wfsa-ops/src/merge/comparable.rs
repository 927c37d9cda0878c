use semiring::{Scalar, Vector};

/// A weight that can be read as real numbers, and so compared within a tolerance.
///
/// Every [`Vector`] is one, and so are `bool` and `u64`. `Kind` only keeps those cases apart, and is
/// always inferred. A weight of another type implements `Comparable<Self>`.
pub trait Comparable<Kind>: Copy {
    /// Whether its numbers have only the precision of `f32`.
    const SINGLE: bool = false;

    /// Calls `visit` on each of its numbers, always in the same order.
    fn numbers(self, visit: &mut impl FnMut(f64));
}

/// Any tangents count, so that merging keeps the derivatives along them.
impl<V: Vector> Comparable<()> for V {
    const SINGLE: bool = V::Scalar::EPSILON > f64::EPSILON;

    fn numbers(self, visit: &mut impl FnMut(f64)) {
        for number in (0..V::DIM).map(|index| self.coordinate(index)) {
            (0..V::Scalar::PARTS).for_each(|part| visit(number.part(part).to_f64()));
        }
    }
}

impl Comparable<bool> for bool {
    fn numbers(self, visit: &mut impl FnMut(f64)) {
        visit(self.into());
    }
}

impl Comparable<u64> for u64 {
    fn numbers(self, visit: &mut impl FnMut(f64)) {
        visit(self as f64);
    }
}
