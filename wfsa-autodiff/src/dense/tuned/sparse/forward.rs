//! The forward pass over any graph.

use super::Sparse;
use super::cells::{Cells, NewRow, SMALLEST_SUM, entries, unit_row, width};
use super::frame::Frame;
use crate::dense::plan::Layer;
use crate::dense::trellis::{Advance, Trellis};
use crate::dense::tuned::lanes::Lanes;
use crate::dense::tuned::number::Number;
use crate::dense::tuned::stream::Stream;

pub(super) struct Forward<'a, 'b, V, const MAX: bool> {
    pub(super) frame: Frame<'a, V, MAX>,
    pub(super) streams: &'a mut [&'b mut dyn Stream],
    pub(super) lengths: Vec<usize>,
    pub(super) totals: Vec<Number<f64, MAX>>,
    /// Room to list the states whose plain sums are too small.
    doubtful: Vec<u32>,
}

impl<'a, 'b, V: Lanes, const MAX: bool> Forward<'a, 'b, V, MAX> {
    pub(super) fn new(
        zero: V,
        graph: &'a Sparse<MAX>,
        streams: &'a mut [&'b mut dyn Stream],
    ) -> Self {
        Self {
            frame: Frame::new(zero, graph),
            lengths: streams.iter().map(|stream| stream.frames()).collect(),
            totals: vec![Number::zero(0.0); streams.len()],
            doubtful: vec![0; graph.plan.num_states()],
            streams,
        }
    }

    /// Goes through every frame. `None` if a score is beyond the kernel.
    pub(super) fn run<'t>(
        &mut self,
        buffer: &'t mut Vec<f64>,
        budget: Option<usize>,
    ) -> Option<Trellis<'t, f64>> {
        let (plan, frames) = (&self.frame.graph.plan, self.lengths.iter().copied().max()?);
        let mut trellis = Trellis::new(buffer, 0.0, width::<V>(plan.num_states()), frames, budget);
        self.fill_exactly(&plan.start, &unit_row::<V>(), trellis.first());
        self.take_totals(0, trellis.first());
        trellis.forward(self);
        (!self.frame.reader.failed).then_some(trellis)
    }

    fn fill_exactly(&self, layer: &Layer, before: &[f64], after: &mut [f64]) {
        let frame = &self.frame;
        frame.zero.enter(
            #[inline(always)]
            move || {
                let before = Cells::new(frame.zero, before);
                let mut after = NewRow::new(frame.scale, after);
                for (state, groups) in layer.states.iter().enumerate() {
                    let cell = frame.exact_sum(layer, groups, &[before, after.so_far()]);
                    after.set_exact(state, cell);
                }
                after.finish(frame.zero);
            },
        );
    }

    /// Sets a row's `entries` to plain cells, and returns the largest. It also returns how many
    /// states it lists as doubtful, whose entries it sets to their sums.
    fn sum_plainly<const MIXED: bool>(&mut self, entries: &mut [f64]) -> (V, usize) {
        let Frame { zero, graph, gain, .. } = self.frame;
        let (sources, scores) = (&self.frame.sources[..], &self.frame.plain_scores[..]);
        let (columns, doubtful) = (&graph.matrix.column_of[..], &mut self.doubtful[..]);
        zero.enter(
            #[inline(always)]
            move || {
                let (mut largest, mut count) = (zero, 0);
                graph.matrix.entering.fold_rows(
                    zero,
                    entries.as_ptr_range(),
                    #[inline(always)]
                    |sum, _, entry| {
                        let weight = zero.all(entry.weight);
                        let weight =
                            if MIXED { weight * scores[entry.column as usize] } else { weight };
                        sum.plus_product(sources[entry.place as usize], weight)
                    },
                    #[inline(always)]
                    |state, sum| {
                        let scored =
                            if MIXED { sum } else { sum * scores[columns[state] as usize] };
                        if scored.any_below(SMALLEST_SUM) {
                            doubtful[count] = state as u32;
                            count += 1;
                            sum.store(entries, state);
                        } else {
                            largest = largest.larger(scored);
                            (scored * gain).store(entries, state);
                        }
                    },
                );
                (largest * gain, count)
            },
        )
    }

    /// Fills a row with plain sums, and with exact ones where those come out too small.
    fn fill(&mut self, before: &[f64], after: &mut [f64]) {
        let Sparse { plan, matrix, .. } = self.frame.graph;
        let sum =
            if matrix.is_mixed { Self::sum_plainly::<true> } else { Self::sum_plainly::<false> };
        let span = entries::<V>(after.len());
        self.frame.sum_sources(before);
        let (largest, count) = sum(self, &mut after[span]);
        // The targets of ε arcs have empty rows, so they are listed last, after their sources.
        let (frame, doubtful) = (&self.frame, &self.doubtful[..count]);
        frame.zero.enter(
            #[inline(always)]
            move || {
                let before = Cells::new(frame.zero, before);
                let mut after = NewRow::new(frame.scale, after);
                for state in doubtful.iter().map(|&state| state as usize) {
                    let (rows, groups) = ([before, after.so_far()], &plan.step.states[state]);
                    let (sum, has_one_score) =
                        (rows[1].plain(state), !matrix.is_mixed && groups.len() == 1);
                    let cell = if !has_one_score || sum.smaller(frame.gain).any_below(SMALLEST_SUM)
                    {
                        frame.exact_sum(&plan.step, groups, &rows)
                    } else {
                        // Only the score is out of range, as when a class is masked.
                        let level = before.scale + sum.all(matrix.scale);
                        Number { size: sum, level }
                            .times(frame.scores[matrix.column_of[state] as usize])
                    };
                    after.set_exact(state, cell);
                }
                after.finish(largest);
            },
        );
    }

    /// Takes the totals of the sequences that end at `row`.
    fn take_totals(&mut self, row: usize, cells: &[f64]) {
        if self.lengths.contains(&row) {
            let (end, cells) = (&self.frame.graph.plan.end, Cells::new(self.frame.zero, cells));
            let Number { size, level } = self.frame.exact_sum(end, &end.states[0], &[cells; 2]);
            for lane in (0..self.lengths.len()).filter(|&lane| self.lengths[lane] == row) {
                self.totals[lane] = Number { size: size.lanes()[lane], level: level.lanes()[lane] };
            }
        }
    }
}

impl<V: Lanes, const MAX: bool> Advance<f64> for Forward<'_, '_, V, MAX> {
    fn advance(&mut self, frame: usize, before: &[f64], after: &mut [f64]) {
        let graph = self.frame.graph;
        self.frame.read(self.streams, frame, before);
        if MAX || graph.matrix.is_empty() {
            self.fill_exactly(&graph.plan.step, before, after);
        } else {
            self.fill(before, after);
        }
        self.take_totals(frame + 1, after);
    }
}
