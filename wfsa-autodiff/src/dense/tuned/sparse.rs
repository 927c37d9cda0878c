//! The kernel for any graph, with a sequence in each lane.
//!
//! In the log family each row is also copied to plain numbers on one scale, so that an arc costs
//! one multiply-add. A sum that comes out too small on that scale may have lost terms, and is done
//! again from the cells' own levels.

use super::lanes::Lanes;
use super::matrix::Matrix;
use super::number::{Converter, Number, exp2, two_to};
use super::{Job, Stream};
use crate::dense::plan::{Layer, Plan, Reads};
use crate::dense::trellis::{Recursion, Trellis};

/// On the plain scale, deeper cells are raised to this level.
const DEEPEST_CELL: f64 = -900.0;
/// A plain sum of at least this owes nothing that matters to the cells that were raised.
const SMALLEST_SUM: f64 = two_to(-720);
/// Levels under this size are added without rounding, so a difference of them can be trusted.
const EXACT_LEVELS: f64 = two_to(50);

/// A graph, ready for this kernel.
pub(super) struct Sparse<const MAX: bool> {
    pub(super) plan: Plan,
    /// By origin.
    pub(super) weights: Vec<Number<f64, MAX>>,
    pub(super) matrix: Matrix,
}

/// The score of each stream's total, or `None` if the general path must take over.
pub(super) fn run<V: Lanes, const MAX: bool>(
    zero: V,
    graph: &Sparse<MAX>,
    streams: &mut [&mut dyn Stream],
    job: Job<'_>,
) -> Option<Vec<f64>> {
    let (plan, lanes) = (&graph.plan, streams.len());
    let lengths: Vec<_> = streams.iter().map(|stream| stream.frames()).collect();
    let frames = lengths.iter().copied().max().unwrap_or(0);
    let states = plan.num_states();
    let mut pass = Pass {
        zero,
        graph,
        streams,
        lengths,
        totals: vec![Number::zero(0.0); lanes],
        converter: Converter::default(),
        of_lane: vec![0.0; plan.columns.len()],
        lane_scores: vec![Number::zero(0.0); plan.columns.len()],
        scores: vec![Number::one(zero); plan.columns.len()],
        plain: vec![zero; states],
        top: zero,
        cotangents: vec![0.0; lanes],
        negligible: job.negligible,
        by_before: vec![zero; states.max(1)],
        by_after: vec![zero; states.max(1)],
        by_column: vec![zero; plan.columns.len()],
        by_weight: vec![zero; job.by_weight.len()],
        rates: vec![zero; graph.matrix.scales.len()],
        terms: Vec::new(),
    };
    let mut trellis =
        Trellis::new(job.buffer, 0.0, (2 * states + 1) * V::COUNT, frames, job.budget);
    let mut one = vec![0.0; 2 * V::COUNT];
    set_cell(&mut one, 0, Number::<V, MAX>::one(zero));
    pass.apply::<false>(&plan.start, &one, trellis.first());
    pass.take_totals(0, trellis.first());
    trellis.forward(&mut pass);
    let totals: Vec<_> = pass.totals.iter().map(|total| total.score()).collect::<Option<_>>()?;
    if pass.converter.overflowed {
        return None;
    }
    if job.budget.is_some() {
        for (lane, &total) in totals.iter().enumerate() {
            pass.cotangents[lane] = pass.streams[lane].cotangent(total);
        }
        trellis.backward(&mut pass);
        pass.seed(0, trellis.first());
        pass.pull::<false>(&plan.start, &one, trellis.first());
        for (by_weight, posteriors) in job.by_weight.iter_mut().zip(&pass.by_weight) {
            let lanes = posteriors.lanes().iter().zip(&pass.cotangents);
            let counted = lanes.filter(|&(&posterior, _)| posterior >= job.negligible);
            *by_weight += counted.map(|(posterior, cotangent)| posterior * cotangent).sum::<f64>();
        }
    }
    Some(totals)
}

#[inline(always)]
fn cell<V: Lanes, const MAX: bool>(zero: V, row: &[f64], state: usize) -> Number<V, MAX> {
    Number { size: zero.load(row, 2 * state), level: zero.load(row, 2 * state + 1) }
}

