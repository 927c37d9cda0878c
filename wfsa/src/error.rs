use std::fmt;

use semiring::SolveError;
use semiring::memory::OutOfMemory;

use crate::{ArcId, StateId};

/// Where a weight sits in an automaton.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Place {
    /// On an arc.
    Arc(ArcId),
    /// On an initial state.
    Initial(StateId),
    /// On a final state.
    Final(StateId),
}

/// Why an automaton could not be built or summed.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Error {
    /// An arc, or an initial or final weight, names a state that was never added.
    #[non_exhaustive]
    UnknownState {
        /// What names it.
        place: Place,
        /// The missing state.
        state: StateId,
        /// How many states there are.
        states: usize,
    },
    /// There are more states or arcs than 32-bit ids can number.
    TooLarge,
    /// The system would not grant the memory that the work needs.
    #[non_exhaustive]
    OutOfMemory {
        /// About how much more that is.
        bytes: usize,
        /// The number of states, if it is the gaps between their numbers that take the memory.
        states: Option<usize>,
    },
    /// An array does not have one entry for each arc or state.
    #[non_exhaustive]
    Shape {
        /// What the array holds.
        what: &'static str,
        /// The length that it must have.
        expected: usize,
        /// The length that it has.
        found: usize,
    },
    /// A weight is NaN, or outside the semiring.
    #[non_exhaustive]
    InvalidWeight {
        /// Where it is.
        place: Place,
        /// The weight, printed.
        weight: String,
        /// What it must be.
        expected: &'static str,
    },
    /// A tangent or cotangent is NaN or infinite.
    NotFinite(&'static str),
    /// A symbol or a label is in a symbol table twice, with different partners.
    SymbolClash(String),
    /// The routine cannot give an exact answer over this failure arc.
    FailureArc(ArcId),
    /// The routine needs an acyclic automaton, and this state is on a cycle.
    Cyclic(StateId),
    /// The paths round a cycle could not be summed.
    #[non_exhaustive]
    Cycle {
        /// A state on the cycle.
        state: StateId,
        /// What went wrong.
        cause: SolveError,
    },
    /// A result is too large for the weights' type.
    Overflow(&'static str),
    /// A semiring's parameter, or an operand of a product, is invalid.
    Semiring(semiring::Error),
    /// No path has any weight, so there is no distribution over paths.
    NoPath,
    /// The function that made a [`Builder`](crate::Builder) was given a bad argument.
    Argument(String),
    /// Something is wrong with the second of two weightings that are compared.
    #[non_exhaustive]
    OtherWeights {
        /// What is wrong.
        cause: Box<Error>,
    },
}

impl Error {
    /// Checks that the array of `what` has the `expected` length.
    #[doc(hidden)]
    pub fn check_shape(what: &'static str, expected: usize, found: usize) -> Result<(), Self> {
        if expected == found { Ok(()) } else { Err(Self::Shape { what, expected, found }) }
    }

    /// This error, as one in the second of two weightings.
    #[doc(hidden)]
    #[must_use]
    pub fn in_other_weights(self) -> Self {
        Self::OtherWeights { cause: Box::new(self) }
    }

    /// The message, with states called by the names that `name` gives, such as a file's numbers.
    pub fn describe(&self, name: impl Fn(StateId) -> String) -> String {
        self.message(&name)
    }

    fn message(&self, name: &dyn Fn(StateId) -> String) -> String {
        let at = |place: &Place| match *place {
            Place::Arc(arc) => format!("arc {arc}"),
            Place::Initial(state) => format!("initial state {}", name(state)),
            Place::Final(state) => format!("final state {}", name(state)),
        };
        match self {
            Self::UnknownState { place, state, states } => {
                format!("{}: there is no state {state} among the {states} states", at(place))
            }
            Self::TooLarge => format!("there are more than {} states or arcs", u32::MAX - 1),
            &Self::OutOfMemory { bytes, states: None } => OutOfMemory { bytes }.to_string(),
            Self::OutOfMemory { states: Some(states), .. } => format!(
                "there is not enough memory for {states} states; each number up to the largest \
                 takes some, so number them without gaps"
            ),
            Self::Shape { what, expected, found } => {
                format!("expected {expected} {what}, but found {found}")
            }
            Self::InvalidWeight { place, weight, expected } => {
                format!("{} has weight {weight}, but a weight must be {expected}", at(place))
            }
            Self::NotFinite(what) => format!("the {what} is NaN or infinite"),
            Self::SymbolClash(clash) => clash.clone(),
            Self::FailureArc(arc) => format!(
                "arc {arc} is a failure (back-off) arc, which only composition can follow; \
                 compose the automaton with another first"
            ),
            Self::Cyclic(state) => {
                format!("the automaton must be acyclic, but state {} is on a cycle", name(*state))
            }
            Self::Cycle { state, cause } => {
                let state = name(*state);
                match cause {
                    SolveError::Unsupported => {
                        format!(
                            "state {state} is on a cycle, and this semiring does not sum cycles"
                        )
                    }
                    SolveError::Improves(_) => {
                        format!(
                            "there is no best path: a cycle through state {state} improves on every turn"
                        )
                    }
                    SolveError::Stalls(_) => {
                        format!(
                            "the sum over the cycles through state {state} converges too slowly to compute"
                        )
                    }
                    _ => format!("the sum over the cycles through state {state} diverges"),
                }
            }
            Self::Overflow(what) => format!("the {what} overflows the type of the weights"),
            Self::Semiring(error) => error.to_string(),
            Self::NoPath => "no complete path has any weight".to_owned(),
            Self::Argument(reason) => reason.clone(),
            Self::OtherWeights { cause } => {
                format!("in the other weights: {}", cause.message(name))
            }
        }
    }
}

impl fmt::Display for Error {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.describe(|state| state.to_string()))
    }
}

impl From<semiring::Error> for Error {
    fn from(error: semiring::Error) -> Self {
        Self::Semiring(error)
    }
}

impl From<OutOfMemory> for Error {
    fn from(OutOfMemory { bytes }: OutOfMemory) -> Self {
        Self::OutOfMemory { bytes, states: None }
    }
}

impl std::error::Error for Error {}
