use std::panic::{RefUnwindSafe, UnwindSafe};

use semiring::image::Table;
use semiring::simd::vectorized;

use super::Block;
use crate::factors::Factors;
use crate::ring::{Family, Ring, Scaled};
use crate::watch::Extent;

/// What keeps a workspace as easy to share as the plain data that it holds.
pub(super) trait Data: Send + Sync + UnwindSafe + RefUnwindSafe + 'static {}

impl<T: Send + Sync + UnwindSafe + RefUnwindSafe + 'static> Data for T {}

/// A way to hold one sweep's sums, with the watch that it keeps on their limits.
///
/// A method returns `None` when a limit is passed. An *adjoint* is the derivative of the result by
/// the parts of a cell. Times those parts, it is the state's posterior.
pub(super) trait Arithmetic<const N: usize>: Default + Data {
    type Family: Family;
    /// The sum at one state.
    type Cell: Copy + Data;
    /// That of a state that no path reaches.
    const UNREACHED: Self::Cell;
    /// Whether factors have levels.
    const HAS_LEVELS: bool;
    /// Whether any sum fits a cell, as those of cycles must, and any adjoint, as those of distances.
    const HOLDS_CYCLES: bool = false;

    /// Gets ready for a sweep of some `blocks`.
    fn restart(&mut self, table: &Table, blocks: usize, is_retraced: bool);

    /// The cell of the weight with which a path starts.
    fn seed(&mut self, weight: Scaled<f64, N>) -> Option<Self::Cell>;

    /// A cell as a number that means the same in both sweeps, and what that multiplied it by.
    fn widen(&self, ring: RingOf<'_, Self, N>, cell: Self::Cell) -> (Scaled<f64, N>, f64);

    /// A cell, from memory.
    #[inline(always)]
    fn load(cell: &Self::Cell) -> Self::Cell {
        *cell
    }

    /// The parts of a cell.
    fn parts(cell: Self::Cell) -> [f64; N];

    /// Begins a block, given its weights' scores and the extent of their parts, its cells, and
    /// whether any path has ended.
    fn admit(&mut self, _weights: (&[f64], Extent), _: &mut [Self::Cell], _: bool) -> Option<()> {
        Some(())
    }

    /// Whether [`widen`](Self::widen) leaves out a factor, so that all its paths must be joined alike.
    fn has_own_scale(&self) -> bool {
        false
    }

    /// Turns the weights that were read into factors.
    fn prepare(ring: RingOf<'_, Self, N>, factors: &mut Factors) {
        factors.make_scaled(ring);
    }

    /// `to` ⊕ `from` ⊗ `factor`.
    fn extend(&mut self, ring: RingOf<'_, Self, N>, arc: Arc<Self::Cell, N>) -> Self::Cell;

    /// Vouches for some sums that are complete.
    fn accept(&mut self, ring: RingOf<'_, Self, N>, cells: &[Self::Cell]) -> Option<()>;

    /// The adjoint of the term that [`extend`](Self::extend) added, from the `onward` one of the
    /// sum that it went to. A careful loop may branch, and skips adjoints of 0.
    fn retract(&self, arc: Arc<Self::Cell, N>, onward: [f64; N], is_careful: bool) -> [f64; N];

    /// Whether `block` is to be retraced by the careful loop.
    fn needs_care(&self, _block: &Block) -> bool {
        false
    }

    /// What the adjoint of the `cell` at `position` is multiplied by, for the `weight` that seeded it.
    fn share_of_seed(
        &self,
        weight: Scaled<f64, N>,
        cell: Self::Cell,
        position: u32,
        onward: f64,
    ) -> f64;

    /// Vouches for so many first adjoints, which are complete, and undoes [`admit`](Self::admit).
    fn release(
        &mut self,
        _: &mut [Self::Cell],
        _: &mut [[f64; N]],
        _complete: usize,
    ) -> Option<()> {
        Some(())
    }
}

pub(super) type RingOf<'a, A, const N: usize> = Ring<'a, <A as Arithmetic<N>>::Family, N>;

/// An arc, in the direction of its sweep.
#[derive(Clone, Copy)]
pub(super) struct Arc<C, const N: usize> {
    pub(super) from: C,
    pub(super) factor: Scaled<f64, N>,
    pub(super) to: C,
    /// That of `to`.
    pub(super) position: u32,
}

/// Bounds on some scores, but for any of −∞: one at most 0, and one at least 0.
#[inline]
pub(super) fn score_bounds(scores: &[f64]) -> (f64, f64) {
    // Only integer maxima vectorise. Read as unsigned, the upper bits of negative numbers come
    // last, by size, and one more in the exponent wraps those of −∞ round to 0.
    const WRAP: u32 = 1 << 20;
    vectorized!(scores.len(), |_| {
        let (mut lowest, mut highest) = ((1 << 31) + WRAP, 0);
        for score in scores {
            let bits = (score.to_bits() >> 32) as u32;
            lowest = bits.wrapping_add(WRAP).max(lowest);
            highest = bits.cast_signed().max(highest);
        }
        let beyond = |bits: u32| f64::from_bits(u64::from(bits) << 32 | u64::from(u32::MAX));
        (beyond(lowest - WRAP), beyond(highest.cast_unsigned()))
    })
}
