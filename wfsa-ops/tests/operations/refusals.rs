use wfsa::semiring::accumulate::Plain;
use wfsa::semiring::{Counting, Log, Real, Semiring};
use wfsa::{EPSILON, total_weight};
use wfsa_ops::*;

use crate::relation::*;

/// 2 × 2 matrices, whose product does not commute.
#[derive(Clone)]
pub struct Matrices;

impl Semiring for Matrices {
    type Weight = [i64; 4];
    type Accumulator = Plain;

    fn zero(&self) -> [i64; 4] {
        [0; 4]
    }
    fn one(&self) -> [i64; 4] {
        [1, 0, 0, 1]
    }
    fn add(&self, a: [i64; 4], b: [i64; 4]) -> [i64; 4] {
        std::array::from_fn(|index| a[index] + b[index])
    }
    fn mul(&self, a: [i64; 4], b: [i64; 4]) -> [i64; 4] {
        std::array::from_fn(|index| a[index & 2] * b[index & 1] + a[index | 1] * b[index | 2])
    }
}

#[test]
fn a_product_that_does_not_commute_is_kept_in_order_or_refused() {
    let mut count = 0;
    let a = string(&Matrices, &[EPSILON, EPSILON, 1, EPSILON]).unwrap().map_weights(|_| {
        count += 1;
        [1, count, count % 2, 0]
    });
    let total = total_weight(&Matrices, &a).unwrap();
    let twice = concat(&Matrices, [&a, &a]).unwrap();
    assert_eq!(total_weight(&Matrices, &twice), Ok(Matrices.mul(total, total)));
    assert_eq!(total_weight(&Matrices, &remove_epsilons(&Matrices, &a).unwrap()), Ok(total));
    for result in [compose(&Matrices, &a, &a), intersect(&Matrices, &a, &a), reverse(&Matrices, &a)]
    {
        assert!(matches!(result, Err(Error::NotCommutative { .. })));
    }
}

#[test]
fn what_a_semiring_cannot_do_is_refused() {
    let counted = string(&Counting, &[1]).unwrap();
    assert_eq!(push_weights(&Counting, &counted, Toward::Initial).unwrap_err(), Error::NoDivision);
    assert_eq!(best_path(&Counting, &counted), Err(Error::NoScore));
}

#[test]
fn a_bad_weight_is_named_and_an_overflow_is_an_error() {
    let (log, real) = (Log::default(), Real::default());
    let good = string(&log, &[1, 2]).unwrap();
    let mut bad = good.clone();
    bad.arc_weights_mut()[1] = f64::INFINITY;
    let message = compose(&log, &good, &bad).unwrap_err().to_string();
    assert!(message.starts_with("in automaton 2 of the operation: arc 1 has weight inf"));
    assert!(n_best(&log, &bad, 1).unwrap_err().to_string().starts_with("arc 1 has weight inf"));

    let huge = string(&real, &[EPSILON, 1]).unwrap().map_weights(|_| 1e200);
    for result in [compose(&real, &huge, &huge), remove_epsilons(&real, &huge)] {
        assert!(matches!(result, Err(Error::Automaton(wfsa::Error::Overflow(_)))));
    }
}

#[test]
fn bad_arguments_are_refused() {
    let log = Log::default();
    let (word, other) = (string(&log, &[1, 2]).unwrap(), string(&log, &[1]).unwrap());
    let errors = [
        prune_by_beam(&log, &word, -1.0).err(),
        prune_by_beam(&log, &word, f64::NAN).err(),
        prune_by_posterior(&log, &word, 1.5).err(),
        linear(&log, &[0.0; 3], 2).err(),
        linear(&log, &[], 0).err(),
        edit_transducer(&log, &[1, 1], &[1], |_, _| 0.0).err(),
        edit_transducer(&log, &[1], &[EPSILON], |_, _| 0.0).err(),
        select_paths(&other, &best_path(&log, &word).unwrap()).err(),
    ];
    for error in errors {
        assert!(matches!(error, Some(Error::Argument { .. })), "{error:?}");
    }
    let pair = transducer(&[(0, 1, 1, 2, 0.0)], &[]);
    assert!(intersect(&log, &word, &pair).unwrap_err().to_string().contains("it is a transducer"));
    let connected = connect(&word).unwrap();
    assert!(connected.origin().weights(&log, &[(&other).into()]).is_err());
    assert!(connected.origin().weights(&log, &[]).is_err());
}
