use semiring::simd::Isa;
use wfsa::sweep::direct::{Arithmetic, End, Mode, Sums};
use wfsa::sweep::{Scaled, scale};

use super::Reversible;

/// An adjoint is a posterior divided by the state's sum.
impl Reversible for Sums {
    #[inline]
    fn adjoint(&self, sum: f64, rest: Scaled, total: Scaled) -> f64 {
        // The term is rounded as it was for the total, which matters where `rest` is huge.
        let term = Self::times(self.widen(sum), rest);
        if term.mantissa == 0.0 {
            return 0.0;
        }
        scale(Isa::Portable, term.mantissa / total.mantissa, term.exponent - total.exponent) / sum
    }

    #[inline(always)]
    fn share(sum: f64, adjoint: f64) -> f64 {
        sum * adjoint
    }

    #[inline]
    fn share_of_seed(&self, _: usize, score: f64, _: f64, adjoint: f64) -> f64 {
        self.number(score) * adjoint
    }

    #[inline]
    fn unsettle(&mut self, sums: &mut [f64], adjoints: &mut [f64]) {
        if let Some(shift) = self.take_back_block() {
            Self::shift(sums, -shift);
            Self::shift(adjoints, shift);
        }
    }

    #[inline(always)]
    fn flow(&self, _: Mode, _: f64, factor: f64, to: End<'_, 2>) -> Option<f64> {
        Some(factor * *to.numbers[1])
    }
}
