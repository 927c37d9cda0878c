//! max and +, with a count of the best paths to each state. The counts share an exponent.

use semiring::image::Table;

use super::Block;
use super::arcs::alone;
use super::arithmetic::{Arc, Arithmetic};
use super::maxima::{are_moderate, is_moderate, is_wide, kept};
use super::shifts::Shifts;
use crate::lanes::Lanes;
use crate::ring::{Max, Ring, Scaled, two_to};
use crate::watch::Extent;

/// A count stays within this factor of 1, so that a product of two is a normal number.
const RANGE: f64 = two_to(480);
/// Counts are rescaled once one has passed this.
const LARGE: f64 = two_to(100);

/// A cell is a score and a count. An adjoint times that is the state's share of the best paths.
#[derive(Default)]
pub(super) struct Counted {
    shifts: Shifts,
    /// Among the last counts to be complete.
    largest: f64,
}

impl Counted {
    /// A count of 1, on the present scale.
    fn once(&self) -> f64 {
        (-self.shifts.exponent).larger(-1023.0).power_of_two()
    }
}

impl Arithmetic<1> for Counted {
    type Family = Max;
    type Cell = [f64; 2];
    const UNREACHED: [f64; 2] = [f64::NEG_INFINITY, 0.0];
    const HAS_LEVELS: bool = true;

    fn restart(&mut self, _: &Table, blocks: usize, _: bool) {
        self.shifts.restart(blocks);
        self.largest = 0.0;
    }

    fn seed(&mut self, Scaled { level, .. }: Scaled<f64, 1>) -> Option<[f64; 2]> {
        is_moderate(level).then(|| [level, self.once()])
    }

    fn widen(&self, _: Ring<'_, Max, 1>, [level, count]: [f64; 2]) -> (Scaled<f64, 1>, f64) {
        (Scaled { parts: [count], level }, 1.0)
    }

    #[inline(always)]
    fn load([score, count]: &[f64; 2]) -> [f64; 2] {
        [*score, alone(count)]
    }

    #[inline(always)]
    fn parts([_, count]: [f64; 2]) -> [f64; 1] {
        [count]
    }

    fn admit(
        &mut self,
        (scores, _): (&[f64], Extent),
        cells: &mut [[f64; 2]],
        has_finished: bool,
    ) -> Option<()> {
        // The paths that have ended were counted on the present scale, and keep it.
        if self.shifts.begin(cells.len(), self.largest > LARGE && !has_finished) {
            let bits = -std::mem::take(&mut self.largest).exponent();
            cells.iter_mut().for_each(|cell| cell[1] *= bits.power_of_two());
            self.shifts.push(bits as i32);
        }
        are_moderate(scores).then_some(())
    }

    fn has_own_scale(&self) -> bool {
        self.shifts.exponent != 0.0
    }

    #[inline(always)]
    fn extend(&mut self, _: Ring<'_, Max, 1>, arc: Arc<[f64; 2], 1>) -> [f64; 2] {
        let (term, [best, count]) = (arc.from[0] + arc.factor.level, arc.to);
        [best.larger(term), kept(term >= best, arc.from[1]) + kept(best >= term, count)]
    }

    fn accept(&mut self, _: Ring<'_, Max, 1>, cells: &[[f64; 2]]) -> Option<()> {
        let (mut smallest, mut largest) = (1.0, 0.0);
        for &[score, count] in cells {
            largest = count.larger(largest);
            smallest = (count + kept(score == f64::NEG_INFINITY, 1.0)).smaller(smallest);
        }
        self.largest = largest;
        (1.0 / RANGE <= smallest && largest <= RANGE).then_some(())
    }

    #[inline(always)]
    fn retract(&self, arc: Arc<[f64; 2], 1>, [onward]: [f64; 1], _: bool) -> [f64; 1] {
        [kept(arc.from[0] + arc.factor.level >= arc.to[0], onward)]
    }

    fn needs_care(&self, block: &Block) -> bool {
        is_wide(block)
    }

    fn share_of_seed(&self, weight: Scaled<f64, 1>, [best, _]: [f64; 2], _: u32, _: f64) -> f64 {
        kept(weight.level == best, self.once())
    }

    fn release(
        &mut self,
        cells: &mut [[f64; 2]],
        adjoints: &mut [[f64; 1]],
        _: usize,
    ) -> Option<()> {
        if let Some(bits) = self.shifts.pop().map(f64::from) {
            cells.iter_mut().for_each(|cell| cell[1] *= (-bits).power_of_two());
            adjoints.iter_mut().for_each(|adjoint| adjoint[0] *= bits.power_of_two());
        }
        Some(())
    }
}
