//! The forward pass over a band.

use std::ops::Range;

use super::band::{Band, End};

use crate::frames::reader::Reader;
use crate::frames::{Forward, Trellis, Weights};
use crate::lanes::{Lanes, WIDE, enter};
use crate::ring::{
    DEEPEST_TERM, Family, Ring, SMALLEST_PART, Scaled, add_scaled, each, faintest, scale,
};

/// Vectors on each side of a window that shifted loads may touch, and that are kept at zero.
pub(super) const MARGIN: usize = 2;

/// A row holds a plane of every node's level and then one for each part, each between margins.
pub(super) struct Alphas<'a, V, F, const N: usize> {
    pub(super) zero: V,
    pub(super) ring: Ring<'a, F, N>,
    pub(super) band: &'a Band,
    pub(super) by_origin: &'a Weights<'a>,
    pub(super) reader: Reader<'a, F, N>,
    /// The length of a plane.
    pub(super) plane: usize,
    /// By vector and then diagonal.
    pub(super) weights: Vec<Operator<V, N>>,
    /// Whether each of them only scales the parts, as one does.
    pub(super) is_diagonal: bool,
    /// 1 for the nodes that read the common class, and 0 for the rare ones.
    pub(super) is_common: Vec<V>,
    pub(super) rare_scores: Vec<Scaled<V, N>>,
    /// Paths lead to the nodes `goal` in row `goal_row`.
    goal: Range<usize>,
    goal_row: usize,
}

/// The planes of a row, shifted so that each node meets the source of its arc on one diagonal.
#[derive(Clone, Copy)]
pub(super) struct Shifted<'r, const N: usize> {
    levels: &'r [f64],
    parts: [&'r [f64]; N],
}

impl<const N: usize> Shifted<'_, N> {
    #[inline(always)]
    pub(super) fn parts<V: Lanes>(&self, zero: V, index: usize) -> [V; N] {
        each!(zero, |k| zero.load(self.parts[k], index))
    }
}

/// ⊗ by a vector of weights, as a matrix that needs no table.
#[derive(Clone, Copy)]
pub(super) struct Operator<V, const N: usize> {
    pub(super) level: V,
    /// By the part of a sum, and then that of the product.
    matrix: [[V; N]; N],
}

impl<V: Lanes, const N: usize> Operator<V, N> {
    /// The product of a sum, or if `TRANSPOSED` the cotangent of a sum from that of its product.
    #[inline(always)]
    pub(super) fn apply<F: Family, const TRANSPOSED: bool>(
        &self,
        parts: [V; N],
        is_diagonal: bool,
    ) -> [V; N] {
        if F::IS_MAX {
            return parts;
        }
        if N > 2 && is_diagonal {
            return each!(self.level, |k| parts[k] * self.matrix[k][k]);
        }
        let entry =
            |i: usize, k: usize| if TRANSPOSED { self.matrix[k][i] } else { self.matrix[i][k] };
        let mut result = each!(self.level, |k| parts[0] * entry(0, k));
        for (i, &part) in (1..N).zip(&parts[1..]) {
            result = each!(part, |k| result[k].plus_product(part, entry(i, k)));
        }
        result
    }
}

fn set_lane<V: Lanes, const N: usize>(
    vectors: &mut [Scaled<V, N>],
    place: usize,
    number: Scaled<f64, N>,
) {
    let (vector, lane) = (&mut vectors[place / WIDE], place % WIDE);
    vector.level.lanes_mut()[lane] = number.level;
    (0..N).for_each(|k| vector.parts[k].lanes_mut()[lane] = number.parts[k]);
}

impl<'a, V: Lanes, F: Family, const N: usize> Alphas<'a, V, F, N> {
    pub(super) fn new(
        zero: V,
        band: &'a Band,
        by_origin: &'a Weights<'a>,
        reader: Reader<'a, F, N>,
    ) -> Self {
        let nothing = Scaled::ZERO.spread(zero);
        let absent = Operator { level: nothing.level, matrix: [[zero; N]; N] };
        let mut weights = vec![absent; band.vectors * band.offsets.len()];
        let mut is_diagonal = true;
        let weight_at = by_origin.factors.view::<F, N>();
        for &(slot, origin) in &band.arcs {
            let (operator, weight) = (&mut weights[slot / WIDE], weight_at(origin));
            operator.level.lanes_mut()[slot % WIDE] = weight.level;
            for (i, row) in operator.matrix.iter_mut().enumerate() {
                let product = reader.ring.product(each!(0.0, |k| f64::from(k == i)), weight.parts);
                is_diagonal &= (0..N).all(|k| k == i || product[k] == 0.0);
                (0..N).for_each(|k| row[k].lanes_mut()[slot % WIDE] = product[k]);
            }
        }
        let mut is_common = vec![zero.all(1.0); band.vectors];
        for &(node, _) in band.reads.rare(&(0..band.vectors)) {
            is_common[node as usize / WIDE].lanes_mut()[node as usize % WIDE] = 0.0;
        }
        let (ring, goal_row, rare_scores) =
            (reader.ring, reader.team.lengths()[0], vec![nothing; band.vectors]);
        let (plane, goal) = ((band.vectors + 2 * MARGIN) * WIDE, band.goal.clone());
        Self {
            zero,
            ring,
            band,
            by_origin,
            reader,
            plane,
            weights,
            is_diagonal,
            is_common,
            rare_scores,
            goal,
            goal_row,
        }
    }

