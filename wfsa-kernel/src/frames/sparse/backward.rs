//! The backward pass over any graph.
//!
//! A state's adjoint comes in two parts. Plain sums give one to its source, which is by the plain
//! cell. Exact sums give it *shares*, which are by the exact cell.

use semiring::image::Adjoint;

use super::forward::{Across, Alphas};
use super::row::{GAIN, SCALE, load, relative};
use crate::frames::{Backward, Forward, Reads, Trellis};
use crate::lanes::{Lanes, enter};
use crate::ring::{Family, VANISHED, add, add_scaled, each, largest, scale, two_to};

/// A plain cell is at most about this large, so its posterior is at most this times its adjoint.
const LARGEST_CELL: f64 = two_to(20);

/// Writes the gradient by the scores, and adds to `by_weight` unless that is empty. Each lane has
/// the adjoint of its total, and the size under which adjoints are dropped.
pub(super) fn run<V: Lanes, F: Family, const N: usize>(
    alphas: Alphas<'_, V, F, N>,
    mut trellis: Trellis<'_, f64>,
    seeds: &[(Adjoint, f64)],
    by_weight: &mut [f64],
) -> Option<()> {
    let (zero, graph) = (alphas.rows.zero, alphas.rows.graph);
    let mut gains = [zero; 2];
    for (lane, (adjoint, _)) in seeds.iter().enumerate() {
        (0..2).for_each(|k| gains[k].lanes_mut()[lane] = adjoint.factors()[k]);
    }
    let (states, zeros) = (graph.plan.num_states(), |count| vec![[zero; N]; count]);
    let shares = || Shares { values: zeros(states), any: vec![false; states] };
    let mut pass = Betas {
        seeds,
        gains,
        negligible: seeds.iter().fold(1.0, |least, seed| seed.1.min(least)),
        shares: [shares(), shares()],
        by_source: zeros(graph.matrix.num_sources),
        by_sum: zeros(graph.plan.step.groups.len()),
        by_plain_score: zeros(graph.plan.classes.len()),
        by_score: zeros(graph.plan.classes.len()),
        cells: zeros(if by_weight.is_empty() { 0 } else { states }),
        by_weight: by_weight.as_chunks_mut().0,
        alphas,
    };
    trellis.backward(&mut pass);
    pass.seed(0, trellis.first());
    pass.pull_cells(Across::new(&graph.plan.start, &[], trellis.first(), false));
    (!pass.alphas.reader.has_failed).then_some(())
}

/// What exact sums have given the states of one row. Most rows get nothing, and then `values`
/// stays out of the cache.
struct Shares<V, const N: usize> {
    values: Vec<[V; N]>,
    any: Vec<bool>,
}

/// Fields named `by_…` are cotangents.
struct Betas<'a, 'b, V, F, const N: usize> {
    alphas: Alphas<'a, V, F, N>,
    seeds: &'b [(Adjoint, f64)],
    /// The two factors of each lane's scale.
    gains: [V; 2],
    negligible: f64,
    /// Those of the rows before and after the current frame.
    shares: [Shares<V, N>; 2],
    by_source: Vec<[V; N]>,
    /// The plain sums of the current frame's groups.
    by_sum: Vec<[V; N]>,
    by_plain_score: Vec<[V; N]>,
    by_score: Vec<[V; N]>,
    /// Room for a row's plain cells, if the weights' gradient is wanted.
    cells: Vec<[V; N]>,
    by_weight: &'b mut [[f64; N]],
}

/// `parts`, or zeros in the lanes where `size` is under `least`.
#[inline(always)]
fn unless_under<V: Lanes, const N: usize>(parts: [V; N], size: V, least: f64) -> [V; N] {
    each!(size, |k| size.if_at_least(least, parts[k], size.all(0.0)))
}

impl<V: Lanes, F: Family, const N: usize> Betas<'_, '_, V, F, N> {
    /// Starts the backward pass of the sequences that end at `row`.
    fn seed(&mut self, row: usize, cells: &[f64]) {
        let lengths = self.alphas.reader.team.lengths();
        let mut adjoint = [self.alphas.rows.zero; N];
        if !lengths.contains(&row) {
            return;
        }
        for (lane, _) in lengths.iter().enumerate().filter(|it| *it.1 == row) {
            (0..N).for_each(|k| adjoint[k].lanes_mut()[lane] = self.seeds[lane].0.parts[k]);
        }
        // To the plan's end, this row is the one before.
        self.shares.swap(0, 1);
        self.share_exactly(
            Across::new(&self.alphas.rows.graph.plan.end, cells, &[], false),
            0,
            adjoint,
        );
        self.shares.swap(0, 1);
    }

