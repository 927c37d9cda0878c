use std::fmt;
use std::ops::{Add, AddAssign, Div, DivAssign, Mul, MulAssign, Neg, Sub, SubAssign};

use semiring::Differentiable;

use super::Chain;
use super::record::Formula;

/// A real number in a [`Chain`]: a total weight, or ordinary arithmetic on some.
///
/// It has `+`, `-`, `*` and `/`, with another number or an `f64` on either side, and `+=` and the rest.
pub struct Number<'c, S: Differentiable> {
    pub(super) chain: &'c Chain<S>,
    pub(super) place: usize,
    value: f64,
}

impl<S: Differentiable> Clone for Number<'_, S> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<S: Differentiable> Copy for Number<'_, S> {}

impl<S: Differentiable> fmt::Debug for Number<'_, S> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_tuple("Number").field(&self.value).finish()
    }
}

impl<S: Differentiable> Chain<S> {
    /// A constant number, such as the 0 that a sum of losses starts from.
    pub fn number(&self, value: f64) -> Number<'_, S> {
        Number::record(self, value, Formula::Arithmetic([None; 2]))
    }
}

impl<'c, S: Differentiable> Number<'c, S> {
    pub(super) fn record(chain: &'c Chain<S>, value: f64, formula: Formula) -> Self {
        let mut numbers = chain.numbers.borrow_mut();
        numbers.push(formula);
        Self { chain, place: numbers.len() - 1, value }
    }

    /// The number itself.
    pub fn value(self) -> f64 {
        self.value
    }

    /// Any other function: `function` takes this number to the result and the derivative there.
    pub fn map(self, function: impl FnOnce(f64) -> (f64, f64)) -> Self {
        let (value, slope) = function(self.value);
        Self::record(self.chain, value, Formula::Arithmetic([Some((self.place, slope)), None]))
    }

    /// eˣ.
    pub fn exp(self) -> Self {
        self.map(|x| (x.exp(), x.exp()))
    }

    /// The natural logarithm.
    pub fn ln(self) -> Self {
        self.map(|x| (x.ln(), x.recip()))
    }

    fn join(self, other: Self, (value, [left, right]): (f64, [f64; 2])) -> Self {
        let formula = if std::ptr::eq(self.chain, other.chain) {
            Formula::Arithmetic([Some((self.place, left)), Some((other.place, right))])
        } else {
            Formula::Foreign
        };
        Self::record(self.chain, value, formula)
    }
}

impl<S: Differentiable> Neg for Number<'_, S> {
    type Output = Self;

    fn neg(self) -> Self {
        self.map(|x| (-x, -1.0))
    }
}

/// An operator, from a rule that gives its result and the derivatives by both operands.
macro_rules! operator {
    ($name:ident, $method:ident, $rule:expr, $assign:ident, $assign_method:ident) => {
        impl<S: Differentiable> $name for Number<'_, S> {
            type Output = Self;

            fn $method(self, other: Self) -> Self {
                let rule: fn(f64, f64) -> (f64, [f64; 2]) = $rule;
                self.join(other, rule(self.value, other.value))
            }
        }

        impl<S: Differentiable> $name<f64> for Number<'_, S> {
            type Output = Self;

            fn $method(self, other: f64) -> Self {
                self.$method(self.chain.number(other))
            }
        }

        impl<'c, S: Differentiable> $name<Number<'c, S>> for f64 {
            type Output = Number<'c, S>;

            fn $method(self, other: Number<'c, S>) -> Number<'c, S> {
                other.chain.number(self).$method(other)
            }
        }

        impl<S: Differentiable, T> $assign<T> for Number<'_, S>
        where
            Self: $name<T, Output = Self>,
        {
            fn $assign_method(&mut self, other: T) {
                *self = self.$method(other);
            }
        }
    };
}

operator!(Add, add, |x, y| (x + y, [1.0, 1.0]), AddAssign, add_assign);
operator!(Sub, sub, |x, y| (x - y, [1.0, -1.0]), SubAssign, sub_assign);
operator!(Mul, mul, |x, y| (x * y, [y, x]), MulAssign, mul_assign);
operator!(Div, div, |x, y| (x / y, [y.recip(), -x / y / y]), DivAssign, div_assign);

/// A step of the chain rule, in which no change stays no change even where the slope is infinite.
pub(super) fn through(slope: f64, change: f64) -> f64 {
    if change == 0.0 || slope == 0.0 { 0.0 } else { slope * change }
}