#[inline(always)]
fn set_cell<V: Lanes, const MAX: bool>(row: &mut [f64], state: usize, value: Number<V, MAX>) {
    value.size.store(row, 2 * state);
    value.level.store(row, 2 * state + 1);
}

/// A row holds each state's size and level, and last the top level among them. Fields named `by_…`
/// are posteriors. Methods with `PLAIN` set work on the plan's step, and may use its matrix.
struct Pass<'a, 'b, V, const MAX: bool> {
    zero: V,
    graph: &'a Sparse<MAX>,
    streams: &'a mut [&'b mut dyn Stream],
    lengths: Vec<usize>,
    totals: Vec<Number<f64, MAX>>,

    converter: Converter,
    /// One lane's scores or their posteriors, by column.
    of_lane: Vec<f64>,
    lane_scores: Vec<Number<f64, MAX>>,
    scores: Vec<Number<V, MAX>>,
    /// The row before the current frame, at the level `top`.
    plain: Vec<V>,
    top: V,

    cotangents: Vec<f64>,
    negligible: f64,
    by_before: Vec<V>,
    by_after: Vec<V>,
    by_column: Vec<V>,
    /// Empty if not wanted.
    by_weight: Vec<V>,
    /// Each group's posterior over its plain sum, or 0 if it went by the cells' own levels.
    rates: Vec<V>,
    /// The term of each group of one state.
    terms: Vec<Number<V, MAX>>,
}

impl<V: Lanes, const MAX: bool> Pass<'_, '_, V, MAX> {
    /// Reads a frame's scores, and puts the row before it on the plain scale.
    #[inline(always)]
    fn prepare(&mut self, frame: usize, before: &[f64]) {
        for (lane, stream) in self.streams.iter().enumerate() {
            if frame < self.lengths[lane] {
                stream.read(frame, &self.graph.plan.columns, &mut self.of_lane);
            } else {
                self.of_lane.fill(0.0);
            }
            self.converter.convert(&self.of_lane, &mut self.lane_scores);
            for (scores, score) in self.scores.iter_mut().zip(&self.lane_scores) {
                scores.size.lanes_mut()[lane] = score.size;
                scores.level.lanes_mut()[lane] = score.level;
            }
        }
        if !MAX {
            let (zero, top) = (self.zero, self.zero.load(before, 2 * self.plain.len()));
            for (state, plain) in self.plain.iter_mut().enumerate() {
                let Number::<V, MAX> { size, level } = cell(zero, before, state);
                *plain = size * exp2((level - top).larger(zero.all(DEEPEST_CELL)));
            }
            self.top = top;
        }
    }

    #[inline(always)]
    fn arc_term(&self, layer: &Layer, arc: usize, row: &[f64]) -> Number<V, MAX> {
        let weight = self.graph.weights[layer.origins[arc]].spread(self.zero);
        cell(self.zero, row, layer.sources[arc] as usize).times(weight)
    }

    /// A group's sum from the cells' own levels.
    #[inline(always)]
    fn exact_sum(&self, layer: &Layer, group: usize, row: &[f64]) -> Number<V, MAX> {
        let arcs = &layer.groups[group].arcs;
        let mut sum = Number { size: self.zero, ..Number::zero(self.zero) };
        for arc in arcs.clone() {
            sum.level = sum.level.larger(self.arc_term(layer, arc, row).level);
        }
        for arc in arcs.clone() {
            sum.size = sum.size + self.arc_term(layer, arc, row).size_at(sum.level);
        }
        sum
    }

    /// The level of a group's plain sum, if it has one.
    #[inline(always)]
    fn plain_level<const PLAIN: bool>(&self, group: usize) -> Option<V> {
        let scale = if PLAIN && !MAX { self.graph.matrix.scales[group] } else { None }?;
        Some(self.top + self.zero.all(scale))
    }

    #[inline(always)]
    fn with_score(&self, sum: Number<V, MAX>, reads: Reads) -> Number<V, MAX> {
        match reads {
            Reads::Column(column) => sum.times(self.scores[column as usize]).normalized(),
            _ => sum.normalized(),
        }
    }

