//! One frame of each lane's sequence, and the sums across it.

use std::ops::Range;

use super::Sparse;
use super::cells::{Cells, DEEPEST, HIGHEST, plain};
use crate::dense::plan::{Layer, Reads};
use crate::dense::tuned::lanes::Lanes;
use crate::dense::tuned::number::{Number, exp2, two_to};
use crate::dense::tuned::stream::{Reader, Stream};

/// Levels under this size are added without rounding, so plain and exact sums agree.
const EXACT_LEVELS: f64 = two_to(50);

/// The rows before and after a frame.
pub(super) type Rows<'a, V, const MAX: bool> = [Cells<'a, V, MAX>; 2];

pub(super) struct Frame<'a, V, const MAX: bool> {
    pub(super) zero: V,
    pub(super) graph: &'a Sparse<MAX>,
    pub(super) reader: Reader<MAX>,
    /// By column: the scores, and the same on the scale of the largest.
    pub(super) scores: Vec<Number<V, MAX>>,
    pub(super) plain_scores: Vec<V>,
    /// The scale of the row after the frame.
    pub(super) scale: V,
    /// The power of two that puts a plain sum, with its score, on that scale, and its reciprocal.
    /// They and the plain scores are 0 in a lane that has no plain sums.
    pub(super) gain: V,
    pub(super) loss: V,
    /// The plain cells before the frame, summed over each of the matrix's sources.
    pub(super) sources: Vec<V>,
}

impl<'a, V: Lanes, const MAX: bool> Frame<'a, V, MAX> {
    pub(super) fn new(zero: V, graph: &'a Sparse<MAX>) -> Self {
        let columns = graph.plan.columns.len();
        Self {
            zero,
            graph,
            reader: Reader::new(columns, V::COUNT),
            scores: vec![Number::one(zero); columns],
            plain_scores: vec![zero; columns],
            scale: zero,
            gain: zero,
            loss: zero,
            sources: vec![zero; graph.matrix.num_sources],
        }
    }

    /// Reads the scores, and chooses the scale of the row after them.
    pub(super) fn read(&mut self, streams: &mut [&mut dyn Stream], frame: usize, before: &[f64]) {
        self.reader.read_lanes(streams, frame, &self.graph.plan.columns);
        let zero = self.zero;
        zero.enter(
            #[inline(always)]
            move || {
                let mut top = zero.all(f64::NEG_INFINITY);
                for (column, score) in self.scores.iter_mut().enumerate() {
                    *score = self.reader.number(zero, column);
                    top = top.larger(score.level);
                }
                if MAX {
                    return;
                }
                let before = Cells::<V, MAX>::new(zero, before);
                let weights = zero.all(self.graph.matrix.scale);
                let gap = before.top - before.scale;
                let reach = before.scale.magnitude() + top.magnitude() + weights.magnitude();
                let usable = reach.if_at_least(EXACT_LEVELS, zero, zero.all(1.0));
                let usable = gap.if_at_least(DEEPEST, gap.if_at_least(HIGHEST, zero, usable), zero);
                self.gain = usable.if_at_least(1.0, exp2(zero - gap), zero);
                self.loss = usable.if_at_least(1.0, exp2(gap), zero);
                self.scale = before.top + top + weights;
                for (value, &score) in self.plain_scores.iter_mut().zip(&self.scores) {
                    *value = usable * plain(score, top);
                }
            },
        );
    }

    pub(super) fn sum_sources(&mut self, before: &[f64]) {
        let (zero, sources, matrix) = (self.zero, &mut self.sources[..], &self.graph.matrix);
        zero.enter(
            #[inline(always)]
            move || {
                let before = Cells::<V, MAX>::new(zero, before);
                sources.fill(zero);
                for (state, &source) in matrix.source_of.iter().enumerate() {
                    sources[source as usize] = sources[source as usize] + before.plain(state);
                }
            },
        );
    }

    /// Calls `visit` with each arc of `groups`, what it reads, and its term of their sum.
    #[inline(always)]
    pub(super) fn for_each_term(
        &self,
        layer: &Layer,
        groups: &Range<usize>,
        [before, after]: &Rows<'_, V, MAX>,
        mut visit: impl FnMut(usize, Reads, Number<V, MAX>),
    ) {
        let (zero, weights) = (self.zero, &self.graph.weights[layer.offset..]);
        for group in &layer.groups[groups.clone()] {
            let (row, score) = match group.reads {
                Reads::Column(column) => (*before, self.scores[column as usize]),
                Reads::Nothing => (*before, Number::one(zero)),
                Reads::Epsilon => (*after, Number::one(zero)),
            };
            for arc in group.arcs.clone() {
                let weight = weights[arc].spread(zero);
                let source = row.exact(layer.sources[arc] as usize);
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
        rows: &Rows<'_, V, MAX>,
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
                if level.any_at_least(f64::MIN) {
                    self.for_each_term(
                        layer,
                        groups,
                        rows,
                        #[inline(always)]
                        |_, _, term| size = size + term.size_at(level),
                    );
                }
                Number { size, level }
            },
        )
    }
}
