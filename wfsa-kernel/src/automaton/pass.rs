//! The driver: two sweeps that between them cover every arc once. Either may be empty.

use semiring::image::{Adjoint, Columns, Point};
use semiring::{Extended, Scalar};

use super::arcs::Visit;
use super::arithmetic::{Arithmetic, Data, RingOf};
use super::layout::BLOCK_ARCS;
use super::sweep::{Start, Sweep};
use super::{Goal, Seeds, Sink, Source, Take, Task, Upcoming};
use crate::ring::{Family, Ring, Scaled, each, scale};

/// How many bits a moment may be below its largest value. Lost terms are 150 further down.
const DEPTH_OF_MOMENTS: i32 = 300;

/// A forward and a backward pass. The methods are those of the [`Engine`](super::Engine).
pub(super) trait Pass: Data {
    fn forward(&mut self, task: &Task<'_>, sources: [&mut dyn Source; 2]) -> Option<Point>;
    fn distances(&self, _: &Task<'_>, _: &mut Take<'_>) -> Option<()> {
        None
    }
    fn backward(
        &mut self,
        task: &Task<'_>,
        sinks: [&mut dyn Sink; 2],
        seeds: &Seeds<'_>,
    ) -> Option<()>;
}

pub(super) struct Sweeps<A: Arithmetic<N>, const N: usize> {
    /// From the initial states, and from the final ones.
    sweeps: [Sweep<A, N>; 2],
    total: Scaled<f64, N>,
}

impl<A: Arithmetic<N>, const N: usize> Default for Sweeps<A, N> {
    fn default() -> Self {
        Self { sweeps: [Sweep::new(false), Sweep::new(true)], total: Scaled::ZERO }
    }
}

/// One sweep on its way out, or on its way back.
struct Walk<'a, A: Arithmetic<N>, const N: usize> {
    task: &'a Task<'a>,
    sweep: &'a mut Sweep<A, N>,
    way: Way<'a, N>,
    /// How many blocks are done.
    step: usize,
}

enum Way<'a, const N: usize> {
    Forward(&'a mut dyn Source),
    Backward(&'a mut dyn Sink, &'a Start<'a, N>),
}

impl<A: Arithmetic<N>, const N: usize> Walk<'_, A, N> {
    fn is_backward(&self) -> bool {
        matches!(self.way, Way::Backward(..))
    }

    fn is_done(&self) -> bool {
        self.step == self.sweep.blocks.len()
    }

    /// Gets the next block ready, and returns it with what the one after will read.
    fn begin(&mut self) -> Option<(usize, Option<Upcoming>)> {
        let (task, backward) = (self.task, self.is_backward());
        let index = self.sweep.block_at(self.step, backward);
        let source: &dyn Source = match &mut self.way {
            Way::Forward(source) => self.sweep.begin(task, *source, index).map(|()| &**source)?,
            Way::Backward(sink, start) => {
                self.sweep.reopen(task, start, *sink, index).map(|()| &**sink)?
            }
        };
        Some((index, self.sweep.upcoming(task, source, self.step, backward)))
    }

    fn visit(&mut self, (index, upcoming): (usize, Option<Upcoming>)) {
        let (task, backward, mirrored) = (self.task, self.is_backward(), self.sweep.is_mirrored);
        let block = &task.graph.layout.blocks[index];
        if block.is_cyclic {
            return;
        }
        let visit = self.sweep.choose(task, index, backward);
        let arcs = self.sweep.arcs(task, index, backward);
        if const { N <= 2 } && block.is_flat {
            return arcs.visit_freely(visit, &upcoming);
        }
        arcs.visit(visit, mirrored, &upcoming);
    }

    fn end(&mut self) -> Option<()> {
        let index = self.sweep.block_at(self.step, self.is_backward());
        self.step += 1;
        match &mut self.way {
            Way::Forward(_) => self.sweep.end(self.task, index),
            Way::Backward(sink, start) => self.sweep.close(self.task, start, *sink, index),
        }
    }

    fn finish(&mut self) -> Option<()> {
        while !self.is_done() {
            let block = self.begin()?;
            self.visit(block);
            self.end()?;
        }
        Some(())
    }

    /// Takes this walk and that of the mirrored sweep to their ends: on two threads if there are two.
    fn finish_with(mut self, mut tail: Self) -> Option<()> {
        if !self.is_done() && !tail.is_done() && rayon::current_num_threads() > 1 {
            return in_parallel(&mut || self.finish(), &mut || tail.finish());
        }
        let (task, backward) = (self.task, self.is_backward());
        // With more parts, one sweep has work enough to fill its waits.
        while const { N == 1 } && !self.is_done() && !tail.is_done() {
            let is_usual = |walk: &Self, index: usize| {
                let block = &task.graph.layout.blocks[index];
                block.arcs.len() == BLOCK_ARCS
                    && !block.is_flat
                    && walk.sweep.choose(task, index, backward) != Visit::Careful
            };
            match (self.begin()?, tail.begin()?) {
                ((early, Some(first)), (late, Some(second)))
                    if is_usual(&self, early) && is_usual(&tail, late) =>
                {
                    let partner = tail.sweep.arcs(task, late, backward);
                    self.sweep.arcs(task, early, backward).visit_with(
                        partner,
                        backward,
                        &[first, second],
                    );
                }
                (first, second) => (self.visit(first), tail.visit(second)).0,
            }
            self.end()?;
            tail.end()?;
        }
        self.finish()?;
        tail.finish()
    }
}

