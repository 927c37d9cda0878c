use crate::memory::OutOfMemory;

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
    /// An array has the wrong length for the other operands.
    #[error("expected {expected} {what}, but found {found}")]
    #[non_exhaustive]
    Shape {
        /// What was counted.
        what: &'static str,
        /// How many there must be.
        expected: usize,
        /// How many there are.
        found: usize,
    },
    /// A weight is NaN, or outside the semiring.
    #[error("entry {index} of the {operand} operand is {weight}, but a weight must be {expected}")]
    #[non_exhaustive]
    InvalidWeight {
        /// `"left"` or `"right"`.
        operand: &'static str,
        /// Its place in that operand's data.
        index: usize,
        /// The weight, printed.
        weight: String,
        /// What it must be.
        expected: &'static str,
    },
    /// A cotangent is NaN or infinite.
    #[error("the {0} is NaN or infinite")]
    NotFinite(&'static str),
    /// A result is too large for the weights' type.
    #[error("the {0} overflows the type of the weights")]
    Overflow(&'static str),
    /// The system would not grant the memory that the result needs.
    #[error("{}", OutOfMemory { bytes: *bytes })]
    #[non_exhaustive]
    OutOfMemory {
        /// About how much more that is.
        bytes: usize,
    },
}

impl Error {
    pub(crate) fn check_shape(
        what: &'static str,
        expected: usize,
        found: usize,
    ) -> Result<(), Self> {
        if expected == found { Ok(()) } else { Err(Self::Shape { what, expected, found }) }
    }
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
    /// The system would not grant about so many more bytes.
    #[error("{}", OutOfMemory { bytes: *.0 })]
    OutOfMemory(usize),
}

impl SolveError {
    /// Checks that there is memory for so many `numbers`.
    pub(crate) fn check_room<T>(numbers: usize) -> Result<(), Self> {
        crate::memory::check(numbers, size_of::<T>()).map_err(|lack| Self::OutOfMemory(lack.bytes))
    }

    /// The same error, with its unknown numbered as in a larger system.
    pub(crate) fn renamed(self, rename: impl Fn(usize) -> usize) -> Self {
        match self {
            Self::Unsupported | Self::OutOfMemory(_) => self,
            Self::Diverges(unknown) => Self::Diverges(rename(unknown)),
            Self::Improves(unknown) => Self::Improves(rename(unknown)),
            Self::Stalls(unknown) => Self::Stalls(rename(unknown)),
        }
    }
}
