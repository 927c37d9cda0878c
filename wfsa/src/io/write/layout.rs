//! A document reshaped to what a format can hold.

use std::fmt;

use crate::io::spec::Feature;
use crate::io::values::{Slot, Split, Values};
use crate::io::{Document, Error, Format, Result, WriteOptions};
use crate::{EPSILON, Label};

/// An arc to write.
#[derive(Clone, Copy)]
pub(crate) struct Row {
    pub(crate) source: u32,
    pub(crate) target: u32,
    pub(crate) labels: [Label; 2],
    pub(crate) slot: Slot,
}

pub(crate) struct Layout<'a> {
    pub(crate) document: &'a Document,
    pub(crate) format: Format,
    pub(crate) options: &'a WriteOptions,
    pub(crate) states: u32,
    /// The document's arcs in their order, then any that are added.
    pub(crate) rows: Vec<Row>,
    pub(crate) initial: Vec<(u32, Slot)>,
    pub(crate) finals: Vec<(u32, Slot)>,
    pub(crate) notes: Vec<String>,
}

/// A number that reads back exactly, and never looks like a label. An `f32` gets nine digits, as from
/// `fstprint`, so that it is also close when it is read as an `f64`.
#[derive(Clone, Copy)]
pub(crate) struct Number {
    value: f64,
    single: bool,
}

impl Number {
    pub(crate) fn new(value: f64) -> Self {
        Self { value, single: false }
    }
}

impl fmt::Display for Number {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.value {
            f64::INFINITY => formatter.write_str("Infinity"),
            f64::NEG_INFINITY => formatter.write_str("-Infinity"),
            value if self.single => {
                write!(formatter, "{:?}", format!("{value:.8e}").parse().unwrap_or(value))
            }
            value => write!(formatter, "{value:?}"),
        }
    }
}

impl<'a> Layout<'a> {
    pub(crate) fn new(
        document: &'a Document,
        format: Format,
        options: &'a WriteOptions,
    ) -> Result<Self> {
        if document.parts() > 1 && !format.holds(Feature::Pairs) {
            return Err(document.too_many_parts(format.name()));
        }
        let topology = &document.topology;
        let rows = topology.arcs().map(|arc| Row {
            source: arc.source.0,
            target: arc.target.0,
            labels: [arc.input, arc.output],
            slot: Slot::Arc(arc.id.0),
        });
        let initial = topology
            .initial_states()
            .iter()
            .zip(0..)
            .map(|(state, index)| (state.0, Slot::Initial(index)));
        let finals = topology
            .final_states()
            .iter()
            .zip(0..)
            .map(|(state, index)| (state.0, Slot::Final(index)));
        let mut layout = Self {
            document,
            format,
            options,
            states: topology.num_states() as u32,
            rows: rows.collect(),
            initial: initial.collect(),
            finals: finals.collect(),
            notes: Vec::new(),
        };
        layout.note_losses();
        Ok(layout)
    }

    fn note_losses(&mut self) {
        let (header, format) = (&self.document.header, self.format);
        let mut lost = Vec::new();
        if let Some(lattice) = &self.document.lattice {
            let both = |part: fn(&Split) -> f64| {
                lattice.splits.iter().any(|split| part(split).abs() > 0.0)
            };
            let is_split = both(|split| split.language) && both(|split| split.acoustic);
            let details = [
                (
                    is_split && !format.holds(Feature::Splits),
                    "the split into acoustic and language scores",
                ),
                (
                    !lattice.transition_ids.is_empty() && !format.holds(Feature::Alignments),
                    "the alignments",
                ),
                (
                    lattice.times.iter().any(|time| !time.is_nan())
                        && !format.holds(Feature::Times),
                    "the times",
                ),
            ];
            lost.extend(
                details.iter().filter(|(is_lost, _)| *is_lost).map(|(_, what)| (*what).to_owned()),
            );
            if lattice.is_scaled && format.holds(Feature::Splits) {
                self.notes.push(
                    "the acoustic and language scales are multiplied into the written scores; \
                     read the file back without scales, or they apply twice"
                        .to_owned(),
                );
            }
            if !lattice.ignored_fields.is_empty() {
                lost.push(format!("the fields {}=", lattice.ignored_fields.join("= ")));
            }
        }
        if header.state_numbers.is_some() && !format.holds(Feature::StateNumbers) {
            lost.push("the gaps between state numbers".to_owned());
        }
        let semiring = header.semiring_or_default();
        let is_recorded = format.holds(Feature::Semiring)
            || (format == Format::OpenFstBinary && semiring == crate::io::Builtin::Tropical);
        // Whoever writes a format again has named the semiring, and knows that it is not stored.
        if semiring != Default::default()
            && !is_recorded
            && (format != header.format || format == Format::OpenFstBinary)
        {
            lost.push(format!("that the semiring is {semiring}"));
        }
        if !lost.is_empty() {
            self.notes.push(format!("not written to {format}: {}", lost.join("; ")));
        }
    }

