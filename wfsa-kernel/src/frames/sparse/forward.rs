//! The forward pass over any graph.

use super::Sparse;
use super::row::{DEEPEST, GAIN, HIGHEST, Rows, SCALE, TOP, nothing, plain, plus, store};

use crate::frames::reader::Reader;
use crate::frames::{Forward, Layer, Reads, Trellis, Weights};
use crate::lanes::{Lanes, enter};
use crate::ring::{DEEPEST_TERM, Family, Scaled, add_scaled, each, scale, two_to};

/// Levels under this size are added without rounding, so plain and exact sums agree.
const EXACT_LEVELS: f64 = two_to(50);

/// The rows on each side of a layer. Before the start there is none, and it is empty.
#[derive(Clone, Copy)]
pub(super) struct Across<'r> {
    pub(super) layer: &'r Layer,
    pub(super) before: &'r [f64],
    pub(super) after: &'r [f64],
    /// Whether `after` holds the plain sums of the layer's groups.
    pub(super) has_sums: bool,
}

impl<'r> Across<'r> {
    pub(super) fn new(
        layer: &'r Layer,
        before: &'r [f64],
        after: &'r [f64],
        has_sums: bool,
    ) -> Self {
        Self { layer, before, after, has_sums }
    }

    /// The row that the arcs of a group come from.
    #[inline(always)]
    pub(super) fn row(self, reads: Reads) -> &'r [f64] {
        if reads == Reads::Epsilon { self.after } else { self.before }
    }
}

pub(super) struct Alphas<'a, V, F, const N: usize> {
    pub(super) rows: Rows<'a, V, F, N>,
    pub(super) weights: &'a Weights<'a>,
    pub(super) reader: Reader<'a, F, N>,
    /// Whether cells count their tied paths, and so are all exact.
    pub(super) counts_ties: bool,
    pub(super) totals: Vec<Scaled<f64, N>>,
    /// The current frame's, by class, and the top level among them.
    pub(super) scores: Vec<Scaled<V, N>>,
    pub(super) top_score: V,
    /// The exact sums of the groups of the last state that needed them.
    pub(super) group_sums: Vec<Scaled<V, N>>,
    /// The plain cells of the row `summed`, added up over each of the matrix's sources.
    sources: Vec<[V; N]>,
    summed: Option<usize>,
}

impl<'a, V: Lanes, F: Family, const N: usize> Alphas<'a, V, F, N> {
    pub(super) fn new(
        zero: V,
        graph: &'a Sparse<'a>,
        weights: &'a Weights<'a>,
        reader: Reader<'a, F, N>,
        counts_ties: bool,
    ) -> Self {
        Self {
            rows: Rows::new(zero, reader.ring, graph),
            totals: vec![Scaled::ZERO; reader.team.lengths().len()],
            scores: vec![Scaled::ZERO.spread(zero); graph.plan.classes.len()],
            top_score: zero,
            group_sums: Vec::new(),
            sources: vec![[zero; N]; graph.matrix.num_sources],
            summed: None,
            weights,
            reader,
            counts_ties,
        }
    }

