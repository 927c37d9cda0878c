//! The kernel for banded graphs: a row is a few shifted copies of the row before.
//!
//! The forward pass visits only nodes that lie between a start and a goal in the frames that there
//! are. The backward pass carries posteriors, which need no exponent, and visits only the window
//! in which they are not negligible; replays from a checkpoint have that window as their goal.

use std::ops::Range;

use super::band::{Band, End, reach};
use super::lanes::{Lanes, WIDE};
use super::number::{Converter, Number};
use super::{Job, Stream};
use crate::dense::trellis::{Recursion, Trellis, aligned};

/// Vectors on each side of a window that shifted loads may touch, and that are kept at zero.
const MARGIN: usize = 2;

/// The total's score, or `None` if the general path must take over.
pub(super) fn run<V: Lanes, const K: usize, const MAX: bool>(
    zero: V,
    band: &Band<MAX>,
    stream: &mut dyn Stream,
    job: Job<'_>,
) -> Option<f64> {
    let frames = stream.frames();
    let Some(mut pass) = Pass::<V, K, MAX>::new(zero, band, stream, &job) else {
        return Some(f64::NEG_INFINITY);
    };
    let half = pass.padded;
    let mut trellis = Trellis::new(job.buffer, 0.0, 2 * half, frames, job.budget);
    let (sizes, levels) = trellis.first().split_at_mut(half);
    sizes.fill(1.0);
    levels.fill(f64::NEG_INFINITY);
    for End { node, weight, .. } in &band.initial {
        (sizes[MARGIN * WIDE + node], levels[MARGIN * WIDE + node]) = (weight.size, weight.level);
    }
    trellis.forward(&mut pass);

    let (reached, last) = (pass.window(frames), &trellis.last()[MARGIN * WIDE..]);
    let ends = band.finals.iter().filter(|end| reached.contains(&(end.node / WIDE)));
    let term = |end: &End<MAX>| {
        Number { size: last[end.node], level: last[half + end.node] }.times(end.weight)
    };
    let total = ends.clone().map(term).fold(Number::zero(0.0), Number::plus);
    let score = total.score().filter(|_| !pass.converter.overflowed)?;
    if job.budget.is_none() || score == f64::NEG_INFINITY {
        return Some(score);
    }

    let cotangent = pass.stream.cotangent(score);
    let mut credit = |origin: usize, posterior: f64| {
        if let Some(by_weight) = job.by_weight.get_mut(origin) {
            *by_weight += if posterior < job.negligible { 0.0 } else { cotangent * posterior };
        }
    };
    for end in ends {
        let posterior = term(end).size_at(total.level) * total.rate(1.0);
        pass.posteriors[end.node / WIDE].lanes_mut()[end.node % WIDE] = posterior;
        credit(end.origin, posterior);
    }
    (pass.cotangent, pass.live) = (cotangent, reached);
    trellis.backward(&mut pass);
    for end in band.initial.iter().filter(|end| pass.live.contains(&(end.node / WIDE))) {
        credit(end.origin, pass.posteriors[end.node / WIDE].lanes()[end.node % WIDE]);
    }
    for &(slot, origin) in band.arcs.iter().filter(|_| !pass.by_slot.is_empty()) {
        credit(origin, pass.by_slot[slot / WIDE].lanes()[slot % WIDE]);
    }
    Some(score)
}

/// A row holds every node's size and then every node's level, each half between margins.
struct Pass<'a, V, const K: usize, const MAX: bool> {
    zero: V,
    band: &'a Band<MAX>,
    stream: &'a mut dyn Stream,
    offsets: [isize; K],
    reach: [usize; 2],
    /// The length of half a row.
    padded: usize,
    weights: Vec<[Number<V, MAX>; K]>,
    /// 1 for the nodes that read the common column, and 0 for the rare ones.
    is_common: Vec<V>,
    /// Paths lead from the nodes `start` in row 0 to the nodes `goal` in row `goal_row`.
    start: Range<usize>,
    goal: Range<usize>,
    goal_row: usize,

    converter: Converter,
    /// The current frame's scores, or their cotangents.
    by_column: Vec<f64>,
    column_scores: Vec<Number<f64, MAX>>,
    rare_scores: Vec<Number<V, MAX>>,

    cotangent: f64,
    negligible: f64,
    /// Those of the current row's nodes. They are zero outside the vectors `live`.
    posteriors: Vec<V>,
    live: Range<usize>,
    /// The posteriors of one frame's arcs: half a row for each diagonal, from `flows_start` on.
    flows: Vec<f64>,
    flows_start: usize,
    /// Their sums over the frames, if wanted.
    by_slot: Vec<V>,
}

