//! The backward pass over any graph.

use std::ops::Range;

use super::forward::{Forward, SMALLEST_SUM, cell, plain, unit_row};
use super::matrix::Row;
use crate::dense::plan::{Layer, Reads};
use crate::dense::trellis::{Advance, Retreat, Trellis};
use crate::dense::tuned::lanes::Lanes;
use crate::dense::tuned::number::two_to;

/// Levels under this size are added without rounding, so a difference of them can be trusted.
const EXACT_LEVELS: f64 = two_to(50);

/// Writes the gradient by the scores, and adds to `by_weight` unless that is empty.
pub(super) fn run<V: Lanes, const MAX: bool>(
    forward: Forward<'_, '_, V, MAX>,
    mut trellis: Trellis<'_, f64>,
    totals: &[f64],
    negligible: f64,
    by_weight: &mut [f64],
) {
    let (zero, graph) = (forward.zero, forward.graph);
    let (states, columns) = (graph.plan.num_states(), graph.plan.columns.len());
    let mut cotangents = zero;
    for (lane, &total) in totals.iter().enumerate() {
        cotangents.lanes_mut()[lane] = forward.streams[lane].cotangent(total);
    }
    let mut pass = Backward {
        forward,
        cotangents,
        negligible,
        by_before: vec![zero; states.max(1)],
        by_after: vec![zero; states.max(1)],
        by_column: vec![zero; columns],
        of_lane: vec![0.0; columns],
        by_entry: vec![0.0; if by_weight.is_empty() { 0 } else { graph.matrix.origins.len() }],
        by_weight,
    };
    trellis.backward(&mut pass);
    pass.seed(0, trellis.first());
    pass.pull(&graph.plan.start, &[], [&unit_row::<V>(), trellis.first()]);
    for (&origin, by_entry) in graph.matrix.origins.iter().zip(pass.by_entry) {
        by_weight[origin] += by_entry;
    }
}

struct Backward<'a, 'b, 'c, V, const MAX: bool> {
    forward: Forward<'a, 'b, V, MAX>,
    cotangents: V,
    negligible: f64,
    /// The posteriors of the states on each side of the current frame. [`pull`](Self::pull) leaves
    /// *rates* in `by_after`: a posterior over its plain sum, or 0 if it was shared out exactly.
    by_before: Vec<V>,
    by_after: Vec<V>,
    /// The posteriors of the current frame's scores, and those of one lane.
    by_column: Vec<V>,
    of_lane: Vec<f64>,
    /// The cotangents of the weights, by origin and by entry of the transpose, if wanted.
    by_weight: &'c mut [f64],
    by_entry: Vec<f64>,
}

