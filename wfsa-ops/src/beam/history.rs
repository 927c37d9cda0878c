//! The moves that a search has kept, as an acyclic graph whose nodes are past tokens.

use std::mem::replace;

use super::frontier::Token;
use super::network::Move;
use super::sift;

/// The node before every initial state.
pub(super) const ROOT: u32 = 0;

#[derive(Clone, Copy)]
pub(super) struct Link {
    pub(super) source: u32,
    pub(super) target: u32,
    /// An arc of the graph, or from the root an initial state.
    pub(super) arc: u32,
    /// How much worse it is to reach the target this way than by its best link.
    pub(super) loss: f32,
}

#[derive(Clone)]
pub(super) struct History {
    /// All the links into a node come before any out of it.
    pub(super) links: Vec<Link>,
    pub(super) nodes: u32,
}

impl Default for History {
    fn default() -> Self {
        Self { links: Vec::new(), nodes: ROOT + 1 }
    }
}

impl History {
    /// Adds a node for each of a frame's `tokens`, and a link for each of its `moves` that loses at
    /// most `beam`. Without a beam, each token gets only one of its best.
    pub(super) fn add(&mut self, tokens: &[Token], moves: &[Move], beam: Option<f64>) {
        let (first, start, most) = (self.nodes, self.links.len(), beam.unwrap_or(0.0));
        let loss = |index: usize| tokens[moves[index].target as usize].score - moves[index].score;
        sift(
            moves.len(),
            |index| loss(index) <= most,
            |index| {
                let (Move { source, target, arc, .. }, loss) = (moves[index], loss(index) as f32);
                self.links.push(Link {
                    source,
                    target: first + target,
                    arc,
                    loss: loss.min(f32::MAX),
                });
            },
        );
        if beam.is_none() && self.links.len() - start > tokens.len() {
            let (mut is_linked, tied) = (vec![false; tokens.len()], self.links.split_off(start));
            let is_first =
                |link: &Link| !replace(&mut is_linked[(link.target - first) as usize], true);
            self.links.extend(tied.into_iter().filter(is_first));
        }
        self.nodes += tokens.len() as u32;
    }

    /// The links on paths to `ends` that lose at most `beam`, where each end has a loss of its own.
    ///
    /// Nodes, those of `ends` too, get new numbers, in which links lead forward.
    pub(super) fn pruned(&self, ends: &mut [(u32, f64)], beam: f64) -> Self {
        let beam = beam.min(f64::MAX);
        let mut losses = vec![f64::INFINITY; self.nodes as usize];
        ends.iter().for_each(|&(node, loss)| losses[node as usize] = loss);
        // Each node's place from the end, counting from 1.
        let (mut places, mut nodes) = (vec![0_u32; self.nodes as usize], 1);
        let mut links = Vec::new();
        for &link in self.links.iter().rev() {
            let (source, target) = (link.source as usize, link.target as usize);
            let loss = losses[target] + f64::from(link.loss);
            if loss <= beam {
                losses[source] = losses[source].min(loss);
                if places[target] == 0 {
                    (places[target], nodes) = (nodes, nodes + 1);
                }
                links.push(link);
            }
        }
        places[ROOT as usize] = nodes;
        let renumber = |node: &mut u32| *node = nodes - places[*node as usize];
        links.reverse();
        links.iter_mut().flat_map(|it| [&mut it.source, &mut it.target]).for_each(renumber);
        ends.iter_mut().map(|(node, _)| node).for_each(renumber);
        Self { links, nodes }
    }

    /// The links of a best path to `node`, in order.
    pub(super) fn best_path_to(&self, mut node: u32) -> Vec<Link> {
        let mut path = Vec::new();
        for &link in self.links.iter().rev() {
            if link.target == node && link.loss == 0.0 {
                node = link.source;
                path.push(link);
            }
        }
        path.reverse();
        path
    }
}
