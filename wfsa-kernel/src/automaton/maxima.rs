//! max and + on bare scores. Ties are only noted, and any that need counts are given up.

use std::cmp::Ordering;

use semiring::image::Table;

use super::Block;
use super::arithmetic::{Arc, Arithmetic, score_bounds};
use super::layout::BLOCK_ARCS;
use crate::ring::{Max, Ring, Scaled};
use crate::watch::Extent;

/// Long sums of `f32` scores tie now and then by chance. More than this is by design.
const MOST_NOTED: usize = 32;
/// No path of smaller scores can overflow.
const LARGEST_SCORE: f64 = 1e290;

#[inline]
pub(super) fn is_moderate(score: f64) -> bool {
    score.abs() < LARGEST_SCORE || score == f64::NEG_INFINITY
}

#[inline]
pub(super) fn are_moderate(scores: &[f64]) -> bool {
    let (lowest, highest) = score_bounds(scores);
    highest - lowest < LARGEST_SCORE
}

/// Most of a wide automaton is on no best path, so there a branch is well predicted.
pub(super) fn is_wide(block: &Block) -> bool {
    block.states.len() > block.arcs.len().max(BLOCK_ARCS / 2)
}

/// `number` or 0. It is a mask, since the compiler would make a choice into a branch.
#[inline(always)]
pub(super) fn kept(condition: bool, number: f64) -> f64 {
    f64::from_bits(number.to_bits() & u64::from(condition).wrapping_neg())
}

/// An adjoint is the fraction of the best paths that pass through the state.
#[derive(Default)]
pub(super) struct Maxima {
    /// The position and the score of each term that equalled its state's best so far.
    ties: [(u32, f64); MOST_NOTED],
    /// May pass the length of the list.
    count: usize,
    is_retraced: bool,
}

impl Maxima {
    #[cold]
    #[inline]
    fn note_tie(&mut self, position: u32, score: f64) {
        if score > f64::NEG_INFINITY {
            self.ties[self.count % MOST_NOTED] = (position, score);
            self.count += 1;
        }
    }

    /// The share of each best term of the state at `position`.
    ///
    /// Where all the best paths pass through every tie, the terms of a tie stand for equally many.
    /// Any other tie needs counts.
    #[cold]
    #[inline]
    fn share_of_term(&self, position: u32, best: f64, onward: f64) -> f64 {
        match self.ties.iter().take(self.count).filter(|&&tie| tie == (position, best)).count() {
            0 => 1.0,
            ties if onward == 1.0 => 1.0 / (ties + 1) as f64,
            _ => f64::NAN,
        }
    }
}

impl Arithmetic<1> for Maxima {
    type Family = Max;
    type Cell = f64;
    const UNREACHED: f64 = f64::NEG_INFINITY;
    const HAS_LEVELS: bool = true;

    fn restart(&mut self, _: &Table, _: usize, is_retraced: bool) {
        (self.count, self.is_retraced) = (0, is_retraced);
    }

    fn seed(&mut self, Scaled { level, .. }: Scaled<f64, 1>) -> Option<f64> {
        is_moderate(level).then_some(level)
    }

    fn widen(&self, _: Ring<'_, Max, 1>, level: f64) -> (Scaled<f64, 1>, f64) {
        (Scaled { parts: [1.0], level }, 1.0)
    }

    #[inline(always)]
    fn parts(_: f64) -> [f64; 1] {
        [1.0]
    }

    fn admit(&mut self, (scores, _): (&[f64], Extent), _: &mut [f64], _: bool) -> Option<()> {
        are_moderate(scores).then_some(())
    }

    #[inline(always)]
    fn extend(&mut self, _: Ring<'_, Max, 1>, arc: Arc<f64, 1>) -> f64 {
        let term = arc.from + arc.factor.level;
        // Nothing here is NaN, and counting it as equal saves a jump.
        if term.partial_cmp(&arc.to).is_none_or(Ordering::is_eq) {
            self.note_tie(arc.position, term);
        }
        if arc.to > term { arc.to } else { term }
    }

    fn accept(&mut self, _: Ring<'_, Max, 1>, _: &[f64]) -> Option<()> {
        (self.count <= MOST_NOTED || !self.is_retraced).then_some(())
    }

    #[inline(always)]
    fn retract(&self, arc: Arc<f64, 1>, [onward]: [f64; 1], is_careful: bool) -> [f64; 1] {
        let term = arc.from + arc.factor.level;
        if is_careful && term == arc.to {
            return [onward * self.share_of_term(arc.position, term, onward)];
        }
        [kept(term >= arc.to, onward)]
    }

    fn needs_care(&self, block: &Block) -> bool {
        let mut ties = self.ties.iter().take(self.count);
        is_wide(block) || ties.any(|tie| block.states.contains(&(tie.0 as usize)))
    }

    fn share_of_seed(&self, weight: Scaled<f64, 1>, best: f64, position: u32, onward: f64) -> f64 {
        let is_best = weight.level == best && onward != 0.0;
        if is_best { self.share_of_term(position, best, onward) } else { 0.0 }
    }
}
