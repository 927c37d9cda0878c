//! Lines, fields and numbers, as people type them.

use semiring::{interrupt, memory};

use crate::io::error::quote;
use crate::io::{Error, Result};

/// What a line may come to take, as an arc, a node or an n-gram.
const LINE_BYTES: usize = 160;
const LINES_BETWEEN_CHECKPOINTS: u64 = 1 << 12;

/// A line that is not blank, without the spaces round it.
#[derive(Clone, Copy)]
pub(crate) struct Line<'a> {
    pub(crate) number: u64,
    pub(crate) text: &'a str,
}

/// The lines that are not blank, numbered from `first`. A line ends in LF, CRLF or CR.
pub(crate) fn lines_and_comments(text: &str, first: u64) -> impl Iterator<Item = Line<'_>> + Clone {
    let (mut rest, mut next) = (text, first);
    std::iter::from_fn(move || {
        while !rest.is_empty() {
            let end = memchr::memchr2(b'\n', b'\r', rest.as_bytes()).unwrap_or(rest.len());
            let (line, ending) = rest.split_at(end);
            rest = ending.strip_prefix("\r\n").or(ending.get(1..)).unwrap_or("");
            next += 1;
            if next.is_multiple_of(LINES_BETWEEN_CHECKPOINTS) {
                interrupt::checkpoint();
            }
            // Files that were joined together have byte-order marks inside.
            let text = line.strip_prefix('\u{feff}').unwrap_or(line).trim_ascii();
            if !text.is_empty() {
                return Some(Line { number: next - 1, text });
            }
        }
        None
    })
}

/// The lines that are neither blank nor comments.
pub(crate) fn lines(text: &str, first: u64) -> impl Iterator<Item = Line<'_>> + Clone {
    lines_and_comments(text, first).filter(|line| !line.text.starts_with('#'))
}

/// The first line after each run of blank lines, and at the top, with the line right after it.
pub(crate) fn paragraphs(
    text: &str,
    first: u64,
) -> impl Iterator<Item = (Line<'_>, Option<Line<'_>>)> {
    let (mut previous, mut opens) = (0, true);
    let marked = lines_and_comments(text, first).filter_map(move |line| {
        opens |= std::mem::replace(&mut previous, line.number) + 1 != line.number;
        (!line.text.starts_with('#')).then(|| (std::mem::take(&mut opens), line))
    });
    let mut marked = marked.peekable();
    std::iter::from_fn(move || {
        let (_, line) = marked.find(|&(opens, _)| opens)?;
        Some((line, marked.next_if(|&(opens, _)| !opens).map(|(_, line)| line)))
    })
}

impl<'a> Line<'a> {
    /// The first field, which is the state of an arc or a final weight.
    pub(crate) fn first(self) -> &'a str {
        self.fields().next().unwrap_or_default()
    }

    pub(crate) fn width(self) -> usize {
        self.fields().count()
    }

    pub(crate) fn fields(self) -> std::str::SplitAsciiWhitespace<'a> {
        self.text.split_ascii_whitespace()
    }

    /// The first six fields, which is one more than an arc can have.
    #[inline]
    pub(crate) fn columns<'b>(self, buffer: &'b mut [&'a str; 6]) -> &'b [&'a str] {
        let count = buffer.iter_mut().zip(self.fields()).map(|(slot, field)| *slot = field).count();
        &buffer[..count]
    }
}

/// Calls `parse` on each line, and gives an error that line's number.
#[inline]
pub(crate) fn for_each_line<'a>(
    lines: impl Iterator<Item = Line<'a>>,
    mut parse: impl FnMut(Line<'a>) -> Result<()>,
) -> Result<()> {
    lines.enumerate().try_for_each(|(count, line)| {
        let room = memory::check_growth(count, LINE_BYTES).map_err(Error::from);
        room.and_then(|()| parse(line)).map_err(|error| error.on_line(line.number))
    })
}

/// The value of a field of digits.
#[inline]
pub(crate) fn digits(field: &str) -> Option<u64> {
    if field.is_empty() || field.len() > 19 {
        return field.parse().ok();
    }
    field.bytes().try_fold(0, |value, byte| {
        byte.is_ascii_digit().then(|| value * 10 + u64::from(byte - b'0'))
    })
}

/// A whole number that is not negative. `what` names it in an error.
#[inline]
pub(crate) fn integer(field: &str, what: &str) -> Result<u64> {
    digits(field).ok_or_else(|| {
        Error::malformed(format!(
            "{what} must be a whole number from 0 up, but is {}",
            quote(field)
        ))
    })
}

/// Any spelling of a real number, NaN included.
#[inline]
pub(crate) fn real(field: &str) -> Option<f64> {
    field.parse().ok().or_else(|| {
        (!field.is_ascii())
            .then(|| field.replace(['−', '–'], "-").replace('∞', "inf").parse().ok())?
    })
}

/// A real number or an infinity.
#[inline]
pub(crate) fn number(field: &str) -> Result<f64> {
    let spelled_out = || !field.bytes().any(|byte| byte.is_ascii_digit());
    match real(field) {
        Some(value) if value.is_finite() || (value.is_infinite() && spelled_out()) => Ok(value),
        value => Err(not_a_number(field, value)),
    }
}

#[cold]
fn not_a_number(field: &str, value: Option<f64>) -> Error {
    let cause = match value {
        Some(value) if value.is_nan() => "is NaN, which no semiring holds",
        Some(_) => "is too large for f64",
        None if real(&field.replacen(',', ".", 1)).is_some() => {
            "has a decimal comma; write a point"
        }
        None => "is not a number",
    };
    Error::malformed(format!("{} {cause}", quote(field)))
}

/// `scale` × `value`, where a probability of zero stays one under any scale.
pub(crate) fn scaled(scale: f64, value: f64) -> f64 {
    if value.is_infinite() { value } else { scale * value }
}
