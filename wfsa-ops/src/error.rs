use std::fmt;

use semiring::Semiring;
use wfsa::{ArcId, Label, StateId};

/// Why an operation has no result.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Error {
    /// An automaton could not be built, read or summed.
    Automaton(wfsa::Error),
    /// The fault lies in one of several automata that went in.
    #[non_exhaustive]
    Operand {
        /// Which one, counting from 0.
        index: usize,
        /// What is wrong with it.
        cause: Box<Error>,
    },
    /// The operation reorders products, and the semiring's ⊗ does not commute.
    #[non_exhaustive]
    NotCommutative {
        /// Its name.
        operation: &'static str,
    },
    /// Pushing divides, and the semiring has no [`inverse`](semiring::Semiring::inverse).
    NoDivision,
    /// The operation compares paths, and the semiring's weights have no
    /// [score](semiring::accumulate::Scored).
    NoScore,
    /// The operation takes acceptors, and this is a transducer.
    NotAcceptor,
    /// Symbol tables must be matched by name, and a label has none.
    #[non_exhaustive]
    UnnamedLabel {
        /// The label.
        label: Label,
    },
    /// Symbol tables must be matched by name, and a name is ε in only one of them.
    #[non_exhaustive]
    AmbiguousEpsilon {
        /// The name.
        name: String,
    },
    /// A failure arc has no clear meaning.
    #[non_exhaustive]
    AmbiguousFailure {
        /// The arc.
        arc: ArcId,
        /// What is unclear about it.
        reason: &'static str,
    },
    /// The result, or the work on the way to it, would pass a [`Limit`](crate::Limit).
    #[non_exhaustive]
    TooLarge {
        /// The most states and arcs that were allowed.
        limit: usize,
        /// Whether it is a composition with failure arcs, which the result has to spell out.
        expands_backoff: bool,
    },
    /// An argument is outside its range.
    #[non_exhaustive]
    Argument {
        /// What the argument is.
        name: &'static str,
        /// The value that was given, printed.
        value: String,
        /// The values that it may take.
        expected: &'static str,
    },
}

impl Error {
    #[doc(hidden)]
    pub fn argument(name: &'static str, value: impl fmt::Display, expected: &'static str) -> Self {
        Self::Argument { name, value: value.to_string(), expected }
    }

    /// Refuses a semiring whose ⊗ does not commute, for an `operation` that reorders products.
    pub(crate) fn check_commutes<S: Semiring>(operation: &'static str) -> Result<(), Self> {
        if S::COMMUTATIVE { Ok(()) } else { Err(Self::NotCommutative { operation }) }
    }

    /// This error as a fault of the automaton at `index`.
    pub(crate) fn in_operand(self, index: usize) -> Self {
        Self::Operand { index, cause: Box::new(self) }
    }

    /// The message, with states called by the names that `name` gives, such as a file's numbers.
    pub fn describe(&self, name: impl Fn(StateId) -> String) -> String {
        self.message(&name)
    }

    /// The message, for a front end in which `relabelling` turns failure arcs into ε arcs.
    #[doc(hidden)]
    pub fn advise(&self, relabelling: &str) -> String {
        let Self::TooLarge { limit, expands_backoff: true } = self else {
            return self.to_string();
        };
        format!(
            "the operation needs more than {limit} states and arcs; exact back-off is expanded, so \
             each state of the model gets an arc for every word that it backs off for. Compose the \
             model last, with a sentence or a lattice; or approximate it with epsilon back-off arcs, \
             by `{relabelling}`; or raise the size limit"
        )
    }

    fn message(&self, name: &dyn Fn(StateId) -> String) -> String {
        match self {
            Self::Automaton(error) => error.describe(name),
            Self::Operand { index, cause } => {
                format!("in automaton {} of the operation: {}", index + 1, cause.message(name))
            }
            Self::NotCommutative { operation } => {
                format!("{operation} needs a semiring whose product commutes")
            }
            Self::NoDivision => "pushing weights needs a semiring that can divide".to_owned(),
            Self::NoScore => "ranking, pruning and sampling paths need a semiring whose weights \
                              are scores or costs, such as the log or tropical semiring"
                .to_owned(),
            Self::NotAcceptor => {
                "it is a transducer, but intersection takes acceptors; compose it, or project it first"
                    .to_owned()
            }
            Self::UnnamedLabel { label } => format!(
                "the symbol tables differ, so labels are matched by name, but label {label} has none"
            ),
            Self::AmbiguousEpsilon { name } => {
                format!("{name:?} is ε in one symbol table, but an ordinary label in another")
            }
            Self::AmbiguousFailure { arc, reason } => {
                format!("failure (back-off) arc {arc} cannot be followed: {reason}")
            }
            Self::TooLarge { expands_backoff: true, .. } => {
                self.advise("relabel_pairs(&model, &[(FAILURE, EPSILON)], &[(FAILURE, EPSILON)])")
            }
            Self::TooLarge { limit, .. } => format!(
                "the operation needs more than {limit} states and arcs; \
                 prune its inputs, or raise the size limit"
            ),
            Self::Argument { name, value, expected } => {
                format!("{name} is {value}, but it must be {expected}")
            }
        }
    }
}

impl From<wfsa::Error> for Error {
    fn from(error: wfsa::Error) -> Self {
        Self::Automaton(error)
    }
}

impl From<semiring::Error> for Error {
    fn from(error: semiring::Error) -> Self {
        Self::Automaton(error.into())
    }
}

impl fmt::Display for Error {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.describe(|state| state.to_string()))
    }
}

impl std::error::Error for Error {}
