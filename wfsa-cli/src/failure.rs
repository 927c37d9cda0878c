//! Why a command stops.

use std::io::ErrorKind::BrokenPipe;

use wfsa::io::ErrorKind;

pub type Result<T, E = Failure> = std::result::Result<T, E>;

#[derive(Debug)]
pub enum Failure {
    /// Exit status 1.
    Input(String),
    /// Exit status 2.
    Usage(String),
    /// The reader of the output has had enough, as `head` does. That is no error.
    ClosedPipe,
}

impl Failure {
    /// The same failure, with `place` before its message.
    pub fn at(self, place: &str) -> Self {
        match self {
            Self::Input(message) => Self::Input(format!("{place}: {message}")),
            other => other,
        }
    }
}

impl From<wfsa::io::Error> for Failure {
    fn from(error: wfsa::io::Error) -> Self {
        match error.kind() {
            ErrorKind::Io(BrokenPipe) => Self::ClosedPipe,
            ErrorKind::InvalidOption => Self::Usage(error.to_string()),
            _ => Self::Input(error.to_string()),
        }
    }
}

impl From<std::io::Error> for Failure {
    fn from(error: std::io::Error) -> Self {
        wfsa::io::Error::from(error).into()
    }
}

/// Words an algorithm's error with the state numbers of the file.
pub trait Described<T> {
    fn described(self, header: &wfsa::io::Header) -> Result<T>;
}

impl<T> Described<T> for Result<T, wfsa::Error> {
    fn described(self, header: &wfsa::io::Header) -> Result<T> {
        self.map_err(|error| Failure::Input(header.describe(&error)))
    }
}
