use std::ops::Range;

use super::Arcs;
use crate::automaton::Rows;
use crate::graph::StateOrder;
use crate::{StateId, Topology};

/// Few enough arcs that a block's converted weights stay in the first-level cache.
const BLOCK_ARCS: usize = 512;
/// Below this, a second thread costs more than it saves.
const SPLIT_ARCS: usize = 1 << 16;

/// Consecutive arcs of the schedule.
#[derive(Clone, Debug)]
pub struct Block {
    /// Their positions in the schedule.
    pub arcs: Range<usize>,
    /// Positions that include both ends of each. For a cyclic block, exactly its component.
    pub states: Range<usize>,
    /// Whether these are all the arcs within one strongly connected component.
    pub cyclic: bool,
}

/// The arcs in schedule order, where that is not the user's.
#[derive(Clone, Debug)]
struct Sorted {
    ids: Vec<u32>,
    sources: Vec<u32>,
    targets: Vec<u32>,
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
    sorted: Option<Sorted>,
    /// The blocks, in order.
    pub blocks: Vec<Block>,
    /// The position of each initial state and the index of its weight, by position.
    pub initial: Vec<(usize, usize)>,
    /// The same for the final states.
    pub finals: Vec<(usize, usize)>,
    /// Depends on the topology alone, so that results do not depend on the number of threads.
    pub(super) meeting: Option<Meeting>,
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
        let mut schedule =
            Self { order, positions, sorted: None, blocks, initial, finals, meeting: None };
        let cyclic_arcs = schedule.sort_arcs(topology);
        schedule.blocks = schedule.cut_blocks(topology, cyclic_arcs);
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
        let states = topology.num_states();
        let rows = if self.order.cyclic.is_empty() {
            Rows::group(states, sources.iter().map(|&source| position(source)))
        } else {
            let mut leaders: Vec<usize> = (0..states).collect();
            for component in &self.order.cyclic {
                leaders[component.clone()].fill(component.start);
            }
            let key = |(&source, &target): (&u32, &u32)| {
                let leader = leaders[position(source)];
                if leader == leaders[position(target)] {
                    2 * leader
                } else {
                    2 * position(source) + 1
                }
            };
            Rows::group(2 * states, sources.iter().zip(targets).map(key))
        };
        let spans = self.order.cyclic.iter().map(|component| rows.span(2 * component.start));
        let cyclic_arcs = spans.map(|span| span.start as usize..span.end as usize).collect();
        let ids = rows.arcs.unwrap_or_else(|| (0..sources.len() as u32).collect());
        let gather =
            |ends: &[u32]| ids.iter().map(|&id| position(ends[id as usize]) as u32).collect();
        self.sorted = Some(Sorted { sources: gather(sources), targets: gather(targets), ids });
        cyclic_arcs
    }

    fn cut_blocks(&self, topology: &Topology, cyclic_arcs: Vec<Range<usize>>) -> Vec<Block> {
        let acyclic = |arcs: Range<usize>| {
            arcs.clone().step_by(BLOCK_ARCS).map(move |start| {
                let arcs = start..arcs.end.min(start + BLOCK_ARCS);
                let Arcs { sources, targets, .. } = self.arcs(topology, arcs.clone(), 0);
                let last = targets.iter().copied().fold(0, u32::max);
                Block { arcs, states: sources[0] as usize..last as usize + 1, cyclic: false }
            })
        };
        let mut blocks = Vec::with_capacity(topology.num_arcs().div_ceil(BLOCK_ARCS));
        let mut done = 0;
        for (arcs, states) in cyclic_arcs.into_iter().zip(self.order.cyclic.iter().cloned()) {
            blocks.extend(acyclic(std::mem::replace(&mut done, arcs.end)..arcs.start));
            blocks.push(Block { arcs, states, cyclic: true });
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
        let reached = self.blocks[..block].iter().map(|block| block.states.end);
        let end = reached.chain(self.initial.last().map(|last| last.0 + 1)).fold(start, usize::max);
        // The sweeps are joined state by state on one thread, which must stay a small part.
        (end - start <= arcs / 128).then_some(Meeting { block, states: start..end })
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

    /// The ids of the arcs at some positions, or `None` if they are those positions.
    #[inline]
    pub fn ids(&self, arcs: Range<usize>) -> Option<&[u32]> {
        self.sorted.as_ref().map(|sorted| &sorted.ids[arcs])
    }

    /// The ends of the arcs at some positions, for cells that begin at position `base`.
    #[inline]
    pub fn arcs<'a>(&'a self, topology: &'a Topology, arcs: Range<usize>, base: usize) -> Arcs<'a> {
        let (sources, targets) = match &self.sorted {
            Some(sorted) => (&sorted.sources[..], &sorted.targets[..]),
            None => (topology.sources(), topology.targets()),
        };
        Arcs { sources: &sources[arcs.clone()], targets: &targets[arcs], base }
    }

    /// The weights of the arcs at some positions, copied into `buffer` only if need be.
    #[inline]
    pub fn weights<'a, W: Copy>(
        &self,
        weights: &'a [W],
        arcs: Range<usize>,
        buffer: &'a mut Vec<W>,
    ) -> &'a [W] {
        let Some(ids) = self.ids(arcs.clone()) else { return &weights[arcs] };
        buffer.clear();
        buffer.extend(ids.iter().map(|&id| weights[id as usize]));
        buffer
    }
}
