//! An automaton in the form that merging reads: connected, with each state's arcs side by side.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::Arc;

use semiring::rows::Rows;
use wfsa::{EPSILON, Label, StateId, Symbols};

use super::tape::Tape;
use crate::provenance::Draft;
use crate::provenance::recipe::Slot;
use crate::{Side, Witness};

/// No state, slot or item.
pub(super) const NONE: u32 = u32::MAX;

/// An arc. Edges sort by their fields, in this order.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Edge {
    /// The label on the side that is to be deterministic.
    pub(super) read: Label,
    /// The label on the other side. It is ε in an acceptor, which has nothing to delay.
    pub(super) written: Label,
    pub(super) target: u32,
    pub(super) slot: Slot,
}

pub(super) struct Machine {
    /// By source, and sorted within each.
    pub(super) edges: Vec<Edge>,
    rows: Rows,
    pub(super) initial: Vec<(u32, Slot)>,
    /// The final weight of each state, or [`NONE`].
    pub(super) finals: Vec<Slot>,
    pub(super) is_acceptor: bool,
    /// The state of the input that each state is.
    names: Vec<u32>,
    side: Side,
    symbols: [Option<Arc<Symbols>>; 2],
}

impl Machine {
    /// The part of `draft` that is on complete paths with no constant zero. It reads `side`.
    pub(super) fn new(mut draft: Draft, tape: &mut Tape, side: Side) -> Self {
        let mut keeps = |[left, right]: &mut [Slot; 2]| {
            *left = tape.mul(*left, *right);
            !tape.drops(*left)
        };
        let kept: Vec<bool> = draft.products.iter_mut().map(&mut keeps).collect();
        if kept.contains(&false) {
            draft.keep_arcs(&kept);
        }
        draft.initial.retain_mut(|(_, product)| keeps(product));
        draft.finals.retain_mut(|(_, product)| keeps(product));
        let names = draft.connect();

        let outputs = draft.outputs.as_ref().filter(|&outputs| *outputs != draft.inputs);
        let (read, written) = match outputs {
            Some(outputs) if side == Side::Output => (outputs, Some(&draft.inputs)),
            _ => (&draft.inputs, outputs),
        };
        let edge = |arc: usize| Edge {
            read: read[arc],
            written: written.map_or(EPSILON, |labels| labels[arc]),
            target: draft.targets[arc],
            slot: draft.products[arc][0],
        };
        let mut rows = Rows::group(draft.states, draft.sources.iter().map(|&it| it as usize));
        let mut edges: Vec<Edge> = match rows.items.take() {
            Some(arcs) => arcs.into_iter().map(|arc| edge(arc as usize)).collect(),
            None => (0..read.len()).map(edge).collect(),
        };
        for span in (0..draft.states).map(|state| rows.span(state)).filter(|it| it.len() > 1) {
            edges[span].sort_unstable();
        }
        let mut finals = vec![NONE; draft.states];
        draft.finals.iter().for_each(|&(state, [slot, _])| finals[state as usize] = slot);
        let mut initial = Vec::from_iter(draft.initial.iter().map(|&(state, it)| (state, it[0])));
        initial.sort_unstable();
        let is_acceptor = written.is_none();
        Self { edges, rows, initial, finals, is_acceptor, names, side, symbols: draft.symbols }
    }

    #[inline]
    pub(super) fn states(&self) -> Range<u32> {
        0..self.finals.len() as u32
    }

    /// Its states and arcs.
    pub(super) fn size(&self) -> usize {
        self.finals.len() + self.edges.len()
    }

    /// Where the edges of `state` are.
    #[inline]
    pub(super) fn span(&self, state: u32) -> Range<usize> {
        self.rows.span(state as usize)
    }

    #[inline]
    pub(super) fn edges(&self, state: u32) -> &[Edge] {
        &self.edges[self.span(state)]
    }

    /// The edges of `state` that read ε, and the others.
    #[inline]
    pub(super) fn split(&self, state: u32) -> (&[Edge], &[Edge]) {
        let edges = self.edges(state);
        edges.split_at(edges.iter().take_while(|edge| edge.read == EPSILON).count())
    }

