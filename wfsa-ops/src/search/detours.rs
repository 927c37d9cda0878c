//! Paths as departures from the best way on.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use semiring::Arctic;
use wfsa::{ArcId, StateId, Topology, Weights};

use super::scores::shortfalls;
use crate::Error;

/// What a path does at a state.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Move {
    /// It ends there.
    Stop,
    /// It takes an arc.
    Take(ArcId),
}

/// A loss as a key that sorts as it does. Losses are never negative, and adding 0 clears −0.
pub(super) fn key(loss: f64) -> u64 {
    (loss + 0.0).to_bits()
}

/// A path's score is the best score less the losses of its choices. The best way on from any state
/// loses exactly 0, so rounding can neither drop it nor rank another path above it.
pub(super) struct Detours {
    /// What each choice loses, or ∞ if it leads to no final state.
    pub(super) losses: Weights<f64>,
    /// A best move from each state that has one. Following them never goes round a cycle.
    pub(super) best: Vec<Option<Move>>,
}

impl Detours {
    pub(super) fn new(topology: &Topology, scores: &Weights<f64>) -> Result<Self, Error> {
        let (_, losses) = shortfalls(&Arctic::default(), topology, scores)?;
        let mut detours = Self { losses, best: vec![None; topology.num_states()] };
        if topology.is_cyclic() {
            detours.grow_tree(topology);
            return Ok(detours);
        }
        for (arc, &source) in topology.sources().iter().enumerate().rev() {
            if detours.losses.arcs[arc] == 0.0 {
                detours.best[source as usize] = Some(Move::Take(ArcId(arc as u32)));
            }
        }
        for (state, &loss) in topology.final_states().iter().zip(&detours.losses.finals) {
            if loss == 0.0 {
                detours.best[state.index()] = Some(Move::Stop);
            }
        }
        Ok(detours)
    }

    /// Dijkstra's algorithm from the final states, since moves that lose nothing may form a cycle.
    fn grow_tree(&mut self, topology: &Topology) {
        let finals = topology.final_states().iter().zip(&self.losses.finals);
        let stops = finals.map(|(&state, &loss)| Reverse((key(loss), Move::Stop, state)));
        let mut queue: BinaryHeap<_> = stops.collect();
        while let Some(Reverse((loss, next, state))) = queue.pop() {
            let loss = f64::from_bits(loss);
            if loss == f64::INFINITY {
                break;
            }
            if self.best[state.index()].is_some() {
                continue;
            }
            self.best[state.index()] = Some(next);
            if let Some(own) = self.loss_mut(topology, state, next) {
                *own = 0.0;
            }
            for arc in topology.arcs_into(state).map(|arc| topology.arc(arc)) {
                if self.best[arc.source.index()].is_none() {
                    let key = key(loss + self.losses[arc.id]);
                    queue.push(Reverse((key, Move::Take(arc.id), arc.source)));
                }
            }
        }
    }

    fn loss_mut(&mut self, topology: &Topology, state: StateId, next: Move) -> Option<&mut f64> {
        match next {
            Move::Take(arc) => Some(&mut self.losses[arc]),
            Move::Stop => Some(&mut self.losses.finals[final_index(topology, state)?]),
        }
    }
}

fn final_index(topology: &Topology, state: StateId) -> Option<usize> {
    topology.final_states().binary_search(&state).ok()
}

/// The moves from `state` that lead to a final state, with their entries of `losses`.
pub(super) fn moves<'a>(
    topology: &'a Topology,
    losses: &'a Weights<f64>,
    state: StateId,
) -> impl Iterator<Item = (Move, f64)> + 'a {
    let stop = final_index(topology, state).map(|index| (Move::Stop, losses.finals[index]));
    let arcs = topology.arcs_from(state).map(|arc| (Move::Take(arc), losses[arc]));
    stop.into_iter().chain(arcs).filter(|&(_, loss)| loss < f64::INFINITY)
}
