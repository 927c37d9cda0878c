//! One sweep, a block at a time: forward, and then backward over the same blocks.

use std::ops::Range;

use semiring::image::Adjoint;

use super::arcs::{Arcs, Visit};
use super::arithmetic::{Arithmetic, RingOf};
use super::window::Window;
use super::{Goal, Layout, List, Sink, Source, Task, Upcoming};
use crate::factors::{Factors, LEVEL_OF_ZERO};
use crate::ring::{Family, Ring, Scaled, VANISHED, add, each, scale};
use crate::watch::{Extent, Watch};

/// The sums from the initial states over some blocks, or if it is mirrored from the final states.
pub(super) struct Sweep<A: Arithmetic<N>, const N: usize> {
    pub(super) is_mirrored: bool,
    pub(super) blocks: Range<usize>,
    pub(super) arithmetic: A,
    cells: Window<A::Cell>,
    /// The sum over the paths that end before the other sweep's states.
    pub(super) finished: Scaled<f64, N>,
    pub(super) watch: Watch,
    pub(super) adjoints: Window<[f64; N]>,
    /// Those of a block's arcs, and that block if they have not been overwritten.
    factors: Factors,
    prepared: Option<usize>,
    /// The weights with which its paths start, and those with which they end.
    seeds: Ends,
    exits: Ends,
}

/// A sweep's share of the initial or the final weights.
struct Ends {
    list: List,
    range: Range<usize>,
    factors: Factors,
}

impl Ends {
    /// The index among the factors, and the position, of each that lies among some `states`.
    #[inline]
    fn within<'a>(
        &self,
        layout: &'a Layout,
        states: Range<usize>,
    ) -> impl Iterator<Item = (usize, usize)> + use<'a> {
        let own = &layout.ends(self.list)[self.range.clone()];
        let first = own.partition_point(|&end| (end as usize) < states.start);
        (first..)
            .zip(own[first..].iter().map(|&end| end as usize))
            .take_while(move |end| end.1 < states.end)
    }

    /// Puts the derivatives by the parts of a weight with this `unit` in their place.
    #[inline]
    fn set<const N: usize>(
        &mut self,
        index: usize,
        by_parts: [f64; N],
        unit: f64,
        [first, second]: [f64; 2],
    ) {
        for (k, by_part) in by_parts.into_iter().enumerate() {
            self.factors.columns.part_mut(k)[index] = by_part * unit * first * second;
        }
    }
}

/// What a backward pass starts from.
pub(super) struct Start<'a, const N: usize> {
    /// That of the total. Only its scale is used if the results are distances.
    pub(super) adjoint: &'a Adjoint,
    /// The factors of that scale.
    pub(super) gains: [f64; 2],
    pub(super) level_of_total: f64,
    /// Each state's own adjoint, if they are.
    pub(super) distances: &'a [[f64; N]],
}

impl<const N: usize> Start<'_, N> {
    /// The adjoint of a `term` of the total.
    #[inline]
    pub(super) fn of_term<F: Family>(&self, ring: Ring<'_, F, N>, term: f64) -> [f64; N] {
        scale(
            each!(0.0, |k| self.adjoint.parts[k]),
            ring.weigh(term - self.level_of_total, VANISHED),
        )
    }
}

impl<A: Arithmetic<N>, const N: usize> Sweep<A, N> {
    pub(super) fn new(is_mirrored: bool) -> Self {
        let (blocks, arithmetic, cells, watch, adjoints, factors, prepared) = Default::default();
        let [initial, finals] = [List::Initial, List::Final].map(|list| Ends {
            list,
            range: 0..0,
            factors: Factors::default(),
        });
        let (seeds, exits) = if is_mirrored { (finals, initial) } else { (initial, finals) };
        let finished = Scaled::ZERO;
        Self {
            is_mirrored,
            blocks,
            arithmetic,
            cells,
            finished,
            watch,
            adjoints,
            factors,
            prepared,
            seeds,
            exits,
        }
    }

