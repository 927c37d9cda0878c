//! The library's errors as Python exceptions.

use std::fmt::Display;

use pyo3::exceptions::PyValueError;
use pyo3::{PyErr, Python, create_exception};
use wfsa::io::ErrorKind;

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
        if message.ends_with(ending) { Self::new(message + more) } else { self }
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
    wfsa::Error,
    wfsa_autodiff::dense::Error,
    numpy::AsSliceError,
    numpy::BorrowError,
    rayon::ThreadPoolBuildError
);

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
