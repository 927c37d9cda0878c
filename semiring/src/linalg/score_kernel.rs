//! Sums of products for the log and max families.
//!
//! Each step is a short loop over a chunk, since one long loop waits on its own results. Scores
//! are added in `f64`. Their gaps from the best are small where it matters, so `f32` weights have
//! those in `f32`, which doubles the lanes.

use std::f64::consts::LOG2_E;

use super::kernel::{CHUNK, LANES};
use crate::accumulate::{Family, Working};
use crate::simd::{Isa, all_valid, prefetch, vectorized};
use crate::{Differentiable, Float, Semiring, Vector};

/// Terms between one request for memory and the next.
const PIECE: usize = 128;

trait Gap: Float {
    /// 2ˣ for x ≤ 0 or NaN, and 0 below the normal range.
    fn exp2(self, isa: Isa) -> Self;
}

impl Gap for f64 {
    #[inline(always)]
    fn exp2(self, isa: Isa) -> f64 {
        isa.exp2_normal(if self < -1023.0 { -1023.0 } else { self }, true)
    }
}

impl Gap for f32 {
    #[inline(always)]
    fn exp2(self, isa: Isa) -> f32 {
        const BIASED_ROUNDER: f32 = 1.5 * (1 << 23) as f32 + 127.0;
        let x = if self < -127.0 { -127.0 } else { self };
        let biased = x + BIASED_ROUNDER;
        isa.exp2_reduced_f32(x - (biased - BIASED_ROUNDER)) * f32::from_bits(biased.to_bits() << 23)
    }
}

const fn is_log<S: Semiring>() -> bool {
    matches!(Working::<S>::FAMILY, Family::Log)
}

const fn is_narrow<S: Semiring>() -> bool {
    is_log::<S>() && !Working::<S>::PRECISE
}

/// Each term's score less `reference`, in bits.
#[inline(always)]
fn measure<S: Semiring, G: Gap>(
    semiring: &Working<S>,
    [x, y]: [&[S::Weight]; 2],
    reference: f64,
    gaps: &mut [G],
) {
    // Against any finite reference, a term of −∞ counts for nothing.
    let reference = reference.max(f64::MIN);
    for ((gap, &a), &b) in gaps.iter_mut().zip(x).zip(y) {
        *gap = G::from_f64(semiring.score(a) + semiring.score(b) - reference) * G::from_f64(LOG2_E);
    }
}

/// Turns gaps into shares, and meanwhile asks for the chunks to come of `arrays`.
#[inline(always)]
fn share<S: Semiring, G: Gap>(isa: Isa, gaps: &mut [G], arrays: &[&[S::Weight]]) {
    for (piece, gaps) in gaps.chunks_mut(PIECE).enumerate() {
        for array in arrays {
            prefetch(array.as_ptr().wrapping_add(2 * CHUNK + piece * PIECE), PIECE);
        }
        for gap in gaps {
            *gap = if is_log::<S>() {
                gap.exp2(isa)
            } else if *gap == G::ZERO {
                G::ONE
            } else {
                G::ZERO
            };
        }
    }
}

#[inline(always)]
fn total<G: Gap>(terms: &[G]) -> f64 {
    let (groups, rest) = terms.as_chunks::<LANES>();
    let mut lanes = [G::ZERO; LANES];
    for group in groups {
        for lane in 0..LANES {
            lanes[lane] = lanes[lane] + group[lane];
        }
    }
    lanes.iter().chain(rest).map(|sum| sum.to_f64()).sum()
}

/// The best term's score and the sum as a multiple of that term, or `None` if a weight is invalid.
pub(super) fn sum<S: Semiring>(
    semiring: &Working<S>,
    x: &[S::Weight],
    y: &[S::Weight],
) -> Option<(f64, f64)> {
    if const { is_narrow::<S>() } {
        best_and_mass::<S, f32>(semiring, x, y)
    } else {
        best_and_mass::<S, f64>(semiring, x, y)
    }
}

fn best_and_mass<S: Semiring, G: Gap>(
    semiring: &Working<S>,
    x: &[S::Weight],
    y: &[S::Weight],
) -> Option<(f64, f64)> {
    vectorized(
        #[inline(always)]
        move |isa| {
            let semiring = semiring.clone();
            let (mut best, mut mass) = (f64::NEG_INFINITY, 0.0);
            let mut buffer = [G::ZERO; CHUNK];
            for (x, y) in x.chunks(CHUNK).zip(y.chunks(CHUNK)) {
                // In the log family, an invalid weight shows by making the sum NaN.
                (is_log::<S>() || all_valid(&semiring.outer, x) & all_valid(&semiring.outer, y))
                    .then_some(())?;
                let gaps = &mut buffer[..x.len()];
                measure(&semiring, [x, y], best, gaps);
                if gaps.iter().fold(false, |any, &gap| any | (gap > G::ZERO)) {
                    let scores =
                        x.iter().zip(y).map(|(&a, &b)| semiring.score(a) + semiring.score(b));
                    let peak = scores.fold(best, f64::max);
                    mass *= if is_log::<S>() { (best - peak).exp() } else { 0.0 };
                    best = peak;
                    measure(&semiring, [x, y], best, gaps);
                }
                share::<S, G>(isa, gaps, &[x, y]);
                mass += total(gaps);
            }
            Some((best, mass))
        },
    )
}

/// Gives `amount` to each term whose score is `best`, and to the others in proportion. Says whether
/// all the cotangents are finite.
pub(super) fn pull<S: Differentiable>(
    semiring: &Working<S>,
    operands: [&[S::Weight]; 2],
    (best, amount): (f64, f64),
    cotangents: [&mut [S::Weight]; 2],
) -> bool {
    if const { is_narrow::<S>() } {
        pull_in::<S, f32>(semiring, operands, (best, amount), cotangents)
    } else {
        pull_in::<S, f64>(semiring, operands, (best, amount), cotangents)
    }
}

fn pull_in<S: Differentiable, G: Gap>(
    semiring: &Working<S>,
    [x, y]: [&[S::Weight]; 2],
    (best, amount): (f64, f64),
    [dx, dy]: [&mut [S::Weight]; 2],
) -> bool {
    vectorized(
        #[inline(always)]
        move |isa| {
            let semiring = semiring.clone();
            let (mut buffer, mut finite) = ([G::ZERO; CHUNK], true);
            let operands = x.chunks(CHUNK).zip(y.chunks(CHUNK));
            for ((x, y), (dx, dy)) in operands.zip(dx.chunks_mut(CHUNK).zip(dy.chunks_mut(CHUNK))) {
                let shares = &mut buffer[..x.len()];
                measure(&semiring, [x, y], best, shares);
                share::<S, G>(isa, shares, &[x, y, dx, dy]);
                for (operand, cotangents) in [(x, dx), (y, dy)] {
                    let (operand, cotangents) =
                        (&operand[..shares.len()], &mut cotangents[..shares.len()]);
                    for term in 0..shares.len() {
                        cotangents[term] =
                            semiring.score_vjp(operand[term], shares[term].to_f64() * amount);
                        finite &= cotangents[term].all_finite();
                    }
                }
            }
            finite
        },
    )
}
