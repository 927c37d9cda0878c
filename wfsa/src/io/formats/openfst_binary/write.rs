use std::io::Write;

use super::{MAGIC, SYMBOLS_MAGIC};
use crate::Symbols;
use crate::io::values::{Slot, Values};
use crate::io::write::layout::Layout;
use crate::io::write::names::Names;
use crate::io::{ArcType, Builtin, Error, Result};

/// The two properties that every `vector` file has. OpenFst works out the others when it needs them.
const EXPANDED_AND_MUTABLE: u64 = 3;

fn choose_arc_type(layout: &Layout<'_>) -> ArcType {
    let (header, values) = (&layout.document.header, &layout.document.values);
    let is_double =
        header.arc_type.map_or(!matches!(values, Values::Single(_)), ArcType::is_double);
    match header.semiring_or_default() {
        Builtin::Tropical if header.arc_type == Some(ArcType::Tropical64) => ArcType::Tropical64,
        Builtin::Tropical => ArcType::Standard,
        _ if is_double => ArcType::Log64,
        _ => ArcType::Log,
    }
}

pub(super) fn write(layout: &mut Layout<'_>, sink: &mut dyn Write) -> Result<()> {
    let start = if layout.initial.is_empty() { -1 } else { layout.start()?.into() };
    let names = Names::new(layout)?;
    if i32::try_from(layout.states).is_err() {
        return Err(Error::unsupported("OpenFst numbers its states with 31 bits"));
    }
    let arc_type = layout.options.arc_type.unwrap_or_else(|| choose_arc_type(layout));
    if !arc_type.is_double() {
        note_rounding(layout, arc_type)?;
    }
    layout.rows.sort_by_key(|row| row.source);

    sink.write_all(&MAGIC.to_le_bytes())?;
    write_string(sink, "vector")?;
    write_string(sink, arc_type.name())?;
    let flags = i32::from(names.tables[0].is_some()) + 2 * i32::from(names.tables[1].is_some());
    sink.write_all([2, flags].map(i32::to_le_bytes).as_flattened())?;
    sink.write_all(&EXPANDED_AND_MUTABLE.to_le_bytes())?;
    sink.write_all(
        [start, layout.states.into(), layout.rows.len() as i64]
            .map(i64::to_le_bytes)
            .as_flattened(),
    )?;
    names.tables.iter().flatten().try_for_each(|table| write_table(sink, table))?;

    let push_weight = |record: &mut Vec<u8>, slot: Option<Slot>| {
        let weight = slot.map_or(f64::INFINITY, |slot| layout.value(slot)[0]);
        if arc_type.is_double() {
            record.extend(weight.to_le_bytes())
        } else {
            record.extend((weight as f32).to_le_bytes())
        }
    };
    let (mut rows, mut finals, mut record) =
        (&layout.rows[..], layout.finals.iter().peekable(), Vec::new());
    for state in 0..layout.states {
        let own;
        (own, rows) = rows.split_at(rows.iter().take_while(|row| row.source == state).count());
        record.clear();
        push_weight(&mut record, finals.next_if(|end| end.0 == state).map(|end| end.1));
        record.extend((own.len() as i64).to_le_bytes());
        for row in own {
            record.extend(names.signed(0, row.labels[0])?.to_le_bytes());
            record.extend(names.signed(1, row.labels[1])?.to_le_bytes());
            push_weight(&mut record, Some(row.slot));
            record.extend(row.target.to_le_bytes());
        }
        sink.write_all(&record)?;
    }
    Ok(())
}

fn note_rounding(layout: &mut Layout<'_>, arc_type: ArcType) -> Result<()> {
    let slots = layout.rows.iter().map(|row| row.slot).chain(layout.finals.iter().map(|end| end.1));
    let mut rounded = slots
        .map(|slot| layout.value(slot)[0])
        .filter(|&weight| f64::from(weight as f32) != weight)
        .peekable();
    let is_rounded = rounded.peek().is_some();
    if let Some(weight) = rounded.find(|&weight| (weight as f32).is_infinite()) {
        return Err(Error::unsupported(format!(
            "the weight {weight:e} is too large for {arc_type} arcs"
        )));
    }
    // A source in f32 has lost nothing that it had.
    if is_rounded && layout.document.header.arc_type.is_none_or(ArcType::is_double) {
        layout.notes.push(format!("weights are rounded to f32 for {arc_type} arcs"));
    }
    Ok(())
}

fn write_string(sink: &mut dyn Write, text: &str) -> Result<()> {
    sink.write_all(&(text.len() as i32).to_le_bytes())?;
    Ok(sink.write_all(text.as_bytes())?)
}

fn write_table(sink: &mut dyn Write, table: &Symbols) -> Result<()> {
    sink.write_all(&SYMBOLS_MAGIC.to_le_bytes())?;
    write_string(sink, "symbols")?;
    let next_free = table.iter().last().map_or(0, |(label, _)| i64::from(label) + 1);
    let count = table.all_names().count() as i64;
    sink.write_all([next_free, count].map(i64::to_le_bytes).as_flattened())?;
    table.all_names().try_for_each(|(label, name)| {
        write_string(sink, name)?;
        Ok(sink.write_all(&i64::from(label).to_le_bytes())?)
    })
}
