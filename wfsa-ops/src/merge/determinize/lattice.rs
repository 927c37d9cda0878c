//! Determinising a lattice on its words, best subset first, as far as a beam allows.
//!
//! Where two paths meet, the better one stays, with its tokens. Only arcs of the result are pruned,
//! never the elements of a subset, so any string of words that is kept has its true best path.

use std::collections::BinaryHeap;
use std::convert::Infallible;
use std::ops::Range;

use wfsa::{EPSILON, Label};

use super::chains::Chains;
use super::closure::{AtState, Closure};
use super::subsets::{Element, Subsets};
use crate::merge::machine::{Edge, Machine, NONE, ranks};
use crate::merge::merging::Job;
use crate::merge::strings::{Strings, Text, common_prefix};
use crate::merge::tape::Tape;
use crate::provenance::Draft;
use crate::provenance::recipe::{ONE, Slot};
use crate::{Error, Side};

const NO_PATH: f64 = f64::NEG_INFINITY;

/// The share of the best score that is added to the beam, so that rounding drops no best path.
const SLACK: f64 = 1e-11;

/// The best path so far from the subset being expanded to a state.
#[derive(Clone, Copy)]
struct Node {
    /// Its last edge. That of an element of the subset has the element's weight.
    edge: Edge,
    /// The node that the edge leaves, or [`NONE`] for an element.
    parent: u32,
    score: f64,
    /// The weight of the whole path, or [`NONE`] until an arc of the result needs it.
    product: Slot,
}

impl AtState for Node {
    #[inline]
    fn state(&self) -> u32 {
        self.edge.target
    }
}

struct Search<'a> {
    machine: &'a Machine,
    tape: Tape,
    /// The best score from each state to the end.
    ahead: Vec<f64>,
    /// The least score that a complete path may have.
    floor: f64,
    strings: Strings,
    subsets: Subsets,
    /// The best score that reaches each subset, or ∞ once it has been expanded.
    behind: Vec<f64>,
    /// Subsets, by the best complete path through them. It is measured from the floor, since the
    /// bits of numbers that are not negative sort as they do.
    queue: BinaryHeap<(u64, u32)>,
    chains: Chains,
    draft: Draft,
    /// What the subset being expanded reaches without a word. Its own elements come first.
    nodes: Vec<Node>,
    elements: Vec<Element>,
    /// The tokens of some paths, one after another, and where each path's are.
    tokens: Vec<Label>,
    spans: Vec<Range<usize>>,
    trail: Vec<u32>,
}

pub(super) fn run(job: &Job<'_>, beam: f64) -> Result<(Draft, Tape), Error> {
    let (machine, tape) = job.open(Side::Output)?;
    let order =
        machine.order(|_| true).map_err(|state| wfsa::Error::Cyclic(machine.name(state)))?;
    let ahead = best_completions(&machine, &tape, &order);
    let starts = machine.initial.iter().map(|&(state, slot)| (state, slot, tape.position(slot)));
    let starts: Vec<_> = starts.filter(|it| it.2 + ahead[it.0 as usize] > NO_PATH).collect();
    let best = starts.iter().fold(NO_PATH, |best, it| best.max(it.2 + ahead[it.0 as usize]));
    if best == f64::INFINITY {
        return Err(wfsa::Error::Overflow("total weight").into());
    }
    let mut search = Search {
        machine: &machine,
        tape,
        ahead,
        floor: (best - beam - SLACK * (1.0 + best.abs())).max(f64::MIN),
        strings: Strings::default(),
        subsets: Subsets::new(&machine),
        behind: Vec::new(),
        queue: BinaryHeap::new(),
        chains: Chains::default(),
        draft: machine.blank(),
        nodes: Vec::new(),
        elements: starts
            .iter()
            .map(|it| Element { state: it.0, slot: it.1, text: Text::EMPTY })
            .collect(),
        tokens: Vec::new(),
        spans: Vec::new(),
        trail: Vec::new(),
    };
    if !starts.is_empty() {
        let (state, weight) = search.enter((NONE, EPSILON), 0.0, best);
        search.draft.initial.push((state, [weight, ONE]));
    }
    let (mut closure, mut moves) = (Closure::new(ranks(&order)), Vec::new());
    while let Some((_, subset)) = search.queue.pop() {
        let behind = std::mem::replace(&mut search.behind[subset as usize], f64::INFINITY);
        if behind == f64::INFINITY {
            continue;
        }
        search.close(subset, &mut closure);
        search.add_final(subset, behind);
        search.list_moves(&mut moves);
        for moves in moves.chunk_by(|a, b| a.edge.read == b.edge.read) {
            search.add_arc(subset, behind, moves);
        }
        let work = search.subsets.size() + search.tape.size() + search.strings.size();
        job.limit.check(search.draft.size() + work)?;
    }
    // Rounding may leave a path that is on the edge of the beam unfinished.
    search.draft.keep_states(&search.draft.leading_to_final());
    Ok((search.draft, search.tape))
}

fn best_completions(machine: &Machine, tape: &Tape, order: &[u32]) -> Vec<f64> {
    let mut ahead = vec![NO_PATH; order.len()];
    for &state in order.iter().rev() {
        let stop = machine.final_slot(state).map_or(NO_PATH, |slot| tape.position(slot));
        let ways = machine.edges(state).iter();
        let ways = ways.map(|edge| tape.position(edge.slot) + ahead[edge.target as usize]);
        ahead[state as usize] = ways.fold(stop, f64::max);
    }
    ahead
}

