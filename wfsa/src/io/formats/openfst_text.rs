//! OpenFst's text: `source target input [output] [weight]`, and `state [weight]` for final states.

use std::io::Write;

use super::kaldi;
use crate::io::error::quote;
use crate::io::read::columns::{GUESSED_TRANSDUCER, is_acceptor};
use crate::io::read::draft::Draft;
use crate::io::read::text::{Line, digits, for_each_line, lines, number};
use crate::io::read::vocabulary::Vocabulary;
use crate::io::spec::{Feature, Reading, Spec};
use crate::io::values::{OMITTED, Slot, Values};
use crate::io::write::layout::{Item, Layout};
use crate::io::write::names::Names;
use crate::io::{Convention, Document, Error, Format, Header, ReadOptions, Result};
use crate::semiring::Vector;

pub(crate) const SPEC: Spec = Spec {
    convention: Some(Convention::Costs),
    readers: &[Reading::Columns { recognises, read }],
    writer: Some(write),
    holds: &[Feature::Pairs, Feature::Words],
};

/// Text that no other format claims is taken for this one.
fn recognises(text: &str, notes: &mut Vec<String>) -> bool {
    notes.extend(kaldi::possible_key(text).map(|line| {
        format!(
            "line {line} is read as a final state; if it is the key of an archive's entry, \
             name the format kaldi"
        )
    }));
    true
}

fn read(text: &str, options: &ReadOptions) -> Result<Document> {
    if !text.contains(',') {
        return parse(text, options, OMITTED, |field, _| number(field))?.finish(Values::Double);
    }
    // Scales show that the two parts of a weight are a lattice's two costs.
    if options.format.is_none() && options.has_scales() && kaldi::has_two_costs(text) {
        return kaldi::read_keyless(text, options);
    }
    let mut first_pair = None;
    let draft = parse(text, options, [OMITTED, 0.0], |field, line| {
        let Some((first, second)) = field.split_once(',') else { return Ok([number(field)?, 0.0]) };
        if second.contains(',') {
            return Err(Error::malformed(format!(
                "the weight {} has more than two parts",
                quote(field)
            )));
        }
        first_pair.get_or_insert_with(|| (line, quote(field)));
        Ok([number(first)?, number(second)?])
    })?;
    let document = match first_pair {
        Some(_) => draft.finish(Values::Pairs),
        None => draft.finish(|pairs| Values::Double(pairs.map(|[first, _]| first))),
    };
    Ok(Document { first_pair, ..document? })
}

fn parse<W: Vector<Scalar = f64>>(
    text: &str,
    options: &ReadOptions,
    omitted: W,
    weight: impl FnMut(&str, u64) -> Result<W>,
) -> Result<Draft<W>> {
    let mut draft = Draft::new(Header::of(Format::OpenFstText));
    let can_be_label = |_: &str, field: &str| match &options.output_symbols {
        Some(table) => table.label(field).is_some(),
        None => digits(field).is_some(),
    };
    let known = options.acceptor.or_else(|| is_acceptor(lines(text, 1), can_be_label));
    draft.notes.extend(known.is_none().then(|| GUESSED_TRANSDUCER.to_owned()));
    let acceptor = known == Some(true);
    let mut vocabulary = Vocabulary::new(Format::OpenFstText, options, acceptor);
    parse_lines(lines(text, 1), &mut draft, &mut vocabulary, acceptor, omitted, weight)?;
    if draft.initial.is_empty() {
        draft.notes.push("the file is empty, which is the automaton with no states".to_owned());
    }
    vocabulary.resolve(&mut draft)?;
    Ok(draft)
}

pub(super) fn parse_lines<'a, W: Vector<Scalar = f64>>(
    lines: impl Iterator<Item = Line<'a>>,
    draft: &mut Draft<W>,
    vocabulary: &mut Vocabulary<'a>,
    acceptor: bool,
    omitted: W,
    mut weight: impl FnMut(&str, u64) -> Result<W>,
) -> Result<()> {
    let mut buffer = [""; 6];
    for_each_line(lines, |line| {
        let columns = line.columns(&mut buffer);
        let state = draft.state(columns[0])?;
        if draft.initial.is_empty() {
            draft.initial.push((state, omitted));
        }
        let mut weight = |fields: &[&str]| {
            fields.first().map_or(Ok(omitted), |field| weight(field, line.number))
        };
        match (columns.len(), acceptor) {
            (1 | 2, _) => {
                let weight = Some(weight(&columns[1..])?);
                draft
                    .finals
                    .push((state, weight.filter(|weight| weight.coordinate(0) != f64::INFINITY)));
            }
            (3 | 4, true) => {
                let (target, label) =
                    (draft.state(columns[1])?, vocabulary.code(0, columns[2], line.number)?);
                draft.add_arc(state, target, [label; 2], weight(&columns[3..])?);
            }
            (4 | 5, false) => {
                let target = draft.state(columns[1])?;
                let input = vocabulary.code(0, columns[2], line.number)?;
                let output = vocabulary.code(1, columns[3], line.number)?;
                draft.add_arc(state, target, [input, output], weight(&columns[4..])?);
            }
            _ => return Err(wrong_width(line.fields().count(), acceptor)),
        }
        Ok(())
    })
}

pub(super) fn wrong_width(columns: usize, acceptor: bool) -> Error {
    let (kind, widths) =
        if acceptor { ("an acceptor", "3 or 4") } else { ("a transducer", "4 or 5") };
    Error::malformed(format!(
        "there are {columns} columns, but the file is read as {kind}, whose arcs have {widths}"
    ))
}

fn write(layout: &mut Layout<'_>, sink: &mut dyn Write) -> Result<()> {
    if layout.states == 0 {
        return Ok(());
    }
    let (start, names) = (layout.start()?, Names::new(layout)?);
    let one_label = layout.options.acceptor == Some(true) && layout.has_one_side();
    let end_line = |sink: &mut dyn Write, slot: Slot| match layout.document.parts() {
        _ if layout.is_omitted(slot) => writeln!(sink),
        1 => writeln!(sink, "\t{}", layout.number(slot, 0)),
        _ => writeln!(sink, "\t{},{}", layout.number(slot, 0), layout.number(slot, 1)),
    };
    for item in layout.lines(start) {
        match item {
            Item::Arc(row) => {
                write!(sink, "{}\t{}\t{}", row.source, row.target, names.name(0, row.labels[0]))?;
                if !one_label {
                    write!(sink, "\t{}", names.name(1, row.labels[1]))?;
                }
                end_line(sink, row.slot)?;
            }
            Item::State(state, Some(slot)) => {
                write!(sink, "{state}")?;
                // With a weight, a first line cannot be taken for GTN's list or Kaldi's key.
                let is_first =
                    state == start && layout.rows.first().is_none_or(|row| row.source != start);
                end_line(sink, if layout.is_one(slot) && !is_first { Slot::One } else { slot })?;
            }
            Item::State(state, None) => writeln!(sink, "{state}\tInfinity")?,
        }
    }
    Ok(())
}
