//! The threads that work runs on.
//!
//! A forked child inherits a pool's queues but not its threads, and rayon's global pool can never
//! be replaced. So all work runs in a pool of our own, which each process builds for itself.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use pyo3::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};
use wfsa_autodiff::dense::Workspace;

use crate::error::Result;

struct Workers {
    process: u32,
    pool: ThreadPool,
    workspace: Workspace,
}

struct State {
    /// 0 leaves the choice to rayon.
    threads: usize,
    workers: Option<Arc<Workers>>,
}

/// It is locked only under the GIL, which `os.fork` holds too, so no child inherits it locked.
fn state(_: Python<'_>) -> MutexGuard<'static, State> {
    static STATE: Mutex<State> = Mutex::new(State { threads: 0, workers: None });
    let mut state = STATE.lock().unwrap_or_else(PoisonError::into_inner);
    // Dropping the parent's pool would signal threads that are not here.
    std::mem::forget(state.workers.take_if(|workers| workers.process != std::process::id()));
    state
}

fn workers(py: Python<'_>) -> Result<Arc<Workers>> {
    let mut state = state(py);
    if let Some(workers) = &state.workers {
        return Ok(workers.clone());
    }
    let pool = ThreadPoolBuilder::new().num_threads(state.threads);
    let pool = pool.thread_name(|index| format!("wfsa-{index}")).build()?;
    let workers = Workers { process: std::process::id(), pool, workspace: Workspace::new() };
    Ok(state.workers.insert(Arc::new(workers)).clone())
}

/// Runs `work` in the pool, with the GIL released.
pub fn run<T: Send>(py: Python<'_>, work: impl FnOnce() -> Result<T> + Send) -> Result<T> {
    run_with_workspace(py, |_| work())
}

/// [`run`], with memory that lasts from call to call.
pub fn run_with_workspace<T: Send>(
    py: Python<'_>,
    work: impl FnOnce(&Workspace) -> Result<T> + Send,
) -> Result<T> {
    let (mut work, mut result) = (Some(work), None);
    install(py, &mut |workspace| result = work.take().map(|work| work(workspace)))?;
    result.expect("the pool runs what it is given")
}

/// Not generic, so that rayon's machinery is compiled once.
fn install(py: Python<'_>, work: &mut (dyn FnMut(&Workspace) + Send)) -> Result<()> {
    let workers = workers(py)?;
    py.detach(|| workers.pool.install(|| work(&workers.workspace)));
    Ok(())
}

#[pyfunction]
pub fn set_num_threads(py: Python<'_>, threads: usize) {
    *state(py) = State { threads, workers: None };
}

#[pyfunction]
pub fn get_num_threads(py: Python<'_>) -> Result<usize> {
    Ok(workers(py)?.pool.current_num_threads())
}
