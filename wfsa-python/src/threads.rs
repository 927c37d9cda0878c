//! The threads that work runs on.
//!
//! A forked child inherits a pool's queues but not its threads, and rayon's global pool can never
//! be replaced. So all work runs in a pool of our own, which each process builds for itself.

use std::cell::Cell;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::mpsc::{Receiver, RecvTimeoutError, channel};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use pyo3::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};
use semiring::interrupt::{self, Interrupted};
use wfsa_autodiff::dense::Workspace;

use crate::error::Result;

/// How long a signal may wait for its handler.
const PATIENCE: Duration = Duration::from_millis(50);

struct Workers {
    process: u32,
    pool: ThreadPool,
    workspace: Workspace,
    stop: Arc<AtomicBool>,
}

struct State {
    threads: Option<usize>,
    /// The main thread has the second to itself, so that Ctrl-C stops no other thread's work.
    workers: [Option<Arc<Workers>>; 2],
}

/// It is locked only under the GIL, which `os.fork` holds too, so no child inherits it locked.
fn state(_: Python<'_>) -> MutexGuard<'static, State> {
    static STATE: Mutex<State> = Mutex::new(State { threads: None, workers: [None, None] });
    let mut state = STATE.lock().unwrap_or_else(PoisonError::into_inner);
    for workers in &mut state.workers {
        // Dropping the parent's pool would signal threads that are not here.
        std::mem::forget(workers.take_if(|workers| workers.process != std::process::id()));
    }
    state
}

/// Whether this is the thread that handles signals. After a fork, the one that forked is.
fn is_main(py: Python<'_>) -> Result<bool> {
    thread_local!(static KNOWN: Cell<(u32, bool)> = const { Cell::new((0, false)) });
    if KNOWN.get().0 != std::process::id() {
        let threading = py.import("threading")?;
        let main = threading.call_method0("main_thread")?.getattr("ident")?;
        KNOWN.set((std::process::id(), main.eq(threading.call_method0("get_ident")?)?));
    }
    Ok(KNOWN.get().1)
}

/// Launchers such as `torchrun` share the cores out by OpenMP's setting, whose first number is
/// for the outermost level.
fn from_environment() -> Option<usize> {
    ["RAYON_NUM_THREADS", "OMP_NUM_THREADS"].into_iter().find_map(|name| {
        let count = std::env::var(name).ok()?.split(',').next()?.trim().parse().ok();
        count.filter(|&count| count > 0)
    })
}

fn workers(py: Python<'_>, is_main: bool) -> Result<Arc<Workers>> {
    let mut state = state(py);
    if let Some(workers) = &state.workers[usize::from(is_main)] {
        return Ok(workers.clone());
    }
    let (threads, stop) = (state.threads.or_else(from_environment), Arc::<AtomicBool>::default());
    let watched = stop.clone();
    let pool = ThreadPoolBuilder::new()
        .num_threads(threads.unwrap_or(0))
        .thread_name(|index| format!("wfsa-{index}"))
        .start_handler(move |_| interrupt::watch(watched.clone()))
        .build()?;
    let workers = Workers { process: std::process::id(), pool, workspace: Workspace::new(), stop };
    Ok(state.workers[usize::from(is_main)].insert(Arc::new(workers)).clone())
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
    let is_main = is_main(py)?;
    let Workers { pool, workspace, stop, .. } = &*workers(py, is_main)?;
    let (mut outcome, mut signals) = (Ok(()), Ok(()));
    py.detach(|| {
        let ((done, waiting), outcome) = (channel::<()>(), &mut outcome);
        pool.in_place_scope(|scope| {
            scope.spawn(move |_| {
                *outcome = catch_unwind(AssertUnwindSafe(|| work(workspace)));
                drop(done);
            });
            if is_main {
                signals = wait(&waiting, stop);
            }
        });
    });
    stop.store(false, Relaxed);
    match outcome {
        Err(panic) if !panic.is::<Interrupted>() => resume_unwind(panic),
        _ => Ok(signals?),
    }
}

/// Handles signals until the sender is dropped. If a handler raises, it sets `stop`.
fn wait(waiting: &Receiver<()>, stop: &AtomicBool) -> PyResult<()> {
    while waiting.recv_timeout(PATIENCE) == Err(RecvTimeoutError::Timeout) {
        Python::attach(|py| py.check_signals()).inspect_err(|_| stop.store(true, Relaxed))?;
    }
    Ok(())
}

/// Runs `work` outside the pool, since it may wait on a pipe for ever. After Ctrl-C nothing waits
/// for it, and it ends at its next checkpoint.
pub fn run_apart<T: Send + 'static>(
    py: Python<'_>,
    work: impl FnOnce() -> T + Send + 'static,
) -> Result<T> {
    if !is_main(py)? {
        return Ok(py.detach(work));
    }
    let ((done, waiting), stop) = (channel::<()>(), Arc::<AtomicBool>::default());
    let watched = stop.clone();
    let thread = std::thread::Builder::new().name("wfsa-reader".into()).spawn(move || {
        let _done = done;
        interrupt::watch(watched);
        work()
    })?;
    py.detach(move || {
        wait(&waiting, &stop)?;
        Ok(thread.join().unwrap_or_else(|panic| resume_unwind(panic)))
    })
}

#[pyfunction]
pub fn set_num_threads(py: Python<'_>, threads: usize) {
    *state(py) = State { threads: Some(threads), workers: [None, None] };
}

#[pyfunction]
pub fn get_num_threads(py: Python<'_>) -> Result<usize> {
    Ok(workers(py, is_main(py)?)?.pool.current_num_threads())
}
