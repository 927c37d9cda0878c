//! A number that records what is done to it, so that a formula becomes a [`Program`].
//!
//! It is held as size · e^score. An exponential only moves its argument into the score, so the
//! program of (eˣ, eˣm) has the score x, the parts (1, m), and no step that could overflow.
//!
//! [`Program`]: super::program::Program

use std::cell::RefCell;
use std::ops::{Add, Div, Mul, Neg, Sub};

use super::elementary::Operation::{self, *};
use crate::number::Function;
use crate::sealed::Sealed;
use crate::{Extended, Scalar, Vector};

/// A longer program would take too long to trace.
const MOST_STEPS: usize = 2000;

/// How a register is filled.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Step {
    /// With one real of each weight. These steps come first, in order.
    Input(usize),
    Constant(f64),
    /// From earlier registers. An operation of one argument has it twice.
    Apply(Operation, [usize; 2]),
}

thread_local! {
    /// The steps so far, or `None` once the formula has looked at a weight's value.
    static TAPE: RefCell<Option<Vec<Step>>> = const { RefCell::new(None) };
}

/// Adds to `steps` those that `work` takes, and says whether they hold for every weight.
pub(super) fn record(steps: &mut Vec<Step>, work: impl FnOnce()) -> bool {
    let outer = TAPE.replace(Some(std::mem::take(steps)));
    work();
    TAPE.replace(outer).map(|recorded| *steps = recorded).is_some()
}

fn register(step: Step) -> usize {
    TAPE.with_borrow_mut(|tape| {
        let steps = tape.as_mut()?;
        let index = steps.iter().position(|&known| known == step).unwrap_or(steps.len());
        steps.extend((index == steps.len()).then_some(step));
        tape.take_if(|steps| steps.len() > MOST_STEPS);
        Some(index)
    })
    .unwrap_or(0)
}

/// A constant or a register. A formula that looks at a register sees its value for one weight.
#[derive(Clone, Copy, Debug)]
pub(super) struct Operand {
    register: Option<usize>,
    sample: f64,
}

impl Operand {
    const fn constant(sample: f64) -> Self {
        Self { register: None, sample }
    }

    pub(super) fn is(self, constant: f64) -> bool {
        self.register.is_none() && self.sample == constant
    }

    pub(super) fn register(self) -> usize {
        self.register.unwrap_or_else(|| register(Step::Constant(self.sample)))
    }

    fn is_same(self, other: Self) -> bool {
        self.register == other.register && (self.register.is_some() || self.sample == other.sample)
    }

    fn apply(self, operation: Operation, other: Self) -> Self {
        let sample = operation.of(self.sample, other.sample);
        match operation {
            Plus | Minus if other.is(0.0) => self,
            Times | Over if other.is(1.0) || self.is(0.0) => self,
            Plus if self.is(0.0) => other,
            Times if self.is(1.0) || other.is(0.0) => other,
            Over if other.register.is_none()
                && other.sample.recip().is_normal()
                && self.register.is_some() =>
            {
                self.apply(Times, Self::constant(other.sample.recip()))
            }
            Max if self.is_same(other) => self,
            _ if self.register.or(other.register).is_none()
                && operation.is_kept(self.sample, other.sample, sample) =>
            {
                Self::constant(sample)
            }
            _ => {
                let step = Step::Apply(operation, [self.register(), other.register()]);
                Self { register: Some(register(step)), sample }
            }
        }
    }

    fn map(self, operation: Operation) -> Self {
        self.apply(operation, self)
    }

    /// The sum of two scores, which is 0 for opposite ones even at −∞, as in eˣ · (1 / eˣ).
    fn joined(self, other: Self) -> Self {
        let negates = |a: Self, b: Self| {
            TAPE.with_borrow(|tape| {
                let steps = tape.as_ref()?;
                let Step::Apply(Minus, [from, taken]) = *steps.get(a.register?)? else {
                    return None;
                };
                (steps[from] == Step::Constant(0.0) && Some(taken) == b.register).then_some(())
            })
        };
        let cancels = negates(self, other).or(negates(other, self)).is_some();
        if cancels { Self::constant(0.0) } else { self.apply(Plus, other) }
    }