    /// What a group adds to its state.
    #[inline(always)]
    fn term<const PLAIN: bool>(
        &self,
        layer: &Layer,
        group: usize,
        [before, after]: [&[f64]; 2],
    ) -> Number<V, MAX> {
        let reads = layer.groups[group].reads;
        if let Some(level) = self.plain_level::<PLAIN>(group) {
            let arcs = layer.groups[group].arcs.clone();
            let size = self.graph.matrix.by_group.dot(self.zero, arcs, &self.plain);
            if !size.any_below(SMALLEST_SUM) {
                return self.with_score(Number { size, level }, reads);
            }
        }
        let row = if reads == Reads::Epsilon { after } else { before };
        self.with_score(self.exact_sum(layer, group, row), reads)
    }

    #[inline(always)]
    fn apply<const PLAIN: bool>(&self, layer: &Layer, before: &[f64], after: &mut [f64]) {
        let mut top = self.zero.all(f64::MIN);
        for (state, groups) in &layer.states {
            let mut sum = Number::zero(self.zero);
            for group in groups.clone() {
                let term = self.term::<PLAIN>(layer, group, [before, after]);
                sum = if group == groups.start { term } else { sum.plus(term).normalized() };
            }
            set_cell(after, *state, sum);
            top = top.larger(sum.level);
        }
        top.store(after, 2 * layer.states.len());
    }

    /// Takes the totals of the sequences that end at `row`.
    fn take_totals(&mut self, row: usize, cells: &[f64]) {
        let end = &self.graph.plan.end;
        if self.lengths.contains(&row) && !end.groups.is_empty() {
            let Number { size, level } = self.exact_sum(end, 0, cells);
            for lane in (0..self.lengths.len()).filter(|&lane| self.lengths[lane] == row) {
                self.totals[lane] = Number { size: size.lanes()[lane], level: level.lanes()[lane] };
            }
        }
    }

    /// Starts the backward pass of the sequences that end at `row` and have a path.
    fn seed(&mut self, row: usize, cells: &[f64]) {
        let mut posterior = self.zero;
        for (lane, (&length, total)) in self.lengths.iter().zip(&self.totals).enumerate() {
            posterior.lanes_mut()[lane] = f64::from(length == row && total.level.is_finite());
        }
        if posterior.any_at_least(1.0) {
            self.share_exactly(&self.graph.plan.end, 0, cells, posterior, true);
        }
    }

    /// Shares a group's posterior among its arcs, whose sources are in `row`.
    #[inline(always)]
    fn share_exactly(
        &mut self,
        layer: &Layer,
        group: usize,
        row: &[f64],
        posterior: V,
        is_after: bool,
    ) {
        let sum = self.exact_sum(layer, group, row);
        let rate = sum.rate(posterior);
        for arc in layer.groups[group].arcs.clone() {
            let flow = self.arc_term(layer, arc, row).size_at(sum.level) * rate;
            let by_row = if is_after { &mut self.by_after } else { &mut self.by_before };
            let by_source = &mut by_row[layer.sources[arc] as usize];
            *by_source = *by_source + flow;
            if let Some(by_weight) = self.by_weight.get_mut(layer.origins[arc]) {
                *by_weight = *by_weight + flow;
            }
        }
    }

    /// A group's rate, from its `term` and without summing again, if the plain scale can bear it.
    #[inline(always)]
    fn plain_rate(&self, level: V, reads: Reads, term: Number<V, MAX>, posterior: V) -> Option<V> {
        let Reads::Column(column) = reads else { return None };
        let (zero, score) = (self.zero, self.scores[column as usize]);
        let bound = term.level.larger(zero - term.level).larger(level.larger(zero - level));
        let depth = (term.level - (level + score.level)).larger(zero.all(DEEPEST_CELL));
        let sum = bound.if_at_least(EXACT_LEVELS, zero, term.size * exp2(depth));
        // Lanes with nothing to share must not hold up the others.
        let sum = posterior.if_at_least(self.negligible, sum, zero.all(1.0));
        if sum.any_below(SMALLEST_SUM) { None } else { Some(posterior * score.size / sum) }
    }

