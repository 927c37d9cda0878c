//! Telling Kaldi's text from OpenFst's, in which a key of digits would be a final state.

use super::body::commas;
use crate::io::read::text::{Line, digits, lines, paragraphs};

fn starts_with_state(line: Line<'_>) -> bool {
    digits(line.first()).is_some()
}

fn is_arc(line: Line<'_>) -> bool {
    line.width() > 2
}

/// Whether the last line of `head` is blank, as it is after an entry.
fn is_closed(head: &str) -> bool {
    let ending = &head[head.trim_ascii_end().len()..];
    ending.replace("\r\n", "\n").matches(['\n', '\r']).count() > 1
}

/// Whether `line`, which is part of `head`, ends with a space, as Kaldi's keys do.
fn ends_with_space(head: &str, line: Line<'_>) -> bool {
    let end = line.text.as_ptr().addr() - head.as_ptr().addr() + line.text.len();
    head[end..].starts_with(' ')
}

/// The lines of `head`, without a last one that may be cut short.
pub(super) fn whole_lines(head: &str) -> impl Iterator<Item = Line<'_>> {
    lines(head.rfind(['\n', '\r']).map_or(head, |end| &head[..end]), 1)
}

pub(super) fn recognises(head: &str) -> bool {
    let Some(key) = lines(head, 1).next() else { return false };
    let body = || lines(head, 1).skip(1);
    let weights =
        |count| lines(head, 1).any(|line| starts_with_state(line) && commas(line) == count);
    match (starts_with_state(key), key.width()) {
        (true, 1) => {
            weights(2)
                || (weights(1) && body().all(|line| line.first() != key.text))
                || has_numeric_keys(head, key)
        }
        // A compact lattice needs no key to be told, unless its weights may be words, as 1,000,000.
        (true, _) => {
            weights(2) && whole_lines(head).all(|line| line.width() < 4 || commas(line) == 2)
        }
        (false, 1) => body().any(starts_with_state) || is_closed(head),
        (false, fields) => weights(2) || (fields == 2 && weights(1)),
    }
}

/// Whether text whose first line is the lone number `key` is laid out as an archive.
fn has_numeric_keys(head: &str, key: Line<'_>) -> bool {
    if paragraphs(head, 1).any(|(first, _)| first.width() > 1) {
        return false;
    }
    let entries: Vec<_> =
        paragraphs(head, 1).filter_map(|(key, first)| Some((key, first?))).collect();
    // OpenFst's text in paragraphs has a final state, and then that state's arcs.
    let leads_elsewhere = entries.iter().any(|(key, first)| key.text != first.first());
    let Some(arc) = lines(head, 1).find(|&line| is_arc(line)) else { return false };
    let is_spaced = ends_with_space(head, key) && !ends_with_space(head, arc);
    let is_no_source = || lines(head, 1).all(|line| !is_arc(line) || line.first() != key.text);
    match entries[..] {
        [] => false,
        [(_, first)] if first.width() < 4 => false,
        [_] if is_closed(head) => is_spaced || is_no_source(),
        [_] => is_spaced && leads_elsewhere,
        _ => is_spaced || leads_elsewhere,
    }
}

/// Whether only its layout says that `head`, which is recognised, is an archive.
pub(super) fn is_guess(head: &str) -> bool {
    let is_doubtful =
        |key: Line<'_>| key.width() == 1 && starts_with_state(key) && !ends_with_space(head, key);
    lines(head, 1).next().is_some_and(is_doubtful) && lines(head, 1).all(|line| commas(line) == 0)
}

/// The number of a line of OpenFst's `text` that may be a key rather than a final state.
pub(crate) fn possible_key(text: &str) -> Option<u64> {
    let mut openings = paragraphs(text, 1);
    let (first, second) = openings.next().filter(|(first, _)| first.width() == 1)?;
    if second.is_some_and(|arc| is_arc(arc) && arc.first() != first.text) {
        return Some(first.number);
    }
    let (key, _) = openings.find(|(key, next)| key.width() == 1 && next.is_some_and(is_arc))?;
    Some(key.number)
}