    /// Goes through every frame, if there is memory for that.
    pub(super) fn run<'t>(
        &mut self,
        buffer: &'t mut Vec<f64>,
        budget: Option<usize>,
    ) -> Option<Trellis<'t, f64>> {
        let mut trellis =
            Trellis::new(buffer, 0.0, (1 + N) * self.plane, self.goal_row, budget).ok()?;
        let (levels, parts) = trellis.first().split_at_mut(self.plane);
        levels.fill(f64::NEG_INFINITY);
        parts.fill(0.0);
        for End { node, origin } in &self.band.initial {
            let weight = self.by_origin.factors.get::<F, N>(*origin);
            let place = MARGIN * WIDE + node;
            levels[place] = weight.level;
            (0..N).for_each(|k| parts[k * self.plane + place] = weight.parts[k]);
        }
        trellis.forward(self);
        Some(trellis)
    }

    /// One cell, which may be in a margin.
    pub(super) fn cell(&self, row: &[f64], node: usize, offset: isize) -> Scaled<f64, N> {
        let place = (MARGIN * WIDE + node).wrapping_add_signed(-offset);
        Scaled { parts: each!(0.0, |k| row[(1 + k) * self.plane + place]), level: row[place] }
    }

    /// Each final node that the `last` row reaches, with its sum and its weight.
    pub(super) fn ends(
        &self,
        last: &[f64],
    ) -> impl Iterator<Item = (End, Scaled<f64, N>, Scaled<f64, N>)> {
        let reached = self.window(self.goal_row);
        let ends = self.band.finals.iter().filter(move |end| reached.contains(&(end.node / WIDE)));
        ends.map(|&end| {
            (end, self.cell(last, end.node, 0), self.by_origin.factors.get::<F, N>(end.origin))
        })
    }

    /// From now on, fills only what leads to `vectors` in `row`.
    pub(super) fn aim_at(&mut self, row: usize, vectors: Range<usize>) {
        (self.goal, self.goal_row) = (vectors.start * WIDE..vectors.end * WIDE, row);
    }

    /// The vectors of a row that hold the nodes on some path from the start to the goal.
    pub(super) fn window(&self, row: usize) -> Range<usize> {
        let (Band { start, reach: [back, ahead], .. }, left) = (self.band, self.goal_row - row);
        let first = start.start.saturating_sub(row * back);
        let first = first.max(self.goal.start.saturating_sub(left * ahead));
        let end = (start.end + row * ahead).min(self.goal.end + left * back);
        first / WIDE..end.div_ceil(WIDE).min(self.band.vectors)
    }

    /// Reads a frame, and gives the nodes of `window` their scores.
    pub(super) fn read(&mut self, frame: usize, window: &Range<usize>) {
        self.reader.read(frame);
        let (scores, rare_scores) = (self.reader.factors.view::<F, N>(), &mut self.rare_scores[..]);
        for &(node, place) in self.band.reads.rare(window) {
            set_lane(rare_scores, node as usize, scores(place as usize));
        }
    }

    /// How many diagonals a loop that was compiled for `K` takes.
    #[inline(always)]
    pub(super) fn diagonals<const K: usize>(&self) -> usize {
        if N > 2 { self.band.offsets.len().min(K) } else { K }
    }

    /// For each diagonal, the sums at the sources of the arcs into `window`.
    #[inline(always)]
    pub(super) fn sources<'r, const K: usize>(
        &self,
        row: &'r [f64],
        window: &Range<usize>,
    ) -> [Shifted<'r, N>; K] {
        let mut sources = [Shifted { levels: row, parts: [row; N] }; K];
        let length = window.len() * WIDE;
        for (shifted, offset) in sources.iter_mut().zip(&self.band.offsets[..self.diagonals::<K>()])
        {
            let start = ((window.start + MARGIN) * WIDE).wrapping_add_signed(-offset);
            let parts = each!(row, |k| &row[(1 + k) * self.plane + start..][..length]);
            *shifted = Shifted { levels: &row[start..][..length], parts };
        }
        sources
    }

    /// The sum over the arcs into one vector of nodes, and how many times each term counts in it.
    #[inline(always)]
    pub(super) fn entering<const K: usize>(
        (zero, ring, is_diagonal): (V, Ring<'_, F, N>, bool),
        sources: &[Shifted<'_, N>; K],
        (index, weights): (usize, &[Operator<V, N>]),
        floor: f64,
    ) -> (Scaled<V, N>, [V; K]) {
        let (mut counts, mut sum) = ([zero; K], Scaled::ZERO.spread(zero));
        for (k, weight) in weights.iter().enumerate() {
            counts[k] = zero.load(sources[k].levels, index) + weight.level;
            sum.level = if k == 0 { counts[k] } else { counts[k].larger(sum.level) };
        }
        for (k, weight) in weights.iter().enumerate() {
            counts[k] = ring.weigh(counts[k] - sum.level, floor);
            let term = weight.apply::<F, false>(sources[k].parts(zero, index), is_diagonal);
            sum.parts = if k == 0 {
                scale(term, counts[k])
            } else {
                add_scaled(sum.parts, term, counts[k])
            };
        }
        (sum, counts)
    }

    /// Fills a row, and returns the faintest part of any signed sum.
    fn fill<const K: usize>(&self, window: Range<usize>, before: &[f64], after: &mut [f64]) -> V {
        enter!(self.zero, move || {
            let (zero, ring, count) = (self.zero, self.ring, self.diagonals::<K>());
            let sources = self.sources::<K>(before, &window);
            let (levels, parts) = after.split_at_mut(self.plane);
            let levels = between_margins(f64::NEG_INFINITY, levels, &window);
            let mut planes: [&mut [f64]; N] = std::array::from_fn(|_| Default::default());
            for (plane, part) in planes.iter_mut().zip(parts.chunks_exact_mut(self.plane)) {
                *plane = between_margins(0.0, part, &window);
            }
            let common = self.reader.factors.get::<F, N>(self.band.reads.common).spread(zero);
            let length = window.len();
            let all = &self.weights[window.start * count..window.end * count];
            let is_common = &self.is_common[window.start..][..length];
            let rare_scores = &self.rare_scores[window.start..][..length];
            let mut faint = zero.all(1.0);
            for index in 0..length {
                let (weights, is_common, rare) =
                    (&all[index * count..][..count], is_common[index], &rare_scores[index]);
                let (sum, _) = Self::entering(
                    (zero, ring, self.is_diagonal),
                    &sources,
                    (index, weights),
                    DEEPEST_TERM,
                );
                let score = choose(is_common, common, *rare);
                let parts = ring.extended(sum.parts, score.parts);
                if ring.is_signed() {
                    faint = faint.smaller(faintest(parts));
                }
                let (cell, _) = ring.normalized(Scaled { parts, level: sum.level + score.level });
                cell.level.store(levels, index);
                for (plane, part) in planes.iter_mut().zip(&cell.parts) {
                    part.store(plane, index);
                }
            }
            faint
        })
    }
}

impl<V: Lanes, F: Family, const N: usize> Forward<f64> for Alphas<'_, V, F, N> {
    fn forward(&mut self, frame: usize, before: &[f64], after: &mut [f64]) {
        let window = self.window(frame + 1);
        self.read(frame, &window);
        let faint = for_diagonals!(self.band.offsets.len(), self.fill(window, before, after));
        self.reader.has_failed |= self.ring.is_signed() && faint.any_below(SMALLEST_PART);
    }
}

/// Each node's score.
#[inline(always)]
pub(super) fn choose<V: Lanes, const N: usize>(
    is_common: V,
    common: Scaled<V, N>,
    rare: Scaled<V, N>,
) -> Scaled<V, N> {
    let parts = each!(is_common, |k| is_common.if_at_least(1.0, common.parts[k], rare.parts[k]));
    Scaled { parts, level: is_common.if_at_least(1.0, common.level, rare.level) }
}

/// The part of a plane that `window` covers, with `fill` in the margins round it.
#[inline(always)]
pub(super) fn between_margins<'r>(
    fill: f64,
    plane: &'r mut [f64],
    window: &Range<usize>,
) -> &'r mut [f64] {
    let (margin, rest) = plane[window.start * WIDE..].split_at_mut(MARGIN * WIDE);
    let (inside, rest) = rest.split_at_mut(window.len() * WIDE);
    margin.fill(fill);
    rest[..MARGIN * WIDE].fill(fill);
    inside
}
