//! One sum of products and its pullback, by the best kernel for the semiring.

use super::score_kernel;
use crate::accumulate::{Accumulator, Family, Value, Working};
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
    /// How many terms equal it, in the max family.
    ties: f64,
}

pub(super) type SumOf<S> = Sum<<S as Semiring>::Weight, Value<S>>;

/// ⊕ of x[i] ⊗ y[i], or `None` if a weight is invalid or the sum overflows.
pub(super) fn sum<S: Semiring>(
    semiring: &Working<S>,
    x: &[S::Weight],
    y: &[S::Weight],
) -> Option<SumOf<S>> {
    let outer = &semiring.outer;
    let (value, ties) = if const { !matches!(Working::<S>::FAMILY, Family::Other) } {
        let (score, ties) = score_kernel::sum(semiring, x, y)?;
        (semiring.score_to_value(score), ties)
    } else if const { <S::Accumulator as Accumulator<S>>::ONLY_RANGE } {
        (semiring.lift(general_sum(outer, outer, x, y, |weight| weight)?), 1.0)
    } else {
        (general_sum(outer, &**semiring, x, y, |weight| semiring.lift(weight))?, 1.0)
    };
    Some(Sum { weight: semiring.lower(value)?, value, ties })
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
    let lifted = semiring.lower_vjp(sum.value, cotangent);
    if const { !matches!(Working::<S>::FAMILY, Family::Other) } {
        let [total, amount] = [sum.value, lifted].map(|value| semiring.value_to_score(value));
        return score_kernel::pull(semiring, [x, y], (total, amount / sum.ties), [dx, dy]);
    }
    vectorized(
        #[inline(always)]
        move |_| {
            let mut finite = true;
            for (((&a, &b), da), db) in x.iter().zip(y).zip(dx).zip(dy) {
                (*da, *db) = if const { <S::Accumulator as Accumulator<S>>::ONLY_RANGE } {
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
