//! Kaldi's text archives: a key on a line, then a lattice, then a blank line.

use std::io::{BufReader, Write};

use rustc_hash::FxHashSet;

use super::scaled_split;
use crate::io::error::quote;
use crate::io::read::draft::Draft;
use crate::io::read::entry::{Entries, Entry};
use crate::io::read::source::{Source, Stream, decode, read_line};
use crate::io::read::text::{Line, digits, for_each_line, lines, number};
use crate::io::read::vocabulary::Vocabulary;
use crate::io::values::{Lattice, Slot, Split};
use crate::io::write::layout::{Item, Layout, Number};
use crate::io::write::names::Names;
use crate::io::{Document, Error, Format, Header, ReadOptions, Result};

pub(super) fn recognises(head: &str) -> bool {
    let Some(key) = lines(head, 1).next() else { return false };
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

pub(super) fn read<'a>(source: Source<'a>, _: &ReadOptions) -> Entries<'a> {
    let archive = Archive { stream: Some(source.into_buffered()), lines_read: 0, next: None };
    Box::new(archive.map(|entry| match entry {
        Ok(entry) => Entry::deferred(entry.text.len(), |options| entry.parse(options)),
        Err(error) => Entry::parsed(Err(error)),
    }))
}

/// The text of one lattice, from its key on.
struct Text {
    text: Vec<u8>,
    first_line: u64,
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
            match read_line(self.stream.as_mut()?, &mut line) {
                Ok(true) => self.lines_read += 1,
                Ok(false) => return entry.map(Ok),
                Err(error) => {
                    self.stream = None;
                    let key = entry.map(|entry| entry.key());
                    return Some(Err(Error::from(error)
                        .on_line(self.lines_read + 1)
                        .in_entry(key.as_deref())));
                }
            }
            let content = line.trim_ascii();
            if content.is_empty() {
                after_blank = true;
            } else if !content.starts_with(b"#") {
                if entry
                    .as_ref()
                    .is_none_or(|entry| after_blank && !seen.admits(content, &entry.text))
                {
                    let opened =
                        Text { text: [&line[..], b"\n"].concat(), first_line: self.lines_read };
                    if entry.is_some() {
                        self.next = Some(opened);
                        return entry.map(Ok);
                    }
                    (entry, after_blank) = (Some(opened), false);
                    continue;
                }
                seen.has_gaps |= std::mem::take(&mut after_blank);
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
    has_gaps: bool,
}

impl Seen {
    /// Whether `line`, after a blank line, is more of the lattice `text` rather than the next key.
    ///
    /// A lone number is a final state only if an arc leads there, and the lattice either has stray
    /// blank lines already or has no final state yet.
    fn admits(&mut self, line: &[u8], text: &[u8]) -> bool {
        match fields(line).count() {
            _ if !fields(line).take(1).flatten().all(u8::is_ascii_digit) => return false,
            1 => {}
            count => return count > 2 || line.contains(&b','),
        }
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
        (self.has_gaps || !self.has_final) && self.targets.contains(line)
    }
}

impl Text {
    fn key(&self) -> String {
        let line = self.text.split(|&byte| byte == b'\n').next().unwrap_or_default();
        decode(line, &mut Vec::new()).trim_start_matches('\u{feff}').trim_ascii().to_owned()
    }

    fn parse(self, options: &ReadOptions) -> Result<Document> {
        let key = self.key();
        self.parse_lattice(key.clone(), options).map_err(|error| error.in_entry(Some(&key)))
    }

