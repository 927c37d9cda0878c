//! k2's text: `source target label [aux] [score]`, then the one final state.
//!
//! The arcs into the final state, which have label −1, are read as ε arcs, so that every line
//! keeps its place in a gradient.

use std::io::Write;

use super::openfst_text::wrong_width;
use crate::EPSILON;
use crate::io::read::columns::{GUESSED_TRANSDUCER, is_acceptor};
use crate::io::read::draft::Draft;
use crate::io::read::text::{digits, for_each_line, lines, number};
use crate::io::read::vocabulary::Vocabulary;
use crate::io::spec::{Reading, Spec};
use crate::io::values::{OMITTED, Values};
use crate::io::write::layout::Layout;
use crate::io::write::names::Names;
use crate::io::{Convention, Document, Error, Format, Header, ReadOptions, Result};

pub(crate) const SPEC: Spec = Spec {
    convention: Some(Convention::Scores),
    readers: &[Reading::Columns { recognises: |text, _| recognises(text), read }],
    writer: Some(write),
    holds: &[],
};

fn is_final_label(field: &str) -> bool {
    matches!(field, "-1" | "−1")
}

fn recognises(text: &str) -> bool {
    let is_first_an_arc = lines(text, 1).next().is_some_and(|line| line.fields().count() > 2);
    let last = text.rsplit(['\n', '\r']).find_map(|line| lines(line, 1).next());
    // Searching is far faster than splitting every line of a large file that is not k2's.
    let has_minus_one = || {
        ["-1 ", "-1\t", "-1\n", "-1\r", "−1"]
            .iter()
            .any(|form| memchr::memmem::find(text.as_bytes(), form.as_bytes()).is_some())
    };
    is_first_an_arc
        && last.is_some_and(|line| line.fields().count() == 1)
        && has_minus_one()
        && lines(text, 1).any(|line| line.fields().nth(2).is_some_and(is_final_label))
}

fn read(text: &str, options: &ReadOptions) -> Result<Document> {
    let mut draft = Draft::new(Header::of(Format::K2));
    // A transducer's arcs into the final state have the aux label −1, and no others do.
    let can_be_aux = |label: &str, aux: &str| match is_final_label(label) {
        true => is_final_label(aux),
        false => digits(aux).is_some(),
    };
    let known = options.acceptor.or_else(|| is_acceptor(lines(text, 1), can_be_aux));
    draft.notes.extend(known.is_none().then(|| GUESSED_TRANSDUCER.to_owned()));
    let acceptor = known == Some(true);
    let mut vocabulary = Vocabulary::new(Format::K2, options, acceptor);
    for side in 0..2 - usize::from(acceptor) {
        let fields = lines(text, 1).filter_map(|line| line.fields().nth(2 + side));
        // k2 has no words, so numbers that could be either are labels.
        vocabulary.detect_ids(side, fields.filter(|field| !is_final_label(field)));
    }
    let (mut buffer, mut final_arcs) = ([""; 6], Vec::new());
    for_each_line(lines(text, 1), |line| {
        let columns = line.columns(&mut buffer);
        if columns.len() > 5 || line.text.contains('[') {
            return Err(Error::unsupported(
                "an arc has several or ragged aux labels, and only one is read",
            ));
        }
        let state = draft.state(columns[0])?;
        let labels = match (columns.len(), acceptor) {
            (1, _) if draft.finals.is_empty() => {
                draft.finals.push((state, Some(OMITTED)));
                return Ok(());
            }
            (1 | 2, _) => {
                return Err(Error::malformed("k2 has one final state, which has no weight"));
            }
            (3 | 4, true) => [2, 2],
            (4 | 5, false) => [2, 3],
            (width, _) => return Err(wrong_width(width, acceptor)),
        };
        let mut label = |side: usize| match columns[labels[side]] {
            field if is_final_label(field) => Ok(EPSILON),
            field => vocabulary.code(side, field, line.number),
        };
        let (target, score) = (draft.state(columns[1])?, columns.get(labels[1] + 1));
        draft.add_arc(
            state,
            target,
            [label(0)?, label(usize::from(!acceptor))?],
            score.map_or(Ok(OMITTED), |field| number(field))?,
        );
        final_arcs.push((is_final_label(columns[2]), line.number));
        Ok(())
    })?;
    let end = draft.finals.first().map(|&(state, _)| state);
    for (&target, &(is_final, line)) in draft.targets.iter().zip(&final_arcs) {
        let cause = match end {
            None => "the last line must name the final state: the file may be cut short",
            Some(end) if is_final != (target == end) => {
                "the arcs into the final state, and no others, have label -1"
            }
            _ => continue,
        };
        return Err(Error::malformed(cause).on_line(if end.is_some() {
            line
        } else {
            final_arcs[final_arcs.len() - 1].1
        }));
    }
    draft.initial.extend(end.map(|_| (0, OMITTED)));
    vocabulary.resolve(&mut draft)?;
    draft.finish(Values::Double)
}

fn write(layout: &mut Layout<'_>, sink: &mut dyn Write) -> Result<()> {
    let (start, names) = (layout.start()?, Names::new(layout)?);
    let fits = |&end: &u32| {
        end != start
            && layout
                .rows
                .iter()
                .all(|row| row.source != end && (row.target != end || row.labels == [EPSILON; 2]))
    };
    let end = layout.only(&layout.finals).filter(fits).map_or_else(|| layout.add_end(), Ok)?;
    // A final state alone would be read as OpenFst's text, where it is the start too.
    if layout.rows.is_empty() {
        return Ok(());
    }
    let last = layout.states - 1;
    // The start comes first and the end last. The other states keep their order.
    let renumber = |state: u32| match state {
        _ if state == start => 0,
        _ if state == end => last,
        _ => state + u32::from(state < start) - u32::from(state > end),
    };
    layout.rows.sort_by_key(|row| renumber(row.source));
    let sides = if layout.document.topology.is_acceptor() { 1 } else { 2 };
    for row in &layout.rows {
        write!(sink, "{} {}", renumber(row.source), renumber(row.target))?;
        for side in 0..sides {
            write!(
                sink,
                " {}",
                if row.target == end { -1 } else { names.signed(side, row.labels[side])? }
            )?;
        }
        writeln!(sink, " {}", layout.number(row.slot, 0))?;
    }
    Ok(writeln!(sink, "{last}")?)
}
