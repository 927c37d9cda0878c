//! The inner loop of every kernel: a block's arcs, a chunk at a time, with memory fetched ahead.

#![allow(
    unsafe_code,
    reason = "one check for a block stands in for two bounds checks for each arc"
)]

use std::marker::PhantomData;
use std::ops::Range;

use semiring::simd::prefetch;

use super::permutation::SMALL;
use crate::Topology;

/// Short enough that a kernel's vector work on one chunk overlaps its scalar work on the last.
pub const CHUNK: usize = 64;
/// How many arcs ahead their arrays are fetched: enough to cover a trip to main memory.
const ARCS_AHEAD: usize = 512;
const CELLS_AHEAD: usize = 512;
/// Coprime to [`CHUNK`], and long enough to part the arcs of one state.
const SCATTERING_STRIDE: usize = 27;

/// Asks for the whole of a small array, which a sweep would finish before fetching ahead helped.
#[inline]
pub fn warm<T>(array: &[T]) {
    if (CHUNK..=SMALL).contains(&array.len()) {
        prefetch(array.as_ptr(), array.len());
    }
}

/// The ends of the arcs of an acyclic block: source < target, and both within `states`.
#[derive(Clone, Debug)]
pub struct Arcs<'a> {
    sources: &'a [u32],
    targets: &'a [u32],
    states: Range<usize>,
    lowest_target: usize,
    /// The position of the first cell.
    base: usize,
}

impl<'a> Arcs<'a> {
    /// The arcs of the block at `index` of the schedule, for cells that begin at position `base`.
    #[inline]
    pub fn of_block(topology: &'a Topology, index: usize, base: usize) -> Self {
        let block = &topology.schedule().blocks[index];
        assert!(!block.cyclic);
        let (sources, targets) = topology.schedule().ends(topology, block.arcs.clone());
        Self {
            sources,
            targets,
            states: block.states.clone(),
            lowest_target: block.lowest_target,
            base,
        }
    }

    /// Calls `visit` on each chunk, from the last if `REVERSED`.
    #[inline(always)]
    pub fn for_each_chunk<C, const REVERSED: bool>(
        self,
        cells: &mut [C],
        mut visit: impl FnMut(Chunk<'_, C, REVERSED>),
    ) {
        assert!(self.base <= self.states.start && self.states.end - self.base <= cells.len());
        let origin = cells.as_mut_ptr().wrapping_sub(self.base);
        let (whole, rest) = (self.sources.len() / CHUNK, self.sources.len() % CHUNK);
        // Whole chunks come apart from the rest, so that their loops have a constant length.
        if REVERSED && rest > 0 {
            visit(self.chunk(origin, whole * CHUNK, rest));
        }
        for step in 0..whole {
            visit(self.chunk(
                origin,
                CHUNK * if REVERSED { whole - 1 - step } else { step },
                CHUNK,
            ));
        }
        if !REVERSED && rest > 0 {
            visit(self.chunk(origin, whole * CHUNK, rest));
        }
    }

    #[inline(always)]
    fn chunk<C, const REVERSED: bool>(
        &self,
        origin: *mut C,
        start: usize,
        count: usize,
    ) -> Chunk<'_, C, REVERSED> {
        let (sources, targets) = (&self.sources[start..][..count], &self.targets[start..][..count]);
        let (first, last) = (sources[0] as usize, sources[count - 1] as usize);
        let coming = if REVERSED {
            first.wrapping_sub(CELLS_AHEAD)
        } else {
            first + self.states.len() + CELLS_AHEAD
        };
        prefetch(origin.wrapping_add(coming), (last - first + 1).min(CHUNK));
        // A state's arcs wait on each other's sums, so they are spread out where order is free.
        let stride =
            if count == CHUNK && last < self.lowest_target { SCATTERING_STRIDE } else { 1 };
        let chunk = Chunk { sources, targets, start, stride, origin, cells: PhantomData };
        chunk.fetch_ahead(self.sources);
        chunk.fetch_ahead(self.targets);
        chunk
    }
}

/// Up to [`CHUNK`] arcs, with the cells at their ends.
pub struct Chunk<'a, C, const REVERSED: bool> {
    sources: &'a [u32],
    targets: &'a [u32],
    start: usize,
    stride: usize,
    /// Where the cell of position 0 would be.
    origin: *mut C,
    cells: PhantomData<&'a mut [C]>,
}

impl<C, const REVERSED: bool> Chunk<'_, C, REVERSED> {
    #[inline(always)]
    fn fetch_ahead<T>(&self, block: &[T]) {
        let ahead =
            if REVERSED { self.start.wrapping_sub(ARCS_AHEAD) } else { self.start + ARCS_AHEAD };
        prefetch(block.as_ptr().wrapping_add(ahead), CHUNK);
    }

    /// This chunk's part of an array for the block.
    #[inline(always)]
    pub fn part<'b, T>(&self, block: &'b [T]) -> &'b [T] {
        self.fetch_ahead(block);
        &block[self.start..][..self.sources.len()]
    }

    /// This chunk's part of an array for the block, to write.
    #[inline(always)]
    pub fn part_mut<'b, T>(&self, block: &'b mut [T]) -> &'b mut [T] {
        self.fetch_ahead(block);
        &mut block[self.start..][..self.sources.len()]
    }

    /// Whether `test` holds of the cells at every arc's source and target.
    #[inline(always)]
    pub fn all(&self, test: impl Fn(&C, &C) -> bool) -> bool {
        // SAFETY: as in `for_each`.
        let cell = |&end: &u32| unsafe { &*self.origin.wrapping_add(end as usize) };
        self.sources
            .iter()
            .zip(self.targets)
            .all(|(source, target)| test(cell(source), cell(target)))
    }

    /// Calls `visit` with each arc's index in the chunk, and the cells of its source and target.
    #[inline(always)]
    pub fn for_each(&mut self, mut visit: impl FnMut(usize, &mut C, &mut C)) {
        let count = self.sources.len();
        assert!(count <= CHUNK && count == self.targets.len());
        for step in 0..count {
            let rank = if REVERSED { count - 1 - step } else { step };
            let arc = if count == CHUNK { rank * self.stride % CHUNK } else { rank };
            let [source, target] = [self.sources[arc], self.targets[arc]]
                .map(|end| self.origin.wrapping_add(end as usize));
            // SAFETY: the ends of an acyclic block's arc differ and lie within its states, which
            // `for_each_chunk` checked against the cells that it borrows.
            let (source, target) = unsafe { (&mut *source, &mut *target) };
            visit(arc, source, target);
        }
    }
}
