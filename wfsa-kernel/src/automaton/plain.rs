//! Sums as plain numbers, with one exponent for all the live states.
//!
//! Every complete sum must be far from the limits of an `f64`. Then a term that underflows was too
//! small to matter, unless it leaves a part at zero or the sums are later scaled up.

use std::f64::consts::LOG2_E;
use std::marker::PhantomData;

use semiring::image::{Kind, Table};

use super::arithmetic::{Arc, Arithmetic, Data, score_bounds};
use super::shifts::Shifts;
use crate::factors::Factors;
use crate::lanes::Lanes;
use crate::ring::{Family, Ring, Scaled, VANISHED, add, scale};
use crate::watch::Extent;

/// Sums stay within 2^±this, which leaves their adjoints room for tiny posteriors.
const RANGE: i32 = 400;
/// The same for positive `f32` weights, whose gradients cannot be that small.
const RANGE_OF_F32: i32 = 850;
/// The largest exponent of a factor, for each bit of that range. The factor is a normal `f64`, and
/// a larger one would seldom leave the sums in range.
const FACTOR_PER_BIT: f64 = 1.15;
/// Factors that lean this many bits to one side move the sums fast enough to need all the room there.
const STEEP: f64 = 58.0;
const SMALLEST_EXPONENT: i32 = f64::MIN_EXP - 1;
/// A signed gradient keeps its digits however small it is, so such adjoints must not underflow.
const LOWEST_ADJOINT: i32 = -800;

pub(super) struct Plain<F>(Limits, PhantomData<F>);

impl<F> Default for Plain<F> {
    fn default() -> Self {
        Self(Limits::default(), PhantomData)
    }
}

#[derive(Default)]
struct Limits {
    shifts: Shifts,
    range: i32,
    is_signed: bool,
    /// No sum that an arc can extend has a lower exponent, and none of the block's factors.
    lowest_sum: i32,
    lowest_factor: i32,
    /// That of the last sums to be complete.
    recent: Extent,
    may_have_underflowed: bool,
}

fn shift(numbers: &mut [f64], bits: i32) {
    let factor = Lanes::power_of_two(f64::from(bits));
    numbers.iter_mut().for_each(|number| *number *= factor);
}

impl Limits {
    /// What a number at `level` is multiplied by, to be on the present scale.
    fn unit(&self, level: f64) -> f64 {
        Lanes::power_of_two((level - self.shifts.exponent).larger(VANISHED).smaller(1023.0))
    }

    /// The factors' exponents lie from `lowest` ≤ 0 to `highest` ≥ 0.
    fn admit(&mut self, lowest: f64, highest: f64, live: &mut [f64]) -> Option<()> {
        (highest.max(-lowest) <= FACTOR_PER_BIT * f64::from(self.range)).then_some(())?;
        self.lowest_factor = lowest as i32 - 1;
        (!self.is_signed || LOWEST_ADJOINT + self.lowest_factor >= SMALLEST_EXPONENT)
            .then_some(())?;
        // The sums are put where they have the most room to move as the factors will move them.
        let (range, trend) = (self.range, ((lowest + highest) / STEEP).clamp(-1.0, 1.0));
        let drift = |Extent { lowest, highest, .. }: Extent| {
            (lowest + highest) / 2
                + (0.9 * trend * f64::from(range - (highest - lowest) / 2)) as i32
        };
        if !self.shifts.begin(live.len(), drift(self.recent).abs() > range / 8) {
            return Some(());
        }
        let extent = Extent::of(live);
        let bits = (-drift(extent)).clamp(-1000, 1000);
        let fits = (0..2 * range).contains(&(extent.highest - extent.lowest));
        if fits && (bits < 0 || !self.may_have_underflowed) {
            shift(live, bits);
            self.shifts.push(bits);
            self.lowest_sum = extent.lowest + bits;
        }
        Some(())
    }

    fn accept(&mut self, sums: &[f64]) -> Option<()> {
        let extent = Extent::of(sums);
        (self.recent, self.lowest_sum) = (extent, self.lowest_sum.min(extent.lowest));
        self.may_have_underflowed |= self.lowest_sum + self.lowest_factor < SMALLEST_EXPONENT;
        let is_within = -self.range <= extent.lowest && extent.highest <= self.range;
        (is_within && !(extent.has_zero && self.may_have_underflowed)).then_some(())
    }

