//! The library's errors as Python exceptions.

use std::fmt::Display;

use pyo3::exceptions::PyValueError;
use pyo3::types::PyAnyMethods;
use pyo3::{IntoPyObject, PyErr, Python, create_exception};
use wfsa::io::ErrorKind;
use wfsa_autodiff::dense;

create_exception!(wfsa, Error, PyValueError, "Bad input, or a result that does not exist.");

/// An exception on its way to Python. Unlike `PyErr`, it can be made from the library's errors.
pub struct Failure(PyErr);

pub type Result<T> = std::result::Result<T, Failure>;

impl Failure {
    pub fn new(message: impl Display) -> Self {
        Self(Error::new_err(message.to_string()))
    }

    /// The same, with `more` after its message if that has the `ending`.
    pub fn extended(self, ending: &str, more: &str) -> Self {
        let message = Python::attach(|py| self.0.value(py).to_string());
        if message.ends_with(ending) { self.with("args", (message + more,)) } else { self }
    }

    /// A fault in the numbers, and not in the call, carries the result that may stand in for it.
    fn with_stand_in(self, result: Option<f64>) -> Self {
        if result.is_some() { self.with("_stand_in", result) } else { self }
    }

    fn with(self, name: &str, value: impl for<'py> IntoPyObject<'py>) -> Self {
        Python::attach(|py| self.0.value(py).setattr(name, value)).map_or_else(Self, |()| self)
    }

    /// For a `name` that is not one of the `choices`.
    pub fn unknown(what: &str, name: &str, choices: &str) -> Self {
        Self::new(format!("there is no {what} {name:?}; choose from {choices}"))
    }
}

macro_rules! by_message {
    ($($error:ty),*) => {$(
        impl From<$error> for Failure {
            fn from(error: $error) -> Self {
                Self::new(error)
            }
        }
    )*};
}

by_message!(
    semiring::Error,
    semiring::formula::Flaw,
    numpy::AsSliceError,
    numpy::BorrowError,
    rayon::ThreadPoolBuildError
);

fn is_numeric(error: &wfsa::Error) -> bool {
    use wfsa::Error::*;
    matches!(error, InvalidWeight { .. } | NotFinite(_) | Overflow(_) | Cycle { .. })
}

impl From<wfsa::Error> for Failure {
    fn from(error: wfsa::Error) -> Self {
        Self::new(&error).with_stand_in(is_numeric(&error).then_some(f64::NAN))
    }
}

impl From<dense::Error> for Failure {
    fn from(error: dense::Error) -> Self {
        use dense::Error::*;
        Self::new(&error).with_stand_in(match &error {
            Overflow { what: "loss", .. } => Some(f64::INFINITY),
            InvalidScore { .. } | NotFinite { .. } | Overflow { .. } => Some(f64::NAN),
            Graph { cause, .. } => is_numeric(cause).then_some(f64::NAN),
            _ => None,
        })
    }
}

impl From<wfsa_ops::Error> for Failure {
    fn from(error: wfsa_ops::Error) -> Self {
        Self::new(error.advise(r#"wfsa.relabel(model, "both", {wfsa.FAILURE: wfsa.EPSILON})"#))
    }
}

impl From<wfsa::io::Error> for Failure {
    fn from(error: wfsa::io::Error) -> Self {
        match error.kind() {
            ErrorKind::Io(kind) => std::io::Error::new(kind, error.to_string()).into(),
            _ => Self::new(error),
        }
    }
}

impl From<std::io::Error> for Failure {
    fn from(error: std::io::Error) -> Self {
        Self(error.into())
    }
}

impl From<PyErr> for Failure {
    fn from(error: PyErr) -> Self {
        Self(error)
    }
}

impl From<Failure> for PyErr {
    fn from(failure: Failure) -> Self {
        failure.0
    }
}
