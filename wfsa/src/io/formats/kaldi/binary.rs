//! Kaldi's binary archives: a key, a space and an OpenFst `vector` file, over and over.

use std::io::Read;

use memchr::memmem;

use super::scaled_split;
use crate::io::formats::openfst_binary::{Codec, Double, MAGIC, Preamble, Single};
use crate::io::read::bytes::Bytes;
use crate::io::read::entry::{Entries, Entry};
use crate::io::read::source::{Source, Stream, decode};
use crate::io::values::{Lattice, Split};
use crate::io::{Document, Error, Format, Header, Position, ReadOptions, Result};

/// How every lattice starts. Entries are found by this, so that a damaged one hides no other.
const OPENING: &[u8] = b"\xd6\xfd\xb2\x7e\x06\0\0\0vector";
const CHUNK: u64 = 1 << 16;

pub(super) fn recognises(head: &[u8]) -> bool {
    memmem::find(head, &MAGIC.to_le_bytes()).is_some_and(|start| key_of(&head[..start]).is_some())
}

pub(super) fn read<'a>(source: Source<'a>, options: &ReadOptions) -> Entries<'a> {
    Box::new(Archive::new(source, options).map(Entry::parsed))
}

/// The key, if `bytes` are just a key and white space.
fn key_of(bytes: &[u8]) -> Option<String> {
    let key = bytes.trim_ascii();
    let is_key = !key.is_empty()
        && key.iter().all(|&byte| byte > b' ')
        && bytes.last()?.is_ascii_whitespace();
    is_key.then(|| decode(key, &mut Vec::new()).into_owned())
}

struct Archive<'a> {
    stream: Option<Stream<'a>>,
    buffer: Vec<u8>,
    /// The offset in the file of the start of the buffer, which is the start of a key.
    offset: u64,
    failure: Option<Error>,
    options: ReadOptions,
}

impl<'a> Archive<'a> {
    fn new(source: Source<'a>, options: &ReadOptions) -> Self {
        Self {
            stream: Some(source.into_stream()),
            buffer: Vec::new(),
            offset: 0,
            failure: None,
            options: options.clone(),
        }
    }

    /// Reads on until a lattice opens at or after `from`.
    fn find(&mut self, pattern: &[u8], mut from: usize) -> Option<usize> {
        loop {
            if let Some(found) = memmem::find(self.buffer.get(from..)?, pattern) {
                return Some(from + found);
            }
            from = from.max(self.buffer.len().saturating_sub(pattern.len()));
            let outcome = self.stream.as_mut()?.take(CHUNK).read_to_end(&mut self.buffer);
            if !matches!(outcome, Ok(1..)) {
                let end = Position::Byte(self.offset + self.buffer.len() as u64);
                (self.stream, self.failure) =
                    (None, outcome.err().map(|error| Error::from(error).at(end)));
            }
        }
    }

    /// Parses `buffer[start..end]`, and returns where the next key starts.
    fn parse(&self, start: usize, end: usize) -> Result<(Document, usize)> {
        let mut stream = &self.buffer[start..end];
        let bytes = &mut Bytes::new(&mut stream, self.offset + start as u64);
        let preamble = Preamble::read(bytes)?;
        let (is_double, is_compact) = match &*preamble.arc_type {
            "lattice4" => (false, false),
            "lattice8" => (true, false),
            "compactlattice44" => (false, true),
            "compactlattice84" => (true, true),
            _ => {
                let document = preamble.read_plain(bytes, Format::Kaldi, 0, &self.options)?;
                return Ok((document, (bytes.offset() - self.offset) as usize));
            }
        };
        let mut codec = LatticeCodec {
            is_double,
            is_compact,
            lattice: Lattice::default(),
            options: &self.options,
        };
        let draft =
            preamble.read_body(bytes, Header::of(Format::Kaldi), &mut codec, 0, &self.options)?;
        Ok((draft.finish_lattice(codec.lattice)?, (bytes.offset() - self.offset) as usize))
    }
}

impl Iterator for Archive<'_> {
    type Item = Result<Document>;

    fn next(&mut self) -> Option<Result<Document>> {
        let Some(start) = self.find(&OPENING[..4], 0) else {
            let rest = std::mem::take(&mut self.buffer);
            let cut = || {
                Error::malformed("a key has no lattice: the archive is cut short")
                    .at(Position::Byte(self.offset))
            };
            return self.failure.take().or((!rest.trim_ascii().is_empty()).then(cut)).map(Err);
        };
        let next = self.find(OPENING, start + 1);
        let end = next.unwrap_or(self.buffer.len());
        let key = key_of(&self.buffer[..start]);
        // After damage, the next key is whatever is printable before the next lattice.
        let guess = || {
            let before = self.buffer[start..end].trim_ascii_end();
            let unprintable = before.iter().rposition(|byte| !byte.is_ascii_graphic());
            if next.is_some() {
                start + unprintable.map_or(before.len(), |last| last + 1)
            } else {
                end
            }
        };
        let (outcome, consumed) = match self.parse(start, end) {
            Ok((_, used)) if next.is_some() && key_of(&self.buffer[used..end]).is_none() => {
                let cause = "the lattice is not followed by a key: a count is wrong";
                (
                    Err(Error::malformed(cause).at(Position::Byte(self.offset + used as u64))),
                    guess(),
                )
            }
            Ok((document, used)) => (Ok(document), used),
            Err(error) => (Err(error), guess()),
        };
        self.buffer.drain(..consumed);
        self.offset += consumed as u64;
        Some(outcome.map_err(|error| error.in_entry(key.as_deref())).map(|mut document| {
            document.header.name = key;
            document
        }))
    }
}

struct LatticeCodec<'a> {
    is_double: bool,
    is_compact: bool,
    lattice: Lattice,
    options: &'a ReadOptions,
}

impl Codec for LatticeCodec<'_> {
    type Weight = Split;
    const OMITTED: Split = Split::OMITTED;

    fn read(&mut self, bytes: &mut Bytes<'_>) -> Result<Split> {
        let at = Position::Byte(bytes.offset());
        let mut cost =
            || if self.is_double { Double.read(bytes) } else { Single.read(bytes).map(f64::from) };
        let split = scaled_split(cost()?, cost()?, self.options).map_err(|error| error.at(at))?;
        let ids = &mut self.lattice.transition_ids;
        let first = ids.len();
        if self.is_compact {
            for _ in 0..bytes.id("an alignment's length")? {
                ids.push(bytes.id("a transition id")?);
            }
        }
        Ok(Split { alignment: [first, ids.len()], ..split })
    }

    fn is_zero(weight: Split) -> bool {
        weight.total() == f64::INFINITY
    }
}
