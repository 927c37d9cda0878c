//! Recognises a banded graph, and lays its weights out by diagonal.
//!
//! A state that is entered with several labels is first split into one *node* for each. A node
//! then reads one column, and the graph is banded if every arc joins nodes that are close by.

use std::ops::Range;

use wfsa::{EPSILON, Topology};

use crate::dense::plan::{Columns, first_final_origin};
use crate::dense::tuned::lanes::WIDE;
use crate::dense::tuned::number::Number;

/// The numbers of diagonals that the kernel is compiled for.
pub(super) const DIAGONALS: [usize; 3] = [3, 5, 8];
const MOST_LABELS: usize = 4;
/// In a band with more slots than this for each arc, the sparse kernel has less to do.
const MOST_SLOTS_PER_ARC: usize = 16;

/// A graph in which an arc into node j on diagonal k comes from node j − `offsets[k]`.
pub(in crate::dense) struct Band<const MAX: bool> {
    /// How many vectors the nodes fill.
    pub(super) vectors: usize,
    /// As many as one of [`DIAGONALS`]. With 0, they span no more than a vector.
    pub(super) offsets: Vec<isize>,
    /// By [`slot`]. Where there is no arc it is zero.
    pub(super) weights: Vec<Number<f64, MAX>>,
    /// The slot and origin of each arc. An arc from a state that was split has several slots.
    pub(super) arcs: Vec<(usize, usize)>,
    pub(super) initial: Vec<End<MAX>>,
    pub(super) finals: Vec<End<MAX>>,
    pub(super) columns: Vec<u32>,
    /// The entry of `columns` that most nodes read, which vectors handle without a gather.
    pub(super) common: usize,
    /// Each node that reads another entry, with that entry, in order.
    rare: Vec<(u32, u32)>,
    /// Where each vector's nodes start in `rare`.
    rare_starts: Vec<usize>,
}

/// An initial or final weight.
pub(super) struct End<const MAX: bool> {
    pub(super) node: usize,
    pub(super) origin: usize,
    pub(super) weight: Number<f64, MAX>,
}

/// The nodes of each state.
struct Nodes {
    starts: Vec<usize>,
    /// ε for a state that no arc enters.
    labels: Vec<u32>,
}

impl Nodes {
    fn new(graph: &Topology) -> Option<Self> {
        let mut entering = vec![[EPSILON; MOST_LABELS]; graph.num_states()];
        for (&target, &label) in graph.targets().iter().zip(graph.input_labels()) {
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

impl<const MAX: bool> Band<MAX> {
    /// `None` if the graph is not banded. `weights` go by origin.
    pub(in crate::dense::tuned) fn new(
        graph: &Topology,
        weights: &[Number<f64, MAX>],
    ) -> Option<Self> {
        let nodes = Nodes::new(graph)?;
        let (mut offsets, mut placed) = (Vec::new(), Vec::with_capacity(graph.num_arcs()));
        let mut taken = vec![0_u8; nodes.labels.len()];
        for arc in graph.arcs() {
            let target = nodes.of(arc.target.0).find(|&node| nodes.labels[node] == arc.input)?;
            for source in nodes.of(arc.source.0) {
                let offset = target as isize - source as isize;
                // Parallel arcs go on separate diagonals with the same offset.
                let is_free = |&k: &usize| offsets[k] == offset && taken[target] >> k & 1 == 0;
                let diagonal = (0..offsets.len()).find(is_free).unwrap_or(offsets.len());
                if diagonal == offsets.len() {
                    offsets.push(offset);
                }
                taken[target] |= 1_u8.checked_shl(diagonal as u32)?;
                placed.push((target, diagonal, arc.id.index()));
            }
        }
        offsets.resize(DIAGONALS.into_iter().find(|&count| count >= offsets.len())?, 0);
        let [back, ahead] = reach(&offsets);
        let is_sparse = nodes.labels.len() * offsets.len() > MOST_SLOTS_PER_ARC * graph.num_arcs();
        if back + ahead > WIDE || is_sparse || graph.num_arcs() == 0 {
            return None;
        }

        let (vectors, diagonals) = (nodes.labels.len().div_ceil(WIDE), offsets.len());
        let by_node = placed.into_iter();
        let arcs: Vec<_> =
            by_node.map(|(node, k, origin)| (slot(node, k, diagonals), origin)).collect();
        let mut by_slot = vec![Number::zero(0.0); vectors * diagonals * WIDE];
        arcs.iter().for_each(|&(slot, origin)| by_slot[slot] = weights[origin]);

        let end = |node, origin| End { node, origin, weight: weights[origin] };
        let initial = graph.initial_states().iter().zip(graph.num_arcs()..);
        let initial = initial.map(|(state, origin)| end(nodes.of(state.0).start, origin)).collect();
        let finals = graph.final_states().iter().zip(first_final_origin(graph)..);
        let finals = finals
            .flat_map(|(state, origin)| nodes.of(state.0).map(move |node| end(node, origin)))
            .collect();

        let columns = Columns::of(graph);
        let readers = (0..).zip(&nodes.labels).filter(|&(_, &label)| label != EPSILON);
        let mut rare = Vec::with_capacity(nodes.labels.len());
        rare.extend(readers.map(|(node, &label)| (node, columns.place_of(label))));
        let mut counts = vec![0_usize; columns.list.len()];
        rare.iter().for_each(|&(_, place)| counts[place as usize] += 1);
        let common = (0..counts.len()).max_by_key(|&place| counts[place])?;
        rare.retain(|&(_, place)| place as usize != common);
        let start_of = |vector| rare.partition_point(|&(node, _)| (node as usize) < vector * WIDE);
        let rare_starts = (0..=vectors).map(start_of).collect();

        let (weights, columns) = (by_slot, columns.list);
        Some(Self {
            vectors,
            offsets,
            weights,
            arcs,
            initial,
            finals,
            columns,
            common,
            rare,
            rare_starts,
        })
    }

    /// The nodes of some vectors that do not read the common column, each with what it reads.
    #[inline(always)]
    pub(super) fn rare(&self, vectors: &Range<usize>) -> &[(u32, u32)] {
        &self.rare[self.rare_starts[vectors.start]..self.rare_starts[vectors.end]]
    }
}

/// The place of the arc into `node` on one of the `diagonals`: by vector, diagonal and lane.
pub(super) fn slot(node: usize, diagonal: usize, diagonals: usize) -> usize {
    (node / WIDE * diagonals + diagonal) * WIDE + node % WIDE
}

/// How many nodes an arc can lead back, and how many ahead.
pub(super) fn reach(offsets: &[isize]) -> [usize; 2] {
    [-1, 1].map(|sign| offsets.iter().fold(0, |most, offset| most.max(sign * offset)) as usize)
}
