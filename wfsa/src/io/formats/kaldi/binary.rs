//! Kaldi's binary archives: a key, a space and an OpenFst `vector` file, over and over.

use memchr::memmem;

use super::{new_lattice, scaled_split};
use crate::io::formats::openfst_binary::{Codec, Double, MAGIC, Preamble, Single};
use crate::io::read::bytes::Bytes;
use crate::io::read::entry::{Entries, Entry};
use crate::io::read::source::{Source, decode};
use crate::io::read::window::Window;
use crate::io::values::{Lattice, Split};
use crate::io::{Document, Format, Header, Position, ReadOptions, Result};

/// How every lattice starts. The length and name of its arc type come next.
const OPENING: &[u8] = b"\xd6\xfd\xb2\x7e\x06\0\0\0vector";

pub(super) fn recognises(head: &[u8]) -> bool {
    let is_keyless_lattice = || {
        let arc_type = head.strip_prefix(OPENING).and_then(|rest| rest.get(4..));
        arc_type
            .is_some_and(|name| name.starts_with(b"lattice") || name.starts_with(b"compactlattice"))
    };
    memmem::find(head, &MAGIC.to_le_bytes())
        .is_some_and(|start| key_of(&head[..start]).is_some() || is_keyless_lattice())
}

pub(super) fn read<'a>(source: Source<'a>, options: &ReadOptions) -> Entries<'a> {
    Box::new(Archive { window: Window::new(source), options: options.clone() }.map(Entry::parsed))
}

/// The key, if `bytes` are just a key and white space.
fn key_of(bytes: &[u8]) -> Option<&[u8]> {
    let key = bytes.trim_ascii();
    let is_key = !key.is_empty()
        && key.iter().all(|&byte| byte > b' ')
        && bytes.last()?.is_ascii_whitespace();
    is_key.then_some(key)
}

struct Archive<'a> {
    /// It starts at a key.
    window: Window<'a>,
    options: ReadOptions,
}

impl Archive<'_> {
    /// Parses the window from `start` to `end`, and returns where the next key starts.
    fn parse(&self, start: usize, end: usize) -> Result<(Document, usize)> {
        let (mut stream, options) = (&self.window.bytes[start..end], &self.options);
        let bytes = &mut Bytes::new(&mut stream, self.window.offset(start));
        let preamble = Preamble::read(bytes, options)?;
        let layout = match &*preamble.arc_type {
            "lattice4" => Some((false, false)),
            "lattice8" => Some((true, false)),
            "compactlattice44" => Some((false, true)),
            "compactlattice84" => Some((true, true)),
            _ => None,
        };
        let document = match layout {
            None => preamble.read_plain(bytes, Format::Kaldi, 0, options)?,
            Some((is_double, is_compact)) => {
                let lattice = new_lattice(options);
                let mut codec = LatticeCodec { is_double, is_compact, lattice, options };
                let header = Header::of(Format::Kaldi);
                preamble
                    .read_body(bytes, header, &mut codec, 0, options)?
                    .finish_lattice(codec.lattice)?
            }
        };
        Ok((document, (bytes.offset() - self.window.offset(0)) as usize))
    }
}

impl Iterator for Archive<'_> {
    type Item = Result<Document>;

    fn next(&mut self) -> Option<Result<Document>> {
        let Some(start) = self.window.find(&OPENING[..4], 0) else {
            let window = &mut self.window;
            let is_cut = !std::mem::take(&mut window.bytes).trim_ascii().is_empty();
            let cut = || window.bad(0, "a key has no lattice: the archive is cut short");
            let cut = is_cut.then(cut);
            return window.failure.take().or(cut).map(Err);
        };
        let next = self.window.find(OPENING, start + 1);
        let bytes = &self.window.bytes;
        let end = next.unwrap_or(bytes.len());
        let key = key_of(&bytes[..start])
            .map(|key| decode(key, self.options.word_encoding(), &mut Vec::new()).into_owned());
        // After damage, the next key is whatever is printable before the next lattice.
        let guess = || {
            let before = bytes[start..end].trim_ascii_end();
            let unprintable = before.iter().rposition(|byte| !byte.is_ascii_graphic());
            if next.is_some() {
                start + unprintable.map_or(before.len(), |last| last + 1)
            } else {
                end
            }
        };
        let (outcome, consumed) = match self.parse(start, end) {
            Ok((_, used)) if next.is_some() && key_of(&bytes[used..end]).is_none() => {
                let cause = "the lattice is not followed by a key: a count is wrong";
                (Err(self.window.bad(used, cause)), guess())
            }
            Ok((document, used)) => (Ok(document), used),
            Err(error) => (Err(error), guess()),
        };
        self.window.advance(consumed);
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
