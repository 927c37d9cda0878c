use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use rayon::prelude::*;

use super::detect;
use super::source::{Source, Stream, decode};
use crate::io::formats::{
    arpa, gtn, json, k2, kaldi_binary, kaldi_text, openfst_binary, openfst_text, slf,
};
use crate::io::{Document, Error, Format, ReadOptions, Result};

/// A batch that is processed in parallel ends at this many entries, or at [`BATCH_BYTES`].
const BATCH_ENTRIES: usize = 256;
const BATCH_BYTES: usize = 8 << 20;

/// The one automaton in the file at `path`.
///
/// # Errors
/// If the file cannot be read, is malformed, or is an archive of several automata or none.
pub fn load(path: impl AsRef<Path>, options: &ReadOptions) -> Result<Document> {
    Reader::open(path, options)?.single()
}

/// An entry whose end has been found. Text is parsed later, by any thread.
enum Entry {
    Parsed(Result<Box<Document>>),
    Kaldi(kaldi_text::Entry),
}

impl Entry {
    fn parsed(document: Result<Document>) -> Self {
        Self::Parsed(document.map(Box::new))
    }

    fn size(&self) -> usize {
        match self {
            Self::Parsed(document) => {
                document.as_ref().map_or(0, |document| 64 * document.topology.num_arcs())
            }
            Self::Kaldi(entry) => entry.size(),
        }
    }

    fn parse(self, options: &ReadOptions, path: Option<&Path>) -> Result<Document> {
        let document = match self {
            Self::Parsed(document) => document.map(|document| *document),
            Self::Kaldi(entry) => entry.parse(options),
        };
        let mut document = document.map_err(|error| error.in_file(path))?;
        document.header.convention = options.convention.unwrap_or(document.header.convention);
        if options.acoustic_scale.or(options.lm_scale).is_some() && !document.is_lattice() {
            let format = document.header.format;
            document.notes.push(format!(
                "scales are ignored: {format} has no separate acoustic and language scores"
            ));
        }
        Ok(document)
    }
}

type Entries<'a> = Box<dyn Iterator<Item = Entry> + Send + 'a>;

/// The automata of a file or pipe, in any format, gzipped or not.
///
/// An archive is streamed, in memory that is bounded by its largest entry. A bad entry is an error
/// that names its key, and the iterator goes on to the next. Time is linear in the size of the
/// file, and nothing is allocated for what a header only claims.
pub struct Reader<'a> {
    entries: Entries<'a>,
    options: ReadOptions,
    path: Option<PathBuf>,
}

impl<'a> Reader<'a> {
    /// Reads the file at `path`, which errors will name.
    ///
    /// # Errors
    /// As [`new`](Self::new), or if the file cannot be opened.
    pub fn open(path: impl AsRef<Path>, options: &ReadOptions) -> Result<Self> {
        let path = path.as_ref();
        let open = || {
            let file = File::open(path)?;
            let length =
                Some(file.metadata()?).filter(|file| file.is_file()).map(|file| file.len());
            entries(Box::new(file), length, options)
        };
        let entries = open().map_err(|error| error.in_file(Some(path)))?;
        Ok(Self { entries, options: options.clone(), path: Some(path.to_owned()) })
    }

    /// Reads `stream`, which needs no buffer of its own.
    ///
    /// # Errors
    /// If an option is invalid or the stream cannot be read. Errors in the content may come from
    /// here or from the iterator.
    pub fn new(stream: impl Read + Send + 'a, options: &ReadOptions) -> Result<Self> {
        Ok(Self {
            entries: entries(Box::new(stream), None, options)?,
            options: options.clone(),
            path: None,
        })
    }

    /// The only automaton.
    ///
    /// # Errors
    /// If it is malformed, or there are several or none.
    pub fn single(mut self) -> Result<Document> {
        let cause = match (self.next().transpose()?, self.next().transpose()?) {
            (Some(document), None) => return Ok(document),
            (None, _) => "the archive holds no automaton",
            _ => "the archive holds several automata, where one is needed",
        };
        Err(Error::unsupported(cause).in_file(self.path.as_deref()))
    }

