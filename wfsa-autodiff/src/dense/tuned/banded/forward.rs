//! The forward pass over a band.

use std::ops::Range;

use super::band::{Band, End, reach};
use crate::dense::trellis::{Advance, Trellis};
use crate::dense::tuned::lanes::{Lanes, WIDE};
use crate::dense::tuned::number::Number;
use crate::dense::tuned::stream::{Reader, Stream};

/// Vectors on each side of a window that shifted loads may touch, and that are kept at zero.
pub(super) const MARGIN: usize = 2;

/// A row holds every node's size and then every node's level, each half between margins.
pub(super) struct Forward<'a, V, const MAX: bool> {
    pub(super) zero: V,
    pub(super) band: &'a Band<MAX>,
    pub(super) stream: &'a mut dyn Stream,
    /// The length of half a row.
    pub(super) half: usize,
    /// By vector and then diagonal.
    pub(super) weights: Vec<Number<V, MAX>>,
    /// 1 for the nodes that read the common column, and 0 for the rare ones.
    pub(super) is_common: Vec<V>,
    pub(super) reader: Reader<MAX>,
    rare_scores: Vec<Number<V, MAX>>,
    reach: [usize; 2],
    /// Paths lead from the nodes `start` in row 0 to the nodes `goal` in row `goal_row`.
    start: Range<usize>,
    goal: Range<usize>,
    goal_row: usize,
}

impl<'a, V: Lanes, const MAX: bool> Forward<'a, V, MAX> {
    /// `None` if the frames are too few for any path.
    pub(super) fn new(zero: V, band: &'a Band<MAX>, stream: &'a mut dyn Stream) -> Option<Self> {
        let span = |ends: &[End<MAX>]| Some(ends.first()?.node..ends.last()?.node + 1);
        let (start, goal, frames) = (span(&band.initial)?, span(&band.finals)?, stream.frames());
        let [back, ahead] = reach(&band.offsets);
        if start.end + frames * ahead <= goal.start || goal.end + frames * back <= start.start {
            return None;
        }
        let mut weights = vec![Number::zero(zero); band.weights.len() / WIDE];
        for (slot, &weight) in band.weights.iter().enumerate() {
            weights[slot / WIDE].set_lane(slot % WIDE, weight);
        }
        let mut is_common = vec![zero.all(1.0); band.vectors];
        for &(node, _) in band.rare(&(0..band.vectors)) {
            is_common[node as usize / WIDE].lanes_mut()[node as usize % WIDE] = 0.0;
        }
        Some(Self {
            zero,
            band,
            stream,
            half: (band.vectors + 2 * MARGIN) * WIDE,
            weights,
            is_common,
            reader: Reader::new(band.columns.len(), 1),
            rare_scores: vec![Number::zero(zero); band.vectors],
            reach: [back, ahead],
            start,
            goal,
            goal_row: frames,
        })
    }

