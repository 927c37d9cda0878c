//! Derivatives along a direction.

use semiring::accumulate::{Family, Working};
use semiring::levels::{self, Need};
use semiring::{Differentiable, Dual, DualSemiring, Recast, Scalar, Semiring, Vector};
use wfsa::sweep::lists;
use wfsa::{AutomatonRef, Error, Weights, total_weight};

use crate::{fused, vjp};

pub(crate) type OverDuals<S> =
    <S as Recast>::With<Dual<<<S as Semiring>::Weight as Vector>::Scalar>>;

/// A weight and its tangent, as one weight of dual numbers.
#[inline(always)]
pub(crate) fn dual<S: Recast>(
    value: S::Weight,
    change: S::Weight,
) -> <OverDuals<S> as Semiring>::Weight {
    Vector::from_coordinates(|i| Dual::new(value.coordinate(i), change.coordinate(i)))
}

/// The tangent of a weight of dual numbers.
#[inline(always)]
pub(crate) fn tangent_of<S: Recast>(pair: <OverDuals<S> as Semiring>::Weight) -> S::Weight {
    Vector::from_coordinates(|i| pair.coordinate(i).tangent)
}

/// It has no early exit, so that it vectorises.
pub(crate) fn all_finite<W: Vector>(tangents: &[W]) -> bool {
    semiring::simd::fused!(|_| tangents
        .iter()
        .fold(true, |all, tangent| all & tangent.all_finite()))
}

/// The weights of `automaton`, each joined with its entry of `tangent`.
pub(crate) fn paired<S: Differentiable, V>(
    semiring: &S,
    automaton: AutomatonRef<'_, S::Weight>,
    tangent: &Weights<S::Weight>,
    join: impl Fn(S::Weight, S::Weight) -> V,
) -> Result<Weights<V>, Error> {
    automaton.check(semiring)?;
    check_tangent(automaton.view(tangent)?)?;
    automaton.check_room(size_of::<V>(), 0)?;
    Ok(automaton.zip(tangent, join))
}

fn check_tangent<W: Vector>(tangent: AutomatonRef<'_, W>) -> Result<(), Error> {
    lists(tangent).into_iter().all(all_finite).then_some(()).ok_or(Error::NotFinite("tangent"))
}

/// The total weight, and its derivative as the weights move along `tangent`.
///
/// An acyclic automaton takes one forward pass on dual numbers. With cycles, the derivative comes
/// from the fixed point, as the gradient does.
///
/// # Errors
/// As [`wfsa::total_weight`], and if `tangent` has the wrong shape or is not finite, or the
/// derivative overflows.
pub fn jvp<'a, S: Differentiable>(
    semiring: &S,
    automaton: impl Into<AutomatonRef<'a, S::Weight>>,
    tangent: &Weights<S::Weight>,
) -> Result<(S::Weight, S::Weight), Error> {
    let automaton = automaton.into();
    let duals = paired(semiring, automaton, tangent, |weight, change| (weight, change))?;
    // Under max a tangent is no part of an algebra, but the kernels give the gradient.
    if !automaton.is_cyclic() && Working::<S>::FAMILY != Family::Max {
        let (total, change) =
            total_weight(&DualSemiring(semiring.clone()), automaton.view(&duals)?)?;
        // Otherwise the shares may have been lost in rounding, which the gradient would report.
        if levels::of(semiring).all(|level| level.is_movable())
            || levels::is_ordinary(semiring, total, Need::Gradient)
        {
            return Ok((total, change));
        }
    }
    jvp_by_gradients(semiring, automaton, tangent)
}

/// [`jvp`], from one gradient for each coordinate of a weight. A program that has many semirings
/// need then compile no forward mode for each.
#[doc(hidden)]
pub fn jvp_by_gradients<S: Differentiable>(
    semiring: &S,
    automaton: AutomatonRef<'_, S::Weight>,
    tangent: &Weights<S::Weight>,
) -> Result<(S::Weight, S::Weight), Error> {
    check_tangent(automaton.view(tangent)?)?;
    let (total, mut pullback) = vjp(semiring, automaton)?;
    let mut changes = Vec::new();
    for coordinate in 0..S::Weight::DIM {
        let gradient = pullback.apply(Vector::basis(coordinate))?;
        let terms =
            gradient.iter().zip(tangent.iter()).map(|(a, &b)| a.inner_product(b).to_double());
        changes.push(Scalar::from_double(terms.fold(Scalar::ZERO, |sum, term| sum + term)));
    }
    let change = S::Weight::from_coordinates(|coordinate| changes[coordinate]);
    change.all_finite().then_some((total, change)).ok_or(Error::Overflow("derivative"))
}

/// The Hessian of ⟨`cotangent`, total weight⟩, times `tangent`.
///
/// This is forward mode over the backward pass: one gradient, on dual numbers. For a weight of one
/// number, pass a cotangent of 1.
///
/// # Errors
/// As [`jvp`], and if the cotangent is not finite.
pub fn hvp<'a, S: Recast>(
    semiring: &S,
    automaton: impl Into<AutomatonRef<'a, S::Weight>>,
    cotangent: S::Weight,
    tangent: &Weights<S::Weight>,
) -> Result<Weights<S::Weight>, Error> {
    let automaton = automaton.into();
    automaton.check_room(16 + 3 * size_of::<S::Weight>(), 32 + 6 * size_of::<S::Weight>())?;
    if let Some(product) = fused::hvp(semiring, automaton, cotangent, tangent) {
        return Ok(product);
    }
    let duals = paired(semiring, automaton, tangent, dual::<S>)?;
    let over_duals: OverDuals<S> = semiring.recast();
    let (_, mut pullback) = vjp(&over_duals, automaton.view(&duals)?)?;
    let gradient = pullback.apply(dual::<S>(cotangent, Vector::zeros()))?;
    let product = gradient.map(tangent_of::<S>);
    let finite = product.iter().all(|entry| entry.all_finite());
    finite.then_some(product).ok_or(Error::Overflow("Hessian-vector product"))
}
