//! The operations of a program, written without branches or calls so that loops of them vectorise.

use std::f64::consts::{FRAC_1_SQRT_2, LN_2, LOG2_E};

use crate::number::Function;
use crate::simd::{Isa, ROUNDER, power_of_two, vectorized};

/// ln 2 in two pieces, of which the first has exact products with small whole numbers.
const LN_2_HIGH: f64 = f64::from_bits(LN_2.to_bits() & !0xffff_ffff);
const LN_2_LOW: f64 = (LN_2 - LN_2_HIGH) + 2.319_046_813_846_299_6e-17;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Operation {
    Plus,
    Minus,
    Times,
    Over,
    Max,
    Exp,
    Ln,
    Ln1p,
    Sqrt,
    Sinh,
    Asinh,
    /// Only the first three of these vectorise.
    Other(Function),
}

impl Operation {
    pub(super) fn of(self, a: f64, b: f64) -> f64 {
        self.with(Isa::Portable, a, b, true)
    }

    #[inline(always)]
    fn with(self, isa: Isa, a: f64, b: f64, precise: bool) -> f64 {
        match self {
            Self::Plus => a + b,
            Self::Minus => a - b,
            Self::Times => a * b,
            Self::Over => a / b,
            Self::Max => choose(a > b, a, b),
            Self::Exp => exp(isa, a),
            Self::Ln => ln(isa, a, 0.0, precise),
            Self::Ln1p => ln_1p(isa, a),
            Self::Sqrt => a.sqrt(),
            Self::Sinh => a.sinh(),
            Self::Asinh => asinh(isa, a, precise),
            Self::Other(function) => function.of(a),
        }
    }

    /// Whether the `result` on `a` and `b` is a number, and has not left the range of an `f64`.
    #[inline(always)]
    pub(super) fn is_kept(self, a: f64, b: f64, result: f64) -> bool {
        let is_plain = |x: f64| (x != 0.0) & (x.abs() < f64::INFINITY);
        let is_lost = (result.abs() == f64::INFINITY)
            | (self.may_vanish() & (result.abs() < f64::MIN_POSITIVE));
        !(result.is_nan() | (is_lost & is_plain(a) & is_plain(b)))
    }

    /// Fills `results`, and says whether all [are kept](Self::is_kept).
    pub(super) fn apply(self, [a, b]: [&[f64]; 2], results: &mut [f64], precise: bool) -> bool {
        let (a, b) = (&a[..results.len()], &b[..results.len()]);
        macro_rules! each {
            ($($name:ident $(($function:ident))?)*) => {
                match self {
                    Self::Ln if !precise => vectorized!(|isa| Self::Ln.fill(isa, [a, b], results, false)),
                    Self::Asinh if !precise => {
                        vectorized!(|isa| Self::Asinh.fill(isa, [a, b], results, false))
                    }
                    $(Self::$name $((Function::$function))? => vectorized!(|isa| {
                        Self::$name $((Function::$function))?.fill(isa, [a, b], results, true)
                    }),)*
                    Self::Other(_) => self.fill(Isa::Portable, [a, b], results, true),
                }
            };
        }
        let signs = each!(
            Plus Minus Times Over Max Exp Ln Ln1p Sqrt Sinh Asinh Other(Abs) Other(Sign) Other(Guard)
        );
        signs >> 63 == 0 || self.are_kept(a, b, results)
    }

    /// Fills `results`, and joins what is [unusual](Self::unusual) in them.
    #[inline(always)]
    fn fill(self, isa: Isa, [a, b]: [&[f64]; 2], results: &mut [f64], precise: bool) -> u64 {
        let mut signs = 0;
        for (result, (&a, &b)) in results.iter_mut().zip(a.iter().zip(b)) {
            *result = self.with(isa, a, b, precise);
            signs |= self.unusual(*result);
        }
        signs
    }

    /// Bits of which the first is set if `result` needs a closer look. Integers vectorise best.
    #[inline(always)]
    fn unusual(self, result: f64) -> u64 {
        let (size, step) = (result.abs().to_bits(), f64::MIN_POSITIVE.to_bits());
        (size + step) | if self.may_vanish() { size.wrapping_sub(step) } else { 0 }
    }

    #[inline(always)]
    fn may_vanish(self) -> bool {
        matches!(self, Self::Times | Self::Over | Self::Exp)
    }

    fn are_kept(self, a: &[f64], b: &[f64], results: &[f64]) -> bool {
        let terms = a.iter().zip(b).zip(results);
        vectorized!(
            |_| terms.fold(true, |all, ((&a, &b), &result)| all & self.is_kept(a, b, result))
        )
    }
}

#[inline(always)]
fn choose(condition: bool, then: f64, otherwise: f64) -> f64 {
    if condition { then } else { otherwise }
}

