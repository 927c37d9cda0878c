//! A way for a host, such as Python, to stop long work: it unwinds from the next checkpoint.
//!
//! Work runs to its end on any thread that watches no flag.

use std::cell::OnceCell;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

thread_local! {
    static FLAG: OnceCell<Arc<AtomicBool>> = const { OnceCell::new() };
}

/// What the work unwinds with, for the host to catch.
pub struct Interrupted;

/// From now on, work on this thread stops whenever `flag` is set.
pub fn watch(flag: Arc<AtomicBool>) {
    FLAG.with(|watched| _ = watched.set(flag));
}

/// Each loop that can run for long calls this, where it holds no lock.
pub fn checkpoint() {
    if FLAG.with(|flag| flag.get().is_some_and(|it| it.load(Ordering::Relaxed))) {
        std::panic::resume_unwind(Box::new(Interrupted));
    }
}
