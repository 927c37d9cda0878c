//! An automaton's arcs in blocks, and the states that a sweep holds during each.

use std::ops::Range;

use semiring::simd::vectorized;

use super::{List, Permutation};

/// Few enough arcs that a block's factors and new sums stay in the first-level cache.
pub(super) const BLOCK_ARCS: usize = 512;
/// Below this, a second sweep costs more than it saves.
const SPLIT_ARCS: usize = 1 << 16;

/// A [`Layout`] with the positions of the ends of its arcs.
#[derive(Clone, Copy)]
#[allow(missing_docs, reason = "the type's sentence explains them")]
pub struct Graph<'a> {
    pub layout: &'a Layout,
    pub sources: &'a [u32],
    pub targets: &'a [u32],
}

/// Consecutive arcs, in the order of their sources.
#[derive(Clone, Debug)]
pub struct Block {
    /// Their positions.
    pub arcs: Range<usize>,
    /// Positions that include both ends of each. For a cyclic block, exactly its component.
    pub states: Range<usize>,
    /// `states`, widened to all that a sweep holds during this block. The blocks' spans cover
    /// every position, and both their edges only rise.
    pub span: Range<usize>,
    /// Whether these are all the arcs within one strongly connected component.
    pub is_cyclic: bool,
    /// Whether it is whole, and none of its arcs leads to another, so that any order will do.
    pub(super) is_flat: bool,
}

/// The order in which sums visit an automaton. States and arcs go by their positions in it.
#[derive(Clone, Debug)]
pub struct Layout {
    /// There is at least one.
    pub blocks: Vec<Block>,
    /// Whether any block is.
    pub is_cyclic: bool,
    /// The first block that is summed from the final states, if only the total is wanted. It
    /// depends on the topology alone, so results do not depend on the number of threads.
    pub(super) meeting: usize,
    /// The length of the longest span.
    pub(super) widest: usize,
    /// The positions of the initial states and then of the final ones, each in order.
    ends: Vec<u32>,
    num_initial: usize,
    /// By [`List`].
    pub(super) permutations: [Permutation; 3],
}

impl Layout {
    /// The arcs of `sources` and `targets` are sorted by source, but for those within each of the
    /// `components`, which come first. Each of those is a range of arcs and one of states. The
    /// positions of the `initial` and `final` states come in the order of their weights.
    pub fn new<E: ExactSizeIterator<Item = u32> + Clone>(
        states: usize,
        (arcs, [sources, targets]): (Permutation, [&[u32]; 2]),
        components: &mut dyn Iterator<Item = [Range<usize>; 2]>,
        [initial, finals]: [E; 2],
    ) -> Self {
        let mut blocks = cut_blocks(sources, targets, components);
        let widest = widen_spans(&mut blocks, states);
        let (num_initial, mut ends) = (initial.len(), Vec::from_iter(initial.chain(finals)));
        let (initial, finals) = ends.split_at_mut(num_initial);
        let permutations = [arcs, Permutation::sort(initial), Permutation::sort(finals)];
        let (is_cyclic, meeting) = (blocks.iter().any(|block| block.is_cyclic), blocks.len());
        let mut layout =
            Self { blocks, is_cyclic, meeting, widest, ends, num_initial, permutations };
        // The sweeps are joined state by state on one thread, which must stay a small part.
        let is_narrow = layout.cut(meeting / 2).len() <= sources.len() / 128;
        if sources.len() >= SPLIT_ARCS && !is_cyclic && is_narrow {
            layout.meeting = meeting / 2;
        }
        layout
    }

    /// Whether a pass over it needs only a few kilobytes.
    #[inline]
    pub(super) fn is_small(&self) -> bool {
        self.blocks.len() == 1 && self.widest <= BLOCK_ARCS
    }

    /// Which weight of a list is at each position.
    #[inline]
    pub fn permutation(&self, list: List) -> &Permutation {
        &self.permutations[list as usize]
    }

