//! Sums with a level for each state, so that no spread of scores can lose range.

use std::marker::PhantomData;

use semiring::image::Table;

use super::arcs::alone;
use super::arithmetic::{Arc, Arithmetic, Data};
use crate::lanes::Lanes;
use crate::ring::{Family, Ring, Scaled, VANISHED, scale, two_to};

/// Positive sums only grow, by at most 2 bits an arc. One that passes this is brought back.
const LARGEST_MANTISSA: f64 = two_to(200);
/// Other sums are kept from the reciprocal of this to this.
const LARGEST_DRIFT: f64 = two_to(32);

pub(super) struct Leveled<F> {
    has_lost_terms: bool,
    family: PhantomData<F>,
}

impl<F> Default for Leveled<F> {
    fn default() -> Self {
        Self { has_lost_terms: false, family: PhantomData }
    }
}

/// How many times a term counts in a sum. One that came round a cycle, or whose sum has cancelled,
/// can be above the sum's level. It becomes infinite if that is too far.
#[inline(always)]
fn count(term: f64, sum: f64) -> f64 {
    Lanes::power_of_two((term - sum).larger(VANISHED).smaller(1024.0))
}

impl<F: Family + Data, const N: usize> Arithmetic<N> for Leveled<F> {
    type Family = F;
    type Cell = Scaled<f64, N>;
    const UNREACHED: Self::Cell = Scaled::ZERO;
    const HAS_LEVELS: bool = true;
    const HOLDS_CYCLES: bool = true;

    fn restart(&mut self, _: &Table, _: usize, _: bool) {
        self.has_lost_terms = false;
    }

    fn seed(&mut self, weight: Self::Cell) -> Option<Self::Cell> {
        weight.parts[0].is_finite().then_some(weight)
    }

    fn widen(&self, ring: Ring<'_, F, N>, cell: Self::Cell) -> (Self::Cell, f64) {
        ring.normalized(cell)
    }

    #[inline(always)]
    fn load(cell: &Self::Cell) -> Self::Cell {
        Scaled { parts: cell.parts, level: alone(&cell.level) }
    }

    #[inline(always)]
    fn parts(cell: Self::Cell) -> [f64; N] {
        cell.parts
    }

    #[inline(always)]
    fn extend(&mut self, ring: Ring<'_, F, N>, arc: Arc<Self::Cell, N>) -> Self::Cell {
        let sum = ring.plus(arc.to, ring.times(arc.from, arc.factor));
        let size = ring.size(sum.parts);
        let is_steady = if F::IS_LINEAR {
            (1.0 / LARGEST_DRIFT..=LARGEST_DRIFT).contains(&size)
        } else {
            size <= LARGEST_MANTISSA
        };
        if is_steady {
            return sum;
        }
        rarely();
        self.has_lost_terms |= F::IS_LINEAR && (!size.is_finite() || !ring.is_whole([size; N]));
        ring.normalized(sum).0
    }

    fn accept(&mut self, ring: Ring<'_, F, N>, cells: &[Self::Cell]) -> Option<()> {
        // A lone part is its own size, which has been watched already.
        let are_whole =
            N == 1 || !ring.is_signed() || cells.iter().all(|it| ring.is_whole(it.parts));
        (are_whole && !self.has_lost_terms).then_some(())
    }

    #[inline(always)]
    fn retract(&self, arc: Arc<Self::Cell, N>, onward: [f64; N], _: bool) -> [f64; N] {
        // The term's level is rounded as it was for the sum, so shares add up to 1 at any level.
        scale(onward, count(arc.from.level + arc.factor.level, arc.to.level))
    }

    fn share_of_seed(&self, weight: Self::Cell, cell: Self::Cell, _: u32, _: f64) -> f64 {
        count(weight.level, cell.level)
    }
}

/// Keeps the compiler from working out both sides of a branch.
#[cold]
#[inline]
fn rarely() {}
