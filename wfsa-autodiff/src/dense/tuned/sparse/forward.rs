//! The forward pass over any graph.

use std::ops::Range;

use super::Sparse;
use super::matrix::Row;
use crate::dense::plan::{Layer, Reads};
use crate::dense::trellis::{Advance, Trellis};
use crate::dense::tuned::lanes::Lanes;
use crate::dense::tuned::number::{Number, exp2, two_to};
use crate::dense::tuned::stream::{Reader, Stream};

/// On a plain scale, numbers below this level are 0.
const DEEPEST: f64 = -900.0;
/// A plain sum of at least this owes nothing that matters to what was dropped.
pub(super) const SMALLEST_SUM: f64 = two_to(-780);

#[inline(always)]
pub(super) fn cell<V: Lanes, const MAX: bool>(
    zero: V,
    row: &[f64],
    state: usize,
) -> Number<V, MAX> {
    Number { size: zero.load(row, 2 * state), level: zero.load(row, 2 * state + 1) }
}

/// `number` on the plain scale whose 1 is at the level `top`.
#[inline(always)]
pub(super) fn plain<V: Lanes, const MAX: bool>(number: Number<V, MAX>, top: V) -> V {
    let depth = number.level - top;
    number.size * depth.if_at_least(DEEPEST, exp2(depth), top.all(0.0))
}

/// The row from which a plan starts.
pub(super) fn unit_row<V: Lanes>() -> Vec<f64> {
    [vec![1.0; V::COUNT], vec![0.0; V::COUNT]].concat()
}

/// A row holds each state's size and level, and last the top level among them.
pub(super) struct Forward<'a, 'b, V, const MAX: bool> {
    pub(super) zero: V,
    pub(super) graph: &'a Sparse<MAX>,
    pub(super) streams: &'a mut [&'b mut dyn Stream],
    pub(super) lengths: Vec<usize>,
    pub(super) totals: Vec<Number<f64, MAX>>,
    reader: Reader<MAX>,
    /// The current frame's, by column.
    scores: Vec<Number<V, MAX>>,
    /// The row before the current frame and, for a mixed matrix, its scores, on plain scales.
    pub(super) plain_cells: Vec<V>,
    pub(super) plain_scores: Vec<V>,
    /// The sum of the levels of those scales.
    top: V,
}

