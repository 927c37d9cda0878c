//! The library's errors as Python exceptions.

use std::fmt::Display;

use pyo3::exceptions::{PyMemoryError, PyValueError};
use pyo3::types::PyAnyMethods;
use pyo3::{PyErr, Python, create_exception};
use semiring::memory::OutOfMemory;
use wfsa::io::ErrorKind;
use wfsa_autodiff::dense;

create_exception!(wfsa, Error, PyValueError, "Bad input, or a result that does not exist.");

/// An exception on its way to Python. Unlike `PyErr`, it can be made from the library's errors.
pub struct Failure(Box<Cause>);

enum Cause {
    Library(String, Fault),
    Python(PyErr),
}

/// What an error is blamed on.
#[derive(Clone, Copy)]
pub enum Fault {
    /// The weights or the scores. This result may stand in for it.
    Numbers(f64),
    Arguments,
    Memory,
    /// Something outside the library, such as a file or a signal.
    Other,
}

pub type Result<T> = std::result::Result<T, Failure>;

impl Failure {
    pub fn new(message: impl Display) -> Self {
        Self::of(message, Fault::Arguments)
    }

    fn of(message: impl Display, fault: Fault) -> Self {
        Self(Box::new(Cause::Library(message.to_string(), fault)))
    }

    pub fn fault(&self) -> Fault {
        if let Cause::Library(_, fault) = *self.0 { fault } else { Fault::Other }
    }

    /// The same, with `more` after its message if that has the `ending`.
    pub fn extended(mut self, ending: &str, more: &str) -> Self {
        if let Cause::Library(message, _) = &mut *self.0
            && message.ends_with(ending)
        {
            message.push_str(more);
        }
        self
    }

    /// The same, with the `place` before its message.
    pub fn within(mut self, place: impl Display) -> Self {
        if let Cause::Library(message, _) = &mut *self.0 {
            *message = format!("{place}: {message}");
        }
        self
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

fn fault_of(error: &wfsa::Error) -> Fault {
    use wfsa::Error::*;
    match error {
        InvalidWeight { .. } | NotFinite(_) | Overflow(_) | Cycle { .. } => {
            Fault::Numbers(f64::NAN)
        }
        OutOfMemory { .. } => Fault::Memory,
        OtherWeights { cause, .. } => fault_of(cause),
        _ => Fault::Arguments,
    }
}

fn fault_of_batch(error: &dense::Error) -> Fault {
    use dense::Error::*;
    match error {
        Overflow { what: "loss", .. } => Fault::Numbers(f64::INFINITY),
        InvalidScore { .. } | NotFinite { .. } | Overflow { .. } => Fault::Numbers(f64::NAN),
        OutOfMemory { .. } => Fault::Memory,
        Graph { cause, .. } => fault_of(cause),
        Weighting { cause, .. } => fault_of_batch(cause),
        _ => Fault::Arguments,
    }
}

fn fault_of_operation(error: &wfsa_ops::Error) -> Fault {
    match error {
        wfsa_ops::Error::Automaton(cause) => fault_of(cause),
        wfsa_ops::Error::Operand { cause, .. } => fault_of_operation(cause),
        _ => Fault::Arguments,
    }
}

impl From<OutOfMemory> for Failure {
    fn from(error: OutOfMemory) -> Self {
        Self::of(error, Fault::Memory)
    }
}

impl From<wfsa::Error> for Failure {
    fn from(error: wfsa::Error) -> Self {
        Self::of(&error, fault_of(&error))
    }
}

impl From<dense::Error> for Failure {
    fn from(error: dense::Error) -> Self {
        Self::of(&error, fault_of_batch(&error))
    }
}

impl From<wfsa_ops::Error> for Failure {
    fn from(error: wfsa_ops::Error) -> Self {
        let message = error.advise(r#"wfsa.relabel(model, "both", {wfsa.FAILURE: wfsa.EPSILON})"#);
        Self::of(message, fault_of_operation(&error))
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
        PyErr::from(error).into()
    }
}

impl From<PyErr> for Failure {
    fn from(error: PyErr) -> Self {
        Self(Box::new(Cause::Python(error)))
    }
}

impl From<Failure> for PyErr {
    fn from(failure: Failure) -> Self {
        match *failure.0 {
            Cause::Python(error) => error,
            Cause::Library(message, Fault::Memory) => PyMemoryError::new_err(message),
            // The package reads this, to say which option would let the fault through.
            Cause::Library(message, Fault::Numbers(stand_in)) => Python::attach(|py| {
                let error = Error::new_err(message);
                error.value(py).setattr("_stand_in", stand_in).err().unwrap_or(error)
            }),
            Cause::Library(message, _) => Error::new_err(message),
        }
    }
}
