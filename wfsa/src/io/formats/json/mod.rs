//! This library's own format: one JSON object for each automaton.

mod schema;
mod weight;

use std::io::{BufReader, Read, Write};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use schema::Stored;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::io::read::entry::{Entries, Entry};
use crate::io::read::source::{Source, Stream};
use crate::io::read::text::lines;
use crate::io::spec::{Feature, Reading, Spec};
use crate::io::write::layout::Layout;
use crate::io::{Document, Error, ReadOptions, Result};

pub(crate) const SPEC: Spec = Spec {
    convention: None,
    readers: &[Reading::Archive { recognises, read }],
    writer: Some(write),
    holds: &[
        Feature::Entries,
        Feature::Pairs,
        Feature::SymbolTables,
        Feature::StateNumbers,
        Feature::Semiring,
    ],
};

impl Serialize for Document {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        Stored::of(self).serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Document {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Stored::deserialize(deserializer)?
            .into_document(&ReadOptions::new())
            .map_err(serde::de::Error::custom)
    }
}

fn recognises(head: &str) -> bool {
    lines(head, 1).next().is_some_and(|line| line.text.starts_with('{'))
}

/// A stream that ends when there is no room for what the bytes of one document turn into.
struct Counted<'a> {
    stream: Stream<'a>,
    count: Arc<AtomicUsize>,
}

impl Read for Counted<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> std::io::Result<usize> {
        // An arc is 12 bytes of text at least, and 40 in a list that doubles.
        semiring::memory::check_growth(self.count.load(Relaxed), 6)?;
        self.stream.read(buffer).inspect(|&length| _ = self.count.fetch_add(length, Relaxed))
    }
}

/// The documents of a stream. An error in the syntax ends it, and any other affects one document.
fn read<'a>(source: Source<'a>, options: &ReadOptions) -> Entries<'a> {
    let options = options.clone();
    let count = Arc::<AtomicUsize>::default();
    let counted = Counted { stream: source.into_stream(), count: count.clone() };
    let stream = serde_json::Deserializer::from_reader(BufReader::with_capacity(1 << 16, counted));
    let documents = stream.into_iter::<Stored>().map(move |stored| {
        count.store(0, Relaxed);
        let stored = stored.map_err(|error| {
            let (line, column, message) = (error.line(), error.column(), error.to_string());
            match message.strip_suffix(&format!(" at line {line} column {column}")) {
                Some(cause) if !error.is_io() => {
                    Error::malformed(format!("column {column}: {cause}")).on_line(line as u64)
                }
                _ => std::io::Error::from(error).into(),
            }
        })?;
        let name = stored.name.clone();
        stored.into_document(&options).map_err(|error| error.in_entry(name.as_deref()))
    });
    Box::new(documents.map(Entry::parsed))
}

fn write(layout: &mut Layout<'_>, sink: &mut dyn Write) -> Result<()> {
    serde_json::to_writer(&mut *sink, layout.document).map_err(std::io::Error::from)?;
    Ok(writeln!(sink)?)
}