    #[inline]
    pub(super) fn final_slot(&self, state: u32) -> Option<Slot> {
        Some(self.finals[state as usize]).filter(|&slot| slot != NONE)
    }

    /// The input and output of an arc of the result.
    #[inline]
    pub(super) fn labels(&self, read: Label, written: Label) -> [Label; 2] {
        match self.side {
            _ if self.is_acceptor => [read; 2],
            Side::Input => [read, written],
            Side::Output => [written, read],
        }
    }

    /// A result with no states yet.
    pub(super) fn blank(&self) -> Draft {
        Draft { symbols: self.symbols.clone(), ..Draft::default() }
    }

    pub(super) fn name(&self, state: u32) -> StateId {
        StateId(self.names[state as usize])
    }

    /// A string that it reads, from labels among which may be ε.
    pub(super) fn witness(&self, labels: impl IntoIterator<Item = Label>) -> Witness {
        let [own, other] = [self.side, self.side.opposite()].map(|it| &self.symbols[it as usize]);
        let symbols = own.as_ref().or(other.as_ref().filter(|_| self.is_acceptor)).cloned();
        Witness { labels: labels.into_iter().filter(|&label| label != EPSILON).collect(), symbols }
    }

    /// The states, in an order where the edges that `count` lead forward, or else a state on a
    /// cycle of them.
    pub(super) fn order(&self, count: impl Fn(&Edge) -> bool) -> Result<Vec<u32>, u32> {
        let mut waiting = vec![0_u32; self.finals.len()];
        let targets = |state| self.edges(state).iter().filter(|it| count(it)).map(|it| it.target);
        self.states().flat_map(targets).for_each(|target| waiting[target as usize] += 1);
        let mut order: Vec<u32> = self.states().filter(|&it| waiting[it as usize] == 0).collect();
        let mut done = 0;
        while let Some(&state) = order.get(done) {
            done += 1;
            for target in targets(state) {
                waiting[target as usize] -= 1;
                if waiting[target as usize] == 0 {
                    order.push(target);
                }
            }
        }
        let stuck = self.states().filter(|&state| waiting[state as usize] > 0);
        let Some(first) = stuck.clone().next() else { return Ok(order) };
        // Each state that is stuck comes after another, so going back for long enough is a cycle.
        let mut before = vec![NONE; waiting.len()];
        stuck.for_each(|state| targets(state).for_each(|target| before[target as usize] = state));
        Err(self.states().fold(first, |state, _| before[state as usize]))
    }

    /// What a shortest path reads, from one of `starts` to a state that `is_goal`.
    pub(super) fn route(
        &self,
        starts: impl IntoIterator<Item = u32>,
        is_goal: impl Fn(u32) -> bool,
    ) -> Vec<Label> {
        let mut entries = vec![None; self.finals.len()];
        let mut queue = VecDeque::from_iter(starts);
        queue.iter().for_each(|&state| entries[state as usize] = Some((NONE, EPSILON)));
        while let Some(state) = queue.pop_front() {
            if is_goal(state) {
                let back = |&(state, _): &(u32, Label)| *entries.get(state as usize)?;
                let steps = std::iter::successors(entries[state as usize], back);
                let labels = Vec::from_iter(steps.map(|(_, label)| label));
                return labels.into_iter().rev().filter(|&label| label != EPSILON).collect();
            }
            for edge in self.edges(state) {
                entries[edge.target as usize].get_or_insert_with(|| {
                    queue.push_back(edge.target);
                    (state, edge.read)
                });
            }
        }
        Vec::new()
    }

    /// What a shortest path reads from `state` to a final state.
    pub(super) fn completion(&self, state: u32) -> Vec<Label> {
        self.route([state], |state| self.final_slot(state).is_some())
    }
}

/// The place of each state in `order`.
pub(super) fn ranks(order: &[u32]) -> Vec<u32> {
    let mut ranks = vec![0; order.len()];
    (0..).zip(order).for_each(|(rank, &state)| ranks[state as usize] = rank);
    ranks
}