    /// Goes through every frame.
    pub(super) fn run<'t>(
        &mut self,
        buffer: &'t mut Vec<f64>,
        budget: Option<usize>,
    ) -> Option<Trellis<'t, f64>> {
        let (rows, frames) = (self.rows, self.reader.team.lengths().iter().copied().max());
        let mut trellis =
            Trellis::new(buffer, 0.0, rows.width(), frames.unwrap_or(0), budget).ok()?;
        let first = trellis.first();
        [SCALE, GAIN].into_iter().for_each(|index| rows.zero.store(first, index));
        self.fill_cells(&rows.graph.plan.start, &[], first, false);
        self.summed = Some(0);
        self.take_totals(0, first);
        trellis.forward(self);
        Some(trellis)
    }

    pub(super) fn read(&mut self, frame: usize) {
        self.reader.read(frame);
        let (zero, (levels, parts)) = (self.rows.zero, self.reader.factors.split::<F, N>());
        let scores = &mut self.scores;
        self.top_score = enter!(zero, move || {
            let mut top = zero.all(f64::NEG_INFINITY);
            for (class, score) in scores.iter_mut().enumerate() {
                let part = |k: usize| {
                    if F::IS_MAX { zero.all(1.0) } else { zero.load(parts[k], class) }
                };
                *score =
                    Scaled { parts: each!(zero, |k| part(k)), level: zero.load(levels, class) };
                top = top.larger(score.level);
            }
            top
        });
    }

    /// Chooses the scale of the row after a frame, and fills in its scores and its groups' sums.
    fn sum_groups(&mut self, frame: usize, before: &[f64], after: &mut [f64]) {
        let (rows, matrix) = (self.rows, &self.rows.graph.matrix);
        enter!(rows.zero, move || {
            let (zero, one, weights) = (rows.zero, rows.zero.all(1.0), rows.zero.all(matrix.scale));
            let (scale_before, top) = (zero.load(before, SCALE), zero.load(before, TOP));
            let gap = top - scale_before;
            let reach = scale_before.magnitude() + self.top_score.magnitude() + weights.magnitude();
            let usable = gap.if_at_least(HIGHEST, zero, reach.if_at_least(EXACT_LEVELS, zero, one));
            let usable = gap.if_at_least(DEEPEST, usable, zero);
            usable.if_at_least(1.0, (zero - gap).power_of_two(), zero).store(after, GAIN);
            (top + self.top_score + weights).store(after, SCALE);
            for (class, &score) in self.scores.iter().enumerate() {
                let score = plain::<V, F, N>(score, self.top_score);
                store(
                    if F::IS_MAX { score } else { scale(score, usable) },
                    after,
                    rows.score_at(class),
                );
            }
            if self.summed != Some(frame) {
                self.sources.fill([nothing::<V, F>(zero); N]);
                for (state, &source) in matrix.source_of.iter().enumerate() {
                    let source = &mut self.sources[source as usize];
                    *source = plus::<V, F, N>(*source, rows.plain(before, state));
                }
            }
            let sums = &mut after[rows.sums()];
            let (sources, soon) = ((zero, self.sources.as_flattened()), sums.as_ptr_range());
            matrix.entering.multiply::<V, F, N>(
                sources,
                soon,
                #[inline(always)]
                |row, sum| sum.store(sums, row),
            );
        });
    }

    /// Marks each state of a row as plain, or else gives it an exact cell, and adds it to its source.
    fn fill_cells(&mut self, layer: &Layer, before: &[f64], after: &mut [f64], has_sums: bool) {
        let (rows, matrix) = (self.rows, &self.rows.graph.matrix);
        enter!(rows.zero, move || {
            let (zero, gain, on) =
                (rows.zero, rows.zero.load(after, GAIN), rows.zero.load(after, SCALE));
            let (mut largest, mut top) = (zero, zero.all(f64::NEG_INFINITY));
            let mut sources = std::mem::take(&mut self.sources);
            sources.fill([nothing::<V, F>(zero); N]);
            for (state, &source) in matrix.source_of.iter().enumerate() {
                let (groups, source) = (matrix.groups(state), &mut sources[source as usize]);
                if has_sums && !groups.is_empty() {
                    let scored = rows.scored(after, groups);
                    if !rows.is_doubtful(scored) {
                        largest = largest.larger(rows.ring.size(scored));
                        *source = plus::<V, F, N>(
                            *source,
                            if F::IS_MAX { scored } else { scale(scored, gain) },
                        );
                        rows.set_plain(after, state);
                        continue;
                    }
                }
                let (mut cell, _) = rows
                    .ring
                    .normalized(self.exact_sum(Across::new(layer, before, after, has_sums), state));
                if F::IS_MAX && !self.counts_ties {
                    cell.parts[0] = zero.all(1.0);
                }
                (top, *source) =
                    (cell.level.larger(top), plus::<V, F, N>(*source, plain::<V, F, N>(cell, on)));
                rows.set_exact(after, state, cell);
            }
            self.sources = sources;
            let level = on + (largest * gain).exponent();
            (largest * gain)
                .if_at_least(f64::MIN_POSITIVE, level.larger(top), top)
                .store(after, TOP);
        });
    }

    /// The sum at the source of an arc, if it is not an initial weight, and its weight.
    #[inline(always)]
    pub(super) fn factors(
        &self,
        layer: &Layer,
        row: &[f64],
        arc: usize,
    ) -> (Option<Scaled<V, N>>, Scaled<V, N>) {
        let weight = self.weights.factors.get::<F, N>(layer.origins[arc]).spread(self.rows.zero);
        (
            if row.is_empty() {
                None
            } else {
                Some(self.rows.exact(row, layer.sources[arc] as usize))
            },
            weight,
        )
    }

    /// A group's sum, before it meets its score. The plain one may do, as when its class is masked.
    #[inline(always)]
    fn group_sum(&self, across: Across<'_>, index: usize) -> Scaled<V, N> {
        let (rows, group) = (self.rows, &across.layer.groups[index]);
        let (zero, ring, row) = (rows.zero, rows.ring, across.row(group.reads));
        if across.has_sums && group.reads != Reads::Epsilon {
            let sum = rows.sum(across.after, index);
            let is_usable =
                F::IS_MAX || !zero.load(across.after, GAIN).any_below(f64::MIN_POSITIVE);
            if is_usable && !rows.is_doubtful(sum) {
                return rows
                    .widened(sum, zero.load(row, SCALE) + zero.all(rows.graph.matrix.scale));
            }
        }
        let mut sum = Scaled::ZERO.spread(zero);
        for arc in group.arcs.clone() {
            let (source, weight) = self.factors(across.layer, row, arc);
            let level =
                if let Some(source) = source { source.level + weight.level } else { weight.level };
            sum.level = level.larger(sum.level);
        }
        let arcs = if sum.level.any_at_least(f64::MIN) { group.arcs.clone() } else { 0..0 };
        for arc in arcs {
            let (source, weight) = self.factors(across.layer, row, arc);
            let term = if let Some(source) = source { ring.times(source, weight) } else { weight };
            sum.parts =
                add_scaled(sum.parts, term.parts, ring.weigh(term.level - sum.level, DEEPEST_TERM));
        }
        sum
    }

    /// One state's sum, from the cells' own levels. It leaves those of its groups in `group_sums`.
    #[inline(never)]
    pub(super) fn exact_sum(&mut self, across: Across<'_>, state: usize) -> Scaled<V, N> {
        let (zero, ring) = (self.rows.zero, self.rows.ring);
        enter!(zero, move || {
            let (mut total, mut is_whole) = (Scaled::ZERO.spread(zero), true);
            self.group_sums.clear();
            for index in across.layer.states[state].clone() {
                let mut sum = self.group_sum(across, index);
                is_whole &= ring.is_whole(sum.parts);
                self.group_sums.push(sum);
                if let Reads::Class(class) = across.layer.groups[index].reads {
                    sum = ring.times(sum, self.scores[class as usize]);
                }
                total = if self.group_sums.len() == 1 { sum } else { ring.plus(total, sum) };
            }
            self.reader.has_failed |= !(is_whole && ring.is_whole(total.parts));
            total
        })
    }

    /// Takes the totals of the sequences that end at `row`.
    fn take_totals(&mut self, row: usize, cells: &[f64]) {
        if self.reader.team.lengths().contains(&row) {
            let Scaled { parts, level } =
                self.exact_sum(Across::new(&self.rows.graph.plan.end, cells, &[], false), 0);
            for (lane, _) in self.reader.team.lengths().iter().enumerate().filter(|it| *it.1 == row)
            {
                self.totals[lane] =
                    Scaled { parts: parts.map(|it| it.lanes()[lane]), level: level.lanes()[lane] };
            }
        }
    }
}

impl<V: Lanes, F: Family, const N: usize> Forward<f64> for Alphas<'_, V, F, N> {
    fn forward(&mut self, frame: usize, before: &[f64], after: &mut [f64]) {
        self.read(frame);
        if !self.counts_ties {
            self.sum_groups(frame, before, after);
        }
        self.fill_cells(&self.rows.graph.plan.step, before, after, !self.counts_ties);
        self.summed = Some(frame + 1);
        self.take_totals(frame + 1, after);
    }
}
