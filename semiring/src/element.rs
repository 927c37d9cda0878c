//! A weight as a number, for generic numeric code.

use std::fmt;
use std::iter::{Product, Sum};
use std::ops::{Add, AddAssign, Mul, MulAssign};

use num_traits::{MulAdd, One, Zero};

use crate::Semiring;

/// A type that stands for one semiring, since `Zero::zero` has no argument to find it in.
///
/// Every semiring that has a default stands for that. For other parameters, declare a type:
///
/// ```
/// use semiring::{Element, Log, StaticSemiring};
///
/// enum Costs {}
///
/// impl StaticSemiring for Costs {
///     type Semiring = Log;
///     fn semiring() -> Log {
///         Log::costs()
///     }
/// }
///
/// let either = Element::<Costs>(1.0) + Element(1.0);
/// assert!((either.0 - (1.0 - 2_f64.ln())).abs() < 1e-12);
/// ```
pub trait StaticSemiring {
    /// The semiring's type.
    type Semiring: Semiring;

    /// The semiring. Each operation calls this, so it should be cheap.
    fn semiring() -> Self::Semiring;
}

impl<S: Semiring + Default> StaticSemiring for S {
    type Semiring = S;

    #[inline]
    fn semiring() -> S {
        S::default()
    }
}

/// A weight whose `+` is ⊕ and whose `*` is ⊗, with `num_traits`' `Zero` and `One`.
///
/// Its default is the semiring's zero. Nothing checks that the weight belongs to the semiring.
///
/// ```
/// use semiring::{Element, Tropical};
///
/// let [near, far] = [[1.0, 2.0], [0.5, 4.0]].map(|legs| legs.map(Element::<Tropical>));
/// let cheapest: Element<Tropical> = [near, far].iter().map(|legs| legs.iter().product::<Element<_>>()).sum();
/// assert_eq!(cheapest.0, 3.0);
/// ```
#[repr(transparent)]
pub struct Element<S: StaticSemiring>(pub <S::Semiring as Semiring>::Weight);

impl<S: StaticSemiring> Clone for Element<S> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<S: StaticSemiring> Copy for Element<S> {}

impl<S: StaticSemiring> fmt::Debug for Element<S> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_tuple("Element").field(&self.0).finish()
    }
}

impl<S: StaticSemiring> PartialEq for Element<S> {
    fn eq(&self, other: &Self) -> bool {
        self.0 == other.0
    }
}

impl<S: StaticSemiring> Default for Element<S> {
    fn default() -> Self {
        Self::zero()
    }
}

impl<S: StaticSemiring> Zero for Element<S> {
    fn zero() -> Self {
        Self(S::semiring().zero())
    }
    fn is_zero(&self) -> bool {
        *self == Self::zero()
    }
}

impl<S: StaticSemiring> One for Element<S> {
    fn one() -> Self {
        Self(S::semiring().one())
    }
}

impl<S: StaticSemiring> MulAdd for Element<S> {
    type Output = Self;

    #[inline]
    fn mul_add(self, factor: Self, term: Self) -> Self {
        self * factor + term
    }
}

/// An operator on elements and on references to them, its assignment, and its fold.
macro_rules! operator {
    ($name:ident $method:ident, $assign:ident $assign_method:ident, $fold:ident $fold_method:ident $identity:ident) => {
        operator!(@binary $name $method: Element<S>, Element<S>);
        operator!(@binary $name $method: Element<S>, &Element<S>);
        operator!(@binary $name $method: &Element<S>, Element<S>);
        operator!(@binary $name $method: &Element<S>, &Element<S>);

        impl<S: StaticSemiring> $assign for Element<S> {
            #[inline]
            fn $assign_method(&mut self, other: Self) {
                *self = $name::$method(*self, other);
            }
        }

        impl<S: StaticSemiring> $fold for Element<S> {
            fn $fold_method<I: Iterator<Item = Self>>(elements: I) -> Self {
                elements.fold(Self::$identity(), $name::$method)
            }
        }

        impl<'a, S: StaticSemiring> $fold<&'a Self> for Element<S> {
            fn $fold_method<I: Iterator<Item = &'a Self>>(elements: I) -> Self {
                elements.copied().$fold_method()
            }
        }
    };
    (@binary $name:ident $method:ident: $left:ty, $right:ty) => {
        impl<S: StaticSemiring> $name<$right> for $left {
            type Output = Element<S>;

            #[inline]
            fn $method(self, other: $right) -> Element<S> {
                Element(S::semiring().$method(self.0, other.0))
            }
        }
    };
}

operator!(Add add, AddAssign add_assign, Sum sum zero);
operator!(Mul mul, MulAssign mul_assign, Product product one);
