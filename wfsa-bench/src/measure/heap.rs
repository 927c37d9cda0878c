//! Counts heap allocations, but only on request, so that timed code does not pay for it.

#![allow(unsafe_code, reason = "an allocator cannot be written without it")]

use std::alloc::{GlobalAlloc, Layout, System};
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicIsize, AtomicUsize};

static WATCHING: AtomicBool = AtomicBool::new(false);
static ALLOCATIONS: AtomicUsize = AtomicUsize::new(0);
static BYTES: AtomicIsize = AtomicIsize::new(0);
static PEAK_BYTES: AtomicIsize = AtomicIsize::new(0);

/// What all threads took from the heap during a call.
#[derive(Clone, Copy, Debug)]
pub struct Usage {
    /// Allocations and reallocations.
    pub allocations: usize,
    /// The most bytes held at once, beyond those held at the start.
    pub peak_bytes: usize,
}

/// Runs `work` and reports what it allocated. Calls must not overlap.
pub fn watch<R>(work: impl FnOnce() -> R) -> (R, Usage) {
    ALLOCATIONS.store(0, Relaxed);
    BYTES.store(0, Relaxed);
    PEAK_BYTES.store(0, Relaxed);
    WATCHING.store(true, Relaxed);
    let result = work();
    WATCHING.store(false, Relaxed);
    let peak_bytes = PEAK_BYTES.load(Relaxed) as usize;
    (result, Usage { allocations: ALLOCATIONS.load(Relaxed), peak_bytes })
}

#[inline]
fn note(old_size: usize, new_size: usize) {
    if WATCHING.load(Relaxed) {
        let change = new_size as isize - old_size as isize;
        ALLOCATIONS.fetch_add(usize::from(new_size > 0), Relaxed);
        PEAK_BYTES.fetch_max(BYTES.fetch_add(change, Relaxed) + change, Relaxed);
    }
}

struct Watched;

#[global_allocator]
static ALLOCATOR: Watched = Watched;

// SAFETY: every call goes to the system allocator unchanged.
unsafe impl GlobalAlloc for Watched {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        note(0, layout.size());
        // SAFETY: the caller has the same duties to us as we have to `System`.
        unsafe { System.alloc(layout) }
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        note(0, layout.size());
        // SAFETY: as in `alloc`.
        unsafe { System.alloc_zeroed(layout) }
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, new_size: usize) -> *mut u8 {
        note(layout.size(), new_size);
        // SAFETY: as in `alloc`.
        unsafe { System.realloc(block, layout, new_size) }
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        note(layout.size(), 0);
        // SAFETY: as in `alloc`.
        unsafe { System.dealloc(block, layout) }
    }
}
