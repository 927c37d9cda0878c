use std::ops::Range;

use semiring::rows::Rows;
use semiring::simd::vectorized;

use super::{Permutation, warm};
use crate::graph::StateOrder;
use crate::{AutomatonRef, StateId, Topology};

/// Few enough arcs that a block's weights and new cells stay in the first-level cache.
pub(super) const BLOCK_ARCS: usize = 512;
/// Below this, a second thread costs more than it saves.
const SPLIT_ARCS: usize = 1 << 16;

/// Consecutive arcs of the schedule.
#[derive(Clone, Debug)]
pub struct Block {
    /// Their positions in the schedule.
    pub arcs: Range<usize>,
    /// Positions that include both ends of each. For a cyclic block, exactly its component.
    pub states: Range<usize>,
    /// `states`, widened to all that a sweep holds during this block. The blocks' spans cover
    /// every position, and both their edges only rise.
    pub span: Range<usize>,
    /// No arc enters a lower position.
    pub(super) lowest_target: usize,
    /// Whether these are all the arcs within one strongly connected component.
    pub cyclic: bool,
}

impl Block {
    /// Whether its arcs pass over so many states that a path takes few of them.
    #[inline]
    pub fn is_wide(&self) -> bool {
        self.states.len() > self.arcs.len().max(BLOCK_ARCS / 2)
    }
}

/// Where the sweep from the initial states meets the sweep from the final ones.
#[derive(Clone, Debug)]
pub(super) struct Meeting {
    /// The first block of the second sweep.
    pub(super) block: usize,
    /// The positions that both sweeps hold.
    pub(super) states: Range<usize>,
}

/// The order in which sums visit a topology: states by position, and arcs by source.
#[derive(Clone, Debug)]
pub struct Schedule {
    pub(crate) order: StateOrder,
    positions: Option<Vec<u32>>,
    /// Which arc is at each position.
    pub permutation: Permutation,
    /// The positions of each arc's source and target, where they are not the topology's own.
    ends: Option<[Vec<u32>; 2]>,
    /// The blocks, in order.
    pub blocks: Vec<Block>,
    /// The length of the longest span.
    pub widest: usize,
    /// The position of each initial state and the index of its weight, by position.
    pub initial: Vec<(usize, usize)>,
    /// The same for the final states.
    pub finals: Vec<(usize, usize)>,
    /// Depends on the topology alone, so that results do not depend on the number of threads.
    pub(super) meeting: Option<Meeting>,
}

fn listed(rows: Rows) -> Permutation {
    rows.items.map_or(Permutation::Identity, Permutation::Listed)
}

/// Turns each block's states into its span, and returns the length of the longest.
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

impl Schedule {
    pub(crate) fn new(topology: &Topology) -> Self {
        let order = StateOrder::new(topology);
        let positions = order.states.as_ref().map(|states| {
            let mut positions = vec![0; states.len()];
            (0..).zip(states).for_each(|(position, state)| positions[state.index()] = position);
            positions
        });
        let (blocks, initial, finals) = Default::default();
        let mut schedule = Self {
            order,
            positions,
            permutation: Permutation::Identity,
            ends: None,
            blocks,
            widest: 0,
            initial,
            finals,
            meeting: None,
        };
        let cyclic_arcs = schedule.sort_arcs(topology);
        schedule.blocks = schedule.cut_blocks(topology, cyclic_arcs);
        schedule.widest = widen_spans(&mut schedule.blocks, topology.num_states());
        schedule.initial = schedule.by_position(topology.initial_states());
        schedule.finals = schedule.by_position(topology.final_states());
        schedule.meeting = schedule.find_meeting(topology.num_arcs());
        schedule
    }

    /// Sorts arcs by source, with a component's inner arcs first, and returns where those are.
    fn sort_arcs(&mut self, topology: &Topology) -> Vec<Range<usize>> {
        let (sources, targets) = (topology.sources(), topology.targets());
        if self.positions.is_none() && self.order.cyclic.is_empty() && sources.is_sorted() {
            return Vec::new();
        }
        let position = |state: u32| self.position(StateId(state));
        let keys = sources.iter().map(|&source| position(source));
        let (permutation, cyclic_arcs) = if !self.order.cyclic.is_empty() {
            self.sort_with_components(topology)
        } else if keys.clone().rev().is_sorted() {
            (Permutation::Reversed(sources.len()), Vec::new())
        } else {
            (listed(Rows::group(topology.num_states(), keys)), Vec::new())
        };
        self.ends = Some([sources, targets].map(|ends| {
            let mut sorted = vec![0; ends.len()];
            permutation.gather(ends, 0..ends.len(), &mut sorted);
            sorted.iter_mut().for_each(|end| *end = position(*end) as u32);
            sorted
        }));
        self.permutation = permutation;
        cyclic_arcs
    }

    fn sort_with_components(&self, topology: &Topology) -> (Permutation, Vec<Range<usize>>) {
        let mut leaders: Vec<usize> = (0..topology.num_states()).collect();
        for component in &self.order.cyclic {
            leaders[component.clone()].fill(component.start);
        }
        let key = |(&source, &target): (&u32, &u32)| {
            let [source, target] = [source, target].map(|end| self.position(StateId(end)));
            if leaders[source] == leaders[target] { 2 * leaders[source] } else { 2 * source + 1 }
        };
        let keys = topology.sources().iter().zip(topology.targets()).map(key);
        let rows = Rows::group(2 * leaders.len(), keys);
        let cyclic_arcs =
            self.order.cyclic.iter().map(|component| rows.span(2 * component.start)).collect();
        (listed(rows), cyclic_arcs)
    }

