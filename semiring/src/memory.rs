//! A lack of memory as an error, where a failed allocation would end the process.
//!
//! Work whose size the input sets first asks whether the system would grant what it needs. Nothing
//! is kept, so an estimate will do, and it covers all the allocations that follow.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;

/// Fewer bytes are taken for granted.
const SMALL: usize = 8 << 20;

/// The system would not grant what some work needs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("there is not enough memory: about {} MB more are needed", bytes.div_ceil(1_000_000))]
pub struct OutOfMemory {
    /// How much was asked for.
    pub bytes: usize,
}

impl From<OutOfMemory> for std::io::Error {
    fn from(error: OutOfMemory) -> Self {
        Self::new(std::io::ErrorKind::OutOfMemory, error)
    }
}

/// Checks that there is room for `count` more things of `size` bytes.
#[inline]
pub fn check(count: usize, size: usize) -> Result<(), OutOfMemory> {
    let bytes = count.saturating_mul(size);
    if bytes < SMALL || is_granted(bytes) { Ok(()) } else { Err(OutOfMemory { bytes }) }
}

/// [`check`], for a loop that holds `count` things so far and may come to need as much again. It
/// asks the system only when the amount has moved by an eighth, so any loop can afford it.
#[inline]
pub fn check_growth(count: usize, size: usize) -> Result<(), OutOfMemory> {
    thread_local!(static GRANTED: Cell<usize> = const { Cell::new(0) });
    let bytes = count.saturating_mul(size);
    if bytes >= SMALL && bytes.abs_diff(GRANTED.get()) > bytes / 8 {
        check(count, size)?;
        GRANTED.set(bytes);
    }
    Ok(())
}

/// `vec![value; count]`, if there is room for it.
pub fn filled<T: Clone>(value: T, count: usize) -> Result<Vec<T>, OutOfMemory> {
    check(count, size_of::<T>()).map(|()| vec![value; count])
}

/// It goes past the global allocator, which may count what it hands out, or keep it.
#[cold]
#[allow(unsafe_code, reason = "the system's allocator has no safe interface")]
fn is_granted(bytes: usize) -> bool {
    let Ok(layout) = Layout::array::<u8>(bytes.max(1)) else { return false };
    // SAFETY: the size is not zero, and the block is freed with the layout that it was made with.
    unsafe {
        // An allocation that nothing uses may be optimised away.
        let block = std::hint::black_box(System.alloc(layout));
        if !block.is_null() {
            System.dealloc(block, layout);
        }
        !block.is_null()
    }
}
