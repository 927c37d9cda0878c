use std::fmt;
use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use rayon::prelude::*;

use super::detect;
use super::entry::{Entries, Entry};
use super::source::{Source, Stream};
use crate::io::{Document, Error, ReadOptions, Result};

/// A batch that is processed in parallel ends at this many entries, or at [`BATCH_BYTES`].
const BATCH_ENTRIES: usize = 256;
const BATCH_BYTES: usize = 8 << 20;

/// The one automaton in the file at `path`.
///
/// ```
/// use wfsa::io::{Convention, ReadOptions, load};
/// use wfsa::semiring::Log;
/// # let directory = tempfile::tempdir()?;
/// # let path = directory.path().join("lattice.txt");
///
/// std::fs::write(&path, "0 1 yes 0.5\n1 0.25\n")?;
/// let document = load(&path, &ReadOptions::new())?.into_convention(Convention::Scores);
/// let log = Log::<f64>::default();
/// assert!((wfsa::total_weight(&log, &document.into_automaton(&log)?)? + 0.75).abs() < 1e-12);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
///
/// # Errors
/// If the file cannot be read, is malformed, or is an archive of several automata or none.
pub fn load(path: impl AsRef<Path>, options: &ReadOptions) -> Result<Document> {
    Reader::open(path, options)?.single()
}

fn parse(entry: Entry, options: &ReadOptions, path: Option<&Path>) -> Result<Document> {
    let mut document = (entry.parse)(options).map_err(|error| error.in_file(path))?;
    document.header.convention = options.convention.unwrap_or(document.header.convention);
    if options.has_scales() && !document.is_lattice() {
        let format = document.header.format;
        document.notes.push(format!(
            "scales are ignored: {format} has no separate acoustic and language scores"
        ));
    }
    Ok(document)
}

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
                size += entry.size;
                batch.push(entry);
            }
            let (options, path) = (&self.options, self.path.as_deref());
            let process = |entry| parse(entry, options, path).map(&work);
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
        Some(parse(self.entries.next()?, &self.options, self.path.as_deref()))
    }
}

impl fmt::Debug for Reader<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Reader").field("path", &self.path).finish_non_exhaustive()
    }
}

fn entries<'a>(
    stream: Stream<'a>,
    length: Option<u64>,
    options: &ReadOptions,
) -> Result<Entries<'a>> {
    options.check()?;
    detect::entries(Source::new(stream, length)?, options)
}
