//! The two sides of an arc, and labels carried from one symbol table to another.

use std::fmt;
use std::sync::Arc;

use rustc_hash::FxHashMap;
use wfsa::{EPSILON, FAILURE, Label, Symbols, Topology};

use crate::Error;

/// One of an arc's two labels.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Side {
    /// What the arc reads.
    Input,
    /// What the arc writes.
    Output,
}

impl Side {
    pub(crate) const BOTH: [Self; 2] = [Self::Input, Self::Output];

    pub(crate) fn opposite(self) -> Self {
        if self == Self::Input { Self::Output } else { Self::Input }
    }

    pub(crate) fn labels(self, topology: &Topology) -> &[Label] {
        if self == Self::Input { topology.input_labels() } else { topology.output_labels() }
    }

    /// The names of this side's labels. An acceptor that has one table has it for both sides.
    pub(crate) fn symbols(self, topology: &Topology) -> Option<&Arc<Symbols>> {
        let tables = [topology.input_symbols(), topology.output_symbols()];
        tables[self as usize]
            .or(tables[self.opposite() as usize].filter(|_| topology.is_acceptor()))
    }
}

/// A string that shows why something is so. It prints by its labels' names, where they have them.
#[derive(Clone, PartialEq)]
#[non_exhaustive]
pub struct Witness {
    /// Its labels, none of which is ε.
    pub labels: Vec<Label>,
    /// Their names.
    pub symbols: Option<Arc<Symbols>>,
}

impl Witness {
    /// The name of each label, or else its number.
    pub fn names(&self) -> impl Iterator<Item = String> {
        let name = |label| self.symbols.as_ref()?.name(label).map(str::to_owned);
        self.labels.iter().map(move |&label| name(label).unwrap_or_else(|| label.to_string()))
    }

    /// The string in quotes, cut short to suit a message.
    pub(crate) fn quoted(&self) -> String {
        const SHOWN: usize = 24;
        let start = format!("{:?}", Vec::from_iter(self.names().take(SHOWN)).join(" "));
        match self.labels.len() {
            0 => "the empty string".to_owned(),
            1..=SHOWN => start,
            length => format!("{start} and {} more labels", length - SHOWN),
        }
    }
}

impl fmt::Display for Witness {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&Vec::from_iter(self.names()).join(" "))
    }
}

impl fmt::Debug for Witness {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_tuple("Witness").field(&self.labels).finish()
    }
}

/// Adds to `table` the names of `other` that it lacks. It is copied only if there are any.
pub(crate) fn extend(table: &mut Arc<Symbols>, other: &Symbols) {
    for (label, name) in other.iter() {
        if label != EPSILON && label != FAILURE && table.label(name).is_none() {
            Arc::make_mut(table).intern(name);
        }
    }
}

/// Takes the labels of one table to those that have the same names in another.
pub(crate) struct Translation<'a> {
    from: &'a Symbols,
    to: &'a Symbols,
    known: FxHashMap<Label, Option<Label>>,
}

impl<'a> Translation<'a> {
    pub(crate) fn new(from: &'a Symbols, to: &'a Symbols) -> Result<Self, Error> {
        for (one, other) in [(from, to), (to, from)] {
            if let Some(name) = one.name(EPSILON)
                && other.label(name).is_some_and(|label| label != EPSILON)
            {
                return Err(Error::AmbiguousEpsilon { name: name.to_owned() });
            }
        }
        Ok(Self { from, to, known: FxHashMap::default() })
    }

    /// From what `first` writes to what `second` reads, if both name them and the tables differ.
    pub(crate) fn between(
        first: &'a Topology,
        second: &'a Topology,
    ) -> Result<Option<Self>, Error> {
        let tables = Side::Output.symbols(first).zip(Side::Input.symbols(second));
        tables.filter(|(from, to)| from != to).map(|(from, to)| Self::new(from, to)).transpose()
    }

    /// `None` if the other table lacks the name. ε and failure are the same in every table.
    pub(crate) fn translate(&mut self, label: Label) -> Result<Option<Label>, Error> {
        if label == EPSILON || label == FAILURE {
            return Ok(Some(label));
        }
        if let Some(&known) = self.known.get(&label) {
            return Ok(known);
        }
        let name = self.from.name(label).ok_or(Error::UnnamedLabel { label })?;
        let translated = self.to.label(name).filter(|&label| label != FAILURE);
        self.known.insert(label, translated);
        Ok(translated)
    }

    /// Whether no two labels translate to one.
    pub(crate) fn is_reversible(&self) -> bool {
        std::ptr::eq(self.from, self.to) || self.from.is_one_to_one() && self.to.is_one_to_one()
    }

    /// The ordinary label that translates to `label`, if this [is reversible](Self::is_reversible).
    pub(crate) fn source_of(&self, label: Label) -> Option<Label> {
        let source = self.from.label(self.to.name(label)?)?;
        (source != EPSILON && source != FAILURE).then_some(source)
    }

    /// Whether `label` can be translated without an error.
    pub(crate) fn accepts(&self, label: Label) -> bool {
        label == EPSILON || label == FAILURE || self.from.name(label).is_some()
    }
}