/// It is 0 and ∞ from a little within the range of an `f64`.
#[inline(always)]
fn exp(isa: Isa, x: f64) -> f64 {
    let twos = (x * LOG2_E + ROUNDER) - ROUNDER;
    let rest = (x - twos * LN_2_HIGH) - twos * LN_2_LOW;
    let power = isa.exp2_reduced(rest * LOG2_E, true) * power_of_two(twos);
    choose(x < -708.0, 0.0, choose(x > 709.0, f64::INFINITY, power))
}

/// ln(x + rest), where `rest` was lost in rounding x. It is NaN for a subnormal x. Unless
/// it is `precise`, it is good to 1 part in 10¹⁰.
#[inline(always)]
pub(super) fn ln(isa: Isa, x: f64, rest: f64, precise: bool) -> f64 {
    // x is 2^twos times a mantissa from √½ to √2, whose logarithm is 2 artanh(ratio).
    let field = x.to_bits().wrapping_add(1_f64.to_bits() - FRAC_1_SQRT_2.to_bits()) >> 52;
    let twos = f64::from_bits(field | ROUNDER.to_bits()) - (ROUNDER + 1023.0);
    let unit = power_of_two(-twos);
    let excess = (x * unit - 1.0) + rest * unit;
    let ratio = excess / (2.0 + excess);
    // The series in two halves, which do not wait for each other.
    let term = |power: u8| 2.0 / f64::from(2 * power + 1);
    let (square, steps) = (ratio * ratio, if precise { 5 } else { 2 });
    let mut halves = [term(2 * steps), term(2 * steps + 1)];
    for step in (0..steps).rev() {
        halves[0] = isa.mul_add(halves[0], square * square, term(2 * step));
        halves[1] = isa.mul_add(halves[1], square * square, term(2 * step + 1));
    }
    let series = isa.mul_add(halves[1], square, halves[0]);
    let logarithm = twos * LN_2_HIGH + isa.mul_add(series, ratio, twos * LN_2_LOW);
    let unusual = choose(x == 0.0, f64::NEG_INFINITY, choose(x == f64::INFINITY, x, f64::NAN));
    choose(x < 1e307, choose(x >= f64::MIN_POSITIVE, logarithm, unusual), unusual)
}

#[inline(always)]
fn ln_1p(isa: Isa, x: f64) -> f64 {
    let sum = 1.0 + x;
    ln(isa, sum, x - (sum - 1.0), true)
}

/// It is NaN where x² overflows.
#[inline(always)]
pub(crate) fn asinh(isa: Isa, x: f64, precise: bool) -> f64 {
    let (size, square) = (x.abs(), x * x);
    let root = (1.0 + square).sqrt();
    // What rounding took from the root and from the sum, which matters near 0.
    let rest = (size - ((size + root) - root)) + ((1.0 - root) * (1.0 + root) + square) / 2.0;
    let result = ln(isa, size + root, choose(size < 1.0, rest, 0.0), precise).copysign(x);
    choose((square == f64::INFINITY) & (size < square), f64::NAN, result)
}

#[cfg(test)]
mod tests {
    use super::Operation::*;

    #[test]
    fn each_function_is_within_a_few_bits_of_the_standard_one() {
        let sizes = (-3000..2700).map(|step| 1.259_f64.powf(f64::from(step) / 100.0));
        let sizes = sizes.chain([1e-300, 1e-20, 1e20, 1e140, 0.0, 1.0, f64::INFINITY]);
        let inputs: Vec<f64> = sizes.flat_map(|size| [size, -size]).collect();
        let functions: [(_, fn(f64) -> f64); 4] =
            [(Exp, f64::exp), (Ln, f64::ln), (Ln1p, f64::ln_1p), (Asinh, f64::asinh)];
        for (operation, function) in functions {
            let mut results = inputs.clone();
            operation.apply([&inputs; 2], &mut results, true);
            for (&x, found) in inputs.iter().zip(results) {
                let expected = function(x);
                let is_close = (found - expected).abs() <= 8e-16 * expected.abs();
                let is_same = found == expected || (found.is_nan() && expected.is_nan());
                assert!(is_close || is_same, "{operation:?} of {x}: {found}, not {expected}");
            }
        }
    }

    #[test]
    fn leaving_the_range_is_reported() {
        let cases = [(Exp, -800.0), (Exp, 800.0), (Times, 1e-200), (Times, 1e200), (Ln, -1.0)];
        for (operation, x) in cases {
            assert!(!operation.apply([&[1.0, x]; 2], &mut [0.0; 2], true), "{operation:?} of {x}");
        }
        assert!(Exp.apply([&[f64::NEG_INFINITY]; 2], &mut [1.0], true));
    }
}
