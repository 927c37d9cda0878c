//! μ and its inverse on lists of real numbers, and where those are in a weight.

use std::array::from_fn;

use super::exact::{self, Map, Numbers, extended};
use super::{Adjoint, Columns, Kind, MOST_PARTS, Point, Table, Term};
use crate::accumulate::Scored;
use crate::{Dual, Extended, Scalar, Vector};

/// A semiring's μ, for any kind of number.
pub trait Formulas: Sync {
    /// How many reals a weight has, and so does its image.
    const SIZE: usize;
    /// Whether the semiring's own ⊕ goes through μ, and it holds just the weights whose μ is finite.
    const IS_MORPHISM: bool = false;

    /// Lists the terms of ⊗ in the image, if it has them.
    fn terms(&self, terms: &mut Vec<Term>) -> Option<()>;
    /// A factor by which one of a weight's reals is multiplied before μ, and which derivatives
    /// leave out, as they do that of a [linear](Scored::IS_LINEAR) score.
    fn gain(&self, _index: usize) -> f64 {
        1.0
    }
    /// μ.
    fn mu<T: Scalar>(&self, weight: &[T], image: &mut [T]);
    /// The inverse of μ.
    fn mu_inverse<T: Scalar>(&self, image: &[T], weight: &mut [T]);
}

impl<F: Formulas> Formulas for &F {
    const SIZE: usize = F::SIZE;
    const IS_MORPHISM: bool = F::IS_MORPHISM;

    fn terms(&self, terms: &mut Vec<Term>) -> Option<()> {
        F::terms(self, terms)
    }
    fn gain(&self, index: usize) -> f64 {
        F::gain(self, index)
    }
    fn mu<T: Scalar>(&self, weight: &[T], image: &mut [T]) {
        F::mu(self, weight, image);
    }
    fn mu_inverse<T: Scalar>(&self, image: &[T], weight: &mut [T]) {
        F::mu_inverse(self, image, weight);
    }
}

/// μ is e^score.
pub(crate) struct OfScore<'a, S>(pub(crate) &'a S);

impl<S: Scored> Formulas for OfScore<'_, S> {
    const SIZE: usize = 1;
    const IS_MORPHISM: bool = S::IS_MORPHISM;

    fn terms(&self, terms: &mut Vec<Term>) -> Option<()> {
        crate::solve::Algebra::REAL.list_terms(terms)
    }
    fn gain(&self, _: usize) -> f64 {
        if S::IS_LINEAR { self.0.score(1.0) } else { 1.0 }
    }
    fn mu<T: Scalar>(&self, weight: &[T], image: &mut [T]) {
        image[0] = if S::IS_LINEAR { weight[0] } else { self.0.bare_score(weight[0]) }.exp();
    }
    fn mu_inverse<T: Scalar>(&self, image: &[T], weight: &mut [T]) {
        weight[0] = self.0.weight(image[0].ln());
    }
}

/// A weight's reals and then their tangents. The algebra gains an ε whose square is 0.
pub(crate) struct Tangent<F>(pub(crate) F);

fn on_duals<T: Scalar>(from: &[T], to: &mut [T], map: impl Fn(&[Dual<T>], &mut [Dual<T>])) {
    let (size, mut results) = (from.len() / 2, [Dual::ZERO; MOST_PARTS]);
    let duals = padded(size, |i| Dual::new(from[i], from[size + i]));
    map(&duals[..size], &mut results[..size]);
    (0..size).for_each(|i| (to[i], to[size + i]) = (results[i].value, results[i].tangent));
}

impl<F: Formulas> Formulas for Tangent<F> {
    const SIZE: usize = 2 * F::SIZE;
    const IS_MORPHISM: bool = F::IS_MORPHISM;

    fn terms(&self, terms: &mut Vec<Term>) -> Option<()> {
        self.0.terms(terms)?;
        for index in 0..terms.len() {
            let term = Term { product: terms[index].product + F::SIZE, ..terms[index] };
            terms.push(Term { left: term.left + F::SIZE, ..term });
            terms.push(Term { right: term.right + F::SIZE, ..term });
        }
        Some(())
    }
    fn gain(&self, index: usize) -> f64 {
        if index < F::SIZE { self.0.gain(index) } else { 1.0 }
    }
    fn mu<T: Scalar>(&self, weight: &[T], image: &mut [T]) {
        on_duals(weight, image, |from, to| self.0.mu(from, to));
    }
    fn mu_inverse<T: Scalar>(&self, image: &[T], weight: &mut [T]) {
        on_duals(image, weight, |from, to| self.0.mu_inverse(from, to));
    }
}

