//! The search itself, a frame at a time.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use wfsa::{Place, StateId, Successors};

use super::frame::{Expander, Frame};
use super::frontier::Token;
use super::history::{History, ROOT};
use super::model::Model;
use super::network::{Move, Network};
use super::{Beams, sift};
use crate::Error;

/// How much further than it had to in one frame the search looks in the next, for enough tokens.
const MARGIN: f64 = 2.0;

/// The history is pruned when it has doubled, and has grown by this many links.
const GROWTH: usize = 1 << 15;

/// A search in progress. Every call must pass it the same [`Network`].
#[derive(Clone, Default)]
pub struct BeamSearch {
    pub(super) beams: Beams,
    min_active: usize,
    pub(super) history: History,
    /// How many links the history had when it was last pruned.
    settled: usize,
    /// The tokens that outlived the last frame, or the last that any did, with their nodes.
    pub(super) active: Vec<(Token, u32)>,
    /// Whether some frame has left no token.
    pub(super) is_stuck: bool,
    frame: Frame,
    /// The tokens whose ε arcs are yet to be followed, by their states' depths.
    waiting: Vec<Vec<u32>>,
    depths: BinaryHeap<Reverse<u32>>,
    level: Vec<(Token, u32)>,
}

impl BeamSearch {
    /// A search that has read no frame. The beams have been [checked](Beams::check).
    pub fn new(network: Network<'_>, beams: Beams) -> Result<Self, Error> {
        let graph = network.graph.topology();
        let expander = &mut Expander { network, model: Model::of(network)?, limit: beams.limit };
        let (context, start) = expander.model.as_ref().map_or((0, 0.0), |model| {
            let start = model.start().unwrap_or_default();
            (start.0, model.automaton.score(Place::Initial(start)))
        });
        let enter = |&state: &StateId| {
            let score = start + network.graph.score(Place::Initial(state));
            Move { score, source: ROOT, context, target: state.0, arc: state.0 }
        };
        let min_active = beams.min_active(graph.num_states());
        let mut search = Self { beams, min_active, ..Self::default() };
        search.frame.start(if min_active > 1 { f64::INFINITY } else { beams.beam });
        search.frame.enter(graph.initial_states().iter().map(enter).collect(), network)?;
        search.frame.merge();
        search.complete_frame(graph.successors(), expander)?;
        Ok(search)
    }

    /// Reads so many `frames`. `read` fills in a frame's scores, as far as the graph has labels.
    pub fn advance(
        &mut self,
        network: Network<'_>,
        frames: usize,
        read: &dyn Fn(usize, &mut [f64]),
    ) -> Result<(), Error> {
        let expander =
            &mut Expander { network, model: Model::of(network)?, limit: self.beams.limit };
        let successors = network.graph.topology().successors();
        let mut row = vec![0.0; 1 + if frames > 0 { successors.largest_label as usize } else { 0 }];
        for frame in 0..frames {
            if self.is_stuck {
                break;
            }
            read(frame, &mut row[1..]);
            // The best token comes first and alone, which gives the others a floor near the last.
            let (best, others) = self.active.split_at(1);
            let reach = self.frame.reach;
            for reach in [reach, reach + 4.0 * MARGIN, f64::INFINITY] {
                self.frame.start(reach);
                for tokens in [best, others] {
                    self.frame.expand(
                        tokens,
                        |state| successors.labelled(state),
                        &row,
                        expander,
                    )?;
                }
                self.frame.merge();
                if self.frame.frontier.tokens().len() >= self.min_active || reach == f64::INFINITY {
                    break;
                }
            }
            self.complete_frame(successors, expander)?;
        }
        Ok(())
    }

    /// How many links the search holds.
    pub fn size(&self) -> usize {
        self.history.links.len()
    }