    #[inline]
    fn release(&mut self, sums: &mut [f64], adjoints: &mut [f64], complete: usize) -> Option<()> {
        let is_signed = self.is_signed;
        let is_safe = |adjoints: &[f64], bits| {
            !is_signed || Extent::of(adjoints).lowest + bits >= LOWEST_ADJOINT
        };
        is_safe(&adjoints[..complete], 0).then_some(())?;
        if let Some(bits) = self.shifts.pop() {
            is_safe(adjoints, bits).then_some(())?;
            shift(sums, -bits);
            shift(adjoints, bits);
        }
        Some(())
    }
}

impl<F: Family + Data, const N: usize> Arithmetic<N> for Plain<F> {
    type Family = F;
    type Cell = [f64; N];
    const UNREACHED: [f64; N] = [0.0; N];
    const HAS_LEVELS: bool = false;

    fn restart(&mut self, table: &Table, blocks: usize, _: bool) {
        let mut shifts = std::mem::take(&mut self.0.shifts);
        shifts.restart(blocks);
        let range = if table.precise || F::IS_LINEAR { RANGE } else { RANGE_OF_F32 };
        let is_signed = table.kind == Kind::Signed;
        self.0 = Limits { shifts, range, is_signed, lowest_sum: range, ..Limits::default() };
    }

    fn seed(&mut self, weight: Scaled<f64, N>) -> Option<[f64; N]> {
        let cell = scale(weight.parts, self.0.unit(weight.level));
        for (part, was) in cell.iter().zip(weight.parts) {
            self.0.may_have_underflowed |= part.abs() < f64::MIN_POSITIVE && was != 0.0;
        }
        (weight.level - self.0.shifts.exponent < f64::from(self.0.range)).then_some(cell)
    }

    fn widen(&self, ring: Ring<'_, F, N>, parts: [f64; N]) -> (Scaled<f64, N>, f64) {
        // A signed zero has a gradient, which it would lose at the level of no path.
        if ring.size(parts) == 0.0 && !ring.is_signed() {
            return (Scaled::ZERO, 0.0);
        }
        ring.normalized(Scaled { parts, level: self.0.shifts.exponent })
    }

    #[inline(always)]
    fn parts(cell: [f64; N]) -> [f64; N] {
        cell
    }

    fn admit(
        &mut self,
        (scores, parts): (&[f64], Extent),
        cells: &mut [[f64; N]],
        _: bool,
    ) -> Option<()> {
        let (lowest, highest) = score_bounds(scores);
        let lowest = lowest * LOG2_E + f64::from(parts.lowest.min(0));
        let highest = highest * LOG2_E + f64::from(parts.highest.max(0));
        self.0.admit(lowest, highest, cells.as_flattened_mut())
    }

    fn prepare(ring: Ring<'_, F, N>, factors: &mut Factors) {
        factors.make_plain(ring);
    }

    #[inline(always)]
    fn extend(&mut self, ring: Ring<'_, F, N>, arc: Arc<[f64; N], N>) -> [f64; N] {
        if N == 1 {
            return [ring.isa.mul_add(arc.from[0], arc.factor.parts[0], arc.to[0]); N];
        }
        add(arc.to, ring.product(arc.from, arc.factor.parts))
    }

    fn accept(&mut self, _: Ring<'_, F, N>, cells: &[[f64; N]]) -> Option<()> {
        self.0.accept(cells.as_flattened())
    }

    #[inline(always)]
    fn retract(&self, _: Arc<[f64; N], N>, onward: [f64; N], _: bool) -> [f64; N] {
        onward
    }

    fn share_of_seed(&self, weight: Scaled<f64, N>, _: [f64; N], _: u32, _: f64) -> f64 {
        self.0.unit(weight.level)
    }

    fn release(
        &mut self,
        cells: &mut [[f64; N]],
        adjoints: &mut [[f64; N]],
        complete: usize,
    ) -> Option<()> {
        self.0.release(cells.as_flattened_mut(), adjoints.as_flattened_mut(), complete * N)
    }
}