impl<'a, V: Lanes, const K: usize, const MAX: bool> Pass<'a, V, K, MAX> {
    /// `None` if the frames are too few for any path.
    fn new(
        zero: V,
        band: &'a Band<MAX>,
        stream: &'a mut dyn Stream,
        job: &Job<'_>,
    ) -> Option<Self> {
        let span = |ends: &[End<MAX>]| Some(ends.first()?.node..ends.last()?.node + 1);
        let (start, goal, frames) = (span(&band.initial)?, span(&band.finals)?, stream.frames());
        let [back, ahead] = reach(&band.offsets);
        if start.end + frames * ahead <= goal.start || goal.end + frames * back <= start.start {
            return None;
        }
        let mut weights = vec![[Number::zero(zero); K]; band.vectors];
        for (vector, slots) in weights.as_flattened_mut().iter_mut().zip(band.weights.chunks(WIDE))
        {
            for (lane, weight) in slots.iter().enumerate() {
                vector.size.lanes_mut()[lane] = weight.size;
                vector.level.lanes_mut()[lane] = weight.level;
            }
        }
        let mut is_common = vec![zero.all(1.0); band.vectors];
        for &(node, _) in band.rare(&(0..band.vectors)) {
            is_common[node as usize / WIDE].lanes_mut()[node as usize % WIDE] = 0.0;
        }
        let (padded, mut flows) = ((band.vectors + 2 * MARGIN) * WIDE, Vec::new());
        Some(Self {
            zero,
            band,
            stream,
            offsets: std::array::from_fn(|diagonal| band.offsets[diagonal]),
            reach: [back, ahead],
            padded,
            weights,
            is_common,
            start,
            goal,
            goal_row: frames,
            converter: Converter::default(),
            by_column: vec![0.0; band.columns.len()],
            column_scores: vec![Number::zero(0.0); band.columns.len()],
            rare_scores: vec![Number::zero(zero); band.vectors],
            cotangent: 0.0,
            negligible: job.negligible,
            posteriors: vec![zero; band.vectors],
            live: 0..0,
            flows_start: aligned(&mut flows, K * padded, 0.0).start,
            flows,
            by_slot: vec![zero; if job.by_weight.is_empty() { 0 } else { K * band.vectors }],
        })
    }

    /// The vectors of a row that hold the nodes on some path from the start to the goal.
    #[inline(always)]
    fn window(&self, row: usize) -> Range<usize> {
        let ([back, ahead], left) = (self.reach, self.goal_row - row);
        let first = self.start.start.saturating_sub(row * back);
        let first = first.max(self.goal.start.saturating_sub(left * ahead));
        let end = (self.start.end + row * ahead).min(self.goal.end + left * back);
        first / WIDE..end.div_ceil(WIDE).min(self.band.vectors)
    }

