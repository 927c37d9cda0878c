use std::fmt;
use std::sync::{Mutex, PoisonError};

const DEFAULT_BUDGET: usize = 16 << 20;

/// A budget for the rows of forward weights that a backward pass needs, and memory for them that
/// lasts from call to call. Threads may share one.
pub struct Workspace {
    pub(super) budget: usize,
    buffers: Mutex<Vec<Vec<f64>>>,
}

impl Default for Workspace {
    fn default() -> Self {
        Self::with_budget(DEFAULT_BUDGET)
    }
}

impl fmt::Debug for Workspace {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Workspace").field("budget", &self.budget).finish_non_exhaustive()
    }
}

impl Workspace {
    /// An empty workspace with a budget of 16 MiB.
    pub fn new() -> Self {
        Self::default()
    }

    /// An empty workspace in which a thread keeps every frame's row if they fit in `bytes`.
    ///
    /// Otherwise it keeps about 2√frames rows, whatever their size, and works the others out
    /// again. The results are the same either way.
    pub fn with_budget(bytes: usize) -> Self {
        Self { budget: bytes, buffers: Mutex::default() }
    }

    /// Lends `work` a buffer that no other thread has.
    pub(super) fn with_buffer<R>(&self, work: impl FnOnce(&mut Vec<f64>) -> R) -> R {
        let buffers = || self.buffers.lock().unwrap_or_else(PoisonError::into_inner);
        let mut buffer = buffers().pop().unwrap_or_default();
        let result = work(&mut buffer);
        buffers().push(buffer);
        result
    }
}
