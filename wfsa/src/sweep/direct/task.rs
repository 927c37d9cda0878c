//! What a [`Lane`](super::Lane) does with its arcs, a chunk at a time.

use semiring::simd::{Isa, prefetch};

/// Short enough that the vector work on one chunk overlaps the scalar work on the last.
pub(super) const CHUNK: usize = 32;

/// Two numbers for each arc of a chunk. They are apart from a task, so that it stays in registers.
#[derive(Default)]
#[repr(align(64))]
pub struct Slots {
    /// The factors, or what the visits put in their place.
    pub main: [f64; CHUNK],
    /// For the task's own use.
    pub spare: [f64; CHUNK],
}

/// One end of an arc.
pub struct End<'a, const N: usize> {
    /// The position of its state.
    pub position: u32,
    /// The state's number in each window.
    pub numbers: [&'a mut f64; N],
}

/// A few consecutive arcs of a block.
#[derive(Clone, Copy)]
pub struct Chunk {
    pub(super) start: usize,
    pub(super) len: usize,
    /// Where the arcs are that should be fetched now.
    pub(super) coming: usize,
}

impl Chunk {
    /// Asks for what a later chunk needs of an array for the block.
    #[inline(always)]
    pub fn fetch_ahead<T>(self, block: &[T]) {
        prefetch(block.as_ptr().wrapping_add(self.coming), CHUNK);
    }

    /// The arcs that are each one further on.
    #[inline(always)]
    pub fn shifted(self) -> Self {
        Self { start: self.start + 1, ..self }
    }

    /// An array for the block from this chunk's start, with its last entry repeated past its end.
    #[inline(always)]
    pub fn read<T: Copy>(self, block: &[T]) -> [T; CHUNK] {
        let rest = &block[self.start..];
        rest.first_chunk().copied().unwrap_or_else(|| {
            let mut whole = [block[block.len() - 1]; CHUNK];
            whole[..rest.len()].copy_from_slice(rest);
            whole
        })
    }

    /// Sets this chunk's part of an array for the block.
    #[inline(always)]
    pub fn write<T: Copy>(self, whole: &[T; CHUNK], block: &mut [T]) {
        block[self.start..][..self.len].copy_from_slice(&whole[..self.len]);
    }
}

/// Which copy of the loop is running. It is a constant in each.
#[derive(Clone, Copy, Debug)]
pub struct Mode {
    /// Its instruction set.
    pub isa: Isa,
    /// Whether it is the copy for unusual blocks, which may branch on each arc.
    pub branches: bool,
    /// Whether another lane takes turns with this one, and so fills its waits.
    pub paired: bool,
}

/// What to do with a block's arcs, given `N` numbers for each state.
pub trait Task<const N: usize> {
    /// Whether to run with [`Mode::branches`].
    #[inline(always)]
    fn needs_branches(&self) -> bool {
        false
    }

    /// Fills the slots of a chunk's arcs.
    fn prepare(&mut self, mode: Mode, chunk: Chunk, slots: &mut Slots);

    /// Takes the chunk's arc at `index`: the end that the sweep comes from, and that it goes to.
    fn visit(&mut self, mode: Mode, slots: &mut Slots, index: usize, ends: [End<'_, N>; 2]);

    /// Takes the slots as the visits left them, with 0 in any that have no arc.
    #[inline(always)]
    fn collect(&mut self, _: Chunk, _: &Slots) {}
}
