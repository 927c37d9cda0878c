//! The built-in semirings, one to a file.

/// Declares a semiring that has a scalar type and no parameter.
macro_rules! parameterless {
    ($(#[$doc:meta])* $name:ident) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq)]
        pub struct $name<T = f64>(std::marker::PhantomData<T>);

        impl<T> Default for $name<T> {
            fn default() -> Self {
                Self(std::marker::PhantomData)
            }
        }

        impl<T: crate::Scalar> crate::Recast for $name<T> {
            type With<U: crate::Scalar> = $name<U>;

            fn recast<U: crate::Scalar>(&self) -> $name<U> {
                $name::default()
            }
        }
    };
}

/// The two product rules of a semiring whose ⊗ is ordinary addition.
macro_rules! additive_product_rules {
    () => {
        #[inline(always)]
        fn left_vjp(
            &self,
            _: Self::Weight,
            _: Self::Weight,
            cotangent: Self::Weight,
        ) -> Self::Weight {
            cotangent
        }
        #[inline(always)]
        fn right_vjp(
            &self,
            _: Self::Weight,
            _: Self::Weight,
            cotangent: Self::Weight,
        ) -> Self::Weight {
            cotangent
        }
    };
}

/// The level of a semiring whose ⊗ adds first numbers x, and whose ⊕ weighs each by e^(τx).
macro_rules! first_number_is_level {
    (|$semiring:pat_param| $tau:expr) => {
        const LEVELS: usize = 1;

        #[inline(always)]
        fn level(&self, weight: Self::Weight, _: usize) -> f64 {
            let $semiring = self;
            crate::Vector::coordinate(&weight, 0).to_f64() * 1_f64.copysign($tau)
        }
        #[inline]
        fn with_level(&self, weight: Self::Weight, _: usize, level: f64) -> Option<Self::Weight> {
            let $semiring = self;
            Some(crate::levels::with_first(weight, level * 1_f64.copysign($tau)))
        }
        #[inline]
        fn sharpness(&self, _: usize) -> f64 {
            let $semiring = self;
            f64::abs($tau)
        }
    };
}

/// The [`Formulas`](crate::image::Formulas) of a semiring: its algebra, μ and the inverse of μ.
macro_rules! formulas {
    ($name:ident, $algebra:ident, $size:literal, |$weight:pat_param| $mu:expr, |$image:pat_param| $inverse:expr) => {
        impl<T: Scalar> crate::image::Formulas for $name<T> {
            const SIZE: usize = $size;

            fn terms(&self, terms: &mut Vec<crate::image::Term>) -> Option<()> {
                Algebra::$algebra.list_terms(terms)
            }
            fn mu<U: Scalar>(&self, weight: &[U], image: &mut [U]) {
                let $weight: [U; $size] = std::array::from_fn(|index| weight[index]);
                image.copy_from_slice(&$mu);
            }
            fn mu_inverse<U: Scalar>(&self, image: &[U], weight: &mut [U]) {
                let $image: [U; $size] = std::array::from_fn(|index| image[index]);
                weight.copy_from_slice(&$inverse);
            }
        }
    };
}

/// Puts a semiring that has [`Formulas`](crate::image::Formulas) on the tuned path.
macro_rules! has_formulas {
    () => {
        fn image_formulas(&self) -> Option<impl crate::image::Coordinates<Self::Weight>> {
            crate::image::Reals::new(self)
        }
    };
}

mod boolean;
mod complex;
mod counting;
mod expectation;
mod log;
mod log_expectation;
mod log_kappa;
mod lukasiewicz;
mod min_max;
mod product;
mod real;
mod second_order;

pub use boolean::Boolean;
pub use complex::ComplexSemiring;
pub use counting::Counting;
pub use expectation::Expectation;
pub use log::Log;
pub(crate) use log::{log_add, share};
pub use log_expectation::LogExpectation;
pub use log_kappa::LogKappa;
pub use lukasiewicz::Lukasiewicz;
pub use min_max::{Arctic, Tropical};
pub use product::Product;
pub use real::Real;
pub use second_order::SecondOrderExpectation;