/// [`Formulas`] that know where the reals of a `W` are.
///
/// The provided methods are exact, and slow. They serve for sums, and where a program gives up.
pub trait Coordinates<W: Copy>: Formulas + Sized {
    /// Whether `W` is made of `f32`s.
    fn is_single(&self) -> bool;
    /// Whether `W` has no more range than an `f64`.
    fn suits_kernels(&self) -> bool;
    /// One of a weight's reals.
    fn real(weight: W, index: usize) -> f64;
    /// The same, with any range.
    fn exact(weight: W, index: usize) -> Extended;
    /// Whether all its reals are finite.
    fn is_finite(weight: W) -> bool;
    /// The weight that has these reals.
    fn from_reals(real: impl Fn(usize) -> f64) -> W;
    /// The same, with any range.
    fn from_exact(real: impl Fn(usize) -> Extended) -> W;
    /// The real of a cotangent that is the derivative by a weight's real at `index`, and back. In a
    /// dual cotangent the value and tangent change places: ε times ε is 0, and ε times 1 is not.
    fn partner(index: usize) -> usize;

    /// [`IS_MORPHISM`](Formulas::IS_MORPHISM).
    fn is_morphism(&self) -> bool {
        Self::IS_MORPHISM
    }

    /// As [`Image::read`](super::Image::read).
    fn read(&self, weights: &[W], columns: &mut Columns) -> Option<()> {
        weights.iter().enumerate().try_for_each(|(index, &weight)| {
            exact::read(&forward(self), &reals(self, weight)[..Self::SIZE], index, columns)
        })
    }

    /// As [`Image::write`](super::Image::write).
    fn write(&self, weights: &[W], columns: &Columns, gradients: &mut [W]) -> Option<()> {
        for (index, (&weight, gradient)) in weights.iter().zip(gradients).enumerate() {
            let weight = &reals(self, weight)[..Self::SIZE];
            let found = exact::write(&forward(self), weight, index, columns);
            *gradient = Self::from_exact(|i| found[Self::partner(i)]);
            Self::is_finite(*gradient).then_some(())?;
        }
        Some(())
    }

    /// μ of one weight.
    fn mu_of(&self, weight: W) -> Option<Point> {
        Point::of(&exact::values(&forward(self), &reals(self, weight)[..Self::SIZE]))
    }

    /// μ⁻¹, unless it cancels more than the semiring's own ⊕ would.
    fn mu_inverse_of(&self, point: &Point, table: &Table) -> Option<W> {
        let image = &extended(point)?[..Self::SIZE];
        let weight = exact::values(&inverse(self), image);
        let may_cancel = table.kind == Kind::Moments && Self::SIZE > 2 && !Self::IS_MORPHISM;
        let is_lost = may_cancel && exact::cancels(&inverse(self), image, table.precise);
        (!is_lost).then(|| Self::from_exact(|i| weight[i]))
    }

    /// The pullback of [`mu_inverse_of`](Self::mu_inverse_of).
    fn mu_inverse_vjp(&self, point: &Point, cotangent: W) -> Option<Adjoint> {
        let cotangent = padded(Self::SIZE, |i| Self::exact(cotangent, Self::partner(i)));
        let found = exact::vjp(&inverse(self), &extended(point)?[..Self::SIZE], &cotangent);
        let unit = point.unit()?;
        Adjoint::of(&found.map(|it| it * unit))
    }

    /// The pullback of [`mu_of`](Self::mu_of), where `point` is that of `weight`.
    fn mu_vjp(&self, weight: W, point: &Point, adjoint: &Adjoint) -> Option<W> {
        let scale = adjoint.scale / point.unit()?;
        let cotangent = adjoint.parts.map(|part| Extended::from_f64(part) * scale);
        let found = exact::vjp(&forward(self), &reals(self, weight)[..Self::SIZE], &cotangent);
        Some(Self::from_exact(|i| found[Self::partner(i)]))
    }
}

/// The [`Coordinates`] of a [`Vector`]: each value, and then for dual numbers each tangent.
pub(crate) struct Reals<F, W>(F, std::marker::PhantomData<fn(W)>);

impl<F: Formulas, W: Vector> Reals<F, W> {
    const IS_DUAL: bool = W::Scalar::PARTS == 2;

    /// `None` for duals of duals and for too many parts, which take the general path.
    pub(crate) fn new(formulas: F) -> Option<Self> {
        let fits = Self::SIZE == W::DIM * W::Scalar::PARTS && Self::SIZE <= MOST_PARTS;
        fits.then_some(Self(formulas, std::marker::PhantomData))
    }
}

