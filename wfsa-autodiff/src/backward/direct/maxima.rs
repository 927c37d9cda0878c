use wfsa::sweep::Block;
use wfsa::sweep::direct::{Best, End, Maxima, Mode};

use super::Reversible;

/// The share of each best term of the state at `position`.
///
/// Where all the best paths pass through every tie, the terms of a tie stand for equally many.
/// Any other tie needs counts.
#[cold]
#[inline]
fn share_of_term(maxima: &Maxima, position: u32, sum: f64, adjoint: f64) -> f64 {
    match maxima.ties().iter().filter(|&&tie| tie == (position, sum)).count() {
        0 => adjoint,
        ties if adjoint == 1.0 => 1.0 / (ties + 1) as f64,
        _ => f64::NAN,
    }
}

/// An adjoint is the fraction of the best paths that pass through the state.
impl Reversible for Maxima {
    #[inline]
    fn adjoint(&self, sum: f64, rest: Best, total: Best) -> f64 {
        if sum + rest.score == total.score { 1.0 / total.terms } else { 0.0 }
    }

    #[inline(always)]
    fn share(_: f64, adjoint: f64) -> f64 {
        adjoint
    }

    #[inline]
    fn share_of_seed(&self, position: usize, score: f64, sum: f64, adjoint: f64) -> f64 {
        let is_best = score == sum && adjoint != 0.0;
        if is_best { share_of_term(self, position as u32, sum, adjoint) } else { 0.0 }
    }

    #[inline]
    fn unsettle(&mut self, _: &mut [f64], _: &mut [f64]) {}

    /// Most of a wide automaton is on no best path, so there a branch is well predicted.
    #[inline]
    fn needs_branches(&self, block: &Block) -> bool {
        block.is_wide() || self.ties().iter().any(|tie| block.states.contains(&(tie.0 as usize)))
    }

    #[inline(always)]
    fn flow(&self, mode: Mode, sum: f64, score: f64, to: End<'_, 2>) -> Option<f64> {
        let [best, onward] = to.numbers;
        if mode.branches {
            let is_best = onward.to_bits() != 0 && sum + score == *best;
            is_best.then(|| share_of_term(self, to.position, *best, *onward))
        } else {
            // A product, since the compiler would make a choice into a branch.
            Some(f64::from(u8::from(sum + score >= *best)) * *onward)
        }
    }
}