    /// A cotangent by a weight's parts, or for one positive part by its score, summed over the lanes.
    #[inline(always)]
    fn credit(&mut self, origin: usize, cotangent: [V; N], weight: [V; N]) {
        if let Some(sum) = self.by_weight.get_mut(origin) {
            let cotangent = if F::IS_LINEAR { cotangent } else { scale(cotangent, weight[0]) };
            let cotangent = scale(scale(cotangent, self.gains[0]), self.gains[1]);
            *sum = add(*sum, each!(0.0, |k| cotangent[k].sum()));
        }
    }

    /// The pullback of [`Alphas::exact_sum`], and for a cell of its normalisation too.
    #[inline(never)]
    fn share_exactly(&mut self, across: Across<'_>, state: usize, adjoint: [V; N]) {
        let (zero, ring, is_cell) =
            (self.alphas.rows.zero, self.alphas.rows.ring, !across.after.is_empty());
        let total = self.alphas.exact_sum(across, state);
        enter!(zero, move || {
            let by_total = if is_cell { scale(adjoint, ring.normalized(total).1) } else { adjoint };
            let mut shared = zero;
            for (rank, group) in
                across.layer.groups[across.layer.states[state].clone()].iter().enumerate()
            {
                let (sum, row) = (self.alphas.group_sums[rank], across.row(group.reads));
                let by_sum = if let Reads::Class(class) = group.reads {
                    let score = self.alphas.scores[class as usize];
                    let by_score = &mut self.by_score[class as usize];
                    let by_term = scale(
                        by_total,
                        ring.weigh(sum.level + score.level - total.level, VANISHED),
                    );
                    *by_score = add(*by_score, ring.right_vjp(sum.parts, by_term));
                    ring.left_vjp(by_term, score.parts)
                } else {
                    scale(by_total, ring.weigh(sum.level - total.level, VANISHED))
                };
                for arc in group.arcs.clone() {
                    let origin = across.layer.origins[arc];
                    let (source, weight) = self.alphas.factors(across.layer, row, arc);
                    let level = if let Some(source) = source {
                        source.level + weight.level
                    } else {
                        weight.level
                    };
                    let by_term = scale(by_sum, ring.weigh(level - sum.level, VANISHED));
                    shared = shared + by_term[0];
                    let Some(source) = source else {
                        self.credit(origin, by_term, weight.parts);
                        continue;
                    };
                    self.credit(origin, ring.right_vjp(source.parts, by_term), weight.parts);
                    let flow = ring.left_vjp(by_term, weight.parts);
                    let size = if F::IS_MAX { flow[0] * source.parts[0] } else { largest(flow) };
                    if size.any_at_least(self.negligible) {
                        let shares = &mut self.shares[usize::from(group.reads == Reads::Epsilon)];
                        let place = across.layer.sources[arc] as usize;
                        shares.values[place] =
                            add(shares.values[place], unless_under(flow, size, self.negligible));
                        shares.any[place] = true;
                    }
                }
            }
            // Without counts, each of two terms that tie has been given the whole adjoint.
            let is_tied =
                F::IS_MAX && is_cell && (adjoint[0] * zero.all(1.5) - shared).any_below(0.0);
            self.alphas.reader.has_failed |= is_tied && !self.alphas.counts_ties;
        });
    }