type Work<'a> = &'a mut (dyn FnMut() -> Option<()> + Send);

/// Its arguments are trait objects, so that the thread pool's code is compiled once.
fn in_parallel(head: Work<'_>, tail: Work<'_>) -> Option<()> {
    let (head, tail) = rayon::join(head, tail);
    head.and(tail)
}

impl<A: Arithmetic<N>, const N: usize> Sweeps<A, N> {
    fn walk<'a>(&'a mut self, task: &'a Task<'a>, [early, late]: [Way<'a, N>; 2]) -> Option<()> {
        let [head, tail] = &mut self.sweeps;
        let walk = |sweep, way| Walk { task, sweep, way, step: 0 };
        walk(head, early).finish_with(walk(tail, late))
    }

    /// `sum`, if it stands.
    #[inline]
    fn accept(&self, task: &Task<'_>, sum: Scaled<f64, N>) -> Option<Scaled<f64, N>> {
        let watch = || self.sweeps[0].watch.with(self.sweeps[1].watch);
        let is_sound = || watch().accepts(task.table, &sum.point(), DEPTH_OF_MOMENTS);
        (!A::Family::IS_LINEAR || is_sound()).then_some(sum)
    }

    /// Each state's own adjoint, on the scale of the largest, which it also gives.
    fn seed_distances(
        &self,
        task: &Task<'_>,
        seeds: &Seeds<'_>,
    ) -> Option<(Vec<[f64; N]>, Extended)> {
        let sweep = &self.sweeps[usize::from(task.goal == Goal::Backward)];
        let seed = |position| {
            let (sum, unit) = sweep.sum(task, position);
            seeds(position, &sum.point()).map(|it| (each!(0.0, |k| it.parts[k] * unit), it.scale))
        };
        let own =
            task.graph.layout.span(sweep.blocks.clone()).map(seed).collect::<Option<Vec<_>>>()?;
        let top = own.iter().map(|it| it.1.abs()).reduce(|a, b| if a > b { a } else { b });
        let top = top.filter(|&top| top != Extended::ZERO).unwrap_or(Extended::ONE);
        Some((
            own.into_iter().map(|(parts, size)| scale(parts, (size / top).to_f64())).collect(),
            top,
        ))
    }
}

