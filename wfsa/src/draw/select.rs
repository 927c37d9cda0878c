//! Which arcs of a large automaton are drawn.

use semiring::Arctic;

use super::Drawing;
use crate::{ArcId, backward_distances, forward_distances};

impl Drawing<'_> {
    /// The arcs to draw, by increasing id.
    pub(super) fn chosen_arcs(&self) -> Vec<usize> {
        let mut arcs: Vec<usize> = (0..self.topology.num_arcs()).collect();
        if arcs.len() <= self.max_arcs {
            return arcs;
        }
        let likelihoods = self.best_path_scores().unwrap_or_else(|| {
            let own = |arc| {
                self.gradient
                    .as_ref()
                    .map_or_else(|| self.score(arc), |gradient| gradient.magnitude(arc))
            };
            arcs.iter().copied().map(own).collect()
        });
        arcs.sort_by(|&a, &b| likelihoods[b].total_cmp(&likelihoods[a]));
        arcs.truncate(self.max_arcs);
        arcs.sort_unstable();
        // The cut can fall in the middle of a path. Its stump is dropped, unless nothing else is left.
        let whole = self.on_complete_paths(&arcs);
        if whole.is_empty() { arcs } else { whole }
    }

    fn score(&self, index: usize) -> f64 {
        match self.header.semiring_or_default().is_logarithmic() {
            true => self.header.convention.sign() * self.weights.get(index)[0],
            false => self.weights.magnitude(index).ln(),
        }
    }

    /// The score of the best path through each arc, unless there is no best path.
    fn best_path_scores(&self) -> Option<Vec<f64>> {
        let mut scores = self.topology.filled(0.0);
        scores.iter_mut().enumerate().for_each(|(index, score)| *score = self.score(index));
        let (best, automaton) = (Arctic::default(), self.topology.view(&scores).ok()?);
        let (to, from) =
            (forward_distances(&best, automaton).ok()?, backward_distances(&best, automaton).ok()?);
        Some(
            self.topology
                .arcs()
                .map(|arc| to[arc.source.index()] + scores[arc.id] + from[arc.target.index()])
                .collect(),
        )
    }

    fn on_complete_paths(&self, arcs: &[usize]) -> Vec<usize> {
        let topology = self.topology;
        let usable = |arc: ArcId| arcs.binary_search(&arc.index()).is_ok();
        let accessible =
            topology.reachable(topology.initial_states().iter().copied(), false, usable);
        let productive = topology.reachable(topology.final_states().iter().copied(), true, usable);
        let is_whole = |&arc: &usize| {
            accessible[topology.sources()[arc] as usize]
                && productive[topology.targets()[arc] as usize]
        };
        arcs.iter().copied().filter(is_whole).collect()
    }
}
