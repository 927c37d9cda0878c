use crate::io::{Document, ReadOptions, Result};

pub(crate) type Entries<'a> = Box<dyn Iterator<Item = Entry> + Send + 'a>;

type Parse = Box<dyn FnOnce(&ReadOptions) -> Result<Document> + Send>;

/// An automaton whose end in the file has been found. Any thread may parse it.
pub(crate) struct Entry {
    /// Roughly the bytes that it holds.
    pub(super) size: usize,
    pub(super) parse: Parse,
}

impl Entry {
    pub(crate) fn deferred(
        size: usize,
        parse: impl FnOnce(&ReadOptions) -> Result<Document> + Send + 'static,
    ) -> Self {
        Self { size, parse: Box::new(parse) }
    }

    pub(crate) fn parsed(document: Result<Document>) -> Self {
        let arcs = document.as_ref().map_or(0, |document| document.topology.num_arcs());
        Self::deferred(64 * arcs, |_| document)
    }

    /// The entries of a file that holds just this one.
    pub(crate) fn alone<'a>(self) -> Entries<'a> {
        Box::new(std::iter::once(self))
    }
}
