//! OpenFst's archives: a header, then a key and a binary FST over and over, then a trailer.

use std::sync::Arc;

use super::openfst_binary::{self, MAGIC, Preamble};
use crate::io::read::bytes::Bytes;
use crate::io::read::entry::{Entries, Entry};
use crate::io::read::source::{Source, decode};
use crate::io::read::window::Window;
use crate::io::spec::{Feature, Reading, Spec};
use crate::io::{Convention, Document, Error, Format, Position, ReadOptions, Result};
use crate::{EPSILON, Symbols, Topology};

pub(crate) const SPEC: Spec = Spec {
    convention: Some(Convention::Costs),
    readers: &[Reading::Binary { recognises: |head| Kind::of(head).is_some(), read }],
    writer: None,
    holds: &[Feature::Entries],
};

const VERSION: i32 = 1;
/// The magic number and the version.
const HEADER: usize = 8;

#[derive(Clone, Copy)]
enum Kind {
    /// `sttable`, which ends with an index of its entries.
    Table,
    /// `stlist`, which ends with an empty key.
    List,
}

impl Kind {
    fn of(head: &[u8]) -> Option<Self> {
        match i32::from_le_bytes(*head.first_chunk()?) {
            2_125_656_924 => Some(Self::Table),
            5_656_924 => Some(Self::List),
            _ => None,
        }
    }

    /// Whether `bytes` close an archive of so many `entries`.
    fn is_trailer(self, bytes: &[u8], entries: usize) -> bool {
        let count = (entries as u64).to_le_bytes();
        match self {
            Self::Table => {
                bytes.len() == 8 * (entries + 2)
                    && bytes.starts_with(&count)
                    && bytes.ends_with(&count)
            }
            Self::List => bytes == [0; 4],
        }
    }
}

fn read<'a>(source: Source<'a>, options: &ReadOptions) -> Entries<'a> {
    // An archive of type `fst` is just its one entry.
    if openfst_binary::recognises(&source.head) {
        return openfst_binary::read(source, options);
    }
    match Archive::open(source, options) {
        Ok(archive) => Box::new(archive.map(Entry::parsed)),
        Err(error) => Entry::parsed(Err(error)).alone(),
    }
}

/// The index of the key that `bytes` end with: an `i32` length, and that many bytes.
fn key_start(bytes: &[u8]) -> Option<usize> {
    let last = bytes.len().checked_sub(4)?;
    (0..last)
        .rev()
        .find(|&start| bytes[start..].starts_with(&((last - start) as u32).to_le_bytes()))
}

struct Archive<'a> {
    kind: Kind,
    /// It starts at a key, or at the trailer.
    window: Window<'a>,
    entries: usize,
    has_ended: bool,
    /// The table of the first entry, if that is a string.
    string_symbols: Option<Arc<Symbols>>,
    options: ReadOptions,
}

impl<'a> Archive<'a> {
    fn open(source: Source<'a>, options: &ReadOptions) -> Result<Self> {
        let kind = Kind::of(&source.head);
        let mut window = Window::new(source);
        let kind = kind.ok_or_else(|| window.bad(0, "this is not an OpenFst archive"))?;
        match window.get(4).map(i32::from_le_bytes) {
            Some(VERSION) => window.advance(HEADER),
            Some(version) => {
                let cause = format!("archives of version {version} are not read");
                return Err(Error::unsupported(cause).at(Position::Byte(4)));
            }
            None => return Err(window.bad(4, "the archive is cut short")),
        }
        let options = options.clone();
        Ok(Self { kind, window, entries: 0, has_ended: false, string_symbols: None, options })
    }

    /// Where the next FST starts: at the magic number, and then the name of a type.
    fn find_fst(&mut self, mut from: usize) -> Option<usize> {
        loop {
            let start = self.window.find(&MAGIC.to_le_bytes(), from)?;
            if let None | Some([1..=64, 0, 0, 0, b'a'..=b'z']) = self.window.get(start + 4) {
                return Some(start);
            }
            from = start + 1;
        }
    }

    /// Parses the FST at `start`, and returns where it stops, which is by `end`.
    fn parse(&self, start: usize, end: usize) -> Result<(Document, usize)> {
        let (mut stream, offset) = (&self.window.bytes[start..end], self.window.offset(start));
        let bytes = &mut Bytes::new(&mut stream, offset);
        let preamble = Preamble::read(bytes, &self.options)?;
        let document = preamble.read_plain(bytes, Format::Far, 0, &self.options)?;
        Ok((document, start + (bytes.offset() - offset) as usize))
    }

    /// `farcompilestrings` stores its table with the first string alone.
    fn share_symbols(&mut self, mut document: Document) -> Result<Document> {
        let topology = &document.topology;
        if self.entries == 1 {
            self.string_symbols = topology.input_symbols().filter(|_| is_string(topology)).cloned();
        }
        let fits = |table: &&Arc<Symbols>| {
            let is_named = |&label| label == EPSILON || table.name(label).is_some();
            topology.input_symbols().is_none()
                && is_string(topology)
                && topology.input_labels().iter().all(is_named)
        };
        let Some(table) = self.string_symbols.as_ref().filter(fits) else { return Ok(document) };
        document.notes.push("strings that have no symbol table get the first entry's".to_owned());
        document.with_symbols([Some(table.clone()), Some(table.clone())])
    }

    fn entry(&mut self, start: usize) -> Result<Document> {
        self.entries += 1;
        let next = self.find_fst(start + 1);
        let bytes = &self.window.bytes;
        let end = next.map_or(bytes.len(), |next| {
            key_start(&bytes[start..next]).map_or(next, |key| start + key)
        });
        let mut notes = Vec::new();
        let key = key_start(&bytes[..start]).filter(|&key| key == 0).map(|_| {
            decode(&bytes[4..start], self.options.word_encoding(), &mut notes).into_owned()
        });
        let outcome = match self.parse(start, end) {
            _ if key.is_none() => {
                Err(self.window.bad(0, "an FST has no key: the archive is damaged"))
            }
            Ok((_, used)) if next.is_some() && used != end => {
                Err(self.window.bad(used, "the FST is not followed by a key: a count is wrong"))
            }
            outcome => outcome,
        };
        // Where a bad last entry stops is not known, so the trailer cannot be checked.
        self.has_ended = next.is_none() && outcome.is_err();
        self.window.advance(outcome.as_ref().map_or(end, |&(_, used)| used));
        let (mut document, _) = outcome.map_err(|error| error.in_entry(key.as_deref()))?;
        document.header.name = key;
        document.notes.extend(notes);
        self.share_symbols(document)
    }
}

fn is_string(topology: &Topology) -> bool {
    topology.is_acceptor()
        && topology.arcs().all(|arc| (arc.source.0, arc.target.0) == (arc.id.0, arc.id.0 + 1))
}

impl Iterator for Archive<'_> {
    type Item = Result<Document>;

    fn next(&mut self) -> Option<Result<Document>> {
        if !self.has_ended {
            if let Some(start) = self.find_fst(0) {
                return Some(self.entry(start));
            }
            self.has_ended = true;
            if !self.kind.is_trailer(&self.window.bytes, self.entries) {
                let cause = "the archive does not end as it should: it is cut short or damaged";
                let error = self.window.bad(0, cause);
                self.window.failure.get_or_insert(error);
            }
        }
        self.window.failure.take().map(Err)
    }
}
