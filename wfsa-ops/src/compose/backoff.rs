//! Matching against a state that has a failure arc.

use super::operand::Operand;
use super::row::{Entry, Row};
use super::search::Search;
use crate::Error;
use crate::provenance::recipe::{ONE, Slot};

/// The states that one state backs off to, as far as any label has needed, starting with itself.
#[derive(Default)]
pub(super) struct Backoff {
    /// Each state's row, and the slot of the product of the failure arcs that lead there.
    levels: Vec<(Row, Slot)>,
}

impl Backoff {
    /// Adds the matches and the final weight of a state of `plain` with a state of `model`, which
    /// is the second automaton unless `SWAPPED`.
    pub(super) fn expand<const SWAPPED: bool>(
        &mut self,
        search: &mut Search,
        (plain, plain_row): (&mut Operand<'_>, Row),
        (model, model_row): (&mut Operand<'_>, Row),
    ) -> Result<(), Error> {
        let wanted = plain.in_full(plain_row).map(|row| plain.labelled(row).entries)?;
        self.levels.clear();
        self.levels.push((model.matching(model_row, wanted)?, ONE));
        for &entry in wanted {
            let lists =
                |model: &Operand<'_>, row| !model.labelled(row).with_label(entry.label).is_empty();
            if let Some((row, penalty)) = self.first_level(search, model, wanted, lists)? {
                for &partner in model.labelled(row).with_label(entry.label) {
                    let slot = search.draft.add_partial([penalty, partner.slot]);
                    search.add_match::<SWAPPED>(entry, Entry { slot, ..partner });
                }
            }
            search.check_size()?;
        }
        if let Some(own) = plain_row.final_slot
            && let Some((Row { final_slot: Some(slot), .. }, penalty)) =
                self.first_level(search, model, &[], |_, row| row.final_slot.is_some())?
        {
            let partner = search.draft.add_partial([penalty, slot]);
            let weight = if SWAPPED { [partner, own] } else { [own, partner] };
            search.draft.finals.push((search.source, weight));
        }
        Ok(())
    }

    /// The first level that `suits`, following more failure arcs if need be. A new level lists
    /// the arcs that match those that are `wanted`.
    fn first_level(
        &mut self,
        search: &mut Search,
        model: &mut Operand<'_>,
        wanted: &[Entry],
        suits: impl Fn(&Operand<'_>, Row) -> bool,
    ) -> Result<Option<(Row, Slot)>, Error> {
        let mut depth = 0;
        loop {
            let (row, penalty) = self.levels[depth];
            if suits(model, row) {
                return Ok(Some((row, penalty)));
            }
            depth += 1;
            if depth < self.levels.len() {
                continue;
            }
            let Some(failure) = model.failure(row) else { return Ok(None) };
            if depth > model.topology.num_states() {
                return Err(model.ambiguous(failure, "it is on a cycle of failure arcs"));
            }
            let next = model.row(failure.target)?;
            if next.has_epsilons() {
                return Err(model.ambiguous(failure, "it leads to a state that has ε arcs"));
            }
            let next = model.matching(next, wanted)?;
            self.levels.push((next, search.draft.add_partial([penalty, failure.slot])));
        }
    }
}
