use std::hint::black_box;
use std::time::{Duration, Instant};

use anyhow::Result;
use rayon::{ThreadPool, ThreadPoolBuilder};
use semiring::Float;

use super::{Answer, heap};

/// Something that a row needs is not on this machine, so the row is skipped.
#[derive(Debug, thiserror::Error)]
#[error("{what} is missing: `{remedy}`")]
pub struct Missing {
    /// Its name.
    pub what: &'static str,
    /// The command that provides it.
    pub remedy: &'static str,
}

impl Missing {
    /// Tells this error, which is a reason to skip, from all others.
    pub fn split<T>(result: Result<T>) -> Result<Result<T, Self>> {
        result.map(Ok).or_else(|error| error.downcast().map(Err))
    }
}

/// One call of the code under test, which reports what it finds to the [`Trial`].
pub trait Job: FnMut(&mut Trial) -> Result<()> + Send + 'static {}

impl<F: FnMut(&mut Trial) -> Result<()> + Send + 'static> Job for F {}

/// Keeps a job's results on its first call, and on timed calls only hides them from the optimiser.
#[derive(Default)]
pub struct Trial {
    answer: Option<Answer>,
    untimed: Duration,
}

impl Trial {
    /// Reports the next total.
    #[inline]
    pub fn total(&mut self, total: impl Float) {
        match &mut self.answer {
            Some(answer) => answer.totals.push(total.to_f64()),
            None => _ = black_box(total),
        }
    }

    /// Reports the next part of the gradient.
    #[inline]
    pub fn gradient(&mut self, gradient: &[impl Float]) {
        match &mut self.answer {
            Some(answer) => answer.gradient.extend(gradient.iter().map(|value| value.to_f64())),
            None => _ = black_box(gradient),
        }
    }

    /// Whether this is the call whose results are kept.
    pub fn wants_answer(&self) -> bool {
        self.answer.is_some()
    }

    /// Runs `work` with the clock stopped.
    pub fn untimed<R>(&mut self, work: impl FnOnce() -> R) -> R {
        let start = Instant::now();
        let result = work();
        self.untimed += start.elapsed();
        result
    }
}

/// Repeats a computation, in this process or another.
pub trait Runner {
    /// The time that `calls` calls take together.
    fn time(&mut self, calls: u64) -> Result<Duration>;

    /// The number of heap allocations in one call.
    fn allocations(&mut self) -> Result<usize>;
}

/// A computation that has run once, which gave its answer and warmed it up.
pub struct Contender {
    pub(crate) answer: Answer,
    pub(crate) runner: Box<dyn Runner>,
}

impl Contender {
    /// A job on one thread.
    pub(crate) fn new(job: impl Job) -> Result<Self> {
        Self::on_threads(1, job)
    }

    pub(crate) fn on_threads(threads: usize, job: impl Job) -> Result<Self> {
        let pool = ThreadPoolBuilder::new().num_threads(threads).build()?;
        let mut job: Box<dyn Job> = Box::new(job);
        let mut trial = Trial { answer: Some(Answer::default()), ..Trial::default() };
        pool.install(|| job(&mut trial))?;
        Ok(Self { answer: trial.answer.unwrap_or_default(), runner: Box::new(Local { pool, job }) })
    }

    /// The time that `calls` calls take together.
    ///
    /// # Errors
    /// If the computation fails.
    pub fn time(&mut self, calls: u64) -> Result<Duration> {
        self.runner.time(calls)
    }

    pub(crate) fn allocations(&mut self) -> Result<usize> {
        self.runner.allocations()
    }
}

struct Local {
    pool: ThreadPool,
    job: Box<dyn Job>,
}

impl Runner for Local {
    fn time(&mut self, calls: u64) -> Result<Duration> {
        self.pool.install(|| {
            let (mut trial, start) = (Trial::default(), Instant::now());
            (0..calls).try_for_each(|_| (self.job)(&mut trial))?;
            Ok(start.elapsed().saturating_sub(trial.untimed))
        })
    }

    fn allocations(&mut self) -> Result<usize> {
        let (result, usage) =
            self.pool.install(|| heap::watch(|| (self.job)(&mut Trial::default())));
        result.map(|()| usage.allocations)
    }
}
