//! Recognises a banded graph, and lays its weights out by diagonal.
//!
//! A state that is entered with several labels is first split into one *node* for each. A node
//! then reads one class, and the graph is banded if every arc joins nodes that are close by.

use std::ops::Range;

use crate::frames::plan::Classes;
use crate::frames::{Acceptor, EPSILON, Slice};
use crate::lanes::WIDE;

/// The numbers of diagonals that the kernel is compiled for.
pub(super) const DIAGONALS: [usize; 3] = [3, 5, 8];
const MOST_LABELS: usize = 4;
/// In a band with more slots than this for each arc, the sparse kernel has less to do.
const MOST_SLOTS_PER_ARC: usize = 16;

/// A graph in which an arc into node j on diagonal k comes from node j − `offsets[k]`.
pub(in crate::frames) struct Band {
    /// How many vectors the nodes fill.
    pub(super) vectors: usize,
    /// As many as one of [`DIAGONALS`]. With 0, they span no more than a vector.
    pub(super) offsets: Vec<isize>,
    /// How many nodes an arc can lead back, and how many ahead.
    pub(super) reach: [usize; 2],
    /// The [`slot`] and origin of each arc. An arc from a state that was split has several slots.
    pub(super) arcs: Vec<(usize, usize)>,
    pub(super) initial: Vec<End>,
    pub(super) finals: Vec<End>,
    /// The nodes from the first initial one to the last, and the same for the final ones.
    pub(super) start: Range<usize>,
    pub(super) goal: Range<usize>,
    pub(super) reads: Reading,
}

/// The class that each node reads.
pub(super) struct Reading {
    classes: Vec<u32>,
    /// The entry of `classes` that most nodes read, which vectors handle without a gather.
    pub(super) common: usize,
    /// Each node that reads another entry, with that entry, in order.
    rare: Vec<(u32, u32)>,
    /// Where each vector's nodes start in `rare`.
    rare_starts: Vec<usize>,
}

/// An initial or final weight.
#[derive(Clone, Copy)]
pub(super) struct End {
    pub(super) node: usize,
    pub(super) origin: usize,
}

/// The nodes of each state.
struct Nodes {
    starts: Vec<usize>,
    /// ε for a state that no arc enters.
    labels: Vec<u32>,
}

impl Nodes {
    fn new(graph: &Acceptor<'_>) -> Option<Self> {
        let mut entering = vec![[EPSILON; MOST_LABELS]; graph.num_states];
        for (&target, &label) in graph.targets.iter().zip(graph.labels) {
            let mut labels = entering[target as usize].iter_mut();
            *labels.find(|seen| label != EPSILON && [label, EPSILON].contains(seen))? = label;
        }
        let room = entering.len() + 1;
        let mut nodes = Self { starts: Vec::with_capacity(room), labels: Vec::with_capacity(room) };
        nodes.starts.push(0);
        for [first, others @ ..] in entering {
            nodes.labels.push(first);
            nodes.labels.extend(others.into_iter().filter(|&label| label != EPSILON));
            nodes.starts.push(nodes.labels.len());
        }
        Some(nodes)
    }

    fn of(&self, state: u32) -> Range<usize> {
        self.starts[state as usize]..self.starts[state as usize + 1]
    }
}

