//! Kaldi's text archives: a key on a line, then a lattice or an FST, then a blank line.

use std::io::BufReader;

use rustc_hash::FxHashSet;

use super::{body, recognise};
use crate::io::read::entry::{Entries, Entry};
use crate::io::read::source::{Source, Stream, decode, decode_text, read_line};
use crate::io::read::text::{Line, digits, lines, paragraphs, real};
use crate::io::{Document, Error, ReadOptions, Result};

pub(super) fn read<'a>(source: Source<'a>, options: &ReadOptions) -> Entries<'a> {
    let head = String::from_utf8_lossy(&source.head);
    let clues = Clues {
        is_guess: options.format.is_none() && recognise::is_guess(&head),
        has_words: recognise::whole_lines(&head).any(body::spells_word),
    };
    let archive = Archive { stream: Some(source.into_buffered()), lines_read: 0, next: None };
    Box::new(archive.map(move |entry| match entry {
        Ok(entry) => Entry::deferred(entry.text.len(), move |options| entry.parse(clues, options)),
        Err(error) => Entry::parsed(Err(error)),
    }))
}

/// What the start of an archive says about all of it.
#[derive(Clone, Copy)]
struct Clues {
    /// Whether it may be OpenFst's text instead.
    is_guess: bool,
    has_words: bool,
}

/// The text of one entry, from its key on.
struct Text {
    text: Vec<u8>,
    first_line: u64,
    /// Whether it goes on after a blank line.
    has_gaps: bool,
}

struct Archive<'a> {
    stream: Option<BufReader<Stream<'a>>>,
    lines_read: u64,
    /// The key that ended the last entry.
    next: Option<Text>,
}

fn fields(line: &[u8]) -> impl Iterator<Item = &[u8]> + Clone {
    line.split(u8::is_ascii_whitespace).filter(|field| !field.is_empty())
}

impl Iterator for Archive<'_> {
    type Item = Result<Text>;

    fn next(&mut self) -> Option<Result<Text>> {
        let (mut entry, mut line) = (self.next.take(), Vec::new());
        let (mut after_blank, mut seen) = (false, Seen::default());
        loop {
            line.clear();
            let held = entry.as_ref().map_or(0, |entry| entry.text.len());
            let (stream, room) = (self.stream.as_mut()?, semiring::memory::check_growth(held, 3));
            match room.map_err(Into::into).and_then(|()| read_line(stream, &mut line)) {
                Ok(true) => self.lines_read += 1,
                Ok(false) => return entry.map(Ok),
                Err(error) => {
                    self.stream = None;
                    let key = entry.and_then(|entry| entry.key());
                    return Some(Err(Error::from(error)
                        .on_line(self.lines_read + 1)
                        .in_entry(key.as_deref())));
                }
            }
            let content = line.trim_ascii();
            if content.is_empty() {
                after_blank = true;
            } else if !content.starts_with(b"#") {
                if entry.as_ref().is_none_or(|entry| after_blank && !seen.admits(content, entry)) {
                    let text = [&line[..], b"\n"].concat();
                    let opened = Text { text, first_line: self.lines_read, has_gaps: false };
                    if entry.is_some() {
                        self.next = Some(opened);
                        return entry.map(Ok);
                    }
                    (entry, after_blank) = (Some(opened), false);
                    continue;
                }
                let is_gap = std::mem::take(&mut after_blank);
                entry.iter_mut().for_each(|entry| entry.has_gaps |= is_gap);
            }
            if let Some(entry) = &mut entry {
                entry.text.extend_from_slice(&line);
                entry.text.push(b'\n');
            }
        }
    }
}

/// What a lattice has so far, worked out only when a blank line is followed by a lone number.
#[derive(Default)]
struct Seen {
    bytes: usize,
    targets: FxHashSet<Vec<u8>>,
    has_final: bool,
}

impl Seen {
    /// Whether `line`, after a blank line, is more of `entry` rather than the next key.
    ///
    /// A lone number is a final state only if an arc leads there, and the lattice either has stray
    /// blank lines already or has no final state yet.
    fn admits(&mut self, line: &[u8], entry: &Text) -> bool {
        let is_weight = |field: &[u8]| {
            field.contains(&b',') || str::from_utf8(field).ok().and_then(real).is_some()
        };
        match fields(line).count() {
            _ if !fields(line).take(1).flatten().all(u8::is_ascii_digit) => return false,
            1 => {}
            count => return count > 2 || fields(line).skip(1).any(is_weight),
        }
        let text = &entry.text;
        let unseen =
            text[self.bytes..].split(|&byte| byte == b'\n').skip(usize::from(self.bytes == 0));
        for line in unseen.filter(|line| !line.trim_ascii().starts_with(b"#")) {
            match fields(line).count() {
                0 => {}
                1 | 2 => self.has_final = true,
                _ => self.targets.extend(fields(line).nth(1).map(<[u8]>::to_vec)),
            }
        }
        self.bytes = text.len();
        (entry.has_gaps || !self.has_final) && self.targets.contains(line)
    }
}

/// Whether the first line of an entry is an arc or a final weight, so that it has no key.
fn is_body(line: Line<'_>) -> bool {
    let is_arc = line.width() > 2 && line.fields().take(2).all(|field| digits(field).is_some());
    is_arc || (digits(line.first()).is_some() && body::commas(line) > 0)
}

impl Text {
    fn key(&self) -> Option<String> {
        let line = self.text.split(|&byte| byte == b'\n').next().unwrap_or_default();
        let line = decode(line, None, &mut Vec::new());
        let text = line.trim_start_matches('\u{feff}').trim_ascii();
        (!is_body(Line { number: self.first_line, text })).then(|| text.to_owned())
    }

    fn parse(self, clues: Clues, options: &ReadOptions) -> Result<Document> {
        let (key, mut notes) = (self.key(), Vec::new());
        let text = decode_text(&self.text, options, &mut notes);
        if clues.is_guess {
            notes.push(
                "lone numbers are read as the keys of a Kaldi archive; if this is OpenFst's text, \
                 name the format"
                    .to_owned(),
            );
        }
        // A blank line after every line is only a way to save a file.
        let mut sequels = paragraphs(&text, self.first_line).skip(1);
        if self.has_gaps
            && let Some((line, _)) = sequels.find(|(_, next)| next.is_some())
        {
            notes.push(format!(
                "line {} is read as more of the entry before it, though Kaldi would stop at the \
                 blank line; if it starts another entry, give that a key of its own",
                line.number
            ));
        }
        let lines = lines(&text, self.first_line).skip(key.is_some().into());
        let mut document = body::parse(lines, clues.has_words, options)
            .map_err(|error| error.in_entry(key.as_deref()))?;
        document.header.name = key;
        document.notes.splice(..0, notes);
        Ok(document)
    }
}
