//! A dense matrix as text, as NumPy's `savetxt` writes it.

use std::io::Read;

use crate::io::read::source::{Source, decode};
use crate::io::read::text::{for_each_line, lines, number};
use crate::io::{Error, ReadOptions, Result};

/// Reads a line of numbers for each row. Returns the entries, row by row, and the number of
/// columns. Of `options`, only the encoding matters.
///
/// # Errors
/// If an entry is not a number, or rows differ in length.
#[doc(hidden)]
pub fn read_matrix(stream: impl Read + Send, options: &ReadOptions) -> Result<(Vec<f64>, usize)> {
    let bytes = Source::new(Box::new(stream), None)?.into_text(options)?.read_all()?;
    let (mut entries, mut width) = (Vec::new(), None);
    for_each_line(lines(&decode(&bytes, None, &mut Vec::new()), 1), |line| {
        let found = line.fields().count();
        let expected = *width.get_or_insert(found);
        if found != expected {
            return Err(Error::malformed(format!(
                "the row has {found} entries, but the first has {expected}"
            )));
        }
        line.fields().try_for_each(|field| number(field).map(|entry| entries.push(entry)))
    })?;
    Ok((entries, width.unwrap_or(0)))
}