    /// The difference of two scores, which is 0 for equal ones even at −∞.
    fn above(self, other: Self) -> Self {
        if self.is_same(other) { Self::constant(0.0) } else { self.apply(Minus, other) }
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Traced {
    size: Operand,
    score: Operand,
}

impl Traced {
    pub(super) fn input(index: usize, sample: f64) -> Self {
        Self::plain(Operand { register: Some(register(Step::Input(index))), sample })
    }

    const fn plain(size: Operand) -> Self {
        Self { size, score: Operand::constant(0.0) }
    }

    /// The highest score among some numbers.
    pub(super) fn top(numbers: impl Iterator<Item = Self>) -> Operand {
        let scores = numbers.filter(|number| !number.size.is(0.0)).map(|number| number.score);
        scores.reduce(|a, b| a.apply(Max, b)).unwrap_or(Operand::constant(0.0))
    }

    /// The number over e^`score`.
    pub(super) fn at(self, score: Operand) -> Operand {
        if self.size.is(0.0) {
            return self.size;
        }
        self.size.apply(Times, self.score.above(score).map(Exp))
    }

    fn whole(self) -> Operand {
        self.at(Operand::constant(0.0))
    }

    fn map(self, operation: Operation) -> Self {
        Self::plain(self.whole().map(operation))
    }

    fn sum(self, operation: Operation, other: Self) -> Self {
        let score = Self::top([self, other].into_iter());
        Self { size: self.at(score).apply(operation, other.at(score)), score }
    }
}

macro_rules! operators {
    ($($name:ident $method:ident |$a:ident, $b:ident| $body:expr;)*) => {$(
        impl $name for Traced {
            type Output = Self;
            fn $method(self, $b: Self) -> Self {
                let $a = self;
                $body
            }
        }
    )*};
}

operators! {
    Add add |a, b| a.sum(Plus, b);
    Sub sub |a, b| a.sum(Minus, b);
    Mul mul |a, b| Self { size: a.size.apply(Times, b.size), score: a.score.joined(b.score) };
    Div div |a, b| Self { size: a.size.apply(Over, b.size), score: a.score.above(b.score) };
}

impl Neg for Traced {
    type Output = Self;
    fn neg(self) -> Self {
        Self::ZERO - self
    }
}

impl PartialEq for Traced {
    fn eq(&self, other: &Self) -> bool {
        self.to_f64() == other.to_f64()
    }
}

impl Vector for Traced {
    type Scalar = Self;
    const DIM: usize = 1;

    fn coordinate(&self, _: usize) -> Self {
        *self
    }
    fn from_coordinates(mut coordinate: impl FnMut(usize) -> Self) -> Self {
        coordinate(0)
    }
}

impl Sealed for Traced {}

impl Scalar for Traced {
    type Double = Self;
    type Unbounded = Self;
    const PARTS: usize = 1;
    const IS_TRACED: bool = true;
    const ZERO: Self = Self::plain(Operand::constant(0.0));
    const ONE: Self = Self::plain(Operand::constant(1.0));
    const EPSILON: f64 = f64::EPSILON;

    fn from_f64(value: f64) -> Self {
        Self::plain(Operand::constant(value))
    }
    fn to_f64(self) -> f64 {
        // What the formula does next may depend on the value, so no one program can stand for it.
        if self.size.register.or(self.score.register).is_some() {
            TAPE.set(None);
        }
        self.size.sample * self.score.sample.exp()
    }
    fn exp(self) -> Self {
        Self { score: self.whole(), ..Self::ONE }
    }
    fn ln(self) -> Self {
        Self::plain(self.size.map(Ln).apply(Plus, self.score))
    }
    fn ln_1p(self) -> Self {
        self.map(Ln1p)
    }
    fn sqrt(self) -> Self {
        Self { size: self.size.map(Sqrt), score: self.score.apply(Times, Operand::constant(0.5)) }
    }
    fn powf(self, power: f64) -> Self {
        // Whole powers keep the sign, and the gradient of a zero.
        if power.fract() == 0.0 && power.abs() <= 8.0 {
            let product = (0..power.abs() as u8).fold(Self::ONE, |product, _| product * self);
            return if power < 0.0 { Self::ONE / product } else { product };
        }
        (self.ln() * Self::from_f64(power)).exp()
    }
    fn sinh(self) -> Self {
        self.map(Sinh)
    }
    fn cosh(self) -> Self {
        (self.exp() + (-self).exp()) * Self::from_f64(0.5)
    }
    fn asinh(self) -> Self {
        self.map(Asinh)
    }
    fn elementary(self, function: Function) -> Self {
        let size = || self.size.map(Other(function));
        match function {
            Function::Abs => Self { size: size(), ..self },
            Function::Sign | Function::Guard => Self::plain(size()),
            Function::Cbrt => {
                Self { size: size(), score: self.score.apply(Over, Operand::constant(3.0)) }
            }
            _ => self.map(Other(function)),
        }
    }
    fn to_double(self) -> Self {
        self
    }
    fn from_double(value: Self) -> Self {
        value
    }
    fn part(self, _: usize) -> Extended {
        Extended::from_f64(self.to_f64())
    }
    fn from_parts(mut part: impl FnMut(usize) -> Extended) -> Self {
        let number = part(0);
        if Extended::from_f64(number.to_f64()) != number {
            TAPE.set(None);
        }
        Self::from_f64(number.to_f64())
    }
}
