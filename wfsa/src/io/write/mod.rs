//! From documents to bytes: what every format's writer shares.

mod file;
pub(super) mod layout;
pub(super) mod names;

use std::borrow::Cow;
use std::io::{BufWriter, Write};
use std::path::Path;
use std::sync::Arc;

pub use file::OutputFile;
use layout::Layout;

use super::{ArcType, Convention, Document, Error, Format, Result};
use crate::Symbols;

/// How to write a document. Each setter also takes `None`, for its default.
#[derive(Clone, Debug, Default)]
pub struct WriteOptions {
    pub(crate) convention: Option<Convention>,
    pub(crate) acceptor: Option<bool>,
    pub(crate) numeric_labels: Option<bool>,
    pub(crate) arc_type: Option<ArcType>,
}

impl WriteOptions {
    /// The defaults.
    pub fn new() -> Self {
        Self::default()
    }

    setters! {
        /// Whether to write costs or scores. By default, whichever the format's own tools expect.
        convention: Convention;
        /// Whether an acceptor gets one label column in OpenFst's text, for `fstcompile --acceptor`.
        acceptor: bool;
        /// Whether text has numbers for labels even where a symbol table names them.
        numeric_labels: bool;
        /// The arc type of an OpenFst binary file. By default `standard` for a best-path semiring,
        /// and otherwise `log` or `log64`, whichever has the precision of the source.
        arc_type: ArcType;
    }
}

impl Document {
    /// Writes the document to `sink`, which needs no buffer of its own.
    ///
    /// Costs become scores, or the reverse, as `format` needs. Where it cannot hold something an
    /// equivalent form is used, such as one new start state in place of several. Returns a note
    /// for anything that is lost, which a program should show to its user.
    ///
    /// # Errors
    /// If the sink fails, or `format` has no equivalent form, as for two-part weights in SLF.
    pub fn write(
        &self,
        sink: impl Write,
        format: Format,
        options: &WriteOptions,
    ) -> Result<Vec<String>> {
        let mut sink = BufWriter::with_capacity(1 << 16, sink);
        let notes = self.write_buffered(&mut sink, format, options)?;
        sink.flush()?;
        Ok(notes)
    }

    /// As [`write`](Self::write), to an [`OutputFile`]: atomically, and gzipped if `path` ends in `.gz`.
    ///
    /// # Errors
    /// As [`write`](Self::write). A file that was there is then left as it was.
    pub fn save(
        &self,
        path: impl AsRef<Path>,
        format: Format,
        options: &WriteOptions,
    ) -> Result<Vec<String>> {
        let mut file = OutputFile::create(path.as_ref())?;
        let notes = self
            .write(&mut file, format, options)
            .map_err(|error| error.in_file(Some(path.as_ref())))?;
        file.commit().map(|()| notes)
    }

    /// The input and output symbol tables that go with the written labels: the document's own,
    /// with `<failure>` added if there are failure arcs.
    pub fn written_symbols(&self) -> [Option<Arc<Symbols>>; 2] {
        names::tables(&self.topology)
    }

    fn write_buffered(
        &self,
        sink: &mut dyn Write,
        format: Format,
        options: &WriteOptions,
    ) -> Result<Vec<String>> {
        self.topology.check_room(32, 48).map_err(Error::of_automaton)?;
        let document = match options.convention.or(format.convention()) {
            Some(convention) if convention != self.header.convention => {
                Cow::Owned(self.clone().into_convention(convention))
            }
            _ => Cow::Borrowed(self),
        };
        let read_only = || Error::unsupported(format!("{format} files are read, but not written"));
        let write = format.spec().writer.ok_or_else(read_only)?;
        let mut layout = Layout::new(&document, format, options)?;
        write(&mut layout, sink)?;
        Ok(layout.notes)
    }
}
