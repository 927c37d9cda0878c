use std::io::Write;

use super::NULL;
use super::fields::escape;
use crate::EPSILON;
use crate::io::Result;
use crate::io::write::layout::{Layout, Number};
use crate::io::write::names::Names;

pub(super) fn write(layout: &mut Layout<'_>, sink: &mut dyn Write) -> Result<()> {
    let names = Names::new(layout)?;
    let start = layout
        .only(&layout.initial)
        .filter(|&start| layout.rows.iter().all(|row| row.target != start));
    let start = start.map_or_else(|| layout.add_start(), Ok)?;
    let end =
        layout.only(&layout.finals).filter(|&end| layout.rows.iter().all(|row| row.source != end));
    let end = end.map_or_else(|| layout.add_end(), Ok)?;
    let document = layout.document;
    if !layout.has_one_side() {
        layout.notes.push("not written to slf: the input labels".to_owned());
    }

    writeln!(sink, "VERSION=1.0")?;
    if let Some(name) = &document.header.name {
        writeln!(sink, "UTTERANCE={}", escape(name))?;
    }
    writeln!(sink, "start={start}\nend={end}\nN={}\tL={}", layout.states, layout.rows.len())?;
    let times = document.lattice.as_ref().map_or(&[][..], |lattice| &lattice.times);
    for node in 0..layout.states as usize {
        match times.get(node).filter(|time| !time.is_nan()) {
            Some(&time) => writeln!(sink, "I={node}\tt={}", Number::new(time))?,
            None => writeln!(sink, "I={node}")?,
        }
    }
    for (link, row) in layout.rows.iter().enumerate() {
        let word = if row.labels[1] == EPSILON {
            NULL.to_owned()
        } else {
            escape(&names.name(1, row.labels[1]).to_string())
        };
        write!(sink, "J={link}\tS={}\tE={}\tW={word}", row.source, row.target)?;
        match layout.split(row.slot) {
            Some(split) => writeln!(
                sink,
                "\ta={}\tl={}",
                Number::new(split.acoustic),
                Number::new(split.language)
            )?,
            None if layout.is_omitted(row.slot) => writeln!(sink)?,
            None => writeln!(sink, "\ta={}", layout.number(row.slot, 0))?,
        }
    }
    Ok(())
}