impl<F: Formulas, W: Vector> Formulas for Reals<F, W> {
    const SIZE: usize = if Self::IS_DUAL { 2 * F::SIZE } else { F::SIZE };
    const IS_MORPHISM: bool = F::IS_MORPHISM;

    fn terms(&self, terms: &mut Vec<Term>) -> Option<()> {
        if const { Self::IS_DUAL } { Tangent(&self.0).terms(terms) } else { self.0.terms(terms) }
    }
    fn gain(&self, index: usize) -> f64 {
        self.0.gain(index % F::SIZE)
    }
    fn mu<T: Scalar>(&self, from: &[T], to: &mut [T]) {
        if const { Self::IS_DUAL } { Tangent(&self.0).mu(from, to) } else { self.0.mu(from, to) }
    }
    fn mu_inverse<T: Scalar>(&self, from: &[T], to: &mut [T]) {
        if const { Self::IS_DUAL } {
            Tangent(&self.0).mu_inverse(from, to);
        } else {
            self.0.mu_inverse(from, to);
        }
    }
}

impl<F: Formulas, W: Vector> Coordinates<W> for Reals<F, W> {
    fn is_single(&self) -> bool {
        W::Scalar::EPSILON > f64::EPSILON
    }
    fn suits_kernels(&self) -> bool {
        size_of::<W::Scalar>() <= W::Scalar::PARTS * size_of::<f64>()
    }
    #[inline(always)]
    fn real(weight: W, index: usize) -> f64 {
        weight.coordinate(index % W::DIM).real(index / W::DIM)
    }
    fn exact(weight: W, index: usize) -> Extended {
        weight.coordinate(index % W::DIM).part(index / W::DIM)
    }
    #[inline(always)]
    fn is_finite(weight: W) -> bool {
        (0..Self::SIZE).fold(true, |all, index| all & Self::real(weight, index).is_finite())
    }
    #[inline(always)]
    fn from_reals(real: impl Fn(usize) -> f64) -> W {
        W::from_coordinates(
            #[inline(always)]
            |i| Scalar::from_reals(|part| real(part * W::DIM + i)),
        )
    }
    fn from_exact(real: impl Fn(usize) -> Extended) -> W {
        W::from_coordinates(|i| Scalar::from_parts(|part| real(part * W::DIM + i)))
    }
    #[inline(always)]
    fn partner(index: usize) -> usize {
        if Self::IS_DUAL { (index + W::DIM) % Self::SIZE } else { index }
    }
}

/// The formulas of a semiring that gives no μ.
pub(crate) enum Never {}

macro_rules! never {
    ($(fn $name:ident $(<$scalar:ident>)? ($($parameters:tt)*) -> $output:ty;)*) => {
        $(fn $name $(<$scalar: Scalar>)? ($($parameters)*) -> $output {
            unreachable!("there are no formulas")
        })*
    };
}

impl Formulas for Never {
    const SIZE: usize = 0;
    never! {
        fn terms(&self, _: &mut Vec<Term>) -> Option<()>;
        fn mu<T>(&self, _: &[T], _: &mut [T]) -> ();
        fn mu_inverse<T>(&self, _: &[T], _: &mut [T]) -> ();
    }
}

impl<W: Copy> Coordinates<W> for Never {
    never! {
        fn is_single(&self) -> bool;
        fn suits_kernels(&self) -> bool;
        fn is_finite(_: W) -> bool;
        fn real(_: W, _: usize) -> f64;
        fn exact(_: W, _: usize) -> Extended;
        fn from_reals(_: impl Fn(usize) -> f64) -> W;
        fn from_exact(_: impl Fn(usize) -> Extended) -> W;
        fn partner(_: usize) -> usize;
    }
}

pub(super) fn padded<T: Scalar>(size: usize, number: impl Fn(usize) -> T) -> [T; MOST_PARTS] {
    from_fn(|index| if index < size { number(index) } else { T::ZERO })
}

fn reals<W: Copy, C: Coordinates<W>>(formulas: &C, weight: W) -> Numbers {
    padded(C::SIZE, |index| C::exact(weight, index) * Extended::from_f64(formulas.gain(index)))
}

fn forward(formulas: &impl Formulas) -> impl Map {
    |from: &[Dual<Extended>], to: &mut [Dual<Extended>]| formulas.mu(from, to)
}

fn inverse(formulas: &impl Formulas) -> impl Map {
    |from: &[Dual<Extended>], to: &mut [Dual<Extended>]| formulas.mu_inverse(from, to)
}
