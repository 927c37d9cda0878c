//! One input of a composition, indexed by the labels that are matched.

use wfsa::{ArcId, EPSILON, FAILURE, Label, StateId, Topology};

use crate::labels::Translation;
use crate::provenance::recipe::{ONE, Slot, Slots};
use crate::{Error, Side};

/// An arc, with all that the search needs in one place.
#[derive(Clone, Copy)]
pub(super) struct Entry {
    /// The label that is matched, in the second automaton's numbering.
    pub(super) label: Label,
    /// The label that the result keeps.
    pub(super) kept: Label,
    pub(super) target: u32,
    pub(super) slot: Slot,
}

impl Entry {
    /// Staying at `state` while the other automaton takes an ε arc.
    #[inline]
    pub(super) fn stay(state: u32) -> Self {
        Self { label: EPSILON, kept: EPSILON, target: state, slot: ONE }
    }
}

/// Where a state's entries are: ε arcs, then labelled arcs by label, then any failure arc.
#[derive(Clone, Copy)]
pub(super) struct Row {
    start: u32,
    labelled: u32,
    end: u32,
    directory: [usize; 2],
    fails: bool,
    pub(super) final_slot: Option<Slot>,
}

impl Row {
    #[inline]
    pub(super) fn has_epsilons(self) -> bool {
        self.start < self.labelled
    }

    /// Whether a path can only go on from here by an ε arc.
    #[inline]
    pub(super) fn needs_epsilon(self) -> bool {
        self.labelled == self.end && !self.fails && self.final_slot.is_none()
    }
}

/// States are indexed when they are first reached, so a sentence sorts little of a large model.
pub(super) struct Operand<'a> {
    pub(super) topology: &'a Topology,
    pub(super) slots: Slots,
    pub(super) translation: Option<Translation<'a>>,
    matched: Side,
    /// One more than the place of each state's row, or 0.
    places: Vec<u32>,
    rows: Vec<Row>,
    entries: Vec<Entry>,
    directories: Vec<u32>,
}

impl<'a> Operand<'a> {
    pub(super) fn new(topology: &'a Topology, matched: Side, slots: Slots) -> Self {
        let places = vec![0; topology.num_states()];
        let (rows, entries, directories) = Default::default();
        Self { topology, slots, translation: None, matched, places, rows, entries, directories }
    }

    #[inline]
    pub(super) fn row(&mut self, state: u32) -> Result<Row, Error> {
        match self.places[state as usize] {
            0 => self.index(StateId(state)),
            place => Ok(self.rows[place as usize - 1]),
        }
    }

    #[inline]
    pub(super) fn epsilons(&self, row: Row) -> &[Entry] {
        &self.entries[row.start as usize..row.labelled as usize]
    }

    #[inline]
    pub(super) fn labelled(&self, row: Row) -> Labelled<'_> {
        Labelled {
            entries: &self.entries[row.labelled as usize..row.end as usize],
            directory: &self.directories[row.directory[0]..row.directory[1]],
        }
    }

    pub(super) fn failure(&self, row: Row) -> Option<Entry> {
        row.fails.then(|| self.entries[row.end as usize])
    }

    /// The error for the failure arc of `entry`.
    pub(super) fn ambiguous(&self, entry: Entry, reason: &'static str) -> Error {
        self.blame(Error::AmbiguousFailure { arc: ArcId(entry.slot - self.slots.arcs), reason })
    }

    fn blame(&self, error: Error) -> Error {
        error.in_operand(usize::from(self.matched == Side::Input))
    }

    #[inline(never)]
    fn index(&mut self, state: StateId) -> Result<Row, Error> {
        let (topology, start) = (self.topology, self.entries.len());
        let (labels, kept) =
            (self.matched.labels(topology), self.matched.opposite().labels(topology));
        for arc in topology.arcs_from(state) {
            let mut label = labels[arc.index()];
            if let Some(translation) = &mut self.translation {
                match translation.translate(label) {
                    Ok(Some(translated)) => label = translated,
                    Ok(None) => continue,
                    Err(error) => return Err(self.blame(error)),
                }
            }
            let (kept, target) = (kept[arc.index()], topology.targets()[arc.index()]);
            self.entries.push(Entry { label, kept, target, slot: self.slots.arc(arc) });
        }
        self.entries[start..].sort_unstable_by_key(|entry| (entry.label, entry.slot));
        let entries = &self.entries[start..];
        if topology.failure_arc().is_some() {
            self.check_failure_arcs(entries)?;
        }
        let fails = entries.last().is_some_and(|entry| entry.label == FAILURE);
        let epsilons = entries.iter().take_while(|entry| entry.label == EPSILON).count();
        let first_listed = self.directories.len();
        add_directory(
            &entries[epsilons..entries.len() - usize::from(fails)],
            &mut self.directories,
        );
        let row = Row {
            start: start as u32,
            labelled: (start + epsilons) as u32,
            end: (self.entries.len() - usize::from(fails)) as u32,
            directory: [first_listed, self.directories.len()],
            fails,
            final_slot: self.slots.final_of(topology, state),
        };
        self.rows.push(row);
        self.places[state.index()] = self.rows.len() as u32;
        Ok(row)
    }

    fn check_failure_arcs(&self, entries: &[Entry]) -> Result<(), Error> {
        for (index, &entry) in entries.iter().enumerate() {
            let reason = match (entry.label, entry.kept) {
                (FAILURE, FAILURE | EPSILON) if index + 1 == entries.len() => continue,
                (FAILURE, FAILURE | EPSILON) => "its state has another",
                (FAILURE, _) => "it has an ordinary label on its other side",
                (_, FAILURE) => "it is not on the side that is matched",
                _ => continue,
            };
            return Err(self.ambiguous(entry, reason));
        }
        Ok(())
    }
}

/// The labelled arcs of one state.
#[derive(Clone, Copy)]
pub(super) struct Labelled<'a> {
    /// Sorted by label.
    pub(super) entries: &'a [Entry],
    /// Where the entries of each label begin, from the first label to one past the last. It is empty
    /// if the labels are far apart.
    directory: &'a [u32],
}

impl<'a> Labelled<'a> {
    #[inline(always)]
    pub(super) fn with_label(self, label: Label) -> &'a [Entry] {
        if self.directory.is_empty() {
            let rest = &self.entries[self.entries.partition_point(|entry| entry.label < label)..];
            return &rest[..rest.iter().take_while(|entry| entry.label == label).count()];
        }
        let offset = label.wrapping_sub(self.entries[0].label) as usize;
        match self.directory.get(offset..) {
            Some(&[start, end, ..]) => &self.entries[start as usize..end as usize],
            _ => &[],
        }
    }
}

/// Adds the directory of sorted `entries` to `directories`, if it takes no more memory than they do.
fn add_directory(entries: &[Entry], directories: &mut Vec<u32>) {
    let [first, .., last] = entries else { return };
    if (last.label - first.label) as usize / 4 < entries.len() {
        let base = directories.len();
        for (position, entry) in (0..).zip(entries) {
            directories.resize(base + (entry.label - first.label) as usize + 1, position);
        }
        directories.push(entries.len() as u32);
    }
}