#[inline]
fn follow(tape: &Tape, (from, parent): (Node, u32), edge: &Edge) -> Node {
    Node { edge: *edge, parent, score: from.score + tape.position(edge.slot), product: NONE }
}

impl Search<'_> {
    fn close(&mut self, subset: u32, closure: &mut Closure) {
        self.nodes.clear();
        self.nodes.extend(self.subsets.elements(subset).iter().map(
            |&Element { state, slot, .. }| {
                let edge = Edge { read: EPSILON, written: EPSILON, target: state, slot };
                Node { edge, parent: NONE, score: self.tape.position(slot), product: slot }
            },
        ));
        let Ok(()) = closure.close(self.machine, &mut self.nodes, |from, edge, known| {
            let node = follow(&self.tape, from, edge);
            Ok::<_, Infallible>(known.filter(|known| known.score >= node.score).unwrap_or(node))
        });
    }

    /// The best move for each word and state, in that order.
    fn list_moves(&self, moves: &mut Vec<Node>) {
        moves.clear();
        for (index, &node) in (0..).zip(&self.nodes) {
            let edges = self.machine.split(node.state()).1.iter();
            moves.extend(edges.map(|edge| follow(&self.tape, (node, index), edge)));
        }
        moves.retain(|it| it.score + self.ahead[it.state() as usize] > NO_PATH);
        let key = |it: &Node| u64::from(it.edge.read) << 32 | u64::from(it.state());
        moves.sort_by_key(key);
        moves.dedup_by(|later, kept| {
            let is_rival = key(later) == key(kept);
            if is_rival && later.score > kept.score {
                *kept = *later;
            }
            is_rival
        });
    }

    /// The weight of the path to the node at `index`. Its tokens go on the end of `self.tokens`.
    fn trace(&mut self, subset: u32, mut index: u32) -> Slot {
        while self.nodes[index as usize].parent != NONE {
            self.trail.push(index);
            index = self.nodes[index as usize].parent;
        }
        self.tokens
            .extend(self.strings.labels(&self.subsets.elements(subset)[index as usize].text));
        let mut product = self.nodes[index as usize].product;
        while let Some(index) = self.trail.pop() {
            let node = &mut self.nodes[index as usize];
            if node.product == NONE {
                node.product = self.tape.mul(product, node.edge.slot);
            }
            product = node.product;
            self.tokens.extend(Some(node.edge.written).filter(|&token| token != EPSILON));
        }
        product
    }

    fn add_final(&mut self, subset: u32, behind: f64) {
        let ends = (0..).zip(&self.nodes).filter_map(|(index, node)| {
            let last = self.machine.final_slot(node.state())?;
            Some((node.score + self.tape.position(last), index, last))
        });
        let best = ends.max_by(|a, b| a.0.total_cmp(&b.0));
        if let Some((_, index, last)) = best.filter(|it| behind + it.0 >= self.floor) {
            self.tokens.clear();
            let weight = [self.trace(subset, index), last];
            let state = self.subsets.all[subset as usize].state;
            self.chains.add_final((&mut self.draft, self.machine), state, &self.tokens, weight);
        }
    }

    /// Adds the arc for the `moves` that have one word, if a path within the beam takes it.
    fn add_arc(&mut self, subset: u32, behind: f64, moves: &[Node]) {
        let ways = moves.iter().map(|it| it.score + self.ahead[it.state() as usize]);
        let through = behind + ways.fold(NO_PATH, f64::max);
        if through < self.floor {
            return;
        }
        self.elements.clear();
        self.tokens.clear();
        self.spans.clear();
        for &Node { edge, parent, .. } in moves {
            let (start, product) = (self.tokens.len(), self.trace(subset, parent));
            self.tokens.extend(Some(edge.written).filter(|&token| token != EPSILON));
            self.spans.push(start..self.tokens.len());
            let slot = self.tape.mul(product, edge.slot);
            self.elements.push(Element { state: edge.target, slot, text: Text::EMPTY });
        }
        let shared = self.spans.iter().fold(self.spans[0].len(), |shared, span| {
            common_prefix(&self.tokens[..shared], &self.tokens[span.clone()])
        });
        for (element, span) in self.elements.iter_mut().zip(&self.spans) {
            element.text = self.strings.intern(&self.tokens[span.start + shared..span.end]);
        }
        let word = moves[0].edge.read;
        let (target, weight) = self.enter((subset, word), behind, through);
        let (ends, labels) =
            ([self.subsets.all[subset as usize].state, target], (word, &self.tokens[..shared]));
        self.chains.add_path((&mut self.draft, self.machine), ends, labels, [weight, ONE]);
    }

    /// The state of the result for `self.elements`, and the best of their weights, which is taken
    /// out of them. The best complete path that comes this way scores `through`.
    fn enter(&mut self, entry: (u32, Label), behind: f64, through: f64) -> (u32, Slot) {
        let weights = self.elements.iter().map(|it| (it.slot, self.tape.position(it.slot)));
        let (best, score) = weights.max_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or((ONE, 0.0));
        let subset =
            self.subsets.number((&mut self.elements, best), entry, &mut self.tape, &mut self.draft);
        self.behind.resize(self.subsets.all.len(), NO_PATH);
        if behind + score > self.behind[subset as usize] {
            self.behind[subset as usize] = behind + score;
            self.queue.push(((through - self.floor).abs().to_bits(), subset));
        }
        (self.subsets.all[subset as usize].state, best)
    }
}
