use super::{Violation, are_close};
use crate::accumulate::Working;
use crate::{Differentiable, Scalar, Semiring, Vector};

pub(super) fn check<S: Differentiable>(
    semiring: &S,
    samples: &[S::Weight],
) -> Result<(), Violation> {
    let (zero, working) = (semiring.zero(), Working::new(semiring));
    let weights: Vec<_> = samples.iter().copied().chain([semiring.one()]).collect();
    for &a in &weights {
        for &b in &weights {
            let sum = semiring.add(a, b);
            compare(
                semiring,
                "sum_vjp",
                &[a, b],
                |a| semiring.add(a, b),
                |c| semiring.sum_vjp(sum, a, c),
            )?;
            compare(
                semiring,
                "left_vjp",
                &[a, b],
                |a| semiring.mul(a, b),
                |c| semiring.left_vjp(a, b, c),
            )?;
            compare(
                semiring,
                "right_vjp",
                &[a, b],
                |a| semiring.mul(b, a),
                |c| semiring.right_vjp(b, a, c),
            )?;
        }
        // Two equal terms must share a cotangent between them, as algorithms compute it.
        let term = working.lift(a);
        let sum = working.add(term, term);
        compare(
            semiring,
            "sum_vjp on tied terms",
            &[a],
            |a| semiring.add(a, a),
            |cotangent| {
                let half = working
                    .lift_vjp(a, working.sum_vjp(sum, term, working.lower_vjp(sum, cotangent)));
                half.plus(half)
            },
        )?;
    }
    // Unreachable states are normal, so no rule may give NaN at zero.
    for a in weights.into_iter().chain([zero]) {
        for cotangent in (0..S::Weight::DIM).map(Vector::basis) {
            for (rule, at, found) in [
                ("sum_vjp on zero", [a, zero], semiring.sum_vjp(a, zero, cotangent)),
                ("left_vjp on zero", [zero, a], semiring.left_vjp(zero, a, cotangent)),
                ("left_vjp on zero", [a, zero], semiring.left_vjp(a, zero, cotangent)),
                ("right_vjp on zero", [zero, a], semiring.right_vjp(zero, a, cotangent)),
                ("right_vjp on zero", [a, zero], semiring.right_vjp(a, zero, cotangent)),
            ] {
                if !found.all_finite() {
                    let (at, found) = (format!("{at:?}"), format!("{found:?}"));
                    return Err(Violation {
                        rule,
                        at,
                        expected: "a finite result".to_owned(),
                        found,
                    });
                }
            }
        }
    }
    Ok(())
}

/// Compares `vjp` with the differences of `function` around `at[0]`, one output at a time.
fn compare<S: Differentiable>(
    semiring: &S,
    rule: &'static str,
    at: &[S::Weight],
    function: impl Fn(S::Weight) -> S::Weight,
    vjp: impl Fn(S::Weight) -> S::Weight,
) -> Result<(), Violation> {
    let step = <S::Weight as Vector>::Scalar::EPSILON.cbrt();
    let moved =
        |input: usize, by: f64| at[0].plus(S::Weight::basis(input).scaled(Scalar::from_f64(by)));
    let is_inside =
        |input| semiring.contains(moved(input, step)) && semiring.contains(moved(input, -step));
    if !function(at[0]).all_finite() || !(0..S::Weight::DIM).all(is_inside) {
        return Ok(());
    }
    for output in 0..S::Weight::DIM {
        let slopes = |from: f64, to: f64| {
            S::Weight::from_coordinates(|input| {
                let value = |by| function(moved(input, by)).coordinate(output);
                (value(to) - value(from)) / Scalar::from_f64(to - from)
            })
        };
        if are_close(slopes(-step, 0.0), slopes(0.0, step), 0.05) {
            let (expected, found) = (slopes(-step, step), vjp(Vector::basis(output)));
            Violation::unless(are_close(expected, found, step), rule, at, expected, found)?;
        }
    }
    Ok(())
}
