//! The arcs of wide states, sorted by label once for all the compositions that they are in.

use std::collections::HashMap;
use std::sync::OnceLock;

use crate::{ArcId, FAILURE, StateId, Topology};

/// A state with more arcs than this is wide. Sorting fewer costs about as much as looking them up.
const WIDE: usize = 64;

/// The arcs of one state, in the order of one side's labels.
#[derive(Clone, Debug)]
pub struct SortedArcs {
    /// By label, and then by id.
    pub arcs: Box<[ArcId]>,
    /// Whether the side's table names all their labels, once a composition has had to know.
    pub all_named: OnceLock<bool>,
    /// Whether one of them is a failure arc on the other side alone.
    pub fails_opposite: bool,
}

/// For the input and the output side, a cell for each wide state.
#[derive(Clone, Debug, Default)]
pub(super) struct LabelIndex([OnceLock<HashMap<StateId, OnceLock<SortedArcs>>>; 2]);

impl Topology {
    /// The arcs that leave `state`, by their output or their input labels, if there are many.
    #[doc(hidden)]
    pub fn sorted_arcs(&self, state: StateId, by_output: bool) -> Option<&SortedArcs> {
        let is_wide = |&state: &StateId| self.arcs_from(state).len() > WIDE;
        if !is_wide(&state) {
            return None;
        }
        let cells = self.label_index.0[usize::from(by_output)].get_or_init(|| {
            self.states().filter(is_wide).map(|state| (state, OnceLock::new())).collect()
        });
        Some(cells[&state].get_or_init(|| self.sort_arcs(state, usize::from(by_output))))
    }

    fn sort_arcs(&self, state: StateId, side: usize) -> SortedArcs {
        let sides = [self.input_labels(), self.output_labels()];
        let mut arcs: Vec<_> =
            self.arcs_from(state).map(|arc| (sides[side][arc.index()], arc)).collect();
        arcs.sort_unstable();
        SortedArcs {
            all_named: OnceLock::new(),
            fails_opposite: arcs
                .iter()
                .any(|&(label, arc)| label != FAILURE && sides[1 - side][arc.index()] == FAILURE),
            arcs: arcs.into_iter().map(|(_, arc)| arc).collect(),
        }
    }
}
