use semiring::accumulate::{Family, Working};
use semiring::{Recast, Vector};
use wfsa::{AutomatonRef, Weights};
use wfsa_ops::{Error, Origin};

use crate::forward_mode::{OverDuals, dual, paired};

/// The derivative of the weights of an operation's result, as its `operands` move along `tangents`.
///
/// It serves every operation: this is [`Origin::weights`] on dual numbers.
///
/// # Errors
/// As [`Origin::weights`], and if the tangents have the wrong shapes or are not finite.
pub fn pushforward<S: Recast>(
    semiring: &S,
    origin: &Origin,
    operands: &[AutomatonRef<'_, S::Weight>],
    tangents: &[&Weights<S::Weight>],
) -> Result<Weights<S::Weight>, Error> {
    origin.recipe().check(semiring, operands)?;
    wfsa::Error::check_shape("tangents", operands.len(), tangents.len())?;
    let duals =
        operands.iter().zip(tangents).map(|(&a, tangent)| paired(semiring, a, tangent, dual::<S>));
    let duals = duals.collect::<Result<Vec<_>, _>>()?;
    let views = operands.iter().zip(&duals).map(|(a, duals)| a.topology().view(duals));
    let over_duals: OverDuals<S> = semiring.recast();
    let weights = origin.weights(&over_duals, &views.collect::<Result<Vec<_>, _>>()?)?;
    let tangent = weights.map(|weight| {
        // As in the pullback, a score of −∞ stays where it is.
        let value = S::Weight::from_coordinates(|i| weight.coordinate(i).value);
        if Working::<S>::FAMILY != Family::Other && !value.all_finite() {
            return Vector::zeros();
        }
        S::Weight::from_coordinates(|i| weight.coordinate(i).tangent)
    });
    let finite = tangent.iter().all(|entry| entry.all_finite());
    finite.then_some(tangent).ok_or(wfsa::Error::Overflow("tangent").into())
}
