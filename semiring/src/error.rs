/// A parameter, weight or shape that a semiring cannot work with.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A semiring's parameter is outside its range.
    #[error("{name} is {value}, but it must be {expected}")]
    #[non_exhaustive]
    Parameter {
        /// The parameter's name.
        name: &'static str,
        /// The value that was given.
        value: f64,
        /// The values that it may take.
        expected: &'static str,
    },
}

/// Why the paths round a set of cycles could not be summed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum SolveError {
    /// The semiring does not override [`Semiring::solve`](crate::Semiring::solve).
    #[error("the semiring does not sum cycles")]
    Unsupported,
    /// The sum has no finite value at this unknown.
    #[error("the sum diverges at unknown {0}")]
    Diverges(usize),
    /// A cycle through this unknown makes a path better on every turn.
    #[error("a cycle through unknown {0} improves on every turn")]
    Improves(usize),
    /// The iteration did not reach full accuracy at this unknown.
    #[error("the sum converges too slowly at unknown {0}")]
    Stalls(usize),
}
