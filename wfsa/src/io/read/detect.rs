//! Telling formats apart by their content.

use super::text::{Line, digits, lines};
use crate::io::Format;
use crate::io::formats::{gtn, k2, kaldi_binary, openfst_binary};

/// The binary format that `head` starts.
pub(crate) fn binary(head: &[u8]) -> Option<Format> {
    if openfst_binary::recognises(head) {
        return Some(Format::OpenFstBinary);
    }
    kaldi_binary::recognises(head).then_some(Format::Kaldi)
}

/// The text format that `head` starts, unless it is one of those that have only columns.
pub(crate) fn marked_text(head: &str) -> Option<Format> {
    let first = lines(head, 1).next()?;
    let is_field = |field: &str| {
        field.split_once('=').is_some_and(|(name, _)| {
            !name.is_empty() && name.bytes().all(|byte| byte.is_ascii_alphabetic())
        })
    };
    if first.text.starts_with('{') {
        Some(Format::Json)
    } else if lines(head, 1).any(|line| line.text == "\\data\\") {
        Some(Format::Arpa)
    } else if first.fields().next().is_some_and(is_field) {
        Some(Format::Slf)
    } else {
        is_kaldi(first, head).then_some(Format::Kaldi)
    }
}

fn is_kaldi(key: Line<'_>, head: &str) -> bool {
    let body = || lines(head, 1).skip(1);
    let commas =
        |line: Line<'_>| line.fields().next_back().map_or(0, |last| last.matches(',').count());
    let starts_with_state = |line: Line<'_>| line.fields().next().and_then(digits).is_some();
    let weights = |count| body().any(|line| starts_with_state(line) && commas(line) == count);
    match (starts_with_state(key), key.fields().count()) {
        // A key of digits, or else OpenFst's text with a final start state and two-part weights.
        (true, 1) => {
            weights(2) || (weights(1) && body().all(|line| line.fields().next() != Some(key.text)))
        }
        (true, _) => false,
        (false, 1) => {
            body().any(starts_with_state)
                || ["\n\n", "\n\r\n"].iter().any(|end| head.ends_with(end))
        }
        (false, fields) => weights(2) || (fields == 2 && weights(1)),
    }
}

/// The format of text that has only columns.
pub(crate) fn columns(text: &str, notes: &mut Vec<String>) -> Format {
    if k2::recognises(text) {
        Format::K2
    } else if gtn::recognises(text, notes) {
        Format::Gtn
    } else {
        Format::OpenFstText
    }
}
