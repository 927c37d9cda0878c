//! The part of a binary archive that is being looked at.
//!
//! Entries are found by how they start, not by the counts in the one before, so that a damaged
//! entry hides no other.

use std::io::Read;

use memchr::memmem;
use semiring::memory;

use super::source::{Source, Stream};
use crate::io::{Error, Position};

const CHUNK: u64 = 1 << 16;

pub(crate) struct Window<'a> {
    stream: Option<Stream<'a>>,
    pub(crate) bytes: Vec<u8>,
    /// The offset in the file of the first of the bytes.
    offset: u64,
    /// What ended the stream, unless that was its end.
    pub(crate) failure: Option<Error>,
}

impl<'a> Window<'a> {
    pub(crate) fn new(source: Source<'a>) -> Self {
        Self { stream: Some(source.into_stream()), bytes: Vec::new(), offset: 0, failure: None }
    }

    /// The offset in the file of the byte at `index`.
    pub(crate) fn offset(&self, index: usize) -> u64 {
        self.offset + index as u64
    }

    pub(crate) fn bad(&self, index: usize, cause: &str) -> Error {
        Error::malformed(cause).at(Position::Byte(self.offset(index)))
    }

    /// Reads more, unless the stream has ended.
    fn grow(&mut self) -> Option<()> {
        // An entry is copied out of the window to be parsed.
        let (stream, room) = (self.stream.as_mut()?, memory::check_growth(self.bytes.len(), 3));
        let read = |()| stream.take(CHUNK).read_to_end(&mut self.bytes);
        let outcome = room.map_err(Into::into).and_then(read);
        if !matches!(outcome, Ok(1..)) {
            let end = Position::Byte(self.offset(self.bytes.len()));
            (self.stream, self.failure) =
                (None, outcome.err().map(|error| Error::from(error).at(end)));
        }
        Some(())
    }

    /// The `N` bytes from `index` on.
    pub(crate) fn get<const N: usize>(&mut self, index: usize) -> Option<[u8; N]> {
        while self.bytes.len() < index + N {
            self.grow()?;
        }
        self.bytes[index..].first_chunk().copied()
    }

    /// Reads on until `pattern` is found at or after `from`.
    pub(crate) fn find(&mut self, pattern: &[u8], mut from: usize) -> Option<usize> {
        loop {
            if let Some(found) = memmem::find(self.bytes.get(from..)?, pattern) {
                return Some(from + found);
            }
            from = from.max(self.bytes.len().saturating_sub(pattern.len()));
            self.grow()?;
        }
    }

    pub(crate) fn advance(&mut self, count: usize) {
        self.bytes.drain(..count);
        self.offset += count as u64;
    }
}
