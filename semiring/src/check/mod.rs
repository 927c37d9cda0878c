//! Tests of a semiring's laws and derivatives, for its author.

mod derivatives;
mod laws;

use crate::{Differentiable, Scalar, Semiring, Vector};

/// A rule that a semiring breaks, and the values at which it does.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{rule} fails at {at}: expected {expected}, but found {found}")]
#[non_exhaustive]
pub struct Violation {
    /// The law, or the name of the method, that is wrong.
    pub rule: &'static str,
    /// The weights that show it.
    pub at: String,
    /// What the rule requires.
    pub expected: String,
    /// What the semiring gave.
    pub found: String,
}

impl Violation {
    fn unless<W: std::fmt::Debug>(
        holds: bool,
        rule: &'static str,
        at: &[W],
        expected: W,
        found: W,
    ) -> Result<(), Self> {
        if holds {
            return Ok(());
        }
        Err(Self {
            rule,
            at: format!("{at:?}"),
            expected: format!("{expected:?}"),
            found: format!("{found:?}"),
        })
    }
}

/// Tests the laws, and the three derivatives against finite differences, at `samples`.
///
/// Give a handful of unremarkable weights of moderate size; zero and one are added. Every triple
/// is tried. Where a function has a kink, as max does at a tie, differences are not compared.
///
/// ```
/// semiring::check(&semiring::LogKappa::new(0.5)?, &[-2.0, -0.3, 0.7, 1.5])?;
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
///
/// # Errors
/// The first rule that fails.
pub fn check<S: Differentiable>(semiring: &S, samples: &[S::Weight]) -> Result<(), Violation> {
    let tolerance = <S::Weight as Vector>::Scalar::EPSILON.powf(0.6);
    laws::check(semiring, samples, |a, b| are_close(a, b, tolerance))?;
    derivatives::check(semiring, samples)
}

/// Tests the laws of a semiring whose arithmetic is exact, at `samples` and at zero and one.
///
/// # Errors
/// The first law that fails.
pub fn check_laws<S: Semiring>(semiring: &S, samples: &[S::Weight]) -> Result<(), Violation> {
    laws::check(semiring, samples, |a, b| a == b)
}

fn are_close<V: Vector>(a: V, b: V, tolerance: f64) -> bool {
    let pairs = (0..V::DIM).map(|i| (a.coordinate(i).to_f64(), b.coordinate(i).to_f64()));
    let sizes = pairs.clone().flat_map(|(a, b)| [a.abs(), b.abs()]).filter(|size| size.is_finite());
    let allowed = tolerance * sizes.fold(1.0, f64::max);
    pairs.into_iter().all(|(a, b)| a == b || (a - b).abs() <= allowed)
}
