use crate::accumulate::{Best, Scored};
use crate::{Differentiable, Scalar, Semiring};

parameterless! {
    /// Costs under min and +. A gradient is the fraction of the cheapest paths that use a weight.
    Tropical
}

parameterless! {
    /// Scores under max and +. A gradient is the fraction of the best paths that use a weight.
    Arctic
}

macro_rules! best_of {
    ($name:ident, $zero:expr, $beats:tt, $score:expr, $domain:literal) => {
        impl<T: Scalar> Semiring for $name<T> {
            type Weight = T;
            type Accumulator = Best;
            const COMMUTATIVE: bool = true;
            const SELECTIVE: bool = true;
            first_number_is_level!(|_| -$zero);

            #[inline(always)]
            fn zero(&self) -> T {
                T::from_f64($zero)
            }
            #[inline(always)]
            fn one(&self) -> T {
                T::ZERO
            }
            #[inline(always)]
            fn add(&self, a: T, b: T) -> T {
                if b.to_f64() $beats a.to_f64() { b } else { a }
            }
            #[inline(always)]
            fn mul(&self, a: T, b: T) -> T {
                a + b
            }
            #[inline(always)]
            fn contains(&self, weight: T) -> bool {
                self.score(weight.to_f64()) < f64::INFINITY
            }
            fn inverse(&self, weight: T) -> Option<Self::Weight> {
                weight.all_finite().then(|| T::ZERO - weight)
            }
            fn domain(&self) -> &'static str {
                $domain
            }
        }

        /// `sum_vjp` sees one term, so it gives each tied term the whole cotangent. Algorithms
        /// share it out, by way of [`Best`].
        impl<T: Scalar> Differentiable for $name<T> {
            #[inline(always)]
            fn sum_vjp(&self, sum: T, term: T, cotangent: T) -> T {
                if term.all_finite() && term.to_f64() == sum.to_f64() { cotangent } else { T::ZERO }
            }
            additive_product_rules!();
        }

        impl<T: Scalar> Scored for $name<T> {
            #[inline(always)]
            fn score<U: Scalar>(&self, weight: U) -> U {
                $score(weight)
            }
            #[inline(always)]
            fn weight<U: Scalar>(&self, score: U) -> U {
                $score(score)
            }
        }
    };
}

best_of!(Tropical, f64::INFINITY, <, std::ops::Neg::neg, "a finite cost or inf");
best_of!(Arctic, f64::NEG_INFINITY, >, std::convert::identity, "a finite score or -inf");
