//! How a row of the trellis is stored.
//!
//! It keeps each group's plain sum before that meets its score, and the frame's plain scores. A
//! state's cell follows from those, and so does a score's cotangent, with no division. Only a state
//! that is marked as exact has a cell of its own.

use std::ops::Range;

use super::Sparse;
use crate::lanes::{Lanes, WIDE};
use crate::ring::{Family, Ring, SMALLEST_PART, Scaled, add, each, scale, two_to};

/// The range of a scale, as levels above it.
pub(super) const DEEPEST: f64 = -899.0;
pub(super) const HIGHEST: f64 = 64.0;
const SMALLEST_SUM: f64 = two_to(-760);

/// The first vectors of a row: the level of its 1, the top level among its cells, and the power of
/// two that puts a sum with its score on that scale. That is 0 in a lane that has no plain sums.
pub(super) const SCALE: usize = 0;
pub(super) const TOP: usize = 1;
pub(super) const GAIN: usize = 2;
const HEADER: usize = 3;

/// 2^(`level` − `scale`), or 0 if that is out of the scale's range.
#[inline(always)]
pub(super) fn relative<V: Lanes>(level: V, scale: V) -> V {
    let (depth, zero) = (level - scale, level.all(0.0));
    depth.if_at_least(DEEPEST, depth.if_at_least(HIGHEST, zero, depth.power_of_two()), zero)
}

#[inline(always)]
pub(super) fn plain<V: Lanes, F: Family, const N: usize>(number: Scaled<V, N>, on: V) -> [V; N] {
    if F::IS_MAX { [number.level; N] } else { scale(number.parts, relative(number.level, on)) }
}

/// The plain zero.
#[inline(always)]
pub(super) fn nothing<V: Lanes, F: Family>(like: V) -> V {
    like.all(if F::IS_MAX { f64::NEG_INFINITY } else { 0.0 })
}

/// ⊕ of plain numbers.
#[inline(always)]
pub(super) fn plus<V: Lanes, F: Family, const N: usize>(a: [V; N], b: [V; N]) -> [V; N] {
    if F::IS_MAX { [a[0].larger(b[0]); N] } else { add(a, b) }
}

#[inline(always)]
pub(super) fn load<V: Lanes, const N: usize>(zero: V, row: &[f64], first: usize) -> [V; N] {
    let vectors = &row[first * V::COUNT..][..N * V::COUNT];
    each!(zero, |k| zero.load(vectors, k))
}

#[inline(always)]
pub(super) fn store<V: Lanes, const N: usize>(parts: [V; N], row: &mut [f64], first: usize) {
    for (k, part) in parts.iter().enumerate() {
        part.store(row, first + k);
    }
}

/// Where things are in a row, and how to read them.
#[derive(Clone, Copy)]
pub(super) struct Rows<'a, V, F, const N: usize> {
    pub(super) zero: V,
    pub(super) ring: Ring<'a, F, N>,
    pub(super) graph: &'a Sparse<'a>,
    /// The first vector of the sums and of the exact cells, and the first number of the marks.
    sums: usize,
    cells: usize,
    marks: usize,
}

impl<'a, V: Lanes, F: Family, const N: usize> Rows<'a, V, F, N> {
    pub(super) fn new(zero: V, ring: Ring<'a, F, N>, graph: &'a Sparse<'a>) -> Self {
        let sums = HEADER + graph.plan.classes.len() * N;
        let cells = sums + graph.plan.step.groups.len() * N;
        Self {
            zero,
            ring,
            graph,
            sums,
            cells,
            marks: (cells + graph.plan.num_states() * (N + 1)) * V::COUNT,
        }
    }

    /// The number of `f64`s in a row.
    pub(super) fn width(self) -> usize {
        self.marks + self.graph.plan.num_states().next_multiple_of(WIDE)
    }

    /// Where the sums are among those.
    pub(super) fn sums(self) -> Range<usize> {
        self.sums * V::COUNT..self.cells * V::COUNT
    }

    #[inline(always)]
    pub(super) fn score_at(self, class: usize) -> usize {
        HEADER + class * N
    }

    #[inline(always)]
    pub(super) fn sum(self, row: &[f64], group: usize) -> [V; N] {
        load(self.zero, row, self.sums + group * N)
    }

    #[inline(always)]
    pub(super) fn is_exact(self, row: &[f64], state: usize) -> bool {
        row[self.marks + state].to_bits() != 0
    }

    #[inline(always)]
    pub(super) fn set_plain(self, row: &mut [f64], state: usize) {
        row[self.marks + state] = 0.0;
    }

    #[inline(always)]
    pub(super) fn set_exact(self, row: &mut [f64], state: usize, cell: Scaled<V, N>) {
        let first = self.cells + state * (N + 1);
        store(cell.parts, row, first);
        cell.level.store(row, first + N);
        row[self.marks + state] = 1.0;
    }

    /// The sum of some `groups`, at least one, each with its score. The gain is yet to be applied.
    #[inline(always)]
    pub(super) fn scored(self, row: &[f64], groups: Range<usize>) -> [V; N] {
        let mut total = self.term(row, groups.start);
        for group in groups.start + 1..groups.end {
            total = plus::<V, F, N>(total, self.term(row, group));
        }
        total
    }

    #[inline(always)]
    fn term(self, row: &[f64], group: usize) -> [V; N] {
        let class = self.graph.matrix.classes[group] as usize;
        let (sum, score) = (self.sum(row, group), load(self.zero, row, self.score_at(class)));
        if F::IS_MAX { add(sum, score) } else { self.ring.product(sum, score) }
    }

    #[inline(always)]
    fn own(self, row: &[f64], state: usize) -> Scaled<V, N> {
        let first = self.cells + state * (N + 1);
        Scaled { parts: load(self.zero, row, first), level: self.zero.load(row, first + N) }
    }

    /// A cell on the row's scale, which is 0 if it is out of range.
    #[inline(always)]
    pub(super) fn plain(self, row: &[f64], state: usize) -> [V; N] {
        if self.is_exact(row, state) {
            return plain::<V, F, N>(self.own(row, state), self.zero.load(row, SCALE));
        }
        let scored = self.scored(row, self.graph.matrix.groups(state));
        if F::IS_MAX { scored } else { scale(scored, self.zero.load(row, GAIN)) }
    }

    /// A plain number at a `level`, with its own instead.
    #[inline(always)]
    pub(super) fn widened(self, parts: [V; N], level: V) -> Scaled<V, N> {
        if F::IS_MAX {
            return Scaled { parts: [level.all(1.0); N], level: parts[0] };
        }
        self.ring.normalized(Scaled { parts, level }).0
    }

    #[inline(always)]
    pub(super) fn exact(self, row: &[f64], state: usize) -> Scaled<V, N> {
        if self.is_exact(row, state) {
            return self.own(row, state);
        }
        self.widened(self.plain(row, state), self.zero.load(row, SCALE))
    }

    /// Whether plain `parts` may owe something that matters to numbers that were too deep. The
    /// backward pass drops posteriors as many bits above the deepest as this allows.
    #[inline(always)]
    pub(super) fn is_doubtful(self, parts: [V; N]) -> bool {
        if !self.ring.is_signed() {
            return !F::IS_MAX && parts[0].any_below(SMALLEST_SUM);
        }
        let mut least = parts[0].magnitude();
        for part in &parts[..self.ring.table.size.min(N)] {
            least = least.smaller(part.magnitude());
        }
        least.any_below(SMALLEST_PART)
    }
}
