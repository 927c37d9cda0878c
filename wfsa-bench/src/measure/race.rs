use std::any::Any;
use std::time::{Duration, Instant};

use anyhow::Result;

use super::{Contender, Deviation};

/// Short calls are repeated until a sample is this long, far above the clock's resolution.
const SHORTEST_SAMPLE: Duration = Duration::from_millis(2);
const FEWEST_SAMPLES: u32 = 3;
/// Few enough that a turn has many samples, since the first finds the other side's data in the cache.
const TURNS: u32 = 4;

/// Our code beside something to compare it with.
pub struct Race {
    contenders: [Contender; 2],
    /// How many arcs, elements or cells each of the two handles in a call.
    work: [usize; 2],
    files: Option<Box<dyn Any>>,
}

impl Race {
    /// Two ways to one answer. It is an error if they differ by more than `allowed`.
    pub fn checked(
        ours: Contender,
        other: Contender,
        work: usize,
        allowed: Deviation,
    ) -> Result<Self> {
        ours.answer.check(&other.answer, allowed)?;
        Ok(Self::unlike([ours, other], [work; 2]))
    }

    /// Two computations whose answers differ by design.
    pub fn unlike(contenders: [Contender; 2], work: [usize; 2]) -> Self {
        Self { contenders, work, files: None }
    }

    /// Holds on to temporary files until the race is over.
    pub fn keeping(self, files: impl Any) -> Self {
        Self { files: Some(Box::new(files)), ..self }
    }

    /// Nanoseconds for each unit of work: ours, then the other's.
    pub fn run(mut self, budget: Duration) -> Result<[f64; 2]> {
        let seconds = best_times(self.contenders.each_mut(), budget)?;
        drop(self.files);
        Ok([0, 1].map(|side| seconds[side] * 1e9 / self.work[side] as f64))
    }
}

/// The seconds that each contender's fastest call takes.
///
/// They take turns, so that a noisy moment hurts them alike. Each runs for `budget`, and for up to
/// five times that if it needs longer to give three samples.
pub fn best_times<const N: usize>(
    contenders: [&mut Contender; N],
    budget: Duration,
) -> Result<[f64; N]> {
    let mut sides = contenders.map(|contender| Sampler {
        contender,
        calls: 1,
        samples: 0,
        spent: Duration::ZERO,
        best: f64::INFINITY,
    });
    while let Some(side) =
        sides.iter_mut().filter(|side| side.wants_more(budget)).min_by_key(|side| side.spent)
    {
        let end_of_turn = side.spent + budget / TURNS;
        side.sample()?;
        while side.spent < end_of_turn {
            side.sample()?;
        }
    }
    Ok(sides.map(|side| side.best))
}

struct Sampler<'a> {
    contender: &'a mut Contender,
    calls: u64,
    samples: u32,
    spent: Duration,
    best: f64,
}

impl Sampler<'_> {
    fn wants_more(&self, budget: Duration) -> bool {
        let limit = if self.samples < FEWEST_SAMPLES { budget.saturating_mul(5) } else { budget };
        self.samples == 0 || self.spent < limit
    }

    fn sample(&mut self) -> Result<()> {
        let start = Instant::now();
        let time = self.contender.time(self.calls)?;
        self.spent += start.elapsed();
        if time < SHORTEST_SAMPLE {
            self.calls *= 4;
        } else {
            self.samples += 1;
            self.best = self.best.min(time.as_secs_f64() / self.calls as f64);
        }
        Ok(())
    }
}
