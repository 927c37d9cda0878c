//! The inner loops of the direct pass: one block's arcs, or those of two blocks in turn.

#![allow(unsafe_code, reason = "one check for a block stands in for two for each arc")]

use std::marker::PhantomData;

use semiring::simd::{prefetch, vectorized};

use super::task::CHUNK;
use super::{Chunk, End, Mode, Slots, Task, Window};
use crate::Topology;
use crate::sweep::schedule::BLOCK_ARCS;

/// How many arcs ahead their arrays are fetched: past the next block, which is read whole first.
const AHEAD: usize = 2 * BLOCK_ARCS;

/// A [`Task`] on a block's arcs. They come in the order of a sweep that is `MIRRORED` or not, or if
/// `BACKWARD` in the opposite order.
pub struct Lane<'a, T, const N: usize, const MIRRORED: bool, const BACKWARD: bool> {
    task: T,
    sources: &'a [u32],
    targets: &'a [u32],
    /// Where each window's number for position 0 would be.
    origins: [*mut f64; N],
    windows: PhantomData<&'a mut Window>,
    /// The first window's numbers that the next block adds, and how many each chunk fetches.
    coming: (*const f64, usize),
}

impl<'a, T: Task<N>, const N: usize, const MIRRORED: bool, const BACKWARD: bool>
    Lane<'a, T, N, MIRRORED, BACKWARD>
{
    const DESCENDING: bool = MIRRORED != BACKWARD;

    /// The block at `index` of the schedule.
    #[inline(always)]
    pub fn new(
        topology: &'a Topology,
        index: usize,
        windows: [&'a mut Window; N],
        task: T,
    ) -> Self {
        let schedule = topology.schedule();
        let block = &schedule.blocks[index];
        assert!(!block.cyclic);
        let (sources, targets) = schedule.ends(topology, block.arcs.clone());
        let origins = windows.map(|window| {
            window[block.states.clone()].as_mut_ptr().wrapping_sub(block.states.start)
        });
        let next = if Self::DESCENDING { index.wrapping_sub(1) } else { index + 1 };
        let new =
            schedule.blocks.get(next).map_or(0..0, |_| schedule.parts(!Self::DESCENDING, next).1);
        let count = new.len().div_ceil(BLOCK_ARCS / CHUNK).min(CHUNK);
        let coming = (origins[0].wrapping_add(new.start).cast_const(), count);
        Self { task, sources, targets, origins, windows: PhantomData, coming }
    }
}

/// A [`Lane`] of any kind.
pub trait Steps: Sized {
    /// The number of arcs.
    fn count(&self) -> usize;

    /// As [`Task::needs_branches`].
    fn needs_branches(&self) -> bool;

    /// Gets ready for the `len` arcs that follow the first `done`.
    fn open(&mut self, mode: Mode, done: usize, len: usize, slots: &mut Slots) -> Chunk;

    /// Visits the arc at `rank` of a chunk, in the lane's order.
    ///
    /// # Safety
    /// `chunk` is from this lane's [`open`](Self::open), and has more than `rank` arcs.
    unsafe fn step(&mut self, mode: Mode, chunk: Chunk, rank: usize, slots: &mut Slots);

    /// Ends a chunk.
    fn close(&mut self, chunk: Chunk, slots: &mut Slots);

    /// Visits the `len` arcs that follow the first `done`.
    #[inline(always)]
    fn run_chunk(&mut self, mode: Mode, done: usize, len: usize, slots: &mut Slots) {
        let chunk = self.open(mode, done, len, slots);
        for rank in 0..len {
            // SAFETY: the chunk has `len` arcs.
            unsafe { self.step(mode, chunk, rank, slots) };
        }
        self.close(chunk, slots);
    }

    /// Visits every arc, in one copy of the loop.
    #[inline(always)]
    fn run_in(mut self, mode: Mode) {
        let mut slots = Slots::default();
        let (whole, rest) = (self.count() / CHUNK, self.count() % CHUNK);
        // Whole chunks come apart from the rest, so that their loops have a constant length.
        for step in 0..whole {
            self.run_chunk(mode, step * CHUNK, CHUNK, &mut slots);
        }
        if rest > 0 {
            self.run_chunk(mode, whole * CHUNK, rest, &mut slots);
        }
    }

    /// Visits every arc.
    #[inline(never)]
    fn run(self) {
        vectorized(
            #[inline(always)]
            move |isa| {
                if self.needs_branches() {
                    self.run_in(Mode { isa, branches: true, paired: false });
                } else {
                    self.run_in(Mode { isa, branches: false, paired: false });
                }
            },
        );
    }

    /// Visits every arc of both lanes. They take turns, since an arc often waits for the sum of
    /// the one before, and two can wait at the same time.
    #[inline(always)]
    fn run_with(self, other: impl Steps) {
        let both_whole = self.count() == BLOCK_ARCS && other.count() == BLOCK_ARCS;
        if !both_whole || self.needs_branches() || other.needs_branches() {
            self.run();
            return other.run();
        }
        vectorized(
            #[inline(always)]
            move |isa| {
                let (mut first, mut second, mode) =
                    (self, other, Mode { isa, branches: false, paired: true });
                let (mut first_slots, mut second_slots) = Default::default();
                for done in (0..BLOCK_ARCS).step_by(CHUNK) {
                    let first_chunk = first.open(mode, done, CHUNK, &mut first_slots);
                    let second_chunk = second.open(mode, done, CHUNK, &mut second_slots);
                    for rank in 0..CHUNK {
                        // SAFETY: both chunks are whole.
                        unsafe {
                            first.step(mode, first_chunk, rank, &mut first_slots);
                            second.step(mode, second_chunk, rank, &mut second_slots);
                        }
                    }
                    first.close(first_chunk, &mut first_slots);
                    second.close(second_chunk, &mut second_slots);
                }
            },
        );
    }
}

impl<T: Task<N>, const N: usize, const MIRRORED: bool, const BACKWARD: bool> Steps
    for Lane<'_, T, N, MIRRORED, BACKWARD>
{
    #[inline(always)]
    fn count(&self) -> usize {
        self.sources.len()
    }

    #[inline(always)]
    fn needs_branches(&self) -> bool {
        self.task.needs_branches()
    }

    #[inline(always)]
    fn open(&mut self, mode: Mode, done: usize, len: usize, slots: &mut Slots) -> Chunk {
        assert!(len <= CHUNK && done <= self.count() && len <= self.count() - done);
        let start = if Self::DESCENDING { self.count() - done - len } else { done };
        let coming = if Self::DESCENDING { start.wrapping_sub(AHEAD) } else { start + AHEAD };
        let chunk = Chunk { start, len, coming };
        chunk.fetch_ahead(self.sources);
        chunk.fetch_ahead(self.targets);
        let (numbers, count) = self.coming;
        prefetch(numbers.wrapping_add(done / CHUNK * count), count);
        self.task.prepare(mode, chunk, slots);
        // Left to itself, the compiler keeps the slots in vectors and shuffles each one out.
        std::hint::black_box(slots);
        chunk
    }

    #[inline(always)]
    unsafe fn step(&mut self, mode: Mode, chunk: Chunk, rank: usize, slots: &mut Slots) {
        let arc = if Self::DESCENDING { chunk.len - 1 - rank } else { rank };
        let [source, target] = [self.sources, self.targets].map(|ends| {
            // SAFETY: `open` checked that the chunk is within the block. The ends of an acyclic
            // block's arc differ, and `new` borrowed the block's states in each window.
            unsafe {
                let position = *ends.get_unchecked(chunk.start + arc);
                let number = |origin: *mut f64| &mut *origin.wrapping_add(position as usize);
                End { position, numbers: self.origins.map(number) }
            }
        });
        self.task.visit(
            mode,
            slots,
            arc,
            if MIRRORED { [target, source] } else { [source, target] },
        );
    }

    #[inline(always)]
    fn close(&mut self, chunk: Chunk, slots: &mut Slots) {
        slots.main[chunk.len..].fill(0.0);
        self.task.collect(chunk, std::hint::black_box(slots));
    }
}
