//! All that the shared reader and writer know about a format.

use std::io::Write;

use super::read::entry::Entries;
use super::read::source::Source;
use super::write::layout::Layout;
use super::{Convention, Document, ReadOptions, Result};

type ReadStream = for<'a> fn(Source<'a>, &ReadOptions) -> Entries<'a>;
type ReadText = fn(&str, &ReadOptions) -> Result<Document>;
type WriteLayout = fn(&mut Layout<'_>, &mut dyn Write) -> Result<()>;

/// A format, as its own file declares it.
pub(crate) struct Spec {
    /// Absent if each file states its own.
    pub(crate) convention: Option<Convention>,
    pub(crate) readers: &'static [Reading],
    pub(crate) writer: Option<WriteLayout>,
    /// What a file holds. Anything else that a written document has gives a note or an error.
    pub(crate) holds: &'static [Feature],
}

/// One way in which a format is recognised and read.
pub(crate) enum Reading {
    /// Bytes, told by their start.
    Binary { recognises: fn(&[u8]) -> bool, read: ReadStream },
    /// Text that is streamed, told by its start.
    Archive { recognises: fn(&str) -> bool, read: ReadStream },
    /// The text of one automaton, told by its start.
    Marked { recognises: fn(&str) -> bool, read: ReadText },
    /// The text of one automaton that only the whole can tell. A guess adds a note.
    Columns { recognises: fn(&str, &mut Vec<String>) -> bool, read: ReadText },
}

/// Something that only some formats hold.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Feature {
    /// Any number of automata, each with its key.
    Entries,
    /// Weights of two parts.
    Pairs,
    /// Names in place of labels.
    Words,
    SymbolTables,
    /// A lattice's separate acoustic and language scores.
    Splits,
    Alignments,
    Times,
    StateNumbers,
    /// The name and parameters of any semiring.
    Semiring,
}