    fn parse_lattice(&self, key: String, options: &ReadOptions) -> Result<Document> {
        let mut draft = Draft::new(Header { name: Some(key), ..Header::of(Format::Kaldi) });
        let text = decode(&self.text, &mut draft.notes);
        let mut body = lines(&text, self.first_line);
        if let Some(key) = body.next().filter(|key| {
            is_compact(*key).is_some() && key.fields().take(2).all(|field| digits(field).is_some())
        }) {
            return Err(
                Error::malformed("the lattice has no key before its first arc").on_line(key.number)
            );
        }
        let compact = body.clone().find_map(is_compact).unwrap_or(true);
        let mut vocabulary = Vocabulary::new(Format::Kaldi, options, compact);
        let (mut lattice, mut buffer) = (Lattice::default(), [""; 6]);
        for_each_line(body, |line| {
            let columns = line.columns(&mut buffer);
            let state = draft.state(columns[0])?;
            if draft.initial.is_empty() {
                draft.initial.push((state, Split::OMITTED));
            }
            let mut weight = |column: usize| {
                columns
                    .get(column)
                    .map_or(Ok(Split::OMITTED), |field| parse_weight(field, &mut lattice, options))
            };
            if columns.len() <= 2 {
                draft
                    .finals
                    .push((state, Some(weight(1)?).filter(|split| split.total() != f64::INFINITY)));
                return Ok(());
            }
            if columns.len() > 5 || is_compact(line) != Some(compact) {
                let form = if compact {
                    "source target word graph,acoustic,ids"
                } else {
                    "source target input output graph,acoustic"
                };
                return Err(Error::malformed(format!("expected an arc of the form `{form}`")));
            }
            let (target, input) =
                (draft.state(columns[1])?, vocabulary.code(0, columns[2], line.number)?);
            let output =
                if compact { input } else { vocabulary.code(1, columns[3], line.number)? };
            draft.add_arc(state, target, [input, output], weight(if compact { 3 } else { 4 })?);
            Ok(())
        })?;
        vocabulary.resolve(&mut draft)?;
        draft.finish_lattice(lattice)
    }
}

/// Whether `line` is an arc of a compact lattice, unless it is no arc.
fn is_compact(line: Line<'_>) -> Option<bool> {
    match *line.columns(&mut [""; 6]) {
        [] | [_] | [_, _] => None,
        [_, _, _] => Some(true),
        [_, _, _, last] => Some(last.contains(',')),
        _ => Some(false),
    }
}

fn parse_weight(field: &str, lattice: &mut Lattice, options: &ReadOptions) -> Result<Split> {
    let wrong = || {
        Error::malformed(format!(
            "a weight is `graph,acoustic` or `graph,acoustic,ids`, with decimal points, but found {}",
            quote(field)
        ))
    };
    let (graph, rest) = field.split_once(',').ok_or_else(wrong)?;
    let (acoustic, alignment) = rest.split_once(',').unwrap_or((rest, ""));
    let ids = &mut lattice.transition_ids;
    let first = ids.len();
    for id in alignment.split_terminator('_') {
        ids.push(digits(id).and_then(|id| id.try_into().ok()).ok_or_else(wrong)?);
    }
    Ok(Split {
        alignment: [first, ids.len()],
        ..scaled_split(number(graph)?, number(acoustic)?, options)?
    })
}

pub(super) fn write(layout: &mut Layout<'_>, sink: &mut dyn Write) -> Result<()> {
    let name =
        layout.document.header.name.as_deref().filter(|name| !name.is_empty()).unwrap_or("lattice");
    // Any of these at the start of an archive would make it look like another format.
    let mut key = name.replace(|c: char| c.is_whitespace() || c.is_control() || c == '=', "_");
    if key.starts_with(['#', '{']) {
        key.insert(0, '_');
    }
    if key != name {
        layout.notes.push(format!("the name {} becomes the key {}", quote(name), quote(&key)));
    }
    if layout.states == 0 {
        return Ok(writeln!(sink, "{key} \n")?);
    }
    let (start, names) = (layout.start()?, Names::new(layout)?);
    let (rows, values) = (layout.rows.len(), &layout.document.values);
    layout.rows.retain(|row| values.get(row.slot).is_none_or(|[cost, _]| cost != f64::INFINITY));
    if layout.rows.len() < rows {
        layout
            .notes
            .push("arcs of infinite cost are left out, since Kaldi refuses them".to_owned());
    }
    let compact = layout.has_one_side();
    let end_line = |sink: &mut dyn Write, slot: Slot| {
        let Some(split) = layout.split(slot) else {
            return writeln!(
                sink,
                "\t{},0{}",
                layout.number(slot, 0),
                if compact { "," } else { "" }
            );
        };
        write!(
            sink,
            "\t{},{}{}",
            Number::new(split.language),
            Number::new(split.acoustic),
            if compact { "," } else { "" }
        )?;
        let [first, end] = split.alignment;
        let ids = layout
            .document
            .lattice
            .iter()
            .filter(|_| compact)
            .flat_map(|lattice| &lattice.transition_ids[first..end]);
        for (index, id) in ids.enumerate() {
            write!(sink, "{}{id}", if index == 0 { "" } else { "_" })?;
        }
        writeln!(sink)
    };
    writeln!(sink, "{key} ")?;
    for item in layout.lines(start) {
        match item {
            Item::Arc(row) => {
                write!(sink, "{}\t{}\t{}", row.source, row.target, names.name(0, row.labels[0]))?;
                if !compact {
                    write!(sink, "\t{}", names.name(1, row.labels[1]))?;
                }
                end_line(sink, row.slot)?;
            }
            Item::State(state, Some(slot)) => {
                write!(sink, "{state}")?;
                end_line(sink, slot)?;
            }
            Item::State(state, None) => {
                writeln!(sink, "{state}\tInfinity,Infinity{}", if compact { "," } else { "" })?
            }
        }
    }
    Ok(writeln!(sink)?)
}
