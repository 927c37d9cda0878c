//! The rows of forward weights, one after each frame, kept whole or as checkpoints.

use std::ops::Range;

use semiring::memory::{self, OutOfMemory};

const CACHE_LINE: usize = 64;
/// About how many rows the two passes hold, beside those of the trellis.
const WORKING_ROWS: usize = 8;

/// A forward pass.
pub trait Forward<Cell> {
    /// Fills the row after `frame` from the row before it.
    fn forward(&mut self, frame: usize, before: &[Cell], after: &mut [Cell]);
}

/// A backward pass, which can fill again the rows that were not kept.
pub trait Backward<Cell>: Forward<Cell> {
    /// Takes the backward pass from the row after `frame` to the row before it.
    fn backward(&mut self, frame: usize, before: &[Cell], after: &[Cell]);

    /// Warns that the backward pass is at `row`, and that earlier rows are to be filled again.
    fn will_replay(&mut self, _row: usize) {}
}

/// Rows 0 to `frames`. Every `interval`-th has its own slot, and the rest share one block's slots.
pub struct Trellis<'a, Cell> {
    cells: &'a mut [Cell],
    width: usize,
    frames: usize,
    interval: usize,
    /// The forward pass keeps the rows from here on. Before, it alternates between two slots.
    kept_from: usize,
}

/// `length` cells of `buffer`, from the start of a cache line if the type allows.
pub(super) fn aligned<Cell: Copy>(
    buffer: &mut Vec<Cell>,
    length: usize,
    fill: Cell,
) -> Result<Range<usize>, OutOfMemory> {
    let slack = CACHE_LINE / size_of::<Cell>().max(1);
    if buffer.len() < length + slack {
        *buffer = Vec::new();
        *buffer = memory::filled(fill, length + slack)?;
    }
    let start = buffer.as_ptr().align_offset(CACHE_LINE).min(slack);
    Ok(start..start + length)
}

impl<'a, Cell: Copy> Trellis<'a, Cell> {
    /// Rows of `width` cells, with any contents. Without a `budget` there is no backward pass.
    pub fn new(
        buffer: &'a mut Vec<Cell>,
        fill: Cell,
        width: usize,
        frames: usize,
        budget: Option<usize>,
    ) -> Result<Self, OutOfMemory> {
        let whole = (frames + 1).saturating_mul(width * size_of::<Cell>());
        let fits = budget.is_none_or(|budget| whole <= budget);
        let interval = if fits { frames } else { frames.isqrt() } + 1;
        let (kept_from, block) = match budget {
            Some(_) => (frames - frames % interval, interval.max(2)),
            None => (usize::MAX, 2),
        };
        let span = aligned(buffer, (frames / interval + 1 + block) * width, fill)?;
        memory::check(width, WORKING_ROWS * size_of::<Cell>())?;
        Ok(Self { cells: &mut buffer[span], width, frames, interval, kept_from })
    }

    fn slot(&self, row: usize) -> Range<usize> {
        let (block, offset) = (row / self.interval, row % self.interval);
        let shared = if row >= self.kept_from { offset } else { offset % 2 };
        let slot = if offset == 0 { block } else { self.frames / self.interval + 1 + shared };
        slot * self.width..(slot + 1) * self.width
    }

    fn around(&mut self, frame: usize) -> [&mut [Cell]; 2] {
        let slots = [self.slot(frame), self.slot(frame + 1)];
        self.cells.get_disjoint_mut(slots).expect("neighbouring rows have different slots")
    }

    /// The row before any frame, which the caller fills.
    pub fn first(&mut self) -> &mut [Cell] {
        &mut self.cells[..self.width]
    }

    /// The row after every frame, between the two passes.
    pub fn last(&self) -> &[Cell] {
        &self.cells[self.slot(self.frames)]
    }

    fn fill(&mut self, pass: &mut dyn Forward<Cell>, frames: Range<usize>) {
        for frame in frames {
            semiring::interrupt::checkpoint();
            let [before, after] = self.around(frame);
            pass.forward(frame, before, after);
        }
    }

    /// Fills every row after the first.
    pub fn forward(&mut self, pass: &mut dyn Forward<Cell>) {
        self.fill(pass, 0..self.frames);
    }

    /// Takes every frame from the last, and fills again the rows that were not kept.
    pub fn backward(&mut self, pass: &mut dyn Backward<Cell>) {
        for frame in (0..self.frames).rev() {
            semiring::interrupt::checkpoint();
            if frame < self.kept_from {
                pass.will_replay(frame + 1);
                self.kept_from -= self.interval;
                self.fill(pass, self.kept_from..frame);
            }
            let [before, after] = self.around(frame);
            pass.backward(frame, before, after);
        }
    }
}