    /// Takes each state's adjoint to its groups' plain sums and scores, or else shares it exactly.
    fn pull_cells(&mut self, across: Across<'_>) {
        let (rows, after, negligible) = (self.alphas.rows, across.after, self.negligible);
        let (zero, ring, matrix) = (rows.zero, rows.ring, &rows.graph.matrix);
        enter!(zero, move || {
            let (gain, on) = (zero.load(after, GAIN), zero.load(after, SCALE));
            for (state, &source) in matrix.source_of.iter().enumerate().rev() {
                let is_shared = std::mem::take(&mut self.shares[1].any[state]);
                let is_exact = rows.is_exact(after, state);
                if F::IS_MAX && !is_shared {
                    continue;
                }
                let mut adjoint = self.by_source[source as usize];
                if F::IS_MAX || is_exact || is_shared {
                    let level = rows.exact(after, state).level;
                    let share = std::mem::replace(&mut self.shares[1].values[state], [zero; N]);
                    if F::IS_MAX {
                        self.share_exactly(across, state, share);
                        continue;
                    } else if is_exact {
                        self.by_sum[matrix.groups(state)].fill([zero; N]);
                        let adjoint = add_scaled(
                            share,
                            adjoint,
                            ring.weigh((level - on).smaller(zero.all(1000.0)), VANISHED),
                        );
                        if largest(adjoint).any_at_least(negligible) {
                            self.share_exactly(across, state, adjoint);
                        }
                        continue;
                    }
                    adjoint = add_scaled(adjoint, share, (on - level).power_of_two());
                }
                let size = if F::IS_LINEAR { largest(adjoint) } else { adjoint[0] };
                let by_scored = scale(unless_under(adjoint, size, negligible / LARGEST_CELL), gain);
                for group in matrix.groups(state) {
                    let class = matrix.classes[group] as usize;
                    self.by_plain_score[class] = add(
                        self.by_plain_score[class],
                        ring.right_vjp(rows.sum(after, group), by_scored),
                    );
                    self.by_sum[group] =
                        ring.left_vjp(by_scored, load(zero, after, rows.score_at(class)));
                }
            }
        });
    }

    /// Takes the cotangents of the plain sums along the transpose, and to the weights if wanted.
    fn pull_sums(&mut self, before: &[f64]) {
        let (rows, step) = (self.alphas.rows, &self.alphas.rows.graph.plan.step);
        let (zero, matrix) = (rows.zero, &rows.graph.matrix);
        enter!(zero, move || {
            let by_source = self.by_source.as_flattened_mut();
            let soon = before[rows.sums()].as_ptr_range();
            matrix.leaving.multiply::<V, F, N>(
                (zero, self.by_sum.as_flattened()),
                soon,
                #[inline(always)]
                |row, sum| by_source[row] = sum,
            );
            if self.cells.is_empty() {
                return;
            }
            for (state, cell) in self.cells.iter_mut().enumerate() {
                *cell = rows.plain(before, state);
            }
            for (index, group) in step.groups.iter().enumerate() {
                for arc in group.arcs.clone() {
                    let weight = self.alphas.weights.factors.get::<F, N>(step.origins[arc]);
                    let by_plain = rows
                        .ring
                        .right_vjp(self.cells[step.sources[arc] as usize], self.by_sum[index]);
                    let cotangent = scale(by_plain, zero.all(relative(weight.level, matrix.scale)));
                    self.credit(step.origins[arc], cotangent, weight.spread(zero).parts);
                }
            }
        });
    }

    fn write_gradient(&mut self, frame: usize) {
        let Self {
            alphas: Alphas { rows, reader, scores, top_score, .. },
            by_score,
            by_plain_score,
            gains,
            ..
        } = self;
        let (zero, (_, mut columns)) = (rows.zero, reader.factors.columns.padded::<N>());
        enter!(zero, || {
            for (class, score) in scores.iter().enumerate() {
                let (exact, plain) = (by_score[class], by_plain_score[class]);
                (by_score[class], by_plain_score[class]) = ([zero; N], [zero; N]);
                let cotangent = add_scaled(exact, plain, relative(score.level, *top_score));
                let cotangent =
                    if F::IS_LINEAR { cotangent } else { scale(cotangent, score.parts[0]) };
                for (column, part) in
                    columns.iter_mut().zip(&scale(scale(cotangent, gains[0]), gains[1]))
                {
                    part.store(column, class);
                }
            }
        });
        reader.write(frame, [1.0; 2]);
    }
}

impl<V: Lanes, F: Family, const N: usize> Forward<f64> for Betas<'_, '_, V, F, N> {
    fn forward(&mut self, frame: usize, before: &[f64], after: &mut [f64]) {
        self.alphas.forward(frame, before, after);
    }
}

impl<V: Lanes, F: Family, const N: usize> Backward<f64> for Betas<'_, '_, V, F, N> {
    fn backward(&mut self, frame: usize, before: &[f64], after: &[f64]) {
        self.seed(frame + 1, after);
        self.alphas.read(frame);
        self.pull_cells(Across::new(
            &self.alphas.rows.graph.plan.step,
            before,
            after,
            !self.alphas.counts_ties,
        ));
        if !F::IS_MAX {
            self.pull_sums(before);
        }
        self.shares.swap(0, 1);
        self.write_gradient(frame);
    }
}
