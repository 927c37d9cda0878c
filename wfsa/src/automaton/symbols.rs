use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use crate::{EPSILON, Error, FAILURE, Label};

/// A one-to-one table of labels and their names. Labels may have gaps.
///
/// ```
/// let mut symbols = wfsa::Symbols::new();
/// let cat = symbols.intern("cat");
/// assert_eq!((cat, symbols.name(cat), symbols.label("<eps>")), (1, Some("cat"), Some(0)));
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Symbols {
    names: BTreeMap<Label, Arc<str>>,
    labels: HashMap<Arc<str>, Label>,
}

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
        Self { names: BTreeMap::new(), labels: HashMap::new() }
    }

    fn bind(&mut self, name: &str, label: Label) {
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

    /// The label of `name`.
    pub fn label(&self, name: &str) -> Option<Label> {
        self.labels.get(name).copied()
    }

    /// The name of `label`.
    pub fn name(&self, label: Label) -> Option<&str> {
        self.names.get(&label).map(|name| &**name)
    }

    /// The number of entries.
    pub fn len(&self) -> usize {
        self.names.len()
    }

    /// Whether there are no entries.
    pub fn is_empty(&self) -> bool {
        self.names.is_empty()
    }

    /// The entries, by increasing label.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = (Label, &str)> {
        self.names.iter().map(|(&label, name)| (label, &**name))
    }
}
