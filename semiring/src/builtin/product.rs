use crate::accumulate::{Accumulator, DifferentiableAccumulator, Inner, Value};
use crate::sealed::Sealed;
use crate::{Backflow, Differentiable, Recast, Scalar, Semiring, SolveError, System};

/// Two semirings side by side, on pairs of weights.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Product<A, B>(pub A, pub B);

type Pair<A, B> = (<A as Semiring>::Weight, <B as Semiring>::Weight);
type Values<A, B> = (Value<A>, Value<B>);

fn unzip<A: Copy, B: Copy>(pairs: &[(A, B)]) -> (Vec<A>, Vec<B>) {
    pairs.iter().copied().unzip()
}

fn zip_into<A, B>(pairs: &mut [(A, B)], (first, second): (Vec<A>, Vec<B>)) {
    for (slot, pair) in pairs.iter_mut().zip(first.into_iter().zip(second)) {
        *slot = pair;
    }
}

impl<A: Semiring, B: Semiring> Semiring for Product<A, B> {
    type Weight = Pair<A, B>;
    type Accumulator = Pairwise;
    const COMMUTATIVE: bool = A::COMMUTATIVE && B::COMMUTATIVE;
    const LEVELS: usize = A::LEVELS + B::LEVELS;

    #[inline]
    fn zero(&self) -> Pair<A, B> {
        (self.0.zero(), self.1.zero())
    }
    #[inline]
    fn one(&self) -> Pair<A, B> {
        (self.0.one(), self.1.one())
    }
    #[inline]
    fn add(&self, a: Pair<A, B>, b: Pair<A, B>) -> Pair<A, B> {
        (self.0.add(a.0, b.0), self.1.add(a.1, b.1))
    }
    #[inline]
    fn mul(&self, a: Pair<A, B>, b: Pair<A, B>) -> Pair<A, B> {
        (self.0.mul(a.0, b.0), self.1.mul(a.1, b.1))
    }
    #[inline]
    fn contains(&self, weight: Pair<A, B>) -> bool {
        self.0.contains(weight.0) & self.1.contains(weight.1)
    }
    fn inverse(&self, weight: Pair<A, B>) -> Option<Self::Weight> {
        self.0.inverse(weight.0).zip(self.1.inverse(weight.1))
    }
    fn domain(&self) -> &'static str {
        "a pair with one element of each semiring"
    }
    #[inline(always)]
    fn level(&self, (a, b): Pair<A, B>, index: usize) -> f64 {
        index.checked_sub(A::LEVELS).map_or_else(|| self.0.level(a, index), |i| self.1.level(b, i))
    }
    fn with_level(&self, (a, b): Pair<A, B>, index: usize, level: f64) -> Option<Pair<A, B>> {
        Some(match index.checked_sub(A::LEVELS) {
            None => (self.0.with_level(a, index, level)?, b),
            Some(index) => (a, self.1.with_level(b, index, level)?),
        })
    }
    fn sharpness(&self, index: usize) -> f64 {
        let second = index.checked_sub(A::LEVELS);
        second.map_or_else(|| self.0.sharpness(index), |index| self.1.sharpness(index))
    }
    fn solve(
        &self,
        system: &System<'_, Pair<A, B>>,
        values: &mut [Pair<A, B>],
    ) -> Result<(), SolveError> {
        // One memo cannot serve two semirings.
        let system = system.with_memo(None);
        let (weights, mut parts) = (unzip(system.weights()), unzip(values));
        self.0.solve(&system.with_weights(&weights.0), &mut parts.0)?;
        self.1.solve(&system.with_weights(&weights.1), &mut parts.1)?;
        zip_into(values, parts);
        Ok(())
    }
}