    /// Parses entries and applies `work` to them on all cores, a bounded batch at a time.
    /// Results are in the file's order.
    ///
    /// ```
    /// use wfsa::io::{ReadOptions, Reader};
    ///
    /// let archive = "one\n0 1 5 1.5,2,\n1\n\ntwo\n0 1 5 oops,2,\n1\n\nthree\n0\n";
    /// let reader = Reader::new(archive.as_bytes(), &ReadOptions::new())?;
    /// let arcs: Vec<_> = reader.map_parallel(|document| document.topology().num_arcs()).collect();
    /// assert!(matches!(&arcs[..], [Ok(1), Err(error), Ok(0)] if error.key() == Some("two")));
    /// # Ok::<(), wfsa::io::Error>(())
    /// ```
    pub fn map_parallel<T: Send>(
        mut self,
        work: impl Fn(Document) -> T + Sync,
    ) -> impl Iterator<Item = Result<T>> {
        let batches = std::iter::from_fn(move || {
            let (mut batch, mut size) = (Vec::new(), 0);
            while batch.len() < BATCH_ENTRIES && size < BATCH_BYTES {
                let Some(entry) = self.entries.next() else { break };
                size += entry.size();
                batch.push(entry);
            }
            let (options, path) = (&self.options, self.path.as_deref());
            let process = |entry: Entry| entry.parse(options, path).map(&work);
            match batch.len() {
                0 => None,
                1 => Some(batch.into_iter().map(process).collect()),
                _ => Some(batch.into_par_iter().map(process).collect::<Vec<_>>()),
            }
        });
        batches.flatten()
    }
}

impl Iterator for Reader<'_> {
    type Item = Result<Document>;

    fn next(&mut self) -> Option<Result<Document>> {
        Some(self.entries.next()?.parse(&self.options, self.path.as_deref()))
    }
}

fn entries<'a>(
    stream: Stream<'a>,
    length: Option<u64>,
    options: &ReadOptions,
) -> Result<Entries<'a>> {
    options.check()?;
    let source = Source::new(stream, length)?;
    let binary = detect::binary(&source.head);
    let one = |document| Box::new(std::iter::once(Entry::parsed(document)));
    match options.format.or(binary) {
        Some(Format::OpenFstBinary) => return Ok(one(openfst_binary::read(source, options))),
        Some(Format::Kaldi) if binary == Some(Format::Kaldi) => {
            return Ok(Box::new(kaldi_binary::Archive::new(source, options).map(Entry::parsed)));
        }
        _ => {}
    }
    let source = source.into_text(options)?;
    Ok(
        match options.format.or_else(|| detect::marked_text(&String::from_utf8_lossy(&source.head)))
        {
            Some(Format::Json) => Box::new(json::read(source, options).map(Entry::parsed)),
            Some(Format::Kaldi) => {
                let entries = kaldi_text::Archive::new(source);
                Box::new(entries.map(|entry| {
                    entry.map_or_else(|error| Entry::parsed(Err(error)), Entry::Kaldi)
                }))
            }
            format => one(read_text(&source.read_all()?, format, options)),
        },
    )
}

/// Reads a format that holds one automaton as text.
fn read_text(bytes: &[u8], format: Option<Format>, options: &ReadOptions) -> Result<Document> {
    let mut notes = Vec::new();
    let text = decode(bytes, &mut notes);
    let read = match format.unwrap_or_else(|| detect::columns(&text, &mut notes)) {
        Format::Slf => slf::read,
        Format::Arpa => arpa::read,
        Format::K2 => k2::read,
        Format::Gtn => gtn::read,
        _ => openfst_text::read,
    };
    let mut document = read(&text, options)?;
    document.notes.splice(..0, notes);
    Ok(document)
}
