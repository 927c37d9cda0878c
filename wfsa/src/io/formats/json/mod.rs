//! This library's own format: one JSON object for each automaton.

mod schema;
mod weight;

use std::io::Write;

use schema::Stored;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::io::read::source::Source;
use crate::io::write::layout::Layout;
use crate::io::{Document, Error, ReadOptions, Result};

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

/// The documents of a stream. An error in the syntax ends it, and any other affects one document.
pub(crate) fn read<'a>(
    source: Source<'a>,
    options: &ReadOptions,
) -> impl Iterator<Item = Result<Document>> + use<'a> {
    let options = options.clone();
    serde_json::Deserializer::from_reader(source.into_buffered()).into_iter::<Stored>().map(
        move |stored| {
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
        },
    )
}

pub(crate) fn write(layout: &mut Layout<'_>, sink: &mut dyn Write) -> Result<()> {
    serde_json::to_writer(&mut *sink, layout.document).map_err(std::io::Error::from)?;
    Ok(writeln!(sink)?)
}