impl<'a, 'b, V: Lanes, const MAX: bool> Forward<'a, 'b, V, MAX> {
    pub(super) fn new(
        zero: V,
        graph: &'a Sparse<MAX>,
        streams: &'a mut [&'b mut dyn Stream],
    ) -> Self {
        let columns = graph.plan.columns.len();
        Self {
            zero,
            graph,
            lengths: streams.iter().map(|stream| stream.frames()).collect(),
            totals: vec![Number::zero(0.0); streams.len()],
            streams,
            reader: Reader::new(columns),
            scores: vec![Number::one(zero); columns],
            plain_cells: vec![zero; graph.plan.num_states()],
            plain_scores: vec![zero; columns],
            top: zero,
        }
    }

    /// Goes through every frame. `None` if a score is beyond the kernel.
    pub(super) fn run<'t>(
        &mut self,
        buffer: &'t mut Vec<f64>,
        budget: Option<usize>,
    ) -> Option<Trellis<'t, f64>> {
        let (plan, frames) = (&self.graph.plan, self.lengths.iter().copied().max().unwrap_or(0));
        let width = (2 * plan.num_states() + 1) * V::COUNT;
        let mut trellis = Trellis::new(buffer, 0.0, width, frames, budget);
        self.apply(&plan.start, &[], &unit_row::<V>(), trellis.first());
        self.take_totals(0, trellis.first());
        trellis.forward(self);
        (!self.reader.failed).then_some(trellis)
    }

    /// Reads a frame's scores, and puts them and the row before on plain scales.
    pub(super) fn prepare(&mut self, frame: usize, before: &[f64]) {
        for (lane, stream) in self.streams.iter_mut().enumerate() {
            if frame < self.lengths[lane] {
                self.reader.read(*stream, frame, &self.graph.plan.columns);
            } else {
                self.reader.numbers.fill(Number::one(0.0));
            }
            for (scores, &score) in self.scores.iter_mut().zip(&self.reader.numbers) {
                scores.set_lane(lane, score);
            }
        }
        if MAX {
            return;
        }
        let zero = self.zero;
        zero.enter(
            #[inline(always)]
            move || {
                let top = zero.load(before, 2 * self.plain_cells.len());
                for (state, value) in self.plain_cells.iter_mut().enumerate() {
                    *value = plain::<V, MAX>(cell(zero, before, state), top);
                }
                self.top = top;
                if self.graph.matrix.is_mixed {
                    let mut top = zero.all(f64::MIN);
                    for score in &self.scores {
                        top = top.larger(score.level);
                    }
                    for (value, &score) in self.plain_scores.iter_mut().zip(&self.scores) {
                        *value = plain(score, top);
                    }
                    self.top = self.top + top;
                }
            },
        );
    }

    /// What a row's plain sum is multiplied by to give its state's cell.
    #[inline(always)]
    pub(super) fn unit(&self, row: &Row) -> Number<V, MAX> {
        let unit = Number { size: self.zero.all(1.0), level: self.top + self.zero.all(row.scale) };
        if self.graph.matrix.is_mixed { unit } else { unit.times(self.scores[row.column]) }
    }

    #[inline(always)]
    fn plain_sum(&self, row: &Row) -> V {
        let (zero, matrix) = (self.zero, &self.graph.matrix);
        if !matrix.is_mixed {
            return matrix.entering.dot(zero, row.entries.clone(), &self.plain_cells);
        }
        let (cells, scores, mut sum) = (&self.plain_cells[..], &self.plain_scores[..], zero);
        for (source, weight, column) in matrix.entering.row(row.entries.clone()) {
            sum = sum.plus_product(cells[source], scores[column] * zero.all(weight));
        }
        sum
    }

    /// Calls `visit` with each arc of `groups`, what it reads, and its term of their sum.
    #[inline(always)]
    pub(super) fn for_each_term(
        &self,
        layer: &Layer,
        groups: &Range<usize>,
        [before, after]: [&[f64]; 2],
        mut visit: impl FnMut(usize, Reads, Number<V, MAX>),
    ) {
        let (zero, weights) = (self.zero, &self.graph.weights[..]);
        for group in &layer.groups[groups.clone()] {
            let (row, score) = match group.reads {
                Reads::Column(column) => (before, self.scores[column as usize]),
                Reads::Nothing => (before, Number::one(zero)),
                Reads::Epsilon => (after, Number::one(zero)),
            };
            for arc in group.arcs.clone() {
                let weight = weights[layer.origins[arc]].spread(zero);
                let source = cell(zero, row, layer.sources[arc] as usize);
                visit(arc, group.reads, source.times(weight).times(score));
            }
        }
    }

    /// One state's sum, from the cells' own levels.
    #[inline(never)]
    pub(super) fn exact_sum(
        &self,
        layer: &Layer,
        groups: &Range<usize>,
        rows: [&[f64]; 2],
    ) -> Number<V, MAX> {
        self.zero.enter(
            #[inline(always)]
            move || {
                let (mut size, mut level) = (self.zero, self.zero.all(f64::NEG_INFINITY));
                self.for_each_term(
                    layer,
                    groups,
                    rows,
                    #[inline(always)]
                    |_, _, term| level = level.larger(term.level),
                );
                self.for_each_term(
                    layer,
                    groups,
                    rows,
                    #[inline(always)]
                    |_, _, term| size = size + term.size_at(level),
                );
                Number { size, level }
            },
        )
    }

    /// Fills a row. `rows` are the plain forms of the layer's states, if it has them.
    fn apply(&self, layer: &Layer, rows: &[Row], before: &[f64], after: &mut [f64]) {
        self.zero.enter(
            #[inline(always)]
            move || {
                let mut top = self.zero.all(f64::MIN);
                for (state, groups) in layer.states.iter().enumerate() {
                    let sum = 'sum: {
                        if let Some(row) = rows.get(state).filter(|_| !MAX) {
                            let size = self.plain_sum(row);
                            if !size.any_below(SMALLEST_SUM) {
                                let unit = self.unit(row);
                                break 'sum Number { size: size * unit.size, ..unit };
                            }
                        }
                        self.exact_sum(layer, groups, [before, after])
                    };
                    let Number { size, level } = sum.normalized();
                    size.store(after, 2 * state);
                    level.store(after, 2 * state + 1);
                    top = top.larger(level);
                }
                top.store(after, 2 * layer.states.len());
            },
        );
    }

    /// Takes the totals of the sequences that end at `row`.
    fn take_totals(&mut self, row: usize, cells: &[f64]) {
        if self.lengths.contains(&row) {
            let end = &self.graph.plan.end;
            let Number { size, level } = self.exact_sum(end, &end.states[0], [cells, &[]]);
            for lane in (0..self.lengths.len()).filter(|&lane| self.lengths[lane] == row) {
                self.totals[lane] = Number { size: size.lanes()[lane], level: level.lanes()[lane] };
            }
        }
    }
}

impl<V: Lanes, const MAX: bool> Advance<f64> for Forward<'_, '_, V, MAX> {
    fn advance(&mut self, frame: usize, before: &[f64], after: &mut [f64]) {
        self.prepare(frame, before);
        self.apply(&self.graph.plan.step, &self.graph.matrix.rows, before, after);
        self.take_totals(frame + 1, after);
    }
}
