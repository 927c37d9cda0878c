//! The backward pass over any graph.
//!
//! A state's posterior comes in two parts. Plain sums give each source a *rate*, which is a
//! posterior for each unit of its plain cell. Exact sums give their terms' states *shares*.

use std::ops::Range;

use super::cells::{Cells, SMALLEST_SUM, entries, unit_row};
use super::forward::Forward;
use super::frame::{Frame, Rows};
use crate::dense::plan::{Layer, Reads};
use crate::dense::trellis::{Advance, Retreat, Trellis};
use crate::dense::tuned::lanes::Lanes;

/// Writes the gradient by the scores, and adds to `by_weight` unless that is empty.
pub(super) fn run<V: Lanes, const MAX: bool>(
    forward: Forward<'_, '_, V, MAX>,
    mut trellis: Trellis<'_, f64>,
    totals: &[f64],
    negligible: f64,
    by_weight: &mut [f64],
) {
    let Frame { zero, graph, .. } = forward.frame;
    let (states, columns) = (graph.plan.num_states(), graph.plan.columns.len());
    let mut cotangents = zero;
    for (lane, &total) in totals.iter().enumerate() {
        cotangents.lanes_mut()[lane] = forward.streams[lane].cotangent(total);
    }
    let shares = || Shares { values: vec![zero; states.max(1)], any: vec![false; states.max(1)] };
    let mut pass = Backward {
        by_source: vec![zero; graph.matrix.num_sources],
        rates: vec![zero; states],
        of_lane: vec![0.0; columns],
        by_entry: vec![0.0; if by_weight.is_empty() { 0 } else { graph.matrix.origins.len() }],
        flows: Flows {
            cotangents,
            negligible,
            before: shares(),
            after: shares(),
            by_column: vec![zero; columns],
            by_weight,
        },
        forward,
    };
    trellis.backward(&mut pass);
    pass.seed(0, trellis.first());
    pass.pull::<false>(&graph.plan.start, &unit_row::<V>(), trellis.first());
    for (&origin, by_entry) in graph.matrix.origins.iter().zip(pass.by_entry) {
        by_weight[origin] += by_entry;
    }
}

/// What exact sums have given the states of one row. Most rows get nothing, and then `values`
/// stays out of the cache.
struct Shares<V> {
    values: Vec<V>,
    any: Vec<bool>,
}

impl<V: Lanes> Shares<V> {
    #[inline(always)]
    fn add(&mut self, state: usize, share: V) {
        self.values[state] = self.values[state] + share;
        self.any[state] = true;
    }

    #[inline(always)]
    fn take(&mut self, zero: V, state: usize) -> V {
        if !self.any[state] {
            return zero;
        }
        self.any[state] = false;
        std::mem::replace(&mut self.values[state], zero)
    }
}

/// Where an arc's posterior goes.
struct Flows<'a, V> {
    cotangents: V,
    negligible: f64,
    /// The rows on each side of the current frame.
    before: Shares<V>,
    after: Shares<V>,
    /// The posteriors of the current frame's scores.
    by_column: Vec<V>,
    /// The cotangents of the weights, by origin, if wanted.
    by_weight: &'a mut [f64],
}

