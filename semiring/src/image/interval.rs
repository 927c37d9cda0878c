//! Interval arithmetic on a program's steps, to show that a whole range of weights is valid.

use super::elementary::Operation::{self, *};
use super::traced::Step;
use crate::number::Function;

/// The least and the greatest of some numbers.
pub(super) type Interval = [f64; 2];

/// Whether every step that is `needed` is finite while the inputs are all within `inputs`.
pub(super) fn is_finite_on(
    steps: &[Step],
    needed: impl Fn(usize) -> bool,
    inputs: Interval,
    registers: &mut Vec<Interval>,
) -> bool {
    registers.clear();
    steps.iter().enumerate().all(|(index, &step)| {
        let found = match step {
            Step::Apply(it, [a, b]) if needed(index) => {
                bounds(it, [registers[a], registers[b]], a == b)
            }
            Step::Constant(constant) if needed(index) => Some([constant; 2]),
            _ => Some(inputs),
        };
        registers.extend(found);
        found.is_some_and(|ends| ends.iter().all(|end| end.is_finite()))
    })
}

/// Bounds on the results of an operation, whose two arguments may be one number.
fn bounds(operation: Operation, [a, b]: [Interval; 2], are_one: bool) -> Option<Interval> {
    let has_zero = |[low, high]: Interval| low <= 0.0 && high >= 0.0;
    let corners = match operation {
        Over if has_zero(b) => return None,
        Other(Function::Tan) => return None,
        Other(Function::Sin | Function::Cos) => return Some([-1.0, 1.0]),
        _ if are_one => [0, 0, 1, 1].map(|end| operation.of(a[end], a[end])),
        _ => [(0, 0), (0, 1), (1, 0), (1, 1)].map(|(i, j)| operation.of(a[i], b[j])),
    };
    // Each operation that is left is monotone in each argument, but for x² and |x| at 0.
    let dips = are_one && matches!(operation, Times | Other(Function::Abs)) && has_zero(a);
    let low = corners.into_iter().fold(if dips { 0.0 } else { f64::INFINITY }, f64::min);
    let high = corners.into_iter().fold(f64::NEG_INFINITY, f64::max);
    corners.iter().all(|corner| !corner.is_nan()).then_some([low, high])
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::number::Function::*;

    #[test]
    fn bounds_hold_every_result() {
        let functions =
            [Abs, Sign, Guard, Cbrt, ExpM1, Sin, Cos, Tan, Asin, Acos, Atan, Tanh, Acosh, Atanh];
        let unary = [Exp, Ln, Ln1p, Sqrt, Sinh, Asinh].into_iter().chain(functions.map(Other));
        let binary =
            [Plus, Minus, Times, Over, Max].into_iter().flat_map(|it| [(it, true), (it, false)]);
        let intervals = [[-3.0, -0.5], [-2.0, 5.0], [-0.5, 0.75], [0.0, 1.0], [1.5, 4.0]];
        let points =
            |[low, high]: Interval| (0..=16).map(move |k| low + (high - low) * f64::from(k) / 16.0);
        let mut checked = 0;
        for (operation, are_one) in unary.map(|it| (it, true)).chain(binary) {
            for (a, b) in intervals
                .into_iter()
                .flat_map(|a| intervals.map(|b| (a, if are_one { a } else { b })))
            {
                let Some([low, high]) = bounds(operation, [a, b], are_one) else { continue };
                for (x, y) in points(a).flat_map(|x| points(b).map(move |y| (x, y))) {
                    let result = operation.of(x, if are_one { x } else { y });
                    assert!((low..=high).contains(&result), "{operation:?} of {x} and {y}");
                }
                checked += 1;
            }
        }
        assert!(checked > 500, "only {checked} had bounds");
    }
}
