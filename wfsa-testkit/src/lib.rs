//! Random automata and slow, independent answers for the workspace's tests.

mod heap;
#[cfg(doctest)]
mod manual;
mod oracle;
mod random;
mod shapes;
mod walk;

use std::path::{Path, PathBuf};

pub use heap::{Metered, peak_bytes};
pub use oracle::{CompletePath, enumerated_total, finite_differences, paths};
use proptest::test_runner::{Config, RngSeed};
pub use rand::RngExt;
pub use random::{Rng, Shape, random_automaton, rng};
pub use shapes::{bigram_model, shared_epsilons};
pub use walk::Walk;

/// Settings for a property test that is the same on every run.
pub fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(2602), failure_persistence: None, ..Config::default() }
}

/// A file of the corpus: under `WFSA_CORPUS`, or else `shared/corpus` beside the repository.
pub fn corpus(file: &str) -> PathBuf {
    let beside = || Path::new(env!("CARGO_MANIFEST_DIR")).join("../../shared/corpus");
    let path = std::env::var_os("WFSA_CORPUS").map_or_else(beside, PathBuf::from).join(file);
    assert!(path.exists(), "{} is missing; set WFSA_CORPUS", path.display());
    path
}

/// Asserts that two numbers are equal, or within `tolerance` × max(1, |expected|).
#[track_caller]
pub fn assert_close(found: f64, expected: f64, tolerance: f64) {
    let near =
        expected.is_finite() && (found - expected).abs() <= tolerance * expected.abs().max(1.0);
    assert!(found == expected || near, "found {found}, expected {expected} within {tolerance}");
}