impl<V: Lanes> Flows<'_, V> {
    /// Shares a state's posterior among the arcs of its `groups`.
    #[inline(never)]
    fn share_exactly<const MAX: bool>(
        &mut self,
        frame: &Frame<'_, V, MAX>,
        layer: &Layer,
        groups: &Range<usize>,
        rows: &Rows<'_, V, MAX>,
        posterior: V,
    ) {
        let (zero, negligible, cotangents) = (frame.zero, self.negligible, self.cotangents);
        let Self { before, after, by_column, by_weight, .. } = self;
        let sum = frame.exact_sum(layer, groups, rows);
        zero.enter(
            #[inline(always)]
            move || {
                let rate = sum.rate(posterior);
                frame.for_each_term(
                    layer,
                    groups,
                    rows,
                    #[inline(always)]
                    |arc, reads, term| {
                        let flow = term.size_at(sum.level) * rate;
                        let flow = flow.if_at_least(negligible, flow, zero);
                        let row = if reads == Reads::Epsilon { &mut *after } else { &mut *before };
                        row.add(layer.sources[arc] as usize, flow);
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

    fn swap_rows(&mut self) {
        std::mem::swap(&mut self.before, &mut self.after);
    }
}

struct Backward<'a, 'b, 'c, V, const MAX: bool> {
    forward: Forward<'a, 'b, V, MAX>,
    flows: Flows<'c, V>,
    /// The rates of the sources in the row that the pass has reached.
    by_source: Vec<V>,
    /// Each state's posterior over its plain sum, or 0 if it was shared out exactly. Unless the
    /// matrix is mixed, the sum is taken without its score.
    rates: Vec<V>,
    /// The posteriors of the current frame's scores in one lane.
    of_lane: Vec<f64>,
    /// The cotangents of the weights, in the order of the matrix's origins, if wanted.
    by_entry: Vec<f64>,
}

impl<V: Lanes, const MAX: bool> Backward<'_, '_, '_, V, MAX> {
    /// Starts the backward pass of the sequences that end at `row` and have a path.
    fn seed(&mut self, row: usize, cells: &[f64]) {
        let Forward { frame, lengths, totals, .. } = &self.forward;
        let (mut posterior, end) = (frame.zero, &frame.graph.plan.end);
        for (lane, (&length, total)) in lengths.iter().zip(totals).enumerate() {
            posterior.lanes_mut()[lane] = f64::from(length == row && total.level.is_finite());
        }
        if posterior.lanes().contains(&1.0) {
            // To the plan's end, this row is the one before.
            let rows = [Cells::new(frame.zero, cells); 2];
            self.flows.swap_rows();
            self.flows.share_exactly(frame, end, &end.states[0], &rows, posterior);
            self.flows.swap_rows();
        }
    }

    /// Turns each state's posterior into a rate if `PLAIN` and it can, or else shares it exactly.
    fn pull<const PLAIN: bool>(&mut self, layer: &Layer, before: &[f64], after: &[f64]) {
        let (frame, flows) = (&self.forward.frame, &mut self.flows);
        let (zero, matrix, negligible) = (frame.zero, &frame.graph.matrix, flows.negligible);
        let (by_source, rates) = (&self.by_source[..], &mut self.rates[..]);
        zero.enter(
            #[inline(always)]
            move || {
                let (after, loss) = (Cells::new(zero, after), frame.loss);
                let (scores, is_mixed) = (&frame.plain_scores[..], matrix.is_mixed);
                for (state, rate) in rates.iter_mut().enumerate().rev() {
                    let (mut posterior, mut cell) = (flows.after.take(zero, state), zero);
                    if !MAX {
                        cell = after.plain(state);
                        let source = matrix.source_of[state] as usize;
                        posterior = posterior.plus_product(cell, by_source[source]);
                    }
                    let posterior = posterior.if_at_least(negligible, posterior, zero);
                    if PLAIN {
                        // The cell gives its sum back. Lanes with nothing to share are no matter.
                        let sum = posterior.if_at_least(negligible, cell * loss, zero.all(1.0));
                        if !sum.any_below(SMALLEST_SUM) && matrix.is_plain[state] {
                            *rate = posterior / sum;
                            if !is_mixed {
                                let column = matrix.column_of[state] as usize;
                                *rate = *rate * scores[column];
                                flows.by_column[column] = flows.by_column[column] + posterior;
                            }
                            continue;
                        }
                        *rate = zero;
                    }
                    if posterior.any_at_least(negligible) {
                        let rows = [Cells::new(zero, before), after];
                        flows.share_exactly(frame, layer, &layer.states[state], &rows, posterior);
                    }
                }
            },
        );
    }

    /// Takes the rates back along the transpose, to the sources in the row `before`.
    fn pull_rates<const MIXED: bool>(&mut self, before: &[f64]) {
        let Frame { zero, graph, .. } = self.forward.frame;
        let (sources, scores) =
            (&self.forward.frame.sources[..], &self.forward.frame.plain_scores[..]);
        let (by_source, by_column) = (&mut self.by_source[..], &mut self.flows.by_column[..]);
        let rates = &self.rates[..];
        zero.enter(
            #[inline(always)]
            move || {
                graph.matrix.leaving.fold_rows(
                    zero,
                    before[entries::<V>(before.len())].as_ptr_range(),
                    #[inline(always)]
                    |sum, source, entry| {
                        let (rate, weight) = (rates[entry.place as usize], zero.all(entry.weight));
                        if !MIXED {
                            return sum.plus_product(rate, weight);
                        }
                        let column = entry.column as usize;
                        let rate = rate * weight * scores[column];
                        by_column[column] = by_column[column].plus_product(sources[source], rate);
                        sum + rate
                    },
                    #[inline(always)]
                    |source, sum| by_source[source] = sum,
                );
            },
        );
    }

    /// Adds the posterior of each arc of the plain sums to its weight's cotangent.
    fn credit_weights(&mut self, before: &[f64]) {
        let Frame { zero, graph, plain_scores: scores, .. } = &self.forward.frame;
        let (zero, matrix, cotangents) = (*zero, &graph.matrix, self.flows.cotangents);
        let (rates, mut by_entry) = (&self.rates[..], self.by_entry.iter_mut());
        zero.enter(
            #[inline(always)]
            move || {
                let before = Cells::<V, MAX>::new(zero, before);
                for state in 0..rates.len() {
                    let cell = before.plain(state);
                    for (arc, entry) in matrix.arcs_from.get(state).iter().zip(&mut by_entry) {
                        let rate = rates[arc.place as usize] * zero.all(arc.weight);
                        let rate =
                            if matrix.is_mixed { rate * scores[arc.column as usize] } else { rate };
                        *entry += (cell * rate * cotangents).sum();
                    }
                }
            },
        );
    }

    fn write_gradients(&mut self, index: usize) {
        let Forward { frame, streams, lengths, .. } = &mut self.forward;
        for lane in (0..lengths.len()).filter(|&lane| index < lengths[lane]) {
            for (entry, posteriors) in self.of_lane.iter_mut().zip(&self.flows.by_column) {
                *entry = posteriors.lanes()[lane];
            }
            let cotangent = self.flows.cotangents.lanes()[lane];
            streams[lane].write(index, &frame.graph.plan.columns, &self.of_lane, cotangent);
        }
        self.flows.by_column.fill(frame.zero);
    }
}

impl<V: Lanes, const MAX: bool> Advance<f64> for Backward<'_, '_, '_, V, MAX> {
    fn advance(&mut self, frame: usize, before: &[f64], after: &mut [f64]) {
        self.forward.advance(frame, before, after);
    }
}

impl<V: Lanes, const MAX: bool> Retreat<f64> for Backward<'_, '_, '_, V, MAX> {
    fn retreat(&mut self, frame: usize, before: &[f64], after: &[f64]) {
        let graph = self.forward.frame.graph;
        self.seed(frame + 1, after);
        self.forward.frame.read(self.forward.streams, frame, before);
        if MAX || graph.matrix.is_empty() {
            self.pull::<false>(&graph.plan.step, before, after);
        } else {
            self.pull::<true>(&graph.plan.step, before, after);
            if graph.matrix.is_mixed {
                self.forward.frame.sum_sources(before);
                self.pull_rates::<true>(before);
            } else {
                self.pull_rates::<false>(before);
            }
            if !self.by_entry.is_empty() {
                self.credit_weights(before);
            }
        }
        self.flows.swap_rows();
        self.write_gradients(frame);
    }
}
