use crate::{Complex, Dual, Extended, Scalar};

/// A weight read as a few real coordinates, which is what makes it a tangent or a cotangent too.
///
/// Scalars, complex numbers, arrays and pairs of vectors are all vectors.
pub trait Vector: Copy {
    /// The type of each coordinate.
    type Scalar: Scalar;
    /// The number of coordinates.
    const DIM: usize;

    /// The coordinate at `index`, which is below [`DIM`](Self::DIM).
    fn coordinate(&self, index: usize) -> Self::Scalar;

    /// The vector with the given coordinates.
    fn from_coordinates(coordinate: impl FnMut(usize) -> Self::Scalar) -> Self;

    /// The vector of zeros: no gradient. This is not the semiring's zero.
    #[inline(always)]
    fn zeros() -> Self {
        Self::from_coordinates(|_| Self::Scalar::ZERO)
    }

    /// The vector with 1 at `index` and 0 elsewhere.
    #[inline(always)]
    fn basis(index: usize) -> Self {
        Self::from_coordinates(|i| if i == index { Self::Scalar::ONE } else { Self::Scalar::ZERO })
    }

    /// The ordinary sum, coordinate by coordinate.
    #[inline(always)]
    fn plus(self, other: Self) -> Self {
        Self::from_coordinates(|i| self.coordinate(i) + other.coordinate(i))
    }

    /// Every coordinate times `factor`.
    #[inline(always)]
    fn scaled(self, factor: Self::Scalar) -> Self {
        Self::from_coordinates(|i| self.coordinate(i) * factor)
    }

    /// The ordinary inner product.
    #[inline(always)]
    fn inner_product(self, other: Self) -> Self::Scalar {
        let product = |i| self.coordinate(i) * other.coordinate(i);
        (1..Self::DIM).fold(product(0), |sum, i| sum + product(i))
    }

    /// Whether no coordinate is infinite or NaN.
    #[inline(always)]
    fn all_finite(self) -> bool {
        (0..Self::DIM).fold(true, |all, i| all & self.coordinate(i).is_in_range())
    }
}

macro_rules! one_coordinate {
    ($($scalar:ty $(where $parameter:ident)?),*) => {$(
        impl$(<$parameter: Scalar>)? Vector for $scalar {
            type Scalar = Self;
            const DIM: usize = 1;

            #[inline(always)]
            fn coordinate(&self, _: usize) -> Self {
                *self
            }
            #[inline(always)]
            fn from_coordinates(mut coordinate: impl FnMut(usize) -> Self) -> Self {
                coordinate(0)
            }
        }
    )*};
}

one_coordinate!(f32, f64, Extended, Dual<T> where T);

impl<T: Scalar> Vector for Complex<T> {
    type Scalar = T;
    const DIM: usize = 2;

    #[inline(always)]
    fn coordinate(&self, index: usize) -> T {
        if index == 0 { self.re } else { self.im }
    }
    #[inline(always)]
    fn from_coordinates(mut coordinate: impl FnMut(usize) -> T) -> Self {
        Self::new(coordinate(0), coordinate(1))
    }
}

impl<V: Vector, const N: usize> Vector for [V; N] {
    type Scalar = V::Scalar;
    const DIM: usize = N * V::DIM;

    #[inline(always)]
    fn coordinate(&self, index: usize) -> V::Scalar {
        self[index / V::DIM].coordinate(index % V::DIM)
    }
    #[inline(always)]
    fn from_coordinates(mut coordinate: impl FnMut(usize) -> V::Scalar) -> Self {
        std::array::from_fn(|outer| V::from_coordinates(|inner| coordinate(outer * V::DIM + inner)))
    }
}

/// Coordinates are read as the first part's scalar; sums keep each part's own.
impl<A: Vector, B: Vector> Vector for (A, B) {
    type Scalar = A::Scalar;
    const DIM: usize = A::DIM + B::DIM;

    #[inline]
    fn coordinate(&self, index: usize) -> A::Scalar {
        match index.checked_sub(A::DIM) {
            None => self.0.coordinate(index),
            Some(index) => self.1.coordinate(index).cast(),
        }
    }
    #[inline]
    fn from_coordinates(mut coordinate: impl FnMut(usize) -> A::Scalar) -> Self {
        let first = A::from_coordinates(&mut coordinate);
        (first, B::from_coordinates(|index| coordinate(A::DIM + index).cast()))
    }
    #[inline]
    fn plus(self, other: Self) -> Self {
        (self.0.plus(other.0), self.1.plus(other.1))
    }
}
