//! GTN's text: a line of start nodes, a line of accepting nodes, then `source target input output score`.
//!
//! GTN's ε is −1 and its 0 is an ordinary label, so its label n is label n + 1 here.

use std::io::Write;
use std::sync::Arc;

use rustc_hash::FxHashSet;

use crate::io::error::quote;
use crate::io::read::draft::Draft;
use crate::io::read::text::{Line, digits, for_each_line, lines, number};
use crate::io::spec::{Reading, Spec};
use crate::io::values::{OMITTED, Values};
use crate::io::write::layout::Layout;
use crate::io::write::names::Names;
use crate::io::{Convention, Document, EPSILON_NAMES, Error, Format, Header, ReadOptions, Result};
use crate::{EPSILON, Label, Symbols};

pub(crate) const SPEC: Spec = Spec {
    convention: Some(Convention::Scores),
    readers: &[Reading::Columns { recognises, read }],
    writer: Some(write),
    holds: &[],
};

fn label(field: &str) -> Option<Label> {
    if matches!(field, "-1" | "−1") {
        return Some(EPSILON);
    }
    digits(field).filter(|&number| number <= i32::MAX as u64).map(|number| number as Label + 1)
}

/// The nodes that a line lists, if they are numbers and none is repeated.
fn node_list(line: Line<'_>) -> Option<FxHashSet<u64>> {
    let mut nodes = FxHashSet::default();
    line.fields().all(|field| digits(field).is_some_and(|node| nodes.insert(node))).then_some(nodes)
}

/// Whether `text` is GTN's. Some such text is OpenFst's too, with its final states first.
fn recognises(text: &str, notes: &mut Vec<String>) -> bool {
    let mut rest = lines(text, 1);
    let (Some(starts), Some(ends)) =
        (rest.next().and_then(node_list), rest.next().and_then(node_list))
    else {
        return false;
    };
    let last = text.rsplit(['\n', '\r']).find_map(|line| lines(line, 1).next());
    if last.is_none_or(|line| line.fields().count() < 3) {
        return false;
    }
    let (mut widths, mut largest, mut has_epsilon) = ([false; 7], 0, false);
    for line in rest {
        let buffer = &mut [""; 6];
        let columns = line.columns(buffer);
        if columns.len() < 3 || !columns[2..].iter().take(2).all(|field| label(field).is_some()) {
            return false;
        }
        widths[columns.len()] = true;
        largest = columns[..2].iter().filter_map(|field| digits(field)).fold(largest, u64::max);
        has_epsilon |= columns[2..].iter().take(2).any(|field| label(field) == Some(EPSILON));
    }
    let has_width = |width: usize| widths[width] || starts.len() == width || ends.len() == width;
    let longest = starts.len().max(ends.len());
    // In OpenFst's text a weight of -1 may be the fourth column, but three and five columns never mix.
    if (has_epsilon && widths[5]) || longest > 5 || (has_width(3) && has_width(5)) {
        return true;
    }
    let are_nodes = starts.iter().chain(&ends).all(|&node| node <= largest);
    let is_likely = widths.contains(&true)
        && (longest == 1 || (are_nodes && (longest == 2 || !(widths[3] || widths[4]))));
    if is_likely && !has_epsilon {
        notes.push("the first two lines are read as GTN's start and accepting nodes; if this is OpenFst's text, name the format".to_owned());
    }
    is_likely
}

fn read(text: &str, options: &ReadOptions) -> Result<Document> {
    let mut draft = Draft::new(Header::of(Format::Gtn));
    let (mut buffer, mut index) = ([""; 6], 0);
    for_each_line(lines(text, 1), |line| {
        index += 1;
        if line.text.contains("...") {
            return Err(Error::malformed(
                "the graph was abbreviated when printed; save it with saveTxt",
            ));
        }
        if index <= 2 {
            for field in line.fields() {
                let node = draft.state(field)?;
                if index == 1 {
                    draft.initial.push((node, OMITTED))
                } else {
                    draft.finals.push((node, Some(OMITTED)))
                }
            }
            return node_list(line)
                .map(drop)
                .ok_or_else(|| Error::malformed("a node is listed twice"));
        }
        let (source, target, labels, score) = match *line.columns(&mut buffer) {
            [source, target, label] => (source, target, [label; 2], OMITTED),
            [source, target, input, output] => (source, target, [input, output], OMITTED),
            [source, target, input, output, score] => {
                (source, target, [input, output], number(score)?)
            }
            _ => {
                return Err(Error::malformed(format!(
                    "an arc has 3 to 5 columns, but there are {}",
                    line.fields().count()
                )));
            }
        };
        let [input, output] = labels.map(|field| {
            label(field).ok_or_else(|| {
                Error::malformed(format!(
                    "{} is not a label; in GTN only a fifth column is a weight",
                    quote(field)
                ))
            })
        });
        let (source, target) = (draft.state(source)?, draft.state(target)?);
        draft.add_arc(source, target, [input?, output?], score);
        Ok(())
    })?;
    if index == 1 {
        return Err(Error::malformed("the line of accepting nodes is missing").on_line(2));
    }
    draft.adopt_symbols(options);
    draft.symbols = draft.symbols.map(|table| table.map(|table| Arc::new(shifted(&table))));
    draft.finish(Values::Double)
}

/// A table of GTN's labels, as a table of ours.
fn shifted(table: &Symbols) -> Symbols {
    let mut shifted = Symbols::empty();
    let entries = table.all_names().filter_map(|(label, name)| Some((name, label.checked_add(1)?)));
    // The only clash can be a table that has its own `<eps>`, and then ε goes without a name.
    entries
        .chain([(EPSILON_NAMES[0], EPSILON)])
        .for_each(|(name, label)| drop(shifted.add_name(label, name)));
    shifted
}

fn write(layout: &mut Layout<'_>, sink: &mut dyn Write) -> Result<()> {
    if layout.rows.is_empty() && layout.initial.is_empty() && layout.finals.is_empty() {
        return Ok(());
    }
    let names = Names::new(layout)?;
    // GTN has no weights at the ends and fails on an empty line. Listed nodes that have no arcs
    // would be taken for OpenFst's final weights.
    let last_linked = layout.rows.iter().map(|row| row.source.max(row.target)).max();
    let is_plain = |&(state, slot): &(u32, _)| layout.is_one(slot) && Some(state) <= last_linked;
    let has_both = !layout.initial.is_empty() && !layout.finals.is_empty();
    let [starts, ends] =
        [&layout.initial, &layout.finals].map(|ends| has_both && ends.iter().all(is_plain));
    if !starts {
        layout.add_start()?;
    }
    if !ends {
        layout.add_end()?;
    }
    for ends in [&layout.initial, &layout.finals] {
        writeln!(
            sink,
            "{}",
            ends.iter().map(|(state, _)| state.to_string()).collect::<Vec<_>>().join(" ")
        )?;
    }
    for row in &layout.rows {
        let [input, output] = [0, 1].map(|side| names.signed(side, row.labels[side]));
        writeln!(
            sink,
            "{} {} {} {} {}",
            row.source,
            row.target,
            input? - 1,
            output? - 1,
            layout.number(row.slot, 0)
        )?;
    }
    Ok(())
}
