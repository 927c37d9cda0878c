//! What every fuzz target checks: no input panics, and what is read can be written and read again.

use wfsa::io::{
    Document, Format, ReadOptions, Reader, WriteOptions, read_lexicon, read_matrix, read_symbols,
};

/// JSON may claim millions of unmentioned states, which are valid but slow to write.
const MOST_STATES: usize = 10_000;

/// Reads `bytes` as `format`, or as whatever they seem to be.
pub fn automata(bytes: &[u8], format: Option<Format>) {
    let Ok(reader) = Reader::new(bytes, &ReadOptions::new().format(format)) else { return };
    for document in
        reader.flatten().filter(|document| document.topology().num_states() < MOST_STATES)
    {
        let json = write(&document, Format::Json).expect("JSON holds everything");
        assert!(write(&read(&json, Format::Json), Format::Json) == Some(json), "JSON is exact");
        // One more format for each input keeps the fuzzer fast.
        let other = Format::NAMES[bytes.len() % Format::NAMES.len()].parse().unwrap();
        if let Some(written) = write(&document, other) {
            read(&written, other);
        }
    }
}

/// Reads `bytes` as a symbol table and as a matrix.
pub fn tables(bytes: &[u8]) {
    if let Ok(symbols) = read_symbols(bytes, &ReadOptions::new()) {
        assert!(symbols.iter().all(|(label, name)| symbols.label(name) == Some(label)));
    }
    if let Ok(lexicon) = read_lexicon(bytes, &ReadOptions::new()) {
        assert!(lexicon.entries().iter().all(|it| !it.word.is_empty() && !it.tokens.is_empty()));
    }
    if let Ok((entries, columns)) = read_matrix(bytes, &ReadOptions::new()) {
        assert!(
            entries.len().is_multiple_of(columns) && !entries.iter().any(|entry| entry.is_nan())
        );
    }
}

/// The file, unless the writer refuses, or says that it cannot be read back alone.
fn write(document: &Document, format: Format) -> Option<Vec<u8>> {
    let mut bytes = Vec::new();
    let notes = document.write(&mut bytes, format, &WriteOptions::new()).ok()?;
    notes.iter().all(|note| !note.contains("with its symbol table")).then_some(bytes)
}

fn read(bytes: &[u8], format: Format) -> Document {
    let document = Reader::new(bytes, &ReadOptions::new().format(format)).and_then(Reader::single);
    document.unwrap_or_else(|error| {
        panic!("{format} does not read back: {error}\n{}", String::from_utf8_lossy(bytes))
    })
}