    #[inline(always)]
    fn pull_group<const PLAIN: bool>(
        &mut self,
        layer: &Layer,
        group: usize,
        [before, after]: [&[f64]; 2],
        term: Number<V, MAX>,
        posterior: V,
    ) {
        let (reads, posterior) = (layer.groups[group].reads, self.flushed(posterior));
        if let Reads::Column(column) = reads {
            self.by_column[column as usize] = self.by_column[column as usize] + posterior;
        }
        if let Some(level) = self.plain_level::<PLAIN>(group) {
            let rate = self.plain_rate(level, reads, term, posterior);
            self.rates[group] = rate.unwrap_or(self.zero);
            if rate.is_some() {
                return;
            }
        }
        if posterior.any_at_least(self.negligible) {
            let is_after = reads == Reads::Epsilon;
            self.share_exactly(
                layer,
                group,
                if is_after { after } else { before },
                posterior,
                is_after,
            );
        }
    }

    #[inline(always)]
    fn flushed(&self, posterior: V) -> V {
        posterior.if_at_least(self.negligible, posterior, self.zero)
    }

    /// Moves the posteriors in `by_after` to `by_before`, or for plain groups to `rates`.
    #[inline(always)]
    fn pull<const PLAIN: bool>(&mut self, layer: &Layer, before: &[f64], after: &[f64]) {
        for (state, groups) in layer.states.iter().rev() {
            let posterior = std::mem::replace(&mut self.by_after[*state], self.zero);
            if groups.len() == 1 {
                let term = cell(self.zero, after, *state);
                self.pull_group::<PLAIN>(layer, groups.start, [before, after], term, posterior);
                continue;
            }
            self.terms.clear();
            let mut sum = Number::zero(self.zero);
            for group in groups.clone() {
                let term = self.term::<PLAIN>(layer, group, [before, after]);
                sum = sum.plus(term);
                self.terms.push(term);
            }
            let rate = sum.rate(posterior);
            for group in groups.clone() {
                let term = self.terms[group - groups.start];
                let share = term.size_at(sum.level) * rate;
                self.pull_group::<PLAIN>(layer, group, [before, after], term, share);
            }
        }
    }

    /// Takes the plain groups' rates back to their sources.
    #[inline(always)]
    fn pull_rates(&mut self) {
        let (zero, matrix, rates) = (self.zero, &self.graph.matrix, &self.rates[..]);
        for (source, row) in &matrix.sources {
            let (plain, by_source) = (self.plain[*source], &mut self.by_before[*source]);
            *by_source =
                by_source.plus_product(plain, matrix.by_source.dot(zero, row.clone(), rates));
            if !self.by_weight.is_empty() {
                for entry in row.clone() {
                    let rate = rates[matrix.by_source.indices[entry] as usize];
                    let flow = rate * zero.all(matrix.by_source.weights[entry]);
                    let by_weight = &mut self.by_weight[matrix.origins[entry]];
                    *by_weight = by_weight.plus_product(plain, flow);
                }
            }
        }
    }

    fn write_gradients(&mut self, frame: usize) {
        for lane in (0..self.lengths.len()).filter(|&lane| frame < self.lengths[lane]) {
            for (entry, posteriors) in self.of_lane.iter_mut().zip(&self.by_column) {
                *entry = posteriors.lanes()[lane];
            }
            let columns = &self.graph.plan.columns;
            self.streams[lane].write(frame, columns, &self.of_lane, self.cotangents[lane]);
        }
        self.by_column.fill(self.zero);
    }
}

impl<V: Lanes, const MAX: bool> Recursion<f64> for Pass<'_, '_, V, MAX> {
    fn advance(&mut self, frame: usize, before: &[f64], after: &mut [f64]) {
        self.zero.enter(
            #[inline(always)]
            || {
                self.prepare(frame, before);
                self.apply::<true>(&self.graph.plan.step, before, after);
            },
        );
        self.take_totals(frame + 1, after);
    }

    fn retreat(&mut self, frame: usize, before: &[f64], after: &[f64]) {
        self.seed(frame + 1, after);
        self.zero.enter(
            #[inline(always)]
            || {
                self.prepare(frame, before);
                self.pull::<true>(&self.graph.plan.step, before, after);
                self.pull_rates();
            },
        );
        std::mem::swap(&mut self.by_before, &mut self.by_after);
        self.write_gradients(frame);
    }
}
