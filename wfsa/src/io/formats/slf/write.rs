//! Lattices as HTK reads them: one start, one end, and one word for the links that enter a node.

use std::io::Write;

use rustc_hash::FxHashMap;

use super::NULL;
use super::fields::escape;
use crate::EPSILON;
use crate::io::Result;
use crate::io::values::Slot;
use crate::io::write::layout::{Layout, Number, Row};
use crate::io::write::names::Names;

/// The start, which no link enters, and the end, which no link leaves. They are added if need be.
fn terminals(layout: &mut Layout<'_>) -> Result<[u32; 2]> {
    let start = layout
        .only(&layout.initial)
        .filter(|&start| layout.rows.iter().all(|row| row.target != start));
    let start = start.map_or_else(|| layout.add_start(), Ok)?;
    let end = layout
        .only(&layout.finals)
        .filter(|&end| end != start && layout.rows.iter().all(|row| row.source != end));
    Ok([start, end.map_or_else(|| layout.add_end(), Ok)?])
}

/// Drops the states on no complete path, which would be further starts and ends, and renumbers the
/// rest. Returns the old number of each.
fn trim(layout: &mut Layout<'_>, terminals: &mut [u32; 2]) -> Vec<u32> {
    let mut is_useful = layout.document.topology.useful_states().to_vec();
    is_useful.resize(layout.states as usize, true);
    let kept: Vec<u32> = (0..layout.states)
        .filter(|state| is_useful[*state as usize] || terminals.contains(state))
        .collect();
    let mut numbers = vec![0; is_useful.len()];
    kept.iter().zip(0..).for_each(|(&state, number)| numbers[state as usize] = number);

    let (states, arcs) = (layout.states as usize - kept.len(), layout.rows.len());
    layout.rows.retain(|row| is_useful[row.source as usize] && is_useful[row.target as usize]);
    if states > 0 || layout.rows.len() < arcs {
        layout.notes.push(
            "states and arcs on no complete path are left out, since HTK refuses them".to_owned(),
        );
    }
    let ends = layout.rows.iter_mut().flat_map(|row| [&mut row.source, &mut row.target]);
    ends.chain(terminals).for_each(|state| *state = numbers[*state as usize]);
    layout.states = kept.len() as u32;
    kept
}

/// Where several words enter a state, gives each a node of its own, with a `!NULL` link onward.
/// `origins` has the document's state for each node.
fn separate_words(layout: &mut Layout<'_>, origins: &mut Vec<u32>) -> Result<()> {
    let (mut words, mut is_mixed) = (vec![None; origins.len()], vec![false; origins.len()]);
    for &Row { target, labels: [_, word], .. } in &layout.rows {
        is_mixed[target as usize] |= *words[target as usize].get_or_insert(word) != word;
    }
    let mut nodes = FxHashMap::default();
    for link in 0..layout.rows.len() {
        let Row { target, labels: [_, word], .. } = layout.rows[link];
        if word == EPSILON || !is_mixed[target as usize] {
            continue;
        }
        let source = *nodes.entry((target, word)).or_insert(layout.states);
        if source == layout.states {
            layout.add_state()?;
            origins.push(origins[target as usize]);
            layout.rows.push(Row { source, target, labels: [EPSILON; 2], slot: Slot::One });
        }
        layout.rows[link].target = source;
    }
    Ok(())
}

pub(super) fn write(layout: &mut Layout<'_>, sink: &mut dyn Write) -> Result<()> {
    let names = Names::new(layout)?;
    let mut terminals = terminals(layout)?;
    let mut origins = trim(layout, &mut terminals);
    separate_words(layout, &mut origins)?;
    let [start, end] = terminals;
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
    for (node, &origin) in origins.iter().enumerate() {
        match times.get(origin as usize).filter(|time| !time.is_nan()) {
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
