//! Sums of products for the log and max families, a chunk of scores at a time.

use super::kernel::{CHUNK, LANES, PIECE, all_valid, fetch_ahead};
use crate::Semiring;
use crate::accumulate::{Family, Working};
use crate::simd::{Isa, vectorized};

/// How much a term counts beside `reference`, which is at least as large.
#[inline(always)]
pub(super) fn share<S: Semiring>(isa: Isa, term: f64, reference: f64) -> f64 {
    // Against any finite reference, a term of −∞ counts for nothing.
    let reference = reference.max(f64::MIN);
    if const { matches!(Working::<S>::FAMILY, Family::Log) } {
        isa.exp(term - reference, size_of::<S::Weight>() > size_of::<f32>())
    } else if term == reference {
        1.0
    } else {
        0.0
    }
}

#[inline(always)]
fn reduce(terms: &[f64], start: f64, combine: impl Fn(f64, f64) -> f64) -> f64 {
    let (groups, rest) = terms.as_chunks::<LANES>();
    let mut lanes = [start; LANES];
    for group in groups {
        for lane in 0..LANES {
            lanes[lane] = combine(lanes[lane], group[lane]);
        }
    }
    for width in [8, 4, 2, 1] {
        for lane in 0..width {
            lanes[lane] = combine(lanes[lane], lanes[lane + width]);
        }
    }
    rest.iter().copied().fold(lanes[0], combine)
}

/// The sum's score and how many terms tie for it, or `None` if a weight is invalid.
pub(super) fn sum<S: Semiring>(
    semiring: &Working<S>,
    x: &[S::Weight],
    y: &[S::Weight],
) -> Option<(f64, f64)> {
    let is_log = Working::<S>::FAMILY == Family::Log;
    let semiring = semiring.clone();
    let (best, mass) = vectorized(
        #[inline(always)]
        move |isa| {
            let (mut best, mut mass) = (f64::NEG_INFINITY, 0.0);
            let mut buffer = [0.0; CHUNK];
            for (x, y) in x.chunks(CHUNK).zip(y.chunks(CHUNK)) {
                // In the log family, an invalid weight shows by making the sum NaN.
                (is_log || all_valid(&semiring.outer, x, y)).then_some(())?;
                let terms = &mut buffer[..x.len()];
                for ((term, &a), &b) in terms.iter_mut().zip(x).zip(y) {
                    *term = semiring.score(a) + semiring.score(b);
                }
                let peak = reduce(terms, best, |a, b| if a > b { a } else { b });
                if peak > best {
                    mass *= if is_log { (best - peak).exp() } else { 0.0 };
                    best = peak;
                }
                for (piece, terms) in terms.chunks_mut(PIECE).enumerate() {
                    fetch_ahead(x, piece * PIECE);
                    fetch_ahead(y, piece * PIECE);
                    for term in terms {
                        *term = share::<S>(isa, *term, best);
                    }
                }
                mass += reduce(terms, 0.0, |a, b| a + b);
            }
            Some((best, mass))
        },
    )?;
    Some(if is_log { (best + mass.ln(), 1.0) } else { (best, mass.max(1.0)) })
}
