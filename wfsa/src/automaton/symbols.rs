use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::sync::Arc;

use super::stamp::Stamp;
use crate::{EPSILON, Error, FAILURE, Label};

/// A table of labels and their names. Labels may have gaps.
///
/// A table from a file may give a label several names. Each of them finds the label, and the first
/// is its [`name`](Self::name).
///
/// ```
/// let mut symbols = wfsa::Symbols::new();
/// let cat = symbols.intern("cat");
/// assert_eq!((cat, symbols.name(cat), symbols.label("<eps>")), (1, Some("cat"), Some(0)));
/// ```
#[derive(Clone, Debug)]
pub struct Symbols {
    names: BTreeMap<Label, Arc<str>>,
    labels: HashMap<Arc<str>, Label>,
    /// The names that are not their label's first.
    aliases: BTreeSet<(Label, Arc<str>)>,
    /// Each composition with a model compares tables, which takes longer than a sentence does.
    stamp: Stamp,
}

impl PartialEq for Symbols {
    fn eq(&self, other: &Self) -> bool {
        self.stamp.equal(&other.stamp, || self.names == other.names && self.labels == other.labels)
    }
}

impl Eq for Symbols {}

impl Default for Symbols {
    fn default() -> Self {
        Self::new()
    }
}

impl Symbols {
    /// A table that names only ε, as `<eps>`.
    pub fn new() -> Self {
        let mut symbols = Self::empty();
        symbols.bind("<eps>", EPSILON);
        symbols
    }

    /// A table that names nothing, not even ε.
    pub fn empty() -> Self {
        let (aliases, stamp) = Default::default();
        Self { names: BTreeMap::new(), labels: HashMap::new(), aliases, stamp }
    }

    fn bind(&mut self, name: &str, label: Label) {
        self.stamp = Stamp::default();
        let name: Arc<str> = name.into();
        self.names.insert(label, name.clone());
        self.labels.insert(name, label);
    }

    /// The label of `name`, which gets an unused one if it is new. That one is never ε.
    pub fn intern(&mut self, name: &str) -> Label {
        self.label(name).unwrap_or_else(|| {
            let last = self.names.range(..FAILURE).next_back().map_or(EPSILON, |(&last, _)| last);
            let unused = |label: &Label| !self.names.contains_key(label);
            let label = (last + 1..FAILURE).chain(1..last).find(unused).unwrap_or(FAILURE);
            self.bind(name, label);
            label
        })
    }

    /// Gives `label` a name. Repeating an entry is harmless.
    ///
    /// # Errors
    /// If the name already has another label, or the label another name.
    pub fn insert(&mut self, label: Label, name: &str) -> Result<(), Error> {
        match (self.label(name), self.name(label)) {
            (None, None) => self.bind(name, label),
            (Some(known), _) if known == label => {}
            (Some(known), _) => {
                return Err(Error::SymbolClash(format!(
                    "{name:?} is both label {known} and {label}"
                )));
            }
            (_, Some(known)) => {
                return Err(Error::SymbolClash(format!(
                    "label {label} is both {known:?} and {name:?}"
                )));
            }
        }
        Ok(())
    }

    /// As [`insert`](Self::insert), but a label may get several names, as in OpenFst.
    ///
    /// # Errors
    /// If the name already has another label.
    #[doc(hidden)]
    pub fn add_name(&mut self, label: Label, name: &str) -> Result<(), Error> {
        if self.name(label).is_none() || self.label(name).is_some() {
            return self.insert(label, name);
        }
        self.stamp = Stamp::default();
        let name: Arc<str> = name.into();
        self.labels.insert(name.clone(), label);
        self.aliases.insert((label, name));
        Ok(())
    }

    /// The label of `name`.
    pub fn label(&self, name: &str) -> Option<Label> {
        self.labels.get(name).copied()
    }

    /// The name of `label`.
    pub fn name(&self, label: Label) -> Option<&str> {
        self.names.get(&label).map(|name| &**name)
    }

    /// The number of labels that have a name.
    pub fn len(&self) -> usize {
        self.names.len()
    }

    /// Whether no label has more than one name.
    #[doc(hidden)]
    pub fn is_one_to_one(&self) -> bool {
        self.labels.len() == self.names.len()
    }

    /// Whether there are no entries.
    pub fn is_empty(&self) -> bool {
        self.names.is_empty()
    }

    /// The entries, by increasing label.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = (Label, &str)> {
        self.names.iter().map(|(&label, name)| (label, &**name))
    }

    /// The entries of [`iter`](Self::iter), then the further names of labels that have several.
    #[doc(hidden)]
    pub fn all_names(&self) -> impl Iterator<Item = (Label, &str)> {
        self.iter().chain(self.aliases.iter().map(|(label, name)| (*label, &**name)))
    }
}