impl<A: Differentiable, B: Differentiable> Differentiable for Product<A, B> {
    #[inline]
    fn sum_vjp(&self, sum: Pair<A, B>, term: Pair<A, B>, cotangent: Pair<A, B>) -> Pair<A, B> {
        (self.0.sum_vjp(sum.0, term.0, cotangent.0), self.1.sum_vjp(sum.1, term.1, cotangent.1))
    }
    #[inline]
    fn left_vjp(&self, a: Pair<A, B>, b: Pair<A, B>, cotangent: Pair<A, B>) -> Pair<A, B> {
        (self.0.left_vjp(a.0, b.0, cotangent.0), self.1.left_vjp(a.1, b.1, cotangent.1))
    }
    #[inline]
    fn right_vjp(&self, a: Pair<A, B>, b: Pair<A, B>, cotangent: Pair<A, B>) -> Pair<A, B> {
        (self.0.right_vjp(a.0, b.0, cotangent.0), self.1.right_vjp(a.1, b.1, cotangent.1))
    }
    fn solve_vjp(
        &self,
        system: &System<'_, Pair<A, B>>,
        Backflow { inputs, solution, cotangents, gradients }: Backflow<'_, Pair<A, B>>,
    ) -> Result<(), SolveError> {
        fn flow<'a, W>(values: [&'a [W]; 2], changes: [&'a mut [W]; 2]) -> Backflow<'a, W> {
            let ([inputs, solution], [cotangents, gradients]) = (values, changes);
            Backflow { inputs, solution, cotangents, gradients }
        }
        let system = system.with_memo(None);
        let (weights, b, x) = (unzip(system.weights()), unzip(inputs), unzip(solution));
        let (mut dx, mut dw) = (unzip(cotangents), unzip(gradients));
        let (first, second) = (system.with_weights(&weights.0), system.with_weights(&weights.1));
        self.0.solve_vjp(&first, flow([&b.0, &x.0], [&mut dx.0, &mut dw.0]))?;
        self.1.solve_vjp(&second, flow([&b.1, &x.1], [&mut dx.1, &mut dw.1]))?;
        zip_into(cotangents, dx);
        zip_into(gradients, dw);
        Ok(())
    }
}

impl<A: Recast, B: Recast> Recast for Product<A, B> {
    type With<T: Scalar> = Product<A::With<T>, B::With<T>>;

    fn recast<T: Scalar>(&self) -> Self::With<T> {
        Product(self.0.recast(), self.1.recast())
    }
}

/// Each side keeps its own accumulator.
#[derive(Clone, Copy, Debug)]
pub enum Pairwise {}

impl Sealed for Pairwise {}

impl<A: Semiring, B: Semiring> Accumulator<Product<A, B>> for Pairwise {
    type Inner = Product<Inner<A>, Inner<B>>;

    fn inner(s: &Product<A, B>) -> Self::Inner {
        Product(A::Accumulator::inner(&s.0), B::Accumulator::inner(&s.1))
    }
    #[inline]
    fn lift(s: &Product<A, B>, (a, b): Pair<A, B>) -> Values<A, B> {
        (A::Accumulator::lift(&s.0, a), B::Accumulator::lift(&s.1, b))
    }
    #[inline]
    fn lower(s: &Product<A, B>, (a, b): Values<A, B>) -> Option<Pair<A, B>> {
        A::Accumulator::lower(&s.0, a).zip(B::Accumulator::lower(&s.1, b))
    }
    #[inline]
    fn flush_to_zero(s: &Product<A, B>, (a, b): Values<A, B>) -> Values<A, B> {
        (A::Accumulator::flush_to_zero(&s.0, a), B::Accumulator::flush_to_zero(&s.1, b))
    }
}

macro_rules! on_both_sides {
    ($($rule:ident($at:ident, $change:ident) -> $output:ident;)*) => {$(
        #[inline]
        fn $rule(s: &Product<A, B>, at: $at<A, B>, change: $change<A, B>) -> $output<A, B> {
            (A::Accumulator::$rule(&s.0, at.0, change.0), B::Accumulator::$rule(&s.1, at.1, change.1))
        }
    )*};
}

impl<A: Differentiable, B: Differentiable> DifferentiableAccumulator<Product<A, B>> for Pairwise {
    type DifferentiableInner = Product<Inner<A>, Inner<B>>;

    on_both_sides! {
        lift_jvp(Pair, Pair) -> Values;
        lift_vjp(Pair, Values) -> Pair;
        lower_jvp(Values, Values) -> Pair;
        lower_vjp(Values, Pair) -> Values;
    }
}
