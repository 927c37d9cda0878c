//! Labels as they are written.

use std::fmt;
use std::sync::Arc;

use rustc_hash::FxHashSet;

use super::layout::Layout;
use crate::io::error::quote;
use crate::io::read::columns::is_weight;
use crate::io::read::text::{digits, real};
use crate::io::read::vocabulary::{numeric, plain_number};
use crate::io::spec::Feature;
use crate::io::{EPSILON_NAMES, Error, FAILURE_NAME, Format, Result};
use crate::{EPSILON, FAILURE, Label, Symbols, Topology};

/// The topology's symbol tables, with an ordinary label to stand for [`FAILURE`] if it is used.
pub(crate) fn tables(topology: &Topology) -> [Option<Arc<Symbols>>; 2] {
    [topology.input_symbols(), topology.output_symbols()].map(|table| {
        let table = table?;
        if topology.failure_arc().is_none() && table.name(FAILURE).is_none() {
            return Some(table.clone());
        }
        let mut extended = Symbols::empty();
        for (label, name) in table.all_names().filter(|&(label, _)| label != FAILURE) {
            extended.add_name(label, name).ok()?;
        }
        extended.intern(FAILURE_NAME);
        Some(Arc::new(extended))
    })
}

pub(crate) struct Names {
    pub(crate) tables: [Option<Arc<Symbols>>; 2],
    words: bool,
}

pub(crate) enum Name<'a> {
    Word(&'a str),
    Number(Label),
}

impl fmt::Display for Name<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Word(word) => formatter.write_str(word),
            Self::Number(number) => number.fmt(formatter),
        }
    }
}

impl Names {
    /// For a format that has numbers, or words unless the caller asks for numbers.
    pub(crate) fn new(layout: &mut Layout<'_>) -> Result<Self> {
        let format = layout.format;
        let has_words = format.holds(Feature::Words);
        let has_tables = format.holds(Feature::SymbolTables);
        let asked_for_numbers = layout.options.numeric_labels == Some(true);
        let names = Self {
            tables: tables(&layout.document.topology),
            words: has_words && !asked_for_numbers,
        };
        if layout.document.topology.failure_arc().is_some() {
            let is_named = |side: usize| {
                names.tables[side].is_some()
                    || layout.rows.iter().all(|row| row.labels[side] != FAILURE)
            };
            if !(names.words || (is_named(0) && is_named(1))) || !(has_words || has_tables) {
                return Err(Error::unsupported(format!(
                    "{format} cannot hold these failure (back-off) arcs; json can"
                )));
            }
            layout.notes.push(format!("failure arcs get the label {FAILURE_NAME}, which other tools take for an ordinary one"));
        }
        if names.words {
            if format == Format::Kaldi && (0..2).any(|side| names.resemble_ids(layout, side)) {
                // The ε that this spells out shows that the other labels are words.
                layout.add_end()?;
            }
            names.check_words(layout)?;
        } else if !has_tables && !asked_for_numbers && names.tables.iter().any(Option::is_some) {
            layout.notes.push(format!("not written to {format}: the names of the labels"));
        }
        Ok(names)
    }

    /// Whether all the words of `side` are numbers, and would mean other words as labels.
    fn resemble_ids(&self, layout: &Layout<'_>, side: usize) -> bool {
        let mut differ = false;
        let are_numbers = layout.rows.iter().all(|row| match self.name(side, row.labels[side]) {
            Name::Word(word) => {
                differ |= numeric(word) != Some(row.labels[side]);
                numeric(word).is_some()
            }
            Name::Number(_) => true,
        });
        are_numbers && differ
    }

    /// Refuses words that would break a line, and notes those that need their table to be read back.
    fn check_words(&self, layout: &mut Layout<'_>) -> Result<()> {
        let is_slf = layout.format == Format::Slf;
        let mut needs_table = false;
        // If no arc has a weight, an output word such as 0.5 would pass for an acceptor's.
        let has_four_columns = layout.format == Format::OpenFstText
            && layout.rows.iter().all(|row| layout.is_omitted(row.slot));
        let resembles_weight = |word: &str| is_weight(word) && digits(word).is_none();
        for side in (usize::from(is_slf)..2).filter(|&side| self.tables[side].is_some()) {
            let used: FxHashSet<Label> = layout.rows.iter().map(|row| row.labels[side]).collect();
            // Where ε is spelled out, only the plain numbers of other labels are taken for labels.
            let spells_epsilon = is_slf || used.contains(&EPSILON);
            let is_number = |word: &str| match spells_epsilon {
                true => plain_number(word).is_some_and(|number| number != EPSILON),
                false => real(word).is_some(),
            };
            let (mut has_word, mut has_number) = (false, false);
            for label in
                used.into_iter().filter(|&label| label != FAILURE && !(is_slf && label == EPSILON))
            {
                let word = self.name(side, label).to_string();
                if !is_slf
                    && (word.is_empty()
                        || word.contains(|c: char| c.is_ascii_whitespace() || c == '\0'))
                {
                    let (word, format) = (quote(&word), layout.format);
                    return Err(Error::unsupported(format!(
                        "{format} cannot hold the label {word}; write numeric labels, or json"
                    )));
                }
                needs_table |= EPSILON_NAMES.contains(&&*word) != (label == EPSILON)
                    || (word == "0" && !spells_epsilon)
                    || (has_four_columns && side == 1 && resembles_weight(&word));
                *if is_number(&word) { &mut has_number } else { &mut has_word } |= label != EPSILON;
            }
            needs_table |= has_number && !has_word;
        }
        if needs_table {
            layout.notes.push("some labels look like numbers or epsilon; read the file back with its symbol table".to_owned());
        }
        Ok(())
    }

    /// The number to write for a label on the input (0) or output (1) side.
    pub(crate) fn number(&self, side: usize, label: Label) -> Label {
        let stand_in = || self.tables[side].as_ref()?.label(FAILURE_NAME);
        if label == FAILURE { stand_in().unwrap_or(label) } else { label }
    }

    /// As [`number`](Self::number), for a format whose labels are `i32`.
    pub(crate) fn signed(&self, side: usize, label: Label) -> Result<i32> {
        let number = self.number(side, label);
        number.try_into().map_err(|_| {
            Error::unsupported(format!("label {number} does not fit the format's 31 bits"))
        })
    }

    pub(crate) fn name(&self, side: usize, label: Label) -> Name<'_> {
        let table = self.tables[side].as_ref();
        match (table.and_then(|table| table.name(label)), label) {
            _ if !self.words => Name::Number(self.number(side, label)),
            (_, FAILURE) => Name::Word(FAILURE_NAME),
            (Some(word), _) => Name::Word(word),
            (None, EPSILON) if table.is_some() => Name::Word(EPSILON_NAMES[0]),
            (None, _) => Name::Number(label),
        }
    }
}