impl<V: Lanes, const MAX: bool> Backward<'_, '_, '_, V, MAX> {
    /// Starts the backward pass of the sequences that end at `row` and have a path.
    fn seed(&mut self, row: usize, cells: &[f64]) {
        let Forward { zero, graph, lengths, totals, .. } = &self.forward;
        let (mut posterior, end) = (*zero, &graph.plan.end);
        for (lane, (&length, total)) in lengths.iter().zip(totals).enumerate() {
            posterior.lanes_mut()[lane] = f64::from(length == row && total.level.is_finite());
        }
        if posterior.lanes().contains(&1.0) {
            // To the plan's end, this row is the one before.
            std::mem::swap(&mut self.by_before, &mut self.by_after);
            self.share_exactly(end, &end.states[0], [cells, &[]], posterior);
            std::mem::swap(&mut self.by_before, &mut self.by_after);
        }
    }

    /// Shares a state's posterior among the arcs of its `groups`.
    #[inline(never)]
    fn share_exactly(
        &mut self,
        layer: &Layer,
        groups: &Range<usize>,
        rows: [&[f64]; 2],
        posterior: V,
    ) {
        let Self { forward, by_before, by_after, by_column, by_weight, .. } = self;
        let (zero, negligible, cotangents) = (forward.zero, self.negligible, self.cotangents);
        let sum = forward.exact_sum(layer, groups, rows);
        zero.enter(
            #[inline(always)]
            move || {
                let rate = sum.rate(posterior);
                forward.for_each_term(
                    layer,
                    groups,
                    rows,
                    #[inline(always)]
                    |arc, reads, term| {
                        let flow = term.size_at(sum.level) * rate;
                        let flow = flow.if_at_least(negligible, flow, zero);
                        let by_row =
                            if reads == Reads::Epsilon { &mut *by_after } else { &mut *by_before };
                        let by_source = &mut by_row[layer.sources[arc] as usize];
                        *by_source = *by_source + flow;
                        if let Reads::Column(column) = reads {
                            by_column[column as usize] = by_column[column as usize] + flow;
                        }
                        if let Some(by_weight) = by_weight.get_mut(layer.origins[arc]) {
                            *by_weight += (flow * cotangents).sum();
                        }
                    },
                );
            },
        );
    }

    /// Turns each state's posterior into a rate, or else shares it out exactly.
    fn pull(&mut self, layer: &Layer, plain_rows: &[Row], rows: [&[f64]; 2]) {
        let (zero, negligible) = (self.forward.zero, self.negligible);
        zero.enter(
            #[inline(always)]
            move || {
                for (state, groups) in layer.states.iter().enumerate().rev() {
                    let posterior = std::mem::replace(&mut self.by_after[state], zero);
                    if !posterior.any_at_least(negligible) {
                        continue;
                    }
                    let posterior = posterior.if_at_least(negligible, posterior, zero);
                    if let Some(row) =
                        plain_rows.get(state).filter(|row| !MAX && !row.entries.is_empty())
                    {
                        // The cell gives the plain sum back, so it need not be done again.
                        let (cell, unit) =
                            (cell::<V, MAX>(zero, rows[1], state), self.forward.unit(row));
                        let reach = (zero - cell.level).larger(unit.level);
                        let sum = reach.if_at_least(EXACT_LEVELS, zero, plain(cell, unit.level));
                        // Lanes with nothing to share must not hold up the others.
                        let sum = posterior.if_at_least(negligible, sum, zero.all(1.0));
                        if !sum.any_below(SMALLEST_SUM) {
                            self.by_after[state] = posterior * unit.size / sum;
                            if !self.forward.graph.matrix.is_mixed {
                                self.by_column[row.column] = self.by_column[row.column] + posterior;
                            }
                            continue;
                        }
                    }
                    self.share_exactly(layer, groups, rows, posterior);
                }
            },
        );
    }

    /// Takes the rates back along the transpose.
    fn pull_rates(&mut self) {
        let Forward { zero, graph, plain_cells, plain_scores, .. } = &self.forward;
        let (zero, matrix, scores, cotangents) =
            (*zero, &graph.matrix, &plain_scores[..], self.cotangents);
        let (rates, by_before) = (&self.by_after[..], &mut self.by_before[..]);
        let (by_column, by_entry) = (&mut self.by_column[..], &mut self.by_entry[..]);
        zero.enter(
            #[inline(always)]
            move || {
                for (source, row) in &matrix.sources {
                    let (cell, mut sum) = (plain_cells[*source], zero);
                    let by_entry = by_entry.get_mut(row.clone()).unwrap_or_default();
                    if !matrix.is_mixed && by_entry.is_empty() {
                        sum = matrix.leaving.dot(zero, row.clone(), rates);
                    } else {
                        for (index, (target, weight, column)) in
                            matrix.leaving.row(row.clone()).enumerate()
                        {
                            let mut rate = rates[target] * zero.all(weight);
                            if matrix.is_mixed {
                                rate = rate * scores[column];
                                by_column[column] = by_column[column].plus_product(cell, rate);
                            }
                            sum = sum + rate;
                            if let Some(by_entry) = by_entry.get_mut(index) {
                                *by_entry += (cell * rate * cotangents).sum();
                            }
                        }
                    }
                    by_before[*source] = by_before[*source].plus_product(cell, sum);
                }
            },
        );
    }

    fn write_gradients(&mut self, frame: usize) {
        let Forward { zero, graph, streams, lengths, .. } = &mut self.forward;
        for lane in (0..lengths.len()).filter(|&lane| frame < lengths[lane]) {
            for (entry, posteriors) in self.of_lane.iter_mut().zip(&self.by_column) {
                *entry = posteriors.lanes()[lane];
            }
            let cotangent = self.cotangents.lanes()[lane];
            streams[lane].write(frame, &graph.plan.columns, &self.of_lane, cotangent);
        }
        self.by_column.fill(*zero);
    }
}

impl<V: Lanes, const MAX: bool> Advance<f64> for Backward<'_, '_, '_, V, MAX> {
    fn advance(&mut self, frame: usize, before: &[f64], after: &mut [f64]) {
        self.forward.advance(frame, before, after);
    }
}

impl<V: Lanes, const MAX: bool> Retreat<f64> for Backward<'_, '_, '_, V, MAX> {
    fn retreat(&mut self, frame: usize, before: &[f64], after: &[f64]) {
        let graph = self.forward.graph;
        self.seed(frame + 1, after);
        self.forward.prepare(frame, before);
        self.pull(&graph.plan.step, &graph.matrix.rows, [before, after]);
        if !MAX {
            self.pull_rates();
            self.by_after.fill(self.forward.zero);
        }
        std::mem::swap(&mut self.by_before, &mut self.by_after);
        self.write_gradients(frame);
    }
}
