//! OpenFst's symbol tables as text: a name and a number on each line.

use std::fs::File;
use std::io::{BufWriter, Read, Write};
use std::path::Path;

use crate::Symbols;
use crate::io::error::quote;
use crate::io::read::source::{Source, decode};
use crate::io::read::text::{digits, for_each_line, lines_and_comments};
use crate::io::{Error, ReadOptions, Result};

/// Reads a symbol table from `stream`. Of `options`, only the encoding matters.
///
/// # Errors
/// If a line is not a name and a number, or a name has two numbers.
pub fn read_symbols(stream: impl Read + Send, options: &ReadOptions) -> Result<Symbols> {
    let bytes = Source::new(Box::new(stream), None)?.into_text(options)?.read_all()?;
    let mut symbols = Symbols::empty();
    for_each_line(lines_and_comments(&decode(&bytes, None, &mut Vec::new()), 1), |line| {
        let entry = match *line.columns(&mut [""; 6]) {
            [name, number] => {
                digits(number).and_then(|number| Some((name, number.try_into().ok()?)))
            }
            _ => None,
        };
        match entry {
            Some((name, label)) => symbols.add_name(label, name).map_err(Error::malformed),
            // `#0 4` is an entry, so only other lines can be comments.
            None if line.text.starts_with('#') => Ok(()),
            None => Err(Error::malformed(format!(
                "expected a symbol and a 32-bit number, but found {}",
                quote(line.text)
            ))),
        }
    })?;
    Ok(symbols)
}

/// Reads the symbol table in the file at `path`.
///
/// # Errors
/// As [`read_symbols`], or if the file cannot be opened.
pub fn load_symbols(path: impl AsRef<Path>, options: &ReadOptions) -> Result<Symbols> {
    let path = path.as_ref();
    let read = || read_symbols(File::open(path)?, options);
    read().map_err(|error| error.in_file(Some(path)))
}

/// Writes a symbol table to `sink`, as `fstcompile` reads it.
///
/// # Errors
/// If the sink fails, or a name is empty or has a space in it.
pub fn write_symbols(symbols: &Symbols, sink: impl Write) -> Result<()> {
    let mut sink = BufWriter::new(sink);
    for (label, name) in symbols.all_names() {
        if name.is_empty() || name.contains(|c: char| c.is_ascii_whitespace()) {
            return Err(Error::unsupported(format!(
                "a symbol table as text cannot hold {}",
                quote(name)
            )));
        }
        writeln!(sink, "{name}\t{label}")?;
    }
    Ok(sink.flush()?)
}
