//! Every kernel against the general path, over one set of cases.

mod automata;
mod cases;
mod frames;
mod morphisms;
#[allow(dead_code, reason = "the dense tests use the rest")]
#[path = "../dense/oracle.rs"]
mod oracle;

use semiring::{Scalar, Vector};

/// How close a result must be to its twin.
#[derive(Clone, Copy, Debug)]
enum Accuracy {
    /// Relative to each number, but for those under this floor.
    EachNumber(f64),
    /// Relative to the largest of them all, as where terms cancel.
    Largest,
}

#[track_caller]
fn assert_agree<'a, W: Vector + 'a>(
    found: impl IntoIterator<Item = &'a W>,
    expected: impl IntoIterator<Item = &'a W>,
    accuracy: Accuracy,
    context: &dyn std::fmt::Debug,
) {
    // The parts of a dual number count as numbers of their own.
    let parts = <W::Scalar as Scalar>::PARTS;
    let numbers = |weight: &'a W| {
        (0..W::DIM * parts).map(move |i| weight.coordinate(i / parts).real(i % parts))
    };
    let found: Vec<_> = found.into_iter().flat_map(numbers).collect();
    let expected: Vec<_> = expected.into_iter().flat_map(numbers).collect();
    assert_eq!(found.len(), expected.len(), "{context:?}");
    let largest =
        expected.iter().filter(|it| it.is_finite()).fold(0.0, |most, it| it.abs().max(most));
    let tolerance = if W::Scalar::EPSILON > f64::EPSILON { 1e-6 } else { 1e-9 };
    for (index, (found, expected)) in found.into_iter().zip(expected).enumerate() {
        let allowed = match accuracy {
            Accuracy::EachNumber(floor) => tolerance * expected.abs() + floor,
            Accuracy::Largest => tolerance * largest.max(1e-30),
        };
        let is_near = expected.is_finite() && (found - expected).abs() <= allowed;
        assert!(
            found == expected || is_near,
            "{context:?}: {found:e} at {index}, not {expected:e}"
        );
    }
}
