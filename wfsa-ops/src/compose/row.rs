//! The arcs of one state, in the form that matching needs.

use wfsa::{EPSILON, Label, StateId};

use crate::provenance::recipe::{ONE, Slot};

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
    pub(super) state: StateId,
    pub(super) start: u32,
    pub(super) labelled: u32,
    pub(super) end: u32,
    /// How many labelled arcs have no entry, since the state is wide and few of them are wanted.
    pub(super) unlisted: u32,
    pub(super) directory: [usize; 2],
    pub(super) fails: bool,
    pub(super) final_slot: Option<Slot>,
}

impl Row {
    #[inline]
    pub(super) fn has_epsilons(self) -> bool {
        self.start < self.labelled
    }

    /// The number of labelled arcs.
    #[inline]
    pub(super) fn width(self) -> u32 {
        self.end - self.labelled + self.unlisted
    }

    /// Whether a path can only go on from here by an ε arc.
    #[inline]
    pub(super) fn needs_epsilon(self) -> bool {
        self.width() == 0 && !self.fails && self.final_slot.is_none()
    }
}

/// The labelled arcs of one state.
#[derive(Clone, Copy)]
pub(super) struct Labelled<'a> {
    /// Sorted by label.
    pub(super) entries: &'a [Entry],
    /// Where the entries of each label begin, from the first label to one past the last. It is empty
    /// if the labels are far apart.
    pub(super) directory: &'a [u32],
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
pub(super) fn add_directory(entries: &[Entry], directories: &mut Vec<u32>) {
    let [first, .., last] = entries else { return };
    if (last.label - first.label) as usize / 4 < entries.len() {
        let base = directories.len();
        for (position, entry) in (0..).zip(entries) {
            directories.resize(base + (entry.label - first.label) as usize + 1, position);
        }
        directories.push(entries.len() as u32);
    }
}
