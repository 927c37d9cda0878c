//! The breadth-first search over pairs of states.

use super::backoff::Backoff;
use super::operand::Operand;
use super::pairs::{Pair, Pairs};
use super::row::{Entry, Labelled, Row};
use super::wildcards::Matcher;
use crate::provenance::Draft;
use crate::{Error, Limit};

/// The result so far.
pub(super) struct Search {
    pub(super) draft: Draft,
    pairs: Pairs,
    limit: Limit,
    /// The state whose arcs are being added.
    pub(super) source: u32,
}

impl Search {
    /// Adds to `draft` every pair of states that the initial pairs reach.
    pub(super) fn run(
        operands: [Operand<'_>; 2],
        wildcards: Option<Matcher>,
        draft: Draft,
        limit: Limit,
    ) -> Result<Draft, Error> {
        let [mut first, mut second] = operands;
        let pairs = Pairs::new([first.topology.num_states(), second.topology.num_states()]);
        let mut search = Self { draft, pairs, limit, source: 0 };
        search.add_initial(&first, &second)?;
        let mut backoff = Backoff::default();
        while let Some(pair) = search.pairs.get(search.source) {
            let rows = [first.row(pair.states[0])?, second.row(pair.states[1])?];
            search.add_epsilons(pair, [&first, &second], rows);
            if first.failure(rows[0]).is_some() {
                backoff.expand::<true>(
                    &mut search,
                    (&mut second, rows[1]),
                    (&mut first, rows[0]),
                )?;
            } else if second.failure(rows[1]).is_some() {
                backoff.expand::<false>(
                    &mut search,
                    (&mut first, rows[0]),
                    (&mut second, rows[1]),
                )?;
            } else {
                match &wildcards {
                    None => search.add_matches([&mut first, &mut second], rows)?,
                    Some(it) => it.add_matches(&mut search, [&mut first, &mut second], rows)?,
                }
                if let [Some(left), Some(right)] = rows.map(|row| row.final_slot) {
                    search.draft.finals.push((search.source, [left, right]));
                }
            }
            search.check_size()?;
            search.source += 1;
        }
        search.draft.states = search.pairs.len();
        Ok(search.draft)
    }

    fn add_initial(&mut self, first: &Operand<'_>, second: &Operand<'_>) -> Result<(), Error> {
        let count = |operand: &Operand<'_>| operand.topology.initial_states().len();
        self.limit.check(count(first).saturating_mul(count(second)))?;
        for (p, left) in first.slots.initial(first.topology) {
            for (q, right) in second.slots.initial(second.topology) {
                let state = self.pairs.number(Pair { states: [p, q], blocked: false });
                self.draft.initial.push((state, [left, right]));
            }
        }
        Ok(())
    }

    /// The ε filter. Between two matches, the first automaton takes all its ε arcs before the
    /// second takes any, so of all the ways to interleave them exactly one is kept.
    #[inline]
    fn add_epsilons(&mut self, pair: Pair, [first, second]: [&Operand<'_>; 2], rows: [Row; 2]) {
        if !pair.blocked {
            for &entry in first.epsilons(rows[0]) {
                self.add_arc(entry, Entry::stay(pair.states[1]), false);
            }
        }
        // Blocking is a dead end where the first needs an ε arc, and moot where it has none.
        if !rows[0].needs_epsilon() {
            for &entry in second.epsilons(rows[1]) {
                self.add_arc(Entry::stay(pair.states[0]), entry, rows[0].has_epsilons());
            }
        }
    }

    /// Looks up the labels of the state with fewer arcs among those of the other.
    #[inline]
    pub(super) fn add_matches(
        &mut self,
        [first, second]: [&mut Operand<'_>; 2],
        rows: [Row; 2],
    ) -> Result<(), Error> {
        if rows[0].width() <= rows[1].width() {
            let few = first.in_full(rows[0]).map(|row| first.labelled(row).entries)?;
            let many = second.matching(rows[1], few)?;
            self.look_up::<false>(few, second.labelled(many))
        } else {
            let few = second.in_full(rows[1]).map(|row| second.labelled(row).entries)?;
            let many = first.matching(rows[0], few)?;
            self.look_up::<true>(few, first.labelled(many))
        }
    }

    fn look_up<const SWAPPED: bool>(
        &mut self,
        few: &[Entry],
        many: Labelled<'_>,
    ) -> Result<(), Error> {
        // One pair of states can have a quadratic number of matches.
        let may_overrun = few.len() * many.entries.len() > 1 << 16;
        for &entry in few {
            for &partner in many.with_label(entry.label) {
                self.add_match::<SWAPPED>(entry, partner);
            }
            if may_overrun {
                self.check_size()?;
            }
        }
        Ok(())
    }

    /// Adds the arc for two that match. `entry` is the first automaton's, unless `SWAPPED`.
    #[inline(always)]
    pub(super) fn add_match<const SWAPPED: bool>(&mut self, entry: Entry, partner: Entry) {
        if SWAPPED {
            self.add_arc(partner, entry, false)
        } else {
            self.add_arc(entry, partner, false)
        }
    }

    #[inline(always)]
    fn add_arc(&mut self, first: Entry, second: Entry, blocked: bool) {
        let target = self.pairs.number(Pair { states: [first.target, second.target], blocked });
        self.draft.add_arc(
            self.source,
            target,
            [first.kept, second.kept],
            [first.slot, second.slot],
        );
    }

    #[inline]
    pub(super) fn check_size(&self) -> Result<(), Error> {
        self.limit.check(self.pairs.len() + self.draft.size())
    }
}
