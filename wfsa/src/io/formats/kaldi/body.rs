//! The lines of one entry of a text archive: a lattice, or a plain FST.

use super::{new_lattice, scaled_split};
use crate::io::error::quote;
use crate::io::formats::openfst_text::parse_lines;
use crate::io::read::columns::is_acceptor;
use crate::io::read::draft::Draft;
use crate::io::read::text::{Line, digits, for_each_line, number, real};
use crate::io::read::vocabulary::{Vocabulary, numeric};
use crate::io::values::{Lattice, OMITTED, Split, Values};
use crate::io::{Document, Error, Format, Header, ReadOptions, Result};

/// The last field of `line`, if it stands where a weight can.
fn weight(line: Line<'_>) -> Option<&str> {
    match *line.columns(&mut [""; 6]) {
        [_, last] | [_, _, _, last] | [_, _, _, _, last] => Some(last),
        _ => None,
    }
}

/// How many commas the lattice weight of `line` has. Only compact arcs have two.
pub(super) fn commas(line: Line<'_>) -> usize {
    let is_pair =
        |field: &&str| field.split_once(',').is_some_and(|(graph, _)| real(graph).is_some());
    match weight(line).filter(is_pair).map_or(0, |field| field.matches(',').count()) {
        2 if line.width() == 5 => 0,
        count => count,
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

/// Whether `line` is an arc whose word is spelled out, which Kaldi's own files never have.
pub(super) fn spells_word(line: Line<'_>) -> bool {
    let word = is_compact(line).and_then(|compact| line.fields().nth(if compact { 2 } else { 3 }));
    word.is_some_and(|word| numeric(word).is_none() && real(word).is_none())
}

/// Whether the weights of `lines` are single costs.
fn is_plain<'a>(lines: impl Iterator<Item = Line<'a>>, options: &ReadOptions) -> bool {
    let mut has_cost = options.acceptor == Some(true);
    for line in lines {
        let Some(field) = weight(line) else { continue };
        // A fourth column may be an output label, and a word may have a comma.
        let may_be_label = line.width() == 4;
        if field.contains(',') && (!may_be_label || commas(line) > 0) {
            return false;
        }
        has_cost |= !may_be_label || (digits(field).is_none() && real(field).is_some());
    }
    has_cost
}

/// Parses an entry without its key. `has_words` says that others in the archive spell out words.
pub(super) fn parse<'a>(
    lines: impl Iterator<Item = Line<'a>> + Clone,
    has_words: bool,
    options: &ReadOptions,
) -> Result<Document> {
    let is_plain = is_plain(lines.clone(), options);
    let one_label = match is_plain {
        // Kaldi writes two labels, so that is no guess.
        true => options
            .acceptor
            .or_else(|| is_acceptor(lines.clone(), |_, field| digits(field).is_some()))
            .unwrap_or(false),
        false => lines.clone().find_map(is_compact).unwrap_or(true),
    };
    let mut vocabulary = Vocabulary::new(Format::Kaldi, options, one_label);
    let mut is_clear = true;
    for side in 0..2 - usize::from(one_label) - usize::from(has_words) {
        let fields = lines.clone().filter_map(|line| line.fields().nth(2 + side));
        is_clear &= vocabulary.detect_ids(side, fields);
    }
    let mut document = match is_plain {
        true => parse_fst(lines, vocabulary, one_label),
        false => parse_lattice(lines, vocabulary, one_label, options),
    }?;
    if !is_clear {
        document.notes.push(
            "numbers are read as labels, as Kaldi does, though the symbol table also has them as \
             words; if they are words, read the file without the table"
                .to_owned(),
        );
    }
    Ok(document)
}

fn parse_fst<'a>(
    lines: impl Iterator<Item = Line<'a>>,
    mut vocabulary: Vocabulary<'a>,
    acceptor: bool,
) -> Result<Document> {
    let mut draft = Draft::new(Header::of(Format::Kaldi));
    parse_lines(lines, &mut draft, &mut vocabulary, acceptor, OMITTED, |field, _| number(field))?;
    vocabulary.resolve(&mut draft)?;
    draft.finish(Values::Double)
}

fn parse_lattice<'a>(
    lines: impl Iterator<Item = Line<'a>>,
    mut vocabulary: Vocabulary<'a>,
    compact: bool,
    options: &ReadOptions,
) -> Result<Document> {
    let mut draft = Draft::new(Header::of(Format::Kaldi));
    let (mut lattice, mut buffer) = (new_lattice(options), [""; 6]);
    for_each_line(lines, |line| {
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
        let output = if compact { input } else { vocabulary.code(1, columns[3], line.number)? };
        draft.add_arc(state, target, [input, output], weight(if compact { 3 } else { 4 })?);
        Ok(())
    })?;
    vocabulary.resolve(&mut draft)?;
    draft.finish_lattice(lattice)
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