    #[inline]
    fn ring<'a>(&self, task: &Task<'a>) -> RingOf<'a, A, N> {
        Ring::new(task.table, self.is_mirrored)
    }

    /// The block that it takes at a `step`, on its way out or `backward`.
    #[inline]
    pub(super) fn block_at(&self, step: usize, backward: bool) -> usize {
        let descending = self.is_mirrored != backward;
        if descending { self.blocks.end.wrapping_sub(step + 1) } else { self.blocks.start + step }
    }

    /// The sum at a live state, and what its cell was multiplied by.
    #[inline]
    pub(super) fn sum(&self, task: &Task<'_>, position: usize) -> (Scaled<f64, N>, f64) {
        self.arithmetic.widen(self.ring(task), self.cells[position])
    }

    fn read_arcs(
        &mut self,
        task: &Task<'_>,
        source: &mut dyn Source,
        index: usize,
    ) -> Option<Extent> {
        let arcs = task.graph.layout.blocks[index].arcs.clone();
        let columns = &mut self.factors.columns;
        source.read(List::Arcs, arcs, columns)?;
        Some(if A::Family::IS_LINEAR {
            self.watch.see(task.table, columns)
        } else {
            Extent::default()
        })
    }

    fn read_ends(&mut self, task: &Task<'_>, source: &mut dyn Source) -> Option<()> {
        for Ends { list, range, factors } in [&mut self.seeds, &mut self.exits] {
            *range = task.graph.layout.shares(*list, task.meeting())[usize::from(self.is_mirrored)]
                .clone();
            source.read(*list, range.clone(), &mut factors.columns)?;
            if A::Family::IS_LINEAR {
                self.watch.see(task.table, &factors.columns);
            }
        }
        Some(())
    }

    pub(super) fn start(
        &mut self,
        task: &Task<'_>,
        source: &mut dyn Source,
        blocks: Range<usize>,
    ) -> Option<()> {
        (self.blocks, self.finished, self.prepared) = (blocks.clone(), Scaled::ZERO, None);
        if A::Family::IS_LINEAR {
            self.watch = Watch::default();
        }
        if blocks.is_empty() {
            return Some(());
        }
        let (layout, keeps) = (task.graph.layout, task.is_retraced || task.goal != Goal::Total);
        self.cells.open(
            self.is_mirrored,
            layout.span(blocks.clone()),
            (!keeps).then_some(layout.widest),
            A::UNREACHED,
        );
        self.arithmetic.restart(task.table, blocks.len(), task.is_retraced);
        self.read_ends(task, source)
    }

    /// Starts the paths at a block's new states, and reads its weights or solves its cycles.
    pub(super) fn begin(
        &mut self,
        task: &Task<'_>,
        source: &mut dyn Source,
        index: usize,
    ) -> Option<()> {
        let (layout, ring) = (task.graph.layout, self.ring(task));
        let block = &layout.blocks[index];
        for (seed, at) in
            self.seeds.within(layout, self.cells.advance(block.span.clone(), A::UNREACHED))
        {
            self.cells[at] = self.arithmetic.seed(self.seeds.factors.single(ring, seed).0)?;
        }
        let extent = self.read_arcs(task, source, index)?;
        self.prepared = (!block.is_cyclic).then_some(index);
        if const { A::HOLDS_CYCLES } && block.is_cyclic {
            return self.solve(task, source, index);
        }
        let cells = &mut self.cells[block.span.clone()];
        let has_finished = self.finished.level > f64::NEG_INFINITY;
        self.arithmetic.admit((self.factors.columns.scores(), extent), cells, has_finished)?;
        A::prepare(ring, &mut self.factors);
        Some(())
    }

    /// Ends the paths at the states that a block leaves behind.
    pub(super) fn end(&mut self, task: &Task<'_>, index: usize) -> Option<()> {
        let (layout, ring) = (task.graph.layout, self.ring(task));
        self.accept(task, layout.complete(index))?;
        let passed =
            if task.goal == Goal::Total { layout.passed(self.is_mirrored, index) } else { 0..0 };
        for (exit, at) in self.exits.within(layout, passed) {
            let term = ring.times(self.sum(task, at).0, self.exits.factors.single(ring, exit).0);
            self.finished = ring.plus(self.finished, term);
        }
        Some(())
    }

    /// Vouches for the sums at some live `states`.
    #[inline]
    pub(super) fn accept(&mut self, task: &Task<'_>, states: Range<usize>) -> Option<()> {
        self.arithmetic.accept(self.ring(task), &self.cells[states])
    }

    fn solve(&mut self, task: &Task<'_>, source: &mut dyn Source, index: usize) -> Option<()> {
        let (states, ring) = (task.graph.layout.blocks[index].states.clone(), self.ring(task));
        self.accept(task, states.clone())?;
        let mut top = f64::NEG_INFINITY;
        let inputs =
            states.clone().map(|at| self.sum(task, at).0).inspect(|sum| top = top.max(sum.level));
        source.solve(index, &mut inputs.map(Scaled::point))?;
        for (state, position) in states.enumerate() {
            let mut sum = Scaled::of_point(&source.solution(state)?);
            if ring.is_signed() && sum.level == f64::NEG_INFINITY {
                sum.level = top + LEVEL_OF_ZERO;
            }
            ring.is_whole(sum.parts).then_some(())?;
            self.cells[position] = self.arithmetic.seed(sum)?;
        }
        Some(())
    }

    /// Gets ready to be retraced, with an adjoint for each state that it held last.
    pub(super) fn turn(&mut self, task: &Task<'_>, source: &mut dyn Source) -> Option<()> {
        if self.blocks.is_empty() {
            return Some(());
        }
        let layout = task.graph.layout;
        self.adjoints.open(
            !self.is_mirrored,
            layout.span(self.blocks.clone()),
            Some(layout.widest),
            [0.0; N],
        );
        self.adjoints.advance(layout.cut(task.meeting()), [0.0; N]);
        // An earlier backward pass may have overwritten their parts.
        if A::Family::IS_LINEAR { self.read_ends(task, source) } else { Some(()) }
    }

    /// The pullback of [`end`](Self::end), and then the weights again.
    pub(super) fn reopen(
        &mut self,
        task: &Task<'_>,
        start: &Start<'_, N>,
        sink: &mut dyn Sink,
        index: usize,
    ) -> Option<()> {
        let (layout, ring) = (task.graph.layout, self.ring(task));
        let passed = self.adjoints.advance(layout.blocks[index].span.clone(), [0.0; N]);
        if let Some(own) = start.distances.get(passed.clone()).filter(|_| A::HOLDS_CYCLES) {
            self.adjoints[passed.clone()].copy_from_slice(own);
        }
        for (exit, at) in self.exits.within(layout, passed) {
            let (sum, widened) = self.sum(task, at);
            let (weight, unit) = self.exits.factors.single(ring, exit);
            let by_term = start.of_term(ring, sum.level + weight.level);
            self.adjoints[at] =
                add(self.adjoints[at], scale(ring.left_vjp(by_term, weight.parts), widened));
            self.exits.set(exit, ring.right_vjp(sum.parts, by_term), unit, start.gains);
        }
        if const { A::HOLDS_CYCLES } && layout.blocks[index].is_cyclic {
            return self.solve_vjp(task, start, sink, index);
        }
        if self.prepared.take() != Some(index) {
            sink.read(List::Arcs, layout.blocks[index].arcs.clone(), &mut self.factors.columns)?;
            A::prepare(ring, &mut self.factors);
        }
        Some(())
    }

    /// Writes a block's gradients, and does the pullback of [`begin`](Self::begin).
    pub(super) fn close(
        &mut self,
        task: &Task<'_>,
        start: &Start<'_, N>,
        sink: &mut dyn Sink,
        index: usize,
    ) -> Option<()> {
        let (layout, ring) = (task.graph.layout, self.ring(task));
        let block = &layout.blocks[index];
        if !block.is_cyclic {
            self.factors.pull_back::<A::Family, N>(start.gains);
            sink.write(List::Arcs, block.arcs.clone(), &mut self.factors.columns)?;
            let cells = &mut self.cells[block.span.clone()];
            let adjoints = &mut self.adjoints[block.span.clone()];
            self.arithmetic.release(cells, adjoints, layout.complete(index).len())?;
        }
        for (seed, at) in self.seeds.within(layout, layout.passed(!self.is_mirrored, index)) {
            let (weight, unit) = self.seeds.factors.single(ring, seed);
            let onward = self.adjoints[at];
            let share = self.arithmetic.share_of_seed(weight, self.cells[at], at as u32, onward[0]);
            self.seeds.set(seed, scale(onward, share), unit, start.gains);
        }
        if index != self.block_at(0, false) {
            return Some(());
        }
        [&mut self.seeds, &mut self.exits].into_iter().try_for_each(|ends| {
            sink.write(ends.list, ends.range.clone(), &mut ends.factors.columns)
        })
    }

    fn solve_vjp(
        &mut self,
        task: &Task<'_>,
        start: &Start<'_, N>,
        sink: &mut dyn Sink,
        index: usize,
    ) -> Option<()> {
        let states = task.graph.layout.blocks[index].states.clone();
        let state = |position| {
            let ((sum, unit), mut adjoint) = (self.sum(task, position), *start.adjoint);
            adjoint.parts[..N].copy_from_slice(&scale(self.adjoints[position], 1.0 / unit));
            (sum.point(), adjoint)
        };
        sink.solve_vjp(index, &mut states.clone().map(state))?;
        for (state, position) in states.enumerate() {
            let (sum, unit) = self.sum(task, position);
            let adjoint = sink.adjoint(state, &sum.point())?.on_scale(start.adjoint.scale);
            self.adjoints[position] = each!(0.0, |k| adjoint.parts[k] * unit);
        }
        Some(())
    }

    /// What the block after the one at a `step` will read, if there is one.
    pub(super) fn upcoming(
        &self,
        task: &Task<'_>,
        source: &dyn Source,
        step: usize,
        backward: bool,
    ) -> Option<Upcoming> {
        let next = Some(self.block_at(step + 1, backward)).filter(|it| self.blocks.contains(it))?;
        let block = &task.graph.layout.blocks[next];
        let new = task.graph.layout.passed(self.is_mirrored == backward, next);
        Some(Upcoming::new(
            task.graph,
            block,
            source.addresses(block.arcs.clone()),
            self.cells.get(new),
        ))
    }

    /// The loop that suits an acyclic block.
    pub(super) fn choose(&self, task: &Task<'_>, index: usize, backward: bool) -> Visit {
        let (layout, block) = (task.graph.layout, &task.graph.layout.blocks[index]);
        let last = task.graph.sources[block.arcs.clone()].last().map_or(0, |&last| last as usize);
        let is_blank = || self.exits.within(layout, block.states.start..last).next().is_none();
        match backward {
            false => Visit::Forward,
            true if A::Family::IS_MAX && self.arithmetic.needs_care(block) => Visit::Careful,
            true if !self.is_mirrored && task.goal == Goal::Total && is_blank() => Visit::Carried,
            true => Visit::Backward,
        }
    }

    /// An acyclic block's arcs.
    pub(super) fn arcs<'a>(
        &'a mut self,
        task: &Task<'a>,
        index: usize,
        backward: bool,
    ) -> Arcs<'a, A, N> {
        let (graph, ring, block) = (task.graph, self.ring(task), &task.graph.layout.blocks[index]);
        let sources = &graph.sources[block.arcs.clone()];
        let targets = &graph.targets[block.arcs.clone()];
        let ends = if self.is_mirrored { [targets, sources] } else { [sources, targets] };
        let adjoints = backward.then(|| &mut self.adjoints[block.states.clone()]);
        let cells = (block.states.start, &mut self.cells[block.states.clone()], adjoints);
        Arcs::new((&mut self.arithmetic, ring), ends, self.factors.split::<A::Family, N>(), cells)
    }
}
