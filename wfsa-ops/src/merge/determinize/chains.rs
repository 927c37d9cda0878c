//! Arcs that write a whole string, spelt out one label at a time.

use rustc_hash::FxHashMap;
use wfsa::{EPSILON, Label};

use crate::merge::machine::Machine;
use crate::provenance::Draft;
use crate::provenance::recipe::{ONE, Product};

/// Chains that end alike share their states.
#[derive(Default)]
pub(super) struct Chains {
    /// The state whose only arc writes a label and goes to a target.
    links: FxHashMap<(Label, u32), u32>,
    /// The final state that has no arcs, where chains for final outputs end.
    end: Option<u32>,
}

impl Chains {
    /// Adds a path whose first arc reads `read` and has the weight.
    #[inline]
    pub(super) fn add_path(
        &mut self,
        (draft, machine): (&mut Draft, &Machine),
        [source, mut target]: [u32; 2],
        (read, written): (Label, &[Label]),
        weight: Product,
    ) {
        for &label in written.iter().skip(1).rev() {
            target = *self.links.entry((label, target)).or_insert_with(|| {
                let link = draft.add_state();
                draft.add_arc(link, target, machine.labels(EPSILON, label), [ONE; 2]);
                link
            });
        }
        let first = written.first().copied().unwrap_or(EPSILON);
        draft.add_arc(source, target, machine.labels(read, first), weight);
    }

    /// Lets paths end at `state`, once they have written what they still owe.
    pub(super) fn add_final(
        &mut self,
        (draft, machine): (&mut Draft, &Machine),
        state: u32,
        written: &[Label],
        weight: Product,
    ) {
        if written.is_empty() {
            return draft.finals.push((state, weight));
        }
        let end = *self.end.get_or_insert_with(|| {
            let end = draft.add_state();
            draft.finals.push((end, [ONE; 2]));
            end
        });
        self.add_path((draft, machine), [state, end], (EPSILON, written), weight);
    }
}
