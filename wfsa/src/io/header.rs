use std::sync::Arc;

use super::read::vocabulary::reserved;
use super::{ArcType, Builtin, Convention, Format};
use crate::{EPSILON, FAILURE, Label, StateId, Symbols};

/// What a file says about an automaton, apart from its arcs and weights.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Header {
    /// The archive's key or the utterance's name.
    pub name: Option<String>,
    /// The format that it came from.
    pub format: Format,
    /// Whether weights are costs or scores.
    pub convention: Convention,
    /// The semiring that the file names, or that the caller has chosen since.
    pub semiring: Option<Builtin>,
    /// The arc type, if it came from an OpenFst binary file.
    pub arc_type: Option<ArcType>,
    /// The file's number for each state, if those are not simply 0, 1, 2 and so on.
    pub(super) state_numbers: Option<Arc<[u64]>>,
}

impl Header {
    /// The header of an automaton that came from no file. Its format is JSON.
    pub fn new(convention: Convention) -> Self {
        Self { convention, ..Self::of(Format::Json) }
    }

    pub(super) fn of(format: Format) -> Self {
        let convention = format.convention().unwrap_or(Convention::Scores);
        Self { name: None, format, convention, semiring: None, arc_type: None, state_numbers: None }
    }

    /// The semiring to use: the one that is named, or else `log`. It is never `best`.
    pub fn semiring_or_default(&self) -> Builtin {
        self.semiring.unwrap_or_default().resolve(self.convention)
    }

    /// The file's number for `state`. Files may leave gaps, and automata do not.
    pub fn state_number(&self, state: StateId) -> u64 {
        let number = self.state_numbers.as_ref().and_then(|numbers| numbers.get(state.index()));
        number.copied().unwrap_or(state.0.into())
    }

    /// This header for an automaton with other states, such as the result of an operation.
    #[must_use]
    pub fn without_state_numbers(self) -> Self {
        Self { state_numbers: None, ..self }
    }

    /// `label` as the file's author knows it: its name in `symbols`, or else the file's number.
    pub fn label_name(&self, symbols: Option<&Arc<Symbols>>, label: Label) -> String {
        match (symbols.and_then(|symbols| symbols.name(label)), label) {
            (Some(name), _) => name.to_owned(),
            (None, EPSILON) => super::EPSILON_NAMES[0].to_owned(),
            (None, FAILURE) => super::FAILURE_NAME.to_owned(),
            (None, _) => (label - self.label_shift()).to_string(),
        }
    }

    /// The label that [`label_name`](Self::label_name) calls `name`. Where there are `symbols`, a
    /// number is a name like any other.
    pub fn label(&self, symbols: Option<&Arc<Symbols>>, name: &str) -> Option<Label> {
        match (reserved(name), symbols) {
            (Some(FAILURE), _) => Some(FAILURE),
            (reserved, Some(symbols)) => symbols.label(name).or(reserved),
            (reserved, None) => {
                reserved.or_else(|| name.parse::<Label>().ok()?.checked_add(self.label_shift()))
            }
        }
    }

    /// GTN's labels start at −1, for ε.
    fn label_shift(&self) -> Label {
        (self.format == Format::Gtn).into()
    }

    /// The message of `error`, with the file's state numbers.
    pub fn describe(&self, error: &crate::Error) -> String {
        error.describe(|state| self.state_number(state).to_string())
    }
}
