//! `name=value` fields, with HTK's quotes and escapes.

use std::borrow::Cow;
use std::fmt::Write;

use encoding_rs::Encoding;

use crate::io::error::quote;
use crate::io::read::source::decode;
use crate::io::{Error, Result};

/// The names and raw values of a line, up to any comment.
pub(super) fn fields(line: &str) -> impl Iterator<Item = Result<(&str, &str)>> {
    let mut rest = line;
    std::iter::from_fn(move || {
        let text = std::mem::take(&mut rest).trim_ascii_start();
        if text.is_empty() || text.starts_with('#') {
            return None;
        }
        let end =
            text.bytes().position(|byte| matches!(byte, b'=' | b'~') || byte.is_ascii_whitespace());
        let (name, after) = text.split_at(end.unwrap_or(text.len()));
        let Some(after) = after.strip_prefix('=') else {
            return Some(Err(if after.starts_with('~') {
                Error::unsupported("binary fields are not read; write the lattice as text")
            } else {
                Error::malformed(format!(
                    "expected a field `name=value`, but found {}",
                    quote(name)
                ))
            }));
        };
        let value;
        (value, rest) = split_value(after);
        Some(Ok((name, value)))
    })
}

/// The index of the first byte from `start` on that is not escaped and satisfies `stops`.
fn find_unescaped(text: &str, start: usize, stops: impl Fn(u8) -> bool) -> Option<usize> {
    let mut escaped = false;
    (start..text.len()).find(|&index| {
        let (byte, was_escaped) = (text.as_bytes()[index], escaped);
        escaped = !was_escaped && byte == b'\\';
        !was_escaped && stops(byte)
    })
}

/// A value without its quotes, and what follows. A quote that does not close, as in `'em`, is a letter.
fn split_value(text: &str) -> (&str, &str) {
    if let Some(mark @ (b'"' | b'\'')) = text.bytes().next()
        && let Some(close) = find_unescaped(text, 1, |byte| byte == mark)
        && text.as_bytes().get(close + 1).is_none_or(u8::is_ascii_whitespace)
    {
        return (&text[1..close], &text[close + 1..]);
    }
    text.split_at(find_unescaped(text, 0, |byte| byte.is_ascii_whitespace()).unwrap_or(text.len()))
}

/// A backslash escapes the next character, or starts a byte of three octal digits in `encoding`.
pub(super) fn unescape<'a>(
    value: &'a str,
    encoding: Option<&'static Encoding>,
    notes: &mut Vec<String>,
) -> Cow<'a, str> {
    if !value.contains('\\') {
        return Cow::Borrowed(value);
    }
    // A character's later bytes may be ASCII and go unescaped. Other characters are decoded already.
    let (mut word, mut bytes, mut rest) = (String::new(), Vec::new(), value);
    while !rest.is_empty() {
        if let [b'\\', a @ b'0'..=b'3', b @ b'0'..=b'7', c @ b'0'..=b'7', ..] = rest.as_bytes() {
            bytes.push((a & 7) << 6 | (b & 7) << 3 | c & 7);
            rest = &rest[4..];
            continue;
        }
        let mut characters =
            rest.strip_prefix('\\').filter(|rest| !rest.is_empty()).unwrap_or(rest).chars();
        match characters.next() {
            Some(character) if character.is_ascii() => bytes.push(character as u8),
            character => {
                word.push_str(&decode(&std::mem::take(&mut bytes), encoding, notes));
                word.extend(character);
            }
        }
        rest = characters.as_str();
    }
    Cow::Owned(word + &decode(&bytes, encoding, notes))
}

pub(super) fn escape(value: &str) -> String {
    if value.is_empty() {
        return "\"\"".to_owned();
    }
    value.chars().fold(String::new(), |mut text, character| {
        match character {
            '\\' | '"' | '\'' => text.extend(['\\', character]),
            ..=' ' => drop(write!(text, "\\{:03o}", u32::from(character))),
            _ => text.push(character),
        }
        text
    })
}
