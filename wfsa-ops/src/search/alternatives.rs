//! The moves of each state other than its best one, in order, and only as far as they are asked for.

use rustc_hash::{FxHashMap, FxHashSet};
use wfsa::{Label, StateId, Topology};

use super::detours::{Detours, Move, key, moves};

/// Among no more arcs than this, a scan finds the next move, and nothing is kept.
const NARROW: usize = 16;

/// The [`key`] of a move's loss, and the move.
pub(super) type Alternative = (u64, Move);

/// The first alternatives of a wide state.
#[derive(Default)]
struct Ranking {
    first: Vec<Alternative>,
    /// How many were ranked, counting those that were dropped as repeats.
    depth: usize,
    is_complete: bool,
}

pub(super) struct Alternatives<'a> {
    topology: &'a Topology,
    detours: &'a Detours,
    /// Present if strings must be distinct.
    labels: Option<&'a [Label]>,
    rankings: FxHashMap<StateId, Ranking>,
}

impl<'a> Alternatives<'a> {
    /// With `labels`, an arc may be left out if a better one has its label and its target.
    pub(super) fn new(
        topology: &'a Topology,
        detours: &'a Detours,
        labels: Option<&'a [Label]>,
    ) -> Self {
        Self { topology, detours, labels, rankings: FxHashMap::default() }
    }

    /// The alternative of `state` that follows `previous`, or its first.
    pub(super) fn after(&mut self, state: StateId, previous: Option<Move>) -> Option<Alternative> {
        let previous = previous.map(|previous| (key(self.loss(state, previous)), previous));
        let is_later = |&alternative: &Alternative| Some(alternative) > previous;
        if self.topology.arcs_from(state).len() <= NARROW {
            return self.all(state).filter(is_later).min();
        }
        loop {
            let Ranking { first, depth, is_complete } = self.rankings.entry(state).or_default();
            let next = first.get(first.partition_point(|alternative| !is_later(alternative)));
            if next.is_some() || *is_complete {
                return next.copied();
            }
            let depth = depth.saturating_mul(8).max(4);
            self.rankings.insert(state, self.rank(state, depth));
        }
    }

    fn loss(&self, state: StateId, next: Move) -> f64 {
        let (losses, finals) = (&self.detours.losses, self.topology.final_states());
        match next {
            Move::Take(arc) => losses[arc],
            Move::Stop => losses.finals[finals.partition_point(|&other| other < state)],
        }
    }

    fn all(&self, state: StateId) -> impl Iterator<Item = Alternative> {
        let best = self.detours.best[state.index()];
        let moves = moves(self.topology, &self.detours.losses, state);
        moves.filter(move |&(next, _)| Some(next) != best).map(|(next, loss)| (key(loss), next))
    }

    fn rank(&self, state: StateId, depth: usize) -> Ranking {
        let mut first: Vec<_> = self.all(state).collect();
        let is_complete = first.len() <= depth;
        if !is_complete {
            first.select_nth_unstable(depth);
            first.truncate(depth);
        }
        first.sort_unstable();
        if let Some(labels) = self.labels {
            let mut seen = FxHashSet::default();
            first.retain(|&(_, next)| match next {
                Move::Take(arc) => {
                    seen.insert((labels[arc.index()], self.topology.arc(arc).target))
                }
                Move::Stop => true,
            });
        }
        // A copy, since shrinking in place would leave the heap full of large holes.
        Ranking { first: first.as_slice().into(), depth, is_complete }
    }
}
