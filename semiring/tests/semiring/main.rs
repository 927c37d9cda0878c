//! Tests of the crate through its public interface.

mod checker;
mod formula;
mod laws;
mod linalg;
mod num_traits;
mod numbers;

use proptest::test_runner::{Config, RngSeed};

fn seeded() -> Config {
    Config {
        cases: 48,
        rng_seed: RngSeed::Fixed(2602),
        failure_persistence: None,
        ..Config::default()
    }
}

#[track_caller]
fn assert_close(found: f64, expected: f64, tolerance: f64) {
    let near =
        expected.is_finite() && (found - expected).abs() <= tolerance * expected.abs().max(1.0);
    assert!(found == expected || near, "found {found}, expected {expected}");
}
