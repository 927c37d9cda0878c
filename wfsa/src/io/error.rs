use std::fmt;
use std::path::{Path, PathBuf};

use semiring::memory::OutOfMemory;

/// The kind of an [`Error`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The system could not read or write, or would not grant the memory.
    Io(std::io::ErrorKind),
    /// The content breaks the rules of its format.
    Malformed,
    /// The content is valid, but the reader, the target format or the semiring cannot hold it.
    Unsupported,
    /// An option has a name or value that makes no sense.
    InvalidOption,
}

/// A place in a file, after any decompression.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Position {
    /// A line, counted from 1.
    Line(u64),
    /// A byte offset, counted from 0.
    Byte(u64),
}

/// Why a file could not be read or written. It prints as `path: key: line 3: cause`.
#[derive(Debug)]
pub struct Error(Box<Details>);

#[derive(Debug)]
struct Details {
    kind: ErrorKind,
    cause: String,
    path: Option<PathBuf>,
    key: Option<String>,
    position: Option<Position>,
}

impl Error {
    #[cold]
    pub(super) fn new(kind: ErrorKind, cause: impl fmt::Display) -> Self {
        let cause = cause.to_string();
        Self(Box::new(Details { kind, cause, path: None, key: None, position: None }))
    }

    pub(super) fn malformed(cause: impl fmt::Display) -> Self {
        Self::new(ErrorKind::Malformed, cause)
    }

    pub(super) fn unsupported(cause: impl fmt::Display) -> Self {
        Self::new(ErrorKind::Unsupported, cause)
    }

    pub(super) fn invalid_option(cause: impl fmt::Display) -> Self {
        Self::new(ErrorKind::InvalidOption, cause)
    }

    /// Why what was read is no automaton.
    pub(super) fn of_automaton(cause: crate::Error) -> Self {
        match cause {
            crate::Error::OutOfMemory { .. } => {
                Self::new(ErrorKind::Io(std::io::ErrorKind::OutOfMemory), cause)
            }
            _ => Self::malformed(cause),
        }
    }

    pub(super) fn at(mut self, position: Position) -> Self {
        self.0.position.get_or_insert(position);
        self
    }

    pub(super) fn on_line(self, line: u64) -> Self {
        self.at(Position::Line(line))
    }

    pub(super) fn in_entry(mut self, key: Option<&str>) -> Self {
        self.0.key = key.map(str::to_owned);
        self
    }

    pub(super) fn in_file(mut self, path: Option<&Path>) -> Self {
        self.0.path = path.map(Path::to_owned);
        self
    }

    /// What kind of error it is.
    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }

    /// The file, if it was opened by its path.
    pub fn path(&self) -> Option<&Path> {
        self.0.path.as_deref()
    }

    /// The key of the archive's entry.
    pub fn key(&self) -> Option<&str> {
        self.0.key.as_deref()
    }

    /// The place in the file.
    pub fn position(&self) -> Option<Position> {
        self.0.position
    }
}

impl From<std::io::Error> for Error {
    fn from(error: std::io::Error) -> Self {
        Self::new(ErrorKind::Io(error.kind()), error)
    }
}

impl From<OutOfMemory> for Error {
    fn from(error: OutOfMemory) -> Self {
        std::io::Error::from(error).into()
    }
}

impl fmt::Display for Error {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(path) = self.path() {
            write!(formatter, "{}: ", path.display())?;
        }
        if let Some(key) = self.key() {
            write!(formatter, "{key}: ")?;
        }
        match self.position() {
            Some(Position::Line(line)) => write!(formatter, "line {line}: ")?,
            Some(Position::Byte(offset)) => write!(formatter, "byte {offset}: ")?,
            None => {}
        }
        formatter.write_str(&self.0.cause)
    }
}

impl std::error::Error for Error {}

/// A piece of a file, made short and safe to print in a message.
pub(super) fn quote(text: &str) -> String {
    match text.char_indices().nth(40) {
        Some((cut, _)) => format!("{:?}…", &text[..cut]),
        None => format!("{text:?}"),
    }
}
