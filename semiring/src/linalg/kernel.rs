//! One sum of products and its pullback, by the best kernel for the semiring.

use super::recentred::Recentred;
use super::score_kernel;
use crate::accumulate::{Accumulator, Family, Value, Working};
use crate::levels::{self, Need};
use crate::simd::{all_valid, vectorized};
use crate::{Differentiable, Semiring, Vector};

/// Independent running sums, for the vector units to fill.
pub(super) const LANES: usize = 16;
/// Terms summed on their own before they join the total, which keeps rounding small.
pub(super) const CHUNK: usize = 512;

/// A sum of products, and all that its pullback needs.
#[derive(Clone, Copy)]
pub(super) struct Sum<W, V> {
    pub(super) weight: W,
    value: V,
    /// In the log and max families, the best term's score, and the sum as a multiple of that term.
    /// Unlike the sum's own score, they give shares that add up to 1 however large it is.
    best_and_mass: (f64, f64),
    /// Whether all but `weight` are those of the [`Recentred`] operands.
    is_recentred: bool,
}

pub(super) type SumOf<S> = Sum<<S as Semiring>::Weight, Value<S>>;

/// Whether the accumulator adds only range, and no exponential is there to need it.
const fn needs_no_accumulator<S: Semiring>() -> bool {
    <S::Accumulator as Accumulator<S>>::ONLY_RANGE && S::LEVELS == 0
}

/// ⊕ of x[i] ⊗ y[i], or `None` if a weight is invalid or the sum overflows.
pub(super) fn sum<S: Semiring>(
    semiring: &Working<S>,
    x: &[S::Weight],
    y: &[S::Weight],
) -> Option<SumOf<S>> {
    let (outer, found) = (&semiring.outer, plain_sum(semiring, x, y));
    let weight = found.map_or(outer.zero(), |sum| sum.weight);
    // A product has just two factors, so one that overflows is no part of an ordinary result.
    if levels::is_ordinary(outer, weight, Need::Value)
        || levels::vouches(outer, [x, y].into_iter(), &[weight], Need::Value)
    {
        return found;
    }
    (all_valid(outer, x) & all_valid(outer, y)).then_some(())?;
    let moved = Recentred::new(outer, x, y)?;
    let sum = plain_sum(semiring, &moved.x, &moved.y)?;
    Some(Sum { weight: moved.restore(outer, sum.weight)?, is_recentred: true, ..sum })
}

fn plain_sum<S: Semiring>(
    semiring: &Working<S>,
    x: &[S::Weight],
    y: &[S::Weight],
) -> Option<SumOf<S>> {
    let (outer, mut best_and_mass) = (&semiring.outer, (0.0, 1.0));
    let value = if const { !matches!(Working::<S>::FAMILY, Family::Other) } {
        let (best, mass) = score_kernel::sum(semiring, x, y)?;
        best_and_mass = (best, mass.max(1.0));
        let is_log = Working::<S>::FAMILY == Family::Log;
        semiring.score_to_value(if is_log { best + mass.ln() } else { best })
    } else if const { needs_no_accumulator::<S>() } {
        semiring.lift(general_sum(outer, outer, x, y, |weight| weight)?)
    } else {
        general_sum(outer, &**semiring, x, y, |weight| semiring.lift(weight))?
    };
    Some(Sum { weight: semiring.lower(value)?, value, best_and_mass, is_recentred: false })
}

fn general_sum<S: Semiring, R: Semiring>(
    outer: &S,
    inner: &R,
    x: &[S::Weight],
    y: &[S::Weight],
    lift: impl Fn(S::Weight) -> R::Weight,
) -> Option<R::Weight> {
    vectorized(
        #[inline(always)]
        |_| {
            let add = |a, b| inner.add(a, b);
            let mut total = inner.zero();
            for (x, y) in x.chunks(CHUNK).zip(y.chunks(CHUNK)) {
                (all_valid(outer, x) & all_valid(outer, y)).then_some(())?;
                let ((x, x_rest), (y, y_rest)) = (x.as_chunks::<LANES>(), y.as_chunks::<LANES>());
                let mut lanes = [inner.zero(); LANES];
                for (x, y) in x.iter().zip(y) {
                    for lane in 0..LANES {
                        lanes[lane] = add(lanes[lane], inner.mul(lift(x[lane]), lift(y[lane])));
                    }
                }
                let rest = x_rest.iter().zip(y_rest).map(|(&a, &b)| inner.mul(lift(a), lift(b)));
                total = add(total, rest.chain(lanes).fold(inner.zero(), add));
            }
            Some(total)
        },
    )
}

/// Writes the cotangents of `x` and `y`, and says whether they are all finite.
pub(super) fn pull<S: Differentiable>(
    semiring: &Working<S>,
    (x, y): (&[S::Weight], &[S::Weight]),
    (sum, cotangent): (SumOf<S>, S::Weight),
    (dx, dy): (&mut [S::Weight], &mut [S::Weight]),
) -> bool {
    let outer = &semiring.outer;
    let moved = sum.is_recentred.then(|| Recentred::new(outer, x, y)).flatten();
    let (x, y) = moved.as_ref().map_or((x, y), |moved| (&moved.x, &moved.y));
    let has_shares = sum.is_recentred
        || levels::is_ordinary(outer, sum.weight, Need::Gradient)
        || levels::vouches(outer, [x, y].into_iter(), &[sum.weight], Need::Gradient);
    if !has_shares {
        return false;
    }
    let lifted = semiring.lower_vjp(sum.value, cotangent);
    if const { !matches!(Working::<S>::FAMILY, Family::Other) } {
        let ((best, mass), amount) = (sum.best_and_mass, semiring.value_to_score(lifted));
        return score_kernel::pull(semiring, [x, y], (best, amount / mass), [dx, dy]);
    }
    vectorized(
        #[inline(always)]
        move |_| {
            let mut finite = true;
            for (((&a, &b), da), db) in x.iter().zip(y).zip(dx).zip(dy) {
                (*da, *db) = if const { needs_no_accumulator::<S>() } {
                    semiring.outer.term_vjp((a, b), sum.weight, cotangent)
                } else {
                    let factors = (semiring.lift(a), semiring.lift(b));
                    let (left, right) = semiring.term_vjp(factors, sum.value, lifted);
                    (semiring.lift_vjp(a, left), semiring.lift_vjp(b, right))
                };
                finite &= da.all_finite() & db.all_finite();
            }
            finite
        },
    )
}