    /// Goes through every frame. `None` if a score is beyond the kernel.
    pub(super) fn run<'t>(
        &mut self,
        buffer: &'t mut Vec<f64>,
        budget: Option<usize>,
    ) -> Option<Trellis<'t, f64>> {
        let mut trellis = Trellis::new(buffer, 0.0, 2 * self.half, self.goal_row, budget);
        let (sizes, levels) = trellis.first().split_at_mut(self.half);
        sizes.fill(1.0);
        levels.fill(f64::NEG_INFINITY);
        for End { node, weight, .. } in &self.band.initial {
            (sizes[MARGIN * WIDE + node], levels[MARGIN * WIDE + node]) =
                (weight.size, weight.level);
        }
        trellis.forward(self);
        (!self.reader.failed).then_some(trellis)
    }

    /// One cell, which may be in a margin.
    pub(super) fn cell(&self, row: &[f64], node: usize, offset: isize) -> Number<f64, MAX> {
        let place = (MARGIN * WIDE + node).wrapping_add_signed(-offset);
        Number { size: row[place], level: row[self.half + place] }
    }

    /// Each final weight that the `last` row reaches, with its term of the total.
    pub(super) fn ends(&self, last: &[f64]) -> Vec<(&'a End<MAX>, Number<f64, MAX>)> {
        let reached = self.window(self.goal_row);
        let ends = self.band.finals.iter().filter(|end| reached.contains(&(end.node / WIDE)));
        ends.map(|end| (end, self.cell(last, end.node, 0).times(end.weight))).collect()
    }

    pub(super) fn total(&self, last: &[f64]) -> Number<f64, MAX> {
        self.ends(last).into_iter().fold(Number::zero(0.0), |sum, (_, term)| sum.plus(term))
    }

    /// From now on, fills only what leads to `vectors` in `row`.
    pub(super) fn aim_at(&mut self, row: usize, vectors: Range<usize>) {
        (self.goal, self.goal_row) = (vectors.start * WIDE..vectors.end * WIDE, row);
    }

    /// The vectors of a row that hold the nodes on some path from the start to the goal.
    pub(super) fn window(&self, row: usize) -> Range<usize> {
        let ([back, ahead], left) = (self.reach, self.goal_row - row);
        let first = self.start.start.saturating_sub(row * back);
        let first = first.max(self.goal.start.saturating_sub(left * ahead));
        let end = (self.start.end + row * ahead).min(self.goal.end + left * back);
        first / WIDE..end.div_ceil(WIDE).min(self.band.vectors)
    }

    /// For each diagonal, the sizes and levels at the sources of the arcs into `window`.
    #[inline(always)]
    pub(super) fn sources<'r, const K: usize>(
        &self,
        row: &'r [f64],
        window: &Range<usize>,
    ) -> [[&'r [f64]; 2]; K] {
        let (mut sources, length) = ([[row; 2]; K], window.len() * WIDE);
        for (halves, offset) in sources.iter_mut().zip(&self.band.offsets[..K]) {
            let start = ((window.start + MARGIN) * WIDE).wrapping_add_signed(-offset);
            *halves = [&row[start..][..length], &row[self.half + start..][..length]];
        }
        sources
    }

    fn fill<const K: usize>(&self, window: Range<usize>, before: &[f64], after: &mut [f64]) {
        self.zero.enter(
            #[inline(always)]
            move || {
                let (zero, sources) = (self.zero, self.sources::<K>(before, &window));
                let common = self.reader.number(0.0, self.band.common);
                let (sizes, levels) = after.split_at_mut(self.half);
                let sizes = between_margins(1.0, sizes, &window);
                let levels = between_margins(f64::NEG_INFINITY, levels, &window);
                let weights = &self.weights.as_chunks::<K>().0[window.clone()];
                let nodes = weights
                    .iter()
                    .zip(&self.is_common[window.clone()])
                    .zip(&self.rare_scores[window]);
                let common = common.spread(zero);
                for (index, ((weights, is_common), rare)) in nodes.enumerate() {
                    let score = Number {
                        size: is_common.if_at_least(1.0, common.size, rare.size),
                        level: is_common.if_at_least(1.0, common.level, rare.level),
                    };
                    let cell = sum(zero, &sources, index, weights).0.times(score).normalized();
                    cell.size.store(sizes, index);
                    cell.level.store(levels, index);
                }
            },
        );
    }
}

impl<V: Lanes, const MAX: bool> Advance<f64> for Forward<'_, V, MAX> {
    fn advance(&mut self, frame: usize, before: &[f64], after: &mut [f64]) {
        let window = self.window(frame + 1);
        self.reader.read(self.stream, frame, &self.band.columns);
        let (by_node, reader) = (&mut self.rare_scores[..], &self.reader);
        for &(node, place) in self.band.rare(&window) {
            let score = reader.number(0.0, place as usize);
            by_node[node as usize / WIDE].set_lane(node as usize % WIDE, score);
        }
        for_diagonals!(self.band.offsets.len(), self.fill(window, before, after));
    }
}

/// The part of half a row that `window` covers, with `fill` in the margins round it.
#[inline(always)]
pub(super) fn between_margins<'r>(
    fill: f64,
    half: &'r mut [f64],
    window: &Range<usize>,
) -> &'r mut [f64] {
    let (margin, rest) = half[window.start * WIDE..].split_at_mut(MARGIN * WIDE);
    let (inside, rest) = rest.split_at_mut(window.len() * WIDE);
    margin.fill(fill);
    rest[..MARGIN * WIDE].fill(fill);
    inside
}

/// The sum over the arcs into one vector of nodes, and the size of each term at the sum's level.
#[inline(always)]
pub(super) fn sum<V: Lanes, const K: usize, const MAX: bool>(
    zero: V,
    sources: &[[&[f64]; 2]; K],
    index: usize,
    weights: &[Number<V, MAX>; K],
) -> (Number<V, MAX>, [V; K]) {
    let (mut terms, mut sizes) = (*weights, [zero; K]);
    let mut sum = Number { size: zero, ..Number::zero(zero) };
    for k in 0..K {
        let [size, level] = sources[k];
        terms[k] =
            Number { size: zero.load(size, index), level: zero.load(level, index) }.times(terms[k]);
        sum.level = if k == 0 { terms[k].level } else { sum.level.larger(terms[k].level) };
    }
    for k in 0..K {
        sizes[k] = terms[k].size_at(sum.level);
        sum.size = if k == 0 { sizes[k] } else { sum.size + sizes[k] };
    }
    (sum, sizes)
}
