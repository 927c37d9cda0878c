//! The max-plus semiring with a count of tied paths, in which a term has a well-defined share.

use std::f64::consts::LOG2_E;
use std::hint::select_unpredictable;
use std::marker::PhantomData;

use super::Plain;
use crate::{Backflow, Differentiable, Scalar, Semiring, SolveError, System, Vector};

/// The best score of some paths, and how many of them reach it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Counted<T> {
    score: T,
    /// Counts double with every tied pair of arcs, so they are held as logarithms. These are the
    /// bits of an `f64`, because the processor can choose between integers without a branch.
    count: u64,
}

impl<T: Scalar> Counted<T> {
    #[inline(always)]
    pub(super) fn once(score: T) -> Self {
        Self::new(score, 0.0)
    }

    #[inline(always)]
    fn new(score: T, log2_count: f64) -> Self {
        Self { score, count: log2_count.to_bits() }
    }

    #[inline(always)]
    fn log2_count(self) -> f64 {
        f64::from_bits(self.count)
    }

    /// The part of `amount` that is due to these paths, among those of `sum`.
    #[cold]
    fn share_of(self, sum: Self, amount: T) -> T {
        if amount == T::ZERO {
            return amount;
        }
        amount * T::from_f64((self.log2_count() - sum.log2_count()).exp2())
    }

    /// The sum of two equal scores.
    #[cold]
    fn merge(self, other: Self) -> Self {
        if self.score.to_f64() == f64::NEG_INFINITY {
            return self;
        }
        let gap = (self.log2_count() - other.log2_count()).abs();
        let log2_count = self.log2_count().max(other.log2_count()) + (-gap).exp2().ln_1p() * LOG2_E;
        // The scores are equal, but their tangents are averaged.
        let share = T::from_f64((other.log2_count() - log2_count).exp2());
        Self::new(self.score + (other.score - self.score) * share, log2_count)
    }
}

/// The count is bookkeeping, and not a coordinate.
impl<T: Scalar> Vector for Counted<T> {
    type Scalar = T;
    const DIM: usize = 1;

    #[inline(always)]
    fn coordinate(&self, _: usize) -> T {
        self.score
    }
    #[inline(always)]
    fn from_coordinates(mut coordinate: impl FnMut(usize) -> T) -> Self {
        Self::once(coordinate(0))
    }
}

#[derive(Clone, Copy, Debug)]
pub struct CountedMax<T>(PhantomData<T>);

impl<T> Default for CountedMax<T> {
    fn default() -> Self {
        Self(PhantomData)
    }
}

impl<T: Scalar> Semiring for CountedMax<T> {
    type Weight = Counted<T>;
    type Accumulator = Plain;
    const COMMUTATIVE: bool = true;

    #[inline(always)]
    fn zero(&self) -> Counted<T> {
        Counted::once(T::from_f64(f64::NEG_INFINITY))
    }
    #[inline(always)]
    fn one(&self) -> Counted<T> {
        Counted::once(T::ZERO)
    }
    #[inline(always)]
    fn add(&self, a: Counted<T>, b: Counted<T>) -> Counted<T> {
        if a.score.to_f64() == b.score.to_f64() {
            return a.merge(b);
        }
        let keeps = a.score.to_f64() > b.score.to_f64();
        Counted {
            score: if keeps { a.score } else { b.score },
            count: select_unpredictable(keeps, a.count, b.count),
        }
    }
    #[inline(always)]
    fn mul(&self, a: Counted<T>, b: Counted<T>) -> Counted<T> {
        // A weight counts once, and the compiler can see that, so the test costs nothing.
        let count = if b.count == 0 {
            a.count
        } else if a.count == 0 {
            b.count
        } else {
            (a.log2_count() + b.log2_count()).to_bits()
        };
        Counted { score: a.score + b.score, count }
    }
    fn inverse(&self, weight: Counted<T>) -> Option<Self::Weight> {
        weight.all_finite().then(|| Counted::once(T::ZERO - weight.score))
    }

    fn solve(
        &self,
        system: &System<'_, Counted<T>>,
        values: &mut [Counted<T>],
    ) -> Result<(), SolveError> {
        for entry in best_entries(system, values)? {
            let (source, target) = system.ends(entry);
            let term = self.mul(values[source], system.weights()[entry]);
            values[target] = self.add(values[target], term);
        }
        Ok(())
    }
}

impl<T: Scalar> Differentiable for CountedMax<T> {
    #[inline(always)]
    fn sum_vjp(&self, sum: Counted<T>, term: Counted<T>, cotangent: Counted<T>) -> Counted<T> {
        // A term of −∞ ties with nothing.
        let best = if sum.score.to_f64() > f64::MIN { sum.score.to_f64() } else { f64::MIN };
        let kept = if term.score.to_f64() == best { cotangent.score } else { T::ZERO };
        // Without ties all counts are equal, so this is the only branch, and a predictable one.
        Counted::once(if term.count == sum.count { kept } else { term.share_of(sum, kept) })
    }
    #[inline(always)]
    fn left_vjp(&self, _: Counted<T>, _: Counted<T>, cotangent: Counted<T>) -> Counted<T> {
        cotangent
    }
    #[inline(always)]
    fn right_vjp(&self, _: Counted<T>, _: Counted<T>, cotangent: Counted<T>) -> Counted<T> {
        cotangent
    }

    fn solve_vjp(
        &self,
        system: &System<'_, Counted<T>>,
        Backflow { inputs, solution, cotangents, gradients }: Backflow<'_, Counted<T>>,
    ) -> Result<(), SolveError> {
        gradients.fill(Counted::zeros());
        for entry in best_entries(system, inputs)?.into_iter().rev() {
            let (source, target) = system.ends(entry);
            let term = self.mul(solution[source], system.weights()[entry]);
            gradients[entry] = self.sum_vjp(solution[target], term, cotangents[target]);
            cotangents[source] = cotangents[source].plus(gradients[entry]);
        }
        Ok(())
    }
}

fn best_entries<T: Scalar>(
    system: &System<'_, Counted<T>>,
    inputs: &[Counted<T>],
) -> Result<Vec<usize>, SolveError> {
    let scores =
        |values: &[Counted<T>]| values.iter().map(|x| x.score.to_f64()).collect::<Vec<_>>();
    system.with_weights(&scores(system.weights())).best_entries(&scores(inputs))
}
