use std::fmt;

use semiring::Semiring;
use semiring::accumulate::{Family, Working};
use wfsa::{ArcId, Label, StateId};

use crate::Witness;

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
    /// The operation divides weights, and the semiring has no
    /// [`inverse`](semiring::Semiring::inverse).
    #[non_exhaustive]
    CannotDivide {
        /// Its name.
        operation: &'static str,
    },
    /// Determinisation does not end: one string leads to two states, and a cycle that both then
    /// read keeps changing how they stand to each other.
    #[non_exhaustive]
    NotDeterminizable {
        /// The two states.
        states: [StateId; 2],
        /// The string that leads to both.
        prefix: Witness,
        /// The string after which paths are at both again.
        cycle: Witness,
        /// What changes.
        drift: Drift,
    },
    /// A transducer writes two different strings for one input.
    #[non_exhaustive]
    NotFunctional {
        /// A state that one of the two paths goes through.
        state: StateId,
        /// The input.
        input: Witness,
    },
    /// Minimisation takes a deterministic automaton, and this one is not.
    #[non_exhaustive]
    NotDeterministic {
        /// A state that shows it.
        state: StateId,
        /// What is wrong there.
        reason: String,
    },
    /// States were merged because their weights happened to be equal, so the result says nothing
    /// about other weights, and has no derivative. See [`Merging`](crate::Merging).
    MergedByValue,
    /// A result divides by a weight that was not zero when it was made, and is now.
    ZeroDivisor,
    /// A rule of a grammar leads back to itself, so replacing would never end.
    #[non_exhaustive]
    EndlessGrammar {
        /// The labels of the rules on the cycle, each of which has an arc with the next.
        cycle: Witness,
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

/// What a cycle keeps changing between two states, in [`Error::NotDeterminizable`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Drift {
    /// The ratio of the weights of the paths to them.
    Weights,
    /// That ratio as a function of the parameters, though perhaps not its present value.
    Parameters,
    /// What the paths to them have written.
    Outputs,
}

impl Drift {
    fn explanation(self) -> &'static str {
        match self {
            Self::Weights => {
                "the ratio of their weights keeps changing. Tell the paths apart with \
                 disambiguation symbols; or, if the ratio settles, raise the tolerance or the size limit"
            }
            Self::Parameters => {
                "the ratio of their weights keeps changing with the parameters that are being \
                 learnt. Tell the paths apart with disambiguation symbols, or make the weights constants"
            }
            Self::Outputs => {
                "their outputs grow further apart, so no finite delay can choose between them. \
                 Tell the paths apart with disambiguation symbols"
            }
        }
    }
}

impl Error {
    #[doc(hidden)]
    pub fn argument(name: &'static str, value: impl fmt::Display, expected: &'static str) -> Self {
        Self::Argument { name, value: value.to_string(), expected }
    }

    /// Refuses a semiring whose ⊗ does not commute, for an `operation` that reorders products.
    #[doc(hidden)]
    pub fn check_commutes<S: Semiring>(operation: &'static str) -> Result<(), Self> {
        if S::COMMUTATIVE { Ok(()) } else { Err(Self::NotCommutative { operation }) }
    }

    /// Refuses a semiring in which a path's weight does not follow from its score.
    #[doc(hidden)]
    pub fn check_scored<S: Semiring>() -> Result<(), Self> {
        if Working::<S>::FAMILY == Family::Other { Err(Self::NoScore) } else { Ok(()) }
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
                "it is a transducer, but intersection and difference take acceptors; compose it, or \
                 project it first"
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
            Self::CannotDivide { operation } => format!(
                "{operation} moves weights along paths, so it needs a semiring that can divide"
            ),
            Self::NotDeterminizable { states: [p, q], prefix, cycle, drift } => format!(
                "determinisation does not end: {} leads to both state {} and state {}, and does \
                 again after each repeat of {}, but {}",
                prefix.quoted(),
                name(*p),
                name(*q),
                cycle.quoted(),
                drift.explanation()
            ),
            Self::NotFunctional { state, input } => format!(
                "the transducer is not functional: it has two outputs for {}, one of them by way \
                 of state {}. Add disambiguation symbols, or determinise it as a lattice, with a beam",
                input.quoted(),
                name(*state)
            ),
            Self::NotDeterministic { state, reason } => format!(
                "minimisation needs a deterministic automaton, but state {} {reason}; \
                 determinise it first",
                name(*state)
            ),
            Self::MergedByValue => "states were merged because their weights happened to be equal, \
                                    so a derivative, or the result for other weights, would be wrong; \
                                    determinise or minimise with the weights marked as learnt"
                .to_owned(),
            Self::ZeroDivisor => "the result divides by a weight that is now zero; \
                                  determinise or minimise again, with these weights"
                .to_owned(),
            Self::EndlessGrammar { cycle } => format!(
                "the grammar replaces without end: each rule of {} uses the next, and the last \
                 uses the first. Write the repetition as a cycle within one rule",
                cycle.quoted()
            ),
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