impl<A: Arithmetic<N>, const N: usize> Pass for Sweeps<A, N> {
    fn forward(&mut self, task: &Task<'_>, [early, late]: [&mut dyn Source; 2]) -> Option<Point> {
        let (layout, meeting) = (task.graph.layout, task.meeting());
        self.sweeps[0].start(task, early, 0..meeting)?;
        self.sweeps[1].start(task, late, meeting..layout.blocks.len())?;
        self.walk(task, [Way::Forward(early), Way::Forward(late)])?;
        let ([head, tail], shared) = (&mut self.sweeps, layout.cut(meeting));
        if task.goal != Goal::Total {
            return Some(Point::ZERO);
        }
        // Each path ends before the sweeps meet, or starts after it, or crosses.
        let ring: RingOf<'_, A, N> = Ring::new(task.table, false);
        self.total = ring.plus(head.finished, tail.finished);
        if !tail.blocks.is_empty() {
            let has_finished = self.total.level > f64::NEG_INFINITY;
            let scales_differ = head.arithmetic.has_own_scale() || tail.arithmetic.has_own_scale();
            (!(has_finished && scales_differ)).then_some(())?;
            head.accept(task, shared.clone())?;
        }
        for at in shared {
            self.total =
                ring.plus(self.total, ring.times(head.sum(task, at).0, tail.sum(task, at).0));
        }
        self.accept(task, self.total).map(Scaled::point)
    }

    fn distances(&self, task: &Task<'_>, take: &mut Take<'_>) -> Option<()> {
        let sweep = &self.sweeps[usize::from(task.goal == Goal::Backward)];
        let (states, mut sums) = (task.graph.layout.span(sweep.blocks.clone()), Columns::default());
        states.clone().step_by(BLOCK_ARCS).try_for_each(|first| {
            let positions = first..states.end.min(first + BLOCK_ARCS);
            sums.reshape(positions.len(), task.table);
            for (index, position) in positions.enumerate() {
                let sum = self.accept(task, sweep.sum(task, position).0)?;
                sums.scores_mut()[index] = sum.level;
                (0..N).for_each(|k| sums.part_mut(k)[index] = sum.parts[k]);
            }
            take(first, &mut sums)
        })
    }

    fn backward(
        &mut self,
        task: &Task<'_>,
        [early, late]: [&mut dyn Sink; 2],
        seeds: &Seeds<'_>,
    ) -> Option<()> {
        let (distances, mut adjoint) = match task.goal {
            Goal::Total => (Vec::new(), seeds(0, &self.total.point())?),
            _ if const { !A::HOLDS_CYCLES } => return None,
            _ => self
                .seed_distances(task, seeds)
                .map(|(own, scale)| (own, Adjoint { scale, ..Adjoint::ZERO }))?,
        };
        let [head, tail] = &mut self.sweeps;
        if A::Family::IS_LINEAR {
            head.watch.with(tail.watch).leverage(task.table, &adjoint)?;
        }
        if adjoint.scale == Extended::ZERO {
            adjoint = Adjoint { scale: Extended::ONE, ..Adjoint::ZERO };
        }
        // If the total is no result, every term is infinitely far below it.
        let level_of_total =
            if task.goal == Goal::Total { self.total.level } else { f64::INFINITY };
        let start = &Start {
            adjoint: &adjoint,
            gains: adjoint.factors(),
            level_of_total,
            distances: &distances,
        };
        head.turn(task, early)?;
        tail.turn(task, late)?;
        let ring: RingOf<'_, A, N> = Ring::new(task.table, false);
        for at in task.graph.layout.cut(task.meeting()) {
            let ((alpha, alpha_unit), (beta, beta_unit)) = (head.sum(task, at), tail.sum(task, at));
            let by_term = start.of_term(ring, alpha.level + beta.level);
            head.adjoints[at] = scale(ring.left_vjp(by_term, beta.parts), alpha_unit);
            tail.adjoints[at] = scale(ring.right_vjp(alpha.parts, by_term), beta_unit);
        }
        self.walk(task, [Way::Backward(early, start), Way::Backward(late, start)])
    }
}