    /// The position of the state of each initial or final weight, in order.
    #[inline]
    pub fn ends(&self, list: List) -> &[u32] {
        let (initial, finals) = self.ends.split_at(self.num_initial);
        if list == List::Initial { initial } else { finals }
    }

    /// The positions in a list that belong to each of the sweeps that meet before the block at `index`.
    #[inline]
    pub(super) fn shares(&self, list: List, index: usize) -> [Range<usize>; 2] {
        let before = |state| self.ends(list).partition_point(|&end| (end as usize) < state);
        let arcs = self.blocks[self.blocks.len() - 1].arcs.end;
        let (middle, all) = match list {
            List::Arcs => (self.blocks.get(index).map_or(arcs, |block| block.arcs.start), arcs),
            List::Initial => (before(self.cut(index).end), self.num_initial),
            List::Final => (before(self.cut(index).start), self.ends.len() - self.num_initial),
        };
        [0..middle, middle..all]
    }

    /// The states that are complete after a block, which include all its sources.
    #[inline]
    pub(super) fn complete(&self, index: usize) -> Range<usize> {
        let span = &self.blocks[index].span;
        span.start..span.end.min(self.cut(index + 1).start + 1)
    }

    /// The positions that some blocks, at least one, hold between them.
    #[inline]
    pub(super) fn span(&self, blocks: Range<usize>) -> Range<usize> {
        self.blocks[blocks.start].span.start..self.blocks[blocks.end - 1].span.end
    }

    /// The positions that are held across the boundary before the block at `index`.
    #[inline]
    pub(super) fn cut(&self, index: usize) -> Range<usize> {
        let end = index.checked_sub(1).map_or(0, |before| self.blocks[before].span.end);
        self.blocks.get(index).map_or(end, |block| block.span.start)..end
    }

    /// The positions that a sweep leaves behind with a block, if it is `descending` or not.
    #[inline]
    pub(super) fn passed(&self, descending: bool, index: usize) -> Range<usize> {
        let span = &self.blocks[index].span;
        if descending {
            self.cut(index).end..span.end
        } else {
            span.start..self.cut(index + 1).start
        }
    }
}

fn cut_blocks(
    sources: &[u32],
    targets: &[u32],
    components: &mut dyn Iterator<Item = [Range<usize>; 2]>,
) -> Vec<Block> {
    let block =
        |arcs, states, is_cyclic| Block { arcs, span: 0..0, states, is_cyclic, is_flat: false };
    let acyclic = |arcs: Range<usize>| {
        arcs.clone().step_by(BLOCK_ARCS).map(move |start| {
            let arcs = start..arcs.end.min(start + BLOCK_ARCS);
            let widen =
                |(first, last): (u32, u32), &target: &u32| (first.min(target), last.max(target));
            let (first, last) = vectorized!(arcs.len(), |_| targets[arcs.clone()]
                .iter()
                .fold((u32::MAX, 0), widen));
            let is_flat = arcs.len() == BLOCK_ARCS && sources[arcs.end - 1] < first;
            Block { is_flat, ..block(arcs, sources[start] as usize..last as usize + 1, false) }
        })
    };
    let (mut blocks, mut done) = (Vec::with_capacity(sources.len().div_ceil(BLOCK_ARCS)), 0);
    for [arcs, states] in components {
        blocks.extend(acyclic(std::mem::replace(&mut done, arcs.end)..arcs.start));
        blocks.push(block(arcs, states, true));
    }
    blocks.extend(acyclic(done..sources.len()));
    blocks.extend(sources.is_empty().then(|| block(0..0, 0..0, false)));
    blocks
}

/// Sets each block's span, and returns the length of the longest.
fn widen_spans(blocks: &mut [Block], states: usize) -> usize {
    let (mut start, mut end, mut widest) = (0, 0, 0);
    for index in 0..blocks.len() {
        let next = blocks.get(index + 1).map_or(states, |block| block.states.start);
        end = blocks[index].states.end.max(end).max(next);
        (blocks[index].span, widest) = (start..end, widest.max(end - start));
        start = next;
    }
    widest
}