    /// Follows the ε arcs of the frame's first tokens, and records what stays.
    fn complete_frame(
        &mut self,
        successors: &Successors,
        expander: &mut Expander<'_>,
    ) -> Result<(), Error> {
        let Beams { beam, max_active, .. } = self.beams;
        // The least score that stays, and the numbers of tokens at which it is next looked for.
        let (mut least, mut plenty, mut crowded) = (f64::NEG_INFINITY, self.min_active, max_active);
        let mut queued = 0;
        loop {
            let (tokens, frame) = (self.frame.frontier.tokens().len(), &mut self.frame);
            if frame.reach > beam && tokens >= plenty {
                let is_ample = frame.frontier.count_from(frame.best - beam) >= self.min_active;
                let nth = if is_ample {
                    frame.best - beam
                } else {
                    frame.frontier.nth_best(self.min_active)
                };
                (least, frame.floor, plenty) = (least.max(nth), frame.floor.max(nth), 2 * tokens);
            }
            if tokens > crowded {
                // A new token must now beat the worst of the best, so that ties cannot fill the frame.
                let nth = frame.frontier.nth_best(max_active);
                (least, frame.floor) = (least.max(nth), frame.floor.max(nth.next_up()));
                crowded = tokens.saturating_add(max_active);
            }
            if successors.has_epsilons {
                self.queue(queued, successors);
            }
            queued = tokens;
            // Only shallower states lead to those of this depth, so their scores are final.
            let Some(Reverse(depth)) = self.depths.pop() else { break };
            let (tokens, first_node) = (self.frame.frontier.tokens(), self.history.nodes);
            let level = self.waiting[depth as usize]
                .drain(..)
                .map(|it| (tokens[it as usize], first_node + it));
            self.level.clear();
            self.level.extend(level.filter(|(token, _)| token.score >= least));
            self.frame.expand(&self.level, |state| successors.epsilons(state), &[0.0], expander)?;
            self.frame.merge();
        }
        self.is_stuck = queued == 0;
        if self.is_stuck {
            return Ok(());
        }
        let (best, lattice_beam) = (self.frame.best, self.beams.lattice_beam);
        self.select(least.max(best - self.frame.reach));
        let is_ample =
            self.min_active < 2 || least <= best - beam && self.active.len() > 4 * self.min_active;
        self.frame.reach =
            if is_ample { beam } else { beam.max((best - least).min(self.frame.reach) + MARGIN) };
        self.history.add(self.frame.frontier.tokens(), self.frame.moves(), lattice_beam);
        if self.size() > 2 * self.settled + GROWTH {
            self.prune();
        }
        self.beams.limit.check(self.settled)
    }

    /// Lists those of the tokens from `first` on that have ε arcs.
    fn queue(&mut self, first: usize, successors: &Successors) {
        let tokens = &self.frame.frontier.tokens()[first..];
        let has_epsilons = |index: usize| !successors.epsilons(tokens[index].state).is_empty();
        sift(tokens.len(), has_epsilons, |index| {
            let depth = successors.depth(tokens[index].state);
            self.waiting.resize_with(self.waiting.len().max(depth as usize + 1), Vec::new);
            let bucket = &mut self.waiting[depth as usize];
            self.depths.extend(bucket.is_empty().then_some(Reverse(depth)));
            bucket.push((first + index) as u32);
        });
    }

    /// Makes the best tokens that reach `least` the active ones, with the best of all first.
    fn select(&mut self, mut least: f64) {
        let (frontier, cap) = (&mut self.frame.frontier, self.beams.max_active);
        if frontier.tokens().len() > cap {
            least = least.max(frontier.nth_best(cap));
        }
        let (tokens, best, mut first) = (frontier.tokens(), self.frame.best, 0);
        self.active.clear();
        sift(
            tokens.len(),
            |index| tokens[index].score >= least,
            |index| {
                first = if tokens[index].score == best { self.active.len() } else { first };
                self.active.push((tokens[index], self.history.nodes + index as u32));
            },
        );
        self.active.swap(0, first);
        if self.active.len() > cap {
            // Of those that tie for the last place, the earliest stay.
            let mut places = frontier.count_from(least.next_up())..cap;
            self.active.retain(|(token, _)| token.score > least || places.next().is_some());
        }
    }

    /// Drops the links that no lattice can have, whichever active token proves to be the best.
    fn prune(&mut self) {
        let mut ends: Vec<_> = self.active.iter().map(|&(_, node)| (node, 0.0)).collect();
        let kept = self.history.pruned(&mut ends, self.beams.lattice_beam.unwrap_or(0.0));
        self.active.iter_mut().zip(ends).for_each(|((_, node), (end, _))| *node = end);
        self.history.links.clone_from(&kept.links);
        (self.history.nodes, self.settled) = (kept.nodes, kept.links.len());
    }
}
