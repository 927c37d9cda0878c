//! The max family's arithmetic: scores with no counts, and a short list of the ties among them.

use std::cmp::Ordering;

use semiring::simd::Isa;

use super::{Arithmetic, End, Purpose};

/// Long sums of `f32` scores tie now and then by chance. More than this is by design.
const MOST_TIES: usize = 32;
/// No path of smaller scores can overflow.
const LARGEST_SCORE: f64 = 1e290;

/// The best score of some terms, and how many of them have it.
#[derive(Clone, Copy, Debug)]
pub struct Best {
    /// The score.
    pub score: f64,
    /// The number of terms.
    pub terms: f64,
}

/// max and +.
#[derive(Clone, Debug, Default)]
pub struct Maxima {
    ties: [(u32, f64); MOST_TIES],
    /// May pass the length of the list.
    count: usize,
    purpose: Purpose,
}

impl Maxima {
    /// The position and the score of each term that equalled its state's best so far.
    #[inline]
    pub fn ties(&self) -> &[(u32, f64)] {
        &self.ties[..self.count.min(MOST_TIES)]
    }

    #[cold]
    #[inline]
    fn note_tie(&mut self, position: u32, score: f64) {
        if score > f64::NEG_INFINITY {
            self.ties[self.count % MOST_TIES] = (position, score);
            self.count += 1;
        }
    }
}

impl Arithmetic for Maxima {
    type Wide = Best;
    const UNREACHED: f64 = f64::NEG_INFINITY;
    const NO_PATH: Best = Best { score: f64::NEG_INFINITY, terms: 1.0 };

    #[inline]
    fn restart(&mut self, _: usize, _: bool, purpose: Purpose) {
        (self.count, self.purpose) = (0, purpose);
    }

    #[inline(always)]
    fn factor(_: Isa, score: f64, _: bool) -> f64 {
        score
    }

    #[inline]
    fn seed(&mut self, score: f64) -> Option<f64> {
        (score.abs() < LARGEST_SCORE || score == f64::NEG_INFINITY).then_some(score)
    }

    #[inline(always)]
    fn extend(&mut self, _: Isa, to: End<'_, 1>, from: f64, factor: f64) {
        let ([sum], term) = (to.numbers, from + factor);
        // Nothing here is NaN, and counting it as equal saves a jump.
        if term.partial_cmp(sum).is_none_or(Ordering::is_eq) {
            self.note_tie(to.position, term);
        }
        *sum = if *sum > term { *sum } else { term };
    }

    #[inline(always)]
    fn admit(&mut self, lowest: f64, highest: f64) -> Option<()> {
        (highest - lowest < LARGEST_SCORE).then_some(())
    }

    #[inline]
    fn accept(&mut self, _: &[f64]) -> Option<()> {
        (self.count <= MOST_TIES || self.purpose == Purpose::Total).then_some(())
    }

    #[inline]
    fn settle(&mut self, _: &mut [f64]) {}

    #[inline]
    fn widen(&self, sum: f64) -> Best {
        Self::wide_score(sum)
    }

    #[inline]
    fn wide_score(score: f64) -> Best {
        Best { score, terms: 1.0 }
    }

    #[inline]
    fn plus(a: Best, b: Best) -> Best {
        let terms =
            |part: Best, other: Best| if part.score >= other.score { part.terms } else { 0.0 };
        Best { score: a.score.max(b.score), terms: terms(a, b) + terms(b, a) }
    }

    #[inline]
    fn times(a: Best, b: Best) -> Best {
        Self::wide_score(a.score + b.score)
    }

    #[inline]
    fn score(sum: Best) -> f64 {
        sum.score
    }
}
