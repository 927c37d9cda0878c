//! One input of a composition, indexed by the labels that are matched.

use rustc_hash::FxHashMap;
use wfsa::{ArcId, EPSILON, FAILURE, Label, StateId, Topology};

use super::row::{Entry, Labelled, Row, add_directory};
use super::table::Table;
use crate::labels::Translation;
use crate::provenance::recipe::Slots;
use crate::{Error, Side};

/// Finding one label among a wide state's arcs costs about as much as listing this many of them.
const LOOKUP: usize = 8;

/// States are indexed when they are first reached, so a sentence sorts little of a large model.
pub(super) struct Operand<'a> {
    pub(super) topology: &'a Topology,
    pub(super) slots: Slots,
    pub(super) translation: Option<Translation<'a>>,
    matched: Side,
    /// Whether the other automaton is so much smaller that it may want few arcs of a wide state.
    is_lazy: bool,
    /// What looking up labels has cost so far, for each wide state.
    spent: FxHashMap<StateId, usize>,
    /// One more than the place of each state's row.
    places: Table,
    rows: Vec<Row>,
    entries: Vec<Entry>,
    directories: Vec<u32>,
}

impl<'a> Operand<'a> {
    pub(super) fn new([topology, other]: [&'a Topology; 2], matched: Side, slots: Slots) -> Self {
        let is_lazy = topology.num_arcs() / LOOKUP > other.num_arcs();
        let (translation, spent, places, rows, entries, directories) = Default::default();
        Self {
            topology,
            slots,
            translation,
            matched,
            is_lazy,
            spent,
            places,
            rows,
            entries,
            directories,
        }
    }

    /// The row of `state`. Its labelled arcs may be unlisted, until [`matching`](Self::matching) or
    /// [`in_full`](Self::in_full) lists them.
    #[inline]
    pub(super) fn row(&mut self, state: u32) -> Result<Row, Error> {
        match *self.place(StateId(state)) {
            0 => self.index(StateId(state)),
            place => Ok(self.rows[place as usize - 1]),
        }
    }

    /// `row`, with every arc listed that has the label of one of `wanted`, which are sorted.
    #[inline]
    pub(super) fn matching(&mut self, row: Row, wanted: &[Entry]) -> Result<Row, Error> {
        if row.unlisted == 0 { Ok(row) } else { self.look_up(row, wanted) }
    }

    /// `row`, with every arc listed.
    #[inline]
    pub(super) fn in_full(&mut self, row: Row) -> Result<Row, Error> {
        if row.unlisted == 0 {
            return Ok(row);
        }
        let row = self.list(row.state, self.sorted(row.state).iter().copied())?;
        Ok(self.remember(row))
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

    #[inline(always)]
    fn place(&mut self, state: StateId) -> &mut u32 {
        self.places.cell(state.0.into(), self.topology.num_states() as u64)
    }

    fn remember(&mut self, row: Row) -> Row {
        self.rows.push(row);
        *self.place(row.state) = self.rows.len() as u32;
        row
    }

    #[inline(never)]
    fn index(&mut self, state: StateId) -> Result<Row, Error> {
        let row = if self.is_lazy && self.can_wait(state) {
            self.list_only(state, &[])?
        } else {
            self.list(state, self.topology.arcs_from(state))?
        };
        Ok(self.remember(row))
    }

    /// Whether `state` is wide, its labels can be looked up, and listing would refuse none.
    fn can_wait(&self, state: StateId) -> bool {
        let labels = self.matched.labels(self.topology);
        self.topology.sorted_arcs(state, self.matched == Side::Output).is_some_and(|sorted| {
            let names_all = |translation: &Translation<'_>| {
                let is_named = |arc: &ArcId| translation.accepts(labels[arc.index()]);
                translation.is_reversible()
                    && *sorted.all_named.get_or_init(|| sorted.arcs.iter().all(is_named))
            };
            !sorted.fails_opposite && self.translation.as_ref().is_none_or(names_all)
        })
    }

    /// The arcs of a wide state, by label.
    fn sorted(&self, state: StateId) -> &'a [ArcId] {
        let sorted = self.topology.sorted_arcs(state, self.matched == Side::Output);
        sorted.map_or(&[], |sorted| &sorted.arcs)
    }

    /// Looks labels up until that has cost as much as listing them all, and then does.
    #[inline(never)]
    fn look_up(&mut self, row: Row, wanted: &[Entry]) -> Result<Row, Error> {
        let spent = self.spent.get(&row.state).unwrap_or(&0) + LOOKUP * wanted.len();
        if spent > row.unlisted as usize {
            return self.in_full(row);
        }
        let own = |label| self.translation.as_ref().map_or(Some(label), |it| it.source_of(label));
        let runs = wanted.chunk_by(|a, b| a.label == b.label);
        let labels: Vec<Label> = runs.filter_map(|run| own(run[0].label)).collect();
        let found = self.list_only(row.state, &labels)?;
        self.spent.insert(row.state, spent + (found.end - found.start) as usize);
        Ok(found)
    }

    /// A row of a wide state's ε arcs, its failure arc, and its arcs that have one of `wanted`.
    fn list_only(&mut self, state: StateId, wanted: &[Label]) -> Result<Row, Error> {
        let (sorted, labels) = (self.sorted(state), self.matched.labels(self.topology));
        let arcs = wanted.iter().chain(&[EPSILON, FAILURE]).flat_map(|&label| {
            let rest = &sorted[sorted.partition_point(|arc| labels[arc.index()] < label)..];
            rest.iter().copied().take_while(move |arc| labels[arc.index()] == label)
        });
        let row = self.list(state, arcs)?;
        Ok(Row {
            unlisted: (sorted.len() - (self.entries.len() - row.start as usize)) as u32,
            ..row
        })
    }

    fn list(&mut self, state: StateId, arcs: impl Iterator<Item = ArcId>) -> Result<Row, Error> {
        let (topology, start) = (self.topology, self.entries.len());
        let (labels, kept) =
            (self.matched.labels(topology), self.matched.opposite().labels(topology));
        for arc in arcs {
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
        Ok(Row {
            state,
            start: start as u32,
            labelled: (start + epsilons) as u32,
            end: (self.entries.len() - usize::from(fails)) as u32,
            unlisted: 0,
            directory: [first_listed, self.directories.len()],
            fails,
            final_slot: self.slots.final_of(topology, state),
        })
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