    /// For each diagonal, the sizes and levels at the sources of the arcs into `window`.
    #[inline(always)]
    fn sources<'r>(&self, row: &'r [f64], window: &Range<usize>) -> [[&'r [f64]; 2]; K] {
        let (mut sources, length) = ([[row; 2]; K], window.len() * WIDE);
        for (halves, offset) in sources.iter_mut().zip(self.offsets) {
            let start = ((window.start + MARGIN) * WIDE).wrapping_add_signed(-offset);
            *halves = [&row[start..][..length], &row[self.padded + start..][..length]];
        }
        sources
    }

    #[inline(always)]
    fn fill_row(&mut self, frame: usize, before: &[f64], after: &mut [f64]) {
        let (zero, window) = (self.zero, self.window(frame + 1));
        self.stream.read(frame, &self.band.columns, &mut self.by_column);
        self.converter.convert(&self.by_column, &mut self.column_scores);
        let (rare_scores, column_scores) = (&mut self.rare_scores[..], &self.column_scores[..]);
        for &(node, place) in self.band.rare(&window) {
            let (score, lane) = (column_scores[place as usize], node as usize % WIDE);
            let vector = &mut rare_scores[node as usize / WIDE];
            vector.size.lanes_mut()[lane] = score.size;
            vector.level.lanes_mut()[lane] = score.level;
        }
        let common = self.column_scores[self.band.common].spread(zero);

        let sources = self.sources(before, &window);
        let (sizes, levels) = after.split_at_mut(self.padded);
        let sizes = between_margins(zero.all(1.0), sizes, &window);
        let levels = between_margins(zero.all(f64::NEG_INFINITY), levels, &window);
        let weights = &self.weights[window.clone()];
        let (is_common, rare) = (&self.is_common[window.clone()], &self.rare_scores[window]);
        for index in 0..weights.len() {
            let score = Number {
                size: is_common[index].if_at_least(1.0, common.size, rare[index].size),
                level: is_common[index].if_at_least(1.0, common.level, rare[index].level),
            };
            let cell = sum(zero, &sources, index, &weights[index]).0.times(score).normalized();
            cell.size.store(sizes, index);
            cell.level.store(levels, index);
        }
    }

    /// Writes the frame's gradient: each node's posterior goes to the column that it reads.
    #[inline(always)]
    fn write_gradient(&mut self, frame: usize) {
        let (by_column, posteriors) = (&mut self.by_column[..], &self.posteriors[..]);
        by_column.fill(0.0);
        let mut common = self.zero;
        for vector in self.live.clone() {
            common = common.plus_product(posteriors[vector], self.is_common[vector]);
        }
        by_column[self.band.common] = common.lanes().iter().sum();
        for &(node, place) in self.band.rare(&self.live) {
            let node = node as usize;
            by_column[place as usize] += posteriors[node / WIDE].lanes()[node % WIDE];
        }
        self.stream.write(frame, &self.band.columns, by_column, self.cotangent);
    }

    /// Shares each node's posterior among the arcs that enter it.
    #[inline(always)]
    fn find_flows(&mut self, before: &[f64]) {
        let (zero, live) = (self.zero, self.live.clone());
        let sources = self.sources(before, &live);
        let mut flows: [&mut [f64]; K] = std::array::from_fn(|_| Default::default());
        let halves = self.flows[self.flows_start..].chunks_exact_mut(self.padded);
        for (flows, half) in flows.iter_mut().zip(halves) {
            *flows = between_margins(zero, half, &live);
        }
        let (weights, posteriors) = (&self.weights[live.clone()], &self.posteriors[live.clone()]);
        let by_slot = self.by_slot.as_chunks_mut::<K>().0.get_mut(live).unwrap_or_default();
        for index in 0..weights.len() {
            let (total, terms) = sum(zero, &sources, index, &weights[index]);
            let rate = total.rate(posteriors[index]);
            for diagonal in 0..K {
                (terms[diagonal] * rate).store(flows[diagonal], index);
            }
            if let Some(by_slot) = by_slot.get_mut(index) {
                for diagonal in 0..K {
                    by_slot[diagonal] = by_slot[diagonal].plus_product(terms[diagonal], rate);
                }
            }
        }
    }

    /// Sums the flows at their sources, and narrows the window to what is not negligible.
    #[inline(always)]
    fn collect_flows(&mut self) {
        let (zero, negligible) = (self.zero, self.negligible);
        let mut live = self.live.start.saturating_sub(1)..self.band.vectors.min(self.live.end + 1);
        let mut flows = [&self.flows[..]; K];
        for (diagonal, flows) in flows.iter_mut().enumerate() {
            let start = self.flows_start + diagonal * self.padded + (live.start + MARGIN) * WIDE;
            *flows =
                &flows[start.wrapping_add_signed(self.offsets[diagonal])..][..live.len() * WIDE];
        }
        for (index, posterior) in self.posteriors[live.clone()].iter_mut().enumerate() {
            let mut sum = zero.load(flows[0], index);
            for flows in &flows[1..] {
                sum = sum + zero.load(flows, index);
            }
            *posterior = sum.if_at_least(negligible, sum, zero);
        }
        while live.len() > 1 && !self.posteriors[live.start].any_at_least(negligible) {
            live.start += 1;
        }
        while live.len() > 1 && !self.posteriors[live.end - 1].any_at_least(negligible) {
            live.end -= 1;
        }
        self.live = live;
    }
}

/// The part of half a row that `window` covers, with `fill` in the margins round it.
#[inline(always)]
fn between_margins<'r, V: Lanes>(
    fill: V,
    half: &'r mut [f64],
    window: &Range<usize>,
) -> &'r mut [f64] {
    for vector in 0..MARGIN {
        fill.store(half, window.start + vector);
        fill.store(half, window.end + MARGIN + vector);
    }
    &mut half[(window.start + MARGIN) * WIDE..][..window.len() * WIDE]
}

/// The sum over the arcs into one vector of nodes, and the size of each term at the sum's level.
#[inline(always)]
fn sum<V: Lanes, const K: usize, const MAX: bool>(
    zero: V,
    sources: &[[&[f64]; 2]; K],
    index: usize,
    weights: &[Number<V, MAX>; K],
) -> (Number<V, MAX>, [V; K]) {
    let mut terms = *weights;
    for (term, [sizes, levels]) in terms.iter_mut().zip(sources) {
        let source = Number { size: zero.load(sizes, index), level: zero.load(levels, index) };
        *term = source.times(*term);
    }
    let mut level = terms[0].level;
    for term in &terms[1..] {
        level = level.larger(term.level);
    }
    let mut sizes = [zero; K];
    for (size, term) in sizes.iter_mut().zip(terms) {
        *size = term.size_at(level);
    }
    let mut size = sizes[0];
    for &term in &sizes[1..] {
        size = size + term;
    }
    (Number { size, level }, sizes)
}

impl<V: Lanes, const K: usize, const MAX: bool> Recursion<f64> for Pass<'_, V, K, MAX> {
    fn advance(&mut self, frame: usize, before: &[f64], after: &mut [f64]) {
        self.zero.enter(
            #[inline(always)]
            || self.fill_row(frame, before, after),
        );
    }

    fn retreat(&mut self, frame: usize, before: &[f64], _: &[f64]) {
        self.zero.enter(
            #[inline(always)]
            || {
                self.write_gradient(frame);
                self.find_flows(before);
                self.collect_flows();
            },
        );
    }

    fn will_replay(&mut self, row: usize) {
        (self.goal, self.goal_row) = (self.live.start * WIDE..self.live.end * WIDE, row);
    }
}
