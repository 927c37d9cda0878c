use semiring::*;
use wfsa::{Builder, Error, FAILURE, total_weight};
use wfsa_autodiff::*;

use crate::automaton;

fn message<T>(result: Result<T, Error>) -> String {
    result.err().expect("it must fail").to_string()
}

#[test]
fn a_weight_outside_the_semiring_is_named() {
    // The bad arc is second, is visited first, and lies on no complete path.
    let mut a = automaton(&[(1, 0.0)], &[(1, 0, 0.5), (2, 1, 2.0)], &[(0, 0.0)]);
    let truth = message(value_and_grad(&Lukasiewicz::default(), &a));
    assert_eq!(truth, "arc 1 has weight 2.0, but a weight must be between 0 and 1");
    for bad in [f64::INFINITY, f64::NAN] {
        a.arc_weights_mut()[1] = bad;
        let expected =
            format!("arc 1 has weight {bad}, but a weight must be a finite score or -inf");
        assert_eq!(message(value_and_grad(&Log::default(), &a)), expected);
        assert_eq!(message(total_weight(&Arctic::default(), &a)), expected);
        assert_eq!(message(jvp(&Log::default(), &a, &a.filled(1.0))), expected);
    }
    let a = automaton(&[(0, 0.0)], &[], &[(4, f64::NEG_INFINITY)]);
    assert!(
        message(value_and_grad(&Log::costs(), &a)).starts_with("final state 4 has weight -inf")
    );
}

#[test]
fn overflow_is_an_error() {
    let path = |length: u32| (0..length).map(|state| (state, state + 1, ())).collect::<Vec<_>>();
    let a = automaton(&[(0, ())], &path(1000), &[(1000, ())]);
    let overflow = Error::Overflow("total weight").to_string();
    for score in [5.0, -5.0] {
        assert_eq!(
            message(value_and_grad(&LogKappa::new(1.0).unwrap(), &a.map_weights(|()| score))),
            overflow
        );
    }
    assert_eq!(message(value_and_grad(&Real::default(), &a.map_weights(|()| 2.0_f32))), overflow);
    assert_eq!(
        message(value_and_grad(&Tropical::default(), &a.map_weights(|()| 1e37_f32))),
        overflow
    );
    assert_eq!(message(total_weight(&Counting, &a.map_weights(|()| 2))), overflow);
    let a = automaton(&[(0, 1e300)], &[(0, 1, 1e-300)], &[(1, 1e300)]);
    assert_eq!(value_and_grad(&Real::default(), &a), Err(Error::Overflow("gradient")));
}

#[test]
fn one_gradient_that_overflows_is_enough() {
    // Under log-κ, a small factor of a large product has a large gradient.
    let kappa = LogKappa::new(1.0).unwrap();
    for (end, arc) in [(1e19_f32, 0.0), (0.0, 2e38)] {
        let a = automaton(&[(0, end)], &[(0, 1, arc)], &[(1, end)]);
        let (_, mut pullback) = vjp(&kappa, &a).unwrap();
        assert!(pullback.apply(1.0).is_ok());
        assert_eq!(pullback.apply(4.0), Err(Error::Overflow("gradient")));
    }
}

#[test]
fn bad_tangents_and_cotangents() {
    let (log, a) = (Log::default(), automaton(&[(0, 0.0)], &[(0, 1, 0.0)], &[(1, 0.0)]));
    assert_eq!(
        message(vjp(&log, &a).unwrap().1.apply(f64::NAN)),
        "the cotangent is NaN or infinite"
    );
    assert_eq!(message(jvp(&log, &a, &a.filled(f64::INFINITY))), "the tangent is NaN or infinite");
    assert_eq!(
        message(hvp(&log, &a, 1.0, &Default::default())),
        "expected 1 arc weights, but found 0"
    );
    assert_eq!(
        message(forward_distances_vjp(&log, &a).unwrap().1.apply(&[1.0])),
        "expected 2 cotangents, but found 1"
    );
}

#[test]
fn a_failure_arc_is_refused() {
    let mut builder = Builder::with_size(2, 1);
    let arc = builder.add_arc(0, 1, FAILURE, 0.0);
    assert_eq!(
        value_and_grad(&Log::default(), &builder.build().unwrap()),
        Err(Error::FailureArc(arc))
    );
}