    fn cut_blocks(&self, topology: &Topology, cyclic_arcs: Vec<Range<usize>>) -> Vec<Block> {
        let acyclic = |arcs: Range<usize>| {
            arcs.clone().step_by(BLOCK_ARCS).map(move |start| {
                let arcs = start..arcs.end.min(start + BLOCK_ARCS);
                let (sources, targets) = self.ends(topology, arcs.clone());
                let (lowest_target, last) = vectorized(
                    #[inline(always)]
                    |_| {
                        targets
                            .iter()
                            .fold((u32::MAX, 0), |(low, high), &at| (low.min(at), high.max(at)))
                    },
                );
                let lowest_target = lowest_target as usize;
                let states = sources[0] as usize..last as usize + 1;

                Block { arcs, span: states.clone(), states, lowest_target, cyclic: false }
            })
        };
        let mut blocks = Vec::with_capacity(topology.num_arcs().div_ceil(BLOCK_ARCS));
        let mut done = 0;
        for (arcs, states) in cyclic_arcs.into_iter().zip(self.order.cyclic.iter().cloned()) {
            blocks.extend(acyclic(std::mem::replace(&mut done, arcs.end)..arcs.start));
            let (span, lowest_target) = (states.clone(), states.start);
            blocks.push(Block { arcs, states, span, lowest_target, cyclic: true });
        }
        blocks.extend(acyclic(done..topology.num_arcs()));
        blocks
    }

    fn by_position(&self, states: &[StateId]) -> Vec<(usize, usize)> {
        let mut ends: Vec<_> = states.iter().map(|&state| self.position(state)).zip(0..).collect();
        ends.sort_unstable();
        ends
    }

    fn find_meeting(&self, arcs: usize) -> Option<Meeting> {
        if arcs < SPLIT_ARCS || !self.order.cyclic.is_empty() {
            return None;
        }
        let block = self.blocks.len() / 2;
        let start = self.blocks[block].states.start;
        let end = self.cut(block).end.max(self.initial.last().map_or(0, |last| last.0 + 1));
        // The sweeps are joined state by state on one thread, which must stay a small part.
        (end - start <= arcs / 128).then_some(Meeting { block, states: start..end })
    }

    /// The positions that some blocks, at least one, hold between them.
    #[inline]
    pub fn span(&self, blocks: Range<usize>) -> Range<usize> {
        self.blocks[blocks.start].span.start..self.blocks[blocks.end - 1].span.end
    }

    /// The positions that are held across the boundary before the block at `index`.
    #[inline]
    pub fn cut(&self, index: usize) -> Range<usize> {
        let end = index.checked_sub(1).map_or(0, |before| self.blocks[before].span.end);
        self.blocks.get(index).map_or(end, |block| block.span.start)..end
    }

    /// A block's span in two parts: what a sweep still holds after it, and what it has passed.
    #[inline]
    pub fn parts(&self, mirrored: bool, index: usize) -> (Range<usize>, Range<usize>) {
        let span = &self.blocks[index].span;
        let live = self.cut(if mirrored { index } else { index + 1 });
        let passed = if mirrored { live.end..span.end } else { span.start..live.start };
        (live, passed)
    }

    /// The entries of `finals`, or else of `initial`, at some `positions`.
    #[inline]
    pub fn ends_within(&self, finals: bool, positions: Range<usize>) -> &[(usize, usize)] {
        let ends = if finals { &self.finals } else { &self.initial };
        let before = |position: usize| ends.partition_point(|end| end.0 < position);
        &ends[before(positions.start)..before(positions.end)]
    }

    /// The position of `state`.
    #[inline]
    pub fn position(&self, state: StateId) -> usize {
        self.positions.as_ref().map_or(state.0, |positions| positions[state.index()]) as usize
    }

    /// The state at `position`.
    #[inline]
    pub fn state(&self, position: usize) -> StateId {
        self.order.state(position)
    }

    /// The positions of the sources and targets of the arcs at some positions.
    #[inline]
    pub fn ends<'a>(
        &'a self,
        topology: &'a Topology,
        arcs: Range<usize>,
    ) -> (&'a [u32], &'a [u32]) {
        match &self.ends {
            Some([sources, targets]) => (&sources[arcs.clone()], &targets[arcs]),
            None => (&topology.sources()[arcs.clone()], &topology.targets()[arcs]),
        }
    }

    /// Starts to fetch what a sweep over a small automaton reads first.
    pub(super) fn warm<W>(&self, topology: &Topology, weights: &[W]) {
        let (sources, targets) = self.ends(topology, 0..weights.len());
        if let Permutation::Listed(ids) = &self.permutation {
            warm(ids);
        }
        warm(weights);
        for ends in [sources, targets] {
            warm(&ends[..ends.len().min(2 * BLOCK_ARCS)]);
        }
    }
}

/// The position, index and weight of each final state, or else initial one, at some `positions`.
#[inline]
pub fn ends_within<W: Copy>(
    automaton: AutomatonRef<'_, W>,
    finals: bool,
    positions: Range<usize>,
) -> impl Iterator<Item = (usize, usize, W)> {
    let weights = if finals { automaton.final_weights() } else { automaton.initial_weights() };
    let ends = automaton.topology().schedule().ends_within(finals, positions);
    ends.iter().map(move |&(position, index)| (position, index, weights[index]))
}
