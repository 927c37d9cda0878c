use crate::accumulate::{Accumulator, DifferentiableAccumulator, Inner, Value};
use crate::image::{Coordinates, Reals, Tangent};
use crate::sealed::Sealed;
use crate::{Differentiable, Scalar, Semiring, Vector};

/// Forward mode: pairs (weight, tangent) as a semiring over any differentiable one.
///
/// ```
/// use semiring::{DualSemiring, Real, Semiring};
///
/// let dual = DualSemiring(Real::<f64>::default());
/// assert_eq!(dual.mul((3.0, 1.0), (5.0, 0.0)), (15.0, 5.0));
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct DualSemiring<S>(pub S);

type Pair<S> = (<S as Semiring>::Weight, <S as Semiring>::Weight);

/// J · tangent, from the map that takes a cotangent c to c · J.
#[inline(always)]
fn transposed<V: Vector>(tangent: V, vjp: impl Fn(V) -> V) -> V {
    V::from_coordinates(|row| vjp(V::basis(row)).inner_product(tangent))
}

impl<S: Differentiable> Semiring for DualSemiring<S> {
    type Weight = Pair<S>;
    type Accumulator = WithTangent;
    const COMMUTATIVE: bool = S::COMMUTATIVE;
    const LEVELS: usize = S::LEVELS;

    #[inline]
    fn zero(&self) -> Pair<S> {
        (self.0.zero(), Vector::zeros())
    }
    #[inline]
    fn one(&self) -> Pair<S> {
        (self.0.one(), Vector::zeros())
    }
    #[inline]
    fn add(&self, (a, da): Pair<S>, (b, db): Pair<S>) -> Pair<S> {
        let sum = self.0.add(a, b);
        let from_a = transposed(da, |cotangent| self.0.sum_vjp(sum, a, cotangent));
        (sum, from_a.plus(transposed(db, |cotangent| self.0.sum_vjp(sum, b, cotangent))))
    }
    #[inline]
    fn mul(&self, (a, da): Pair<S>, (b, db): Pair<S>) -> Pair<S> {
        let from_a = transposed(da, |cotangent| self.0.left_vjp(a, b, cotangent));
        let from_b = transposed(db, |cotangent| self.0.right_vjp(a, b, cotangent));
        (self.0.mul(a, b), from_a.plus(from_b))
    }
    #[inline]
    fn contains(&self, (weight, tangent): Pair<S>) -> bool {
        self.0.contains(weight) & tangent.all_finite()
    }
    fn domain(&self) -> &'static str {
        "an element of the semiring, with a finite tangent"
    }
    fn image_formulas(&self) -> Option<impl Coordinates<Pair<S>>> {
        let is_plain = <S::Weight as Vector>::Scalar::PARTS == 1;
        Reals::new(Tangent(self.0.image_formulas().filter(|_| is_plain)?))
    }
    #[inline(always)]
    fn level(&self, (weight, _): Pair<S>, index: usize) -> f64 {
        self.0.level(weight, index)
    }
    fn with_level(&self, (weight, tangent): Pair<S>, index: usize, level: f64) -> Option<Pair<S>> {
        Some((self.0.with_level(weight, index, level)?, tangent))
    }
    fn sharpness(&self, index: usize) -> f64 {
        self.0.sharpness(index)
    }
}

/// The underlying semiring's accumulator, with tangents mapped alongside.
#[derive(Clone, Copy, Debug)]
pub enum WithTangent {}

impl Sealed for WithTangent {}

impl<S: Differentiable> Accumulator<DualSemiring<S>> for WithTangent {
    type Inner = DualSemiring<Inner<S>>;

    fn inner(dual: &DualSemiring<S>) -> Self::Inner {
        DualSemiring(S::Accumulator::inner(&dual.0))
    }
    #[inline]
    fn lift(dual: &DualSemiring<S>, (weight, tangent): Pair<S>) -> (Value<S>, Value<S>) {
        (S::Accumulator::lift(&dual.0, weight), S::Accumulator::lift_jvp(&dual.0, weight, tangent))
    }
    #[inline]
    fn lower(dual: &DualSemiring<S>, (value, tangent): (Value<S>, Value<S>)) -> Option<Pair<S>> {
        let tangent = S::Accumulator::lower_jvp(&dual.0, value, tangent);
        S::Accumulator::lower(&dual.0, value).zip(tangent.all_finite().then_some(tangent))
    }
    #[inline]
    fn flush_to_zero(dual: &DualSemiring<S>, pair: (Value<S>, Value<S>)) -> (Value<S>, Value<S>) {
        (S::Accumulator::flush_to_zero(&dual.0, pair.0), pair.1)
    }
}