impl Band {
    /// `None` if the graph is not banded.
    pub(in crate::frames) fn new(graph: &Acceptor<'_>) -> Option<Self> {
        let nodes = Nodes::new(graph)?;
        let (mut offsets, mut placed) = (Vec::new(), Vec::with_capacity(graph.sources.len()));
        let mut taken = vec![0_u8; nodes.labels.len()];
        for (arc, &label) in graph.labels.iter().enumerate() {
            let target = nodes.of(graph.targets[arc]).find(|&node| nodes.labels[node] == label)?;
            for source in nodes.of(graph.sources[arc]) {
                let offset = target as isize - source as isize;
                // Parallel arcs go on separate diagonals with the same offset.
                let is_free = |&k: &usize| offsets[k] == offset && taken[target] >> k & 1 == 0;
                let diagonal = (0..offsets.len()).find(is_free).unwrap_or(offsets.len());
                if diagonal == offsets.len() {
                    offsets.push(offset);
                }
                taken[target] |= 1_u8.checked_shl(diagonal as u32)?;
                placed.push((target, diagonal, arc));
            }
        }
        offsets.resize(DIAGONALS.into_iter().find(|&count| count >= offsets.len())?, 0);
        let farthest = |sign: isize| offsets.iter().fold(0, |most, offset| most.max(sign * offset));
        let reach = [-1, 1].map(|sign| farthest(sign) as usize);
        let is_sparse =
            nodes.labels.len() * offsets.len() > MOST_SLOTS_PER_ARC * graph.sources.len();
        if reach[0] + reach[1] > WIDE || is_sparse || graph.sources.is_empty() {
            return None;
        }

        let (vectors, diagonals) = (nodes.labels.len().div_ceil(WIDE), offsets.len());
        let by_node = placed.into_iter();
        let arcs: Vec<_> =
            by_node.map(|(node, k, origin)| (slot(node, k, diagonals), origin)).collect();
        let initial = graph.initial.iter().zip(graph.sources.len()..);
        let initial: Vec<_> =
            initial.map(|(&state, origin)| End { node: nodes.of(state).start, origin }).collect();
        let finals = graph.finals.iter().zip(graph.first_final()..);
        let finals: Vec<_> = finals
            .flat_map(|(&state, origin)| nodes.of(state).map(move |node| End { node, origin }))
            .collect();
        let span = |ends: &[End]| {
            ends.first().map_or(0..0, |first| first.node..ends[ends.len() - 1].node + 1)
        };
        let (start, goal) = (span(&initial), span(&finals));
        let reads = Reading::new(Classes::of(graph), &nodes.labels)?;
        Some(Self { vectors, offsets, reach, arcs, initial, finals, start, goal, reads })
    }

    /// Whether so many `frames` are enough to get from a start to a goal.
    pub(super) fn has_room(&self, frames: usize) -> bool {
        let Self { start, goal, reach: [back, ahead], .. } = self;
        let is_near =
            goal.start < start.end + frames * ahead && start.start < goal.end + frames * back;
        is_near && !start.is_empty() && !goal.is_empty()
    }
}

impl Reading {
    /// `labels` are those of the nodes.
    fn new(classes: Classes, labels: &[u32]) -> Option<Self> {
        let readers = (0..).zip(labels).filter(|&(_, &label)| label != EPSILON);
        let mut rare = Vec::with_capacity(labels.len());
        rare.extend(readers.map(|(node, &label)| (node, classes.place_of(label))));
        let mut counts = vec![0_usize; classes.list.len()];
        rare.iter().for_each(|&(_, place)| counts[place as usize] += 1);
        let common = (0..counts.len()).max_by_key(|&place| counts[place])?;
        rare.retain(|&(_, place)| place as usize != common);
        let start_of = |vector| rare.partition_point(|&(node, _)| (node as usize) < vector * WIDE);
        let rare_starts = (0..=labels.len().div_ceil(WIDE)).map(start_of).collect();
        Some(Self { classes: classes.list, common, rare, rare_starts })
    }

    pub(super) fn slice(&self) -> Slice<'_> {
        Slice { frame: 0, classes: &self.classes, lanes: 1 }
    }

    /// The nodes of some vectors that do not read the common class, each with what it reads.
    #[inline(always)]
    pub(super) fn rare(&self, vectors: &Range<usize>) -> &[(u32, u32)] {
        &self.rare[self.rare_starts[vectors.start]..self.rare_starts[vectors.end]]
    }
}

/// The place of the arc into `node` on one of the `diagonals`: by vector, diagonal and lane.
pub(super) fn slot(node: usize, diagonal: usize, diagonals: usize) -> usize {
    (node / WIDE * diagonals + diagonal) * WIDE + node % WIDE
}
