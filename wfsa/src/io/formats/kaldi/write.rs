//! Entries are written as lattices, in text.

use std::io::Write;

use crate::io::Result;
use crate::io::error::quote;
use crate::io::values::Slot;
use crate::io::write::layout::{Item, Layout, Number};
use crate::io::write::names::Names;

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
    let start = layout.start()?;
    let (rows, values) = (layout.rows.len(), &layout.document.values);
    layout.rows.retain(|row| values.get(row.slot).is_none_or(|[cost, _]| cost != f64::INFINITY));
    if layout.rows.len() < rows {
        layout
            .notes
            .push("arcs of infinite cost are left out, since Kaldi refuses them".to_owned());
    }
    let (names, compact) = (Names::new(layout)?, layout.has_one_side());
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