    /// Whether one label says all about each arc. Equal numbers may have two different names.
    pub(crate) fn has_one_side(&self) -> bool {
        let topology = &self.document.topology;
        topology.is_acceptor() && topology.input_symbols() == topology.output_symbols()
    }

    fn one(&self) -> [f64; 2] {
        [if self.document.header.semiring_or_default().is_logarithmic() { 0.0 } else { 1.0 }, 0.0]
    }

    /// The weight, or the semiring's one if it is omitted.
    pub(crate) fn value(&self, slot: Slot) -> [f64; 2] {
        self.document.values.get(slot).unwrap_or_else(|| self.one())
    }

    pub(crate) fn is_one(&self, slot: Slot) -> bool {
        self.value(slot) == self.one()
    }

    pub(crate) fn is_omitted(&self, slot: Slot) -> bool {
        self.document.values.get(slot).is_none()
    }

    /// One part of a weight, to print.
    pub(crate) fn number(&self, slot: Slot, part: usize) -> Number {
        Number {
            value: self.value(slot)[part],
            single: matches!(self.document.values, Values::Single(_)),
        }
    }

    /// A lattice's own two parts of a weight, unless it has none or they are omitted.
    pub(crate) fn split(&self, slot: Slot) -> Option<Split> {
        slot.of(&self.document.lattice.as_ref()?.splits).filter(|split| !split.total().is_nan())
    }

    pub(crate) fn add_state(&mut self) -> Result<u32> {
        self.states =
            self.states.checked_add(1).ok_or_else(|| Error::unsupported(crate::Error::TooLarge))?;
        Ok(self.states - 1)
    }

    /// Moves the initial weights onto ε arcs from a new start state.
    pub(crate) fn add_start(&mut self) -> Result<u32> {
        let source = self.add_state()?;
        let old = std::mem::replace(&mut self.initial, vec![(source, Slot::One)]);
        self.rows.extend(old.into_iter().map(|(target, slot)| Row {
            source,
            target,
            labels: [EPSILON; 2],
            slot,
        }));
        Ok(source)
    }

    /// Moves the final weights onto ε arcs into a new final state.
    pub(crate) fn add_end(&mut self) -> Result<u32> {
        let target = self.add_state()?;
        let old = std::mem::replace(&mut self.finals, vec![(target, Slot::One)]);
        self.rows.extend(old.into_iter().map(|(source, slot)| Row {
            source,
            target,
            labels: [EPSILON; 2],
            slot,
        }));
        Ok(target)
    }

    /// The state of `ends`, if there is just one and it has no weight.
    pub(crate) fn only(&self, ends: &[(u32, Slot)]) -> Option<u32> {
        match *ends {
            [(state, slot)] if self.is_one(slot) => Some(state),
            _ => None,
        }
    }

    /// The one start state, which is added if need be.
    pub(crate) fn start(&mut self) -> Result<u32> {
        self.only(&self.initial).map_or_else(|| self.add_start(), Ok)
    }

    /// The lines of a format in which the first line names the start: the arcs in their order,
    /// then the states that are final or that no arc mentions.
    pub(crate) fn lines(&self, start: u32) -> impl Iterator<Item = Item> {
        let mut ends: Vec<Option<Option<Slot>>> = vec![Some(None); self.states as usize];
        for row in &self.rows {
            (ends[row.source as usize], ends[row.target as usize]) = (None, None);
        }
        self.finals.iter().for_each(|&(state, slot)| ends[state as usize] = Some(Some(slot)));
        let starts_well = self.rows.first().is_some_and(|row| row.source == start);
        let opening =
            (!starts_well).then(|| Item::State(start, ends[start as usize].take().flatten()));
        let states = (0..).zip(ends).filter_map(|(state, end)| Some(Item::State(state, end?)));
        opening.into_iter().chain(self.rows.iter().copied().map(Item::Arc)).chain(states)
    }
}

/// One of [`Layout::lines`].
pub(crate) enum Item {
    Arc(Row),
    /// A state, and its weight if it is final.
    State(u32, Option<Slot>),
}
