use semiring::{Dual, Recast, Semiring, Vector};
use wfsa::{AutomatonRef, Topology, Weights};
use wfsa_ops::{Error, Origin};

type OverDuals<S> = <S as Recast>::With<Dual<<<S as Semiring>::Weight as Vector>::Scalar>>;

/// The derivative of the weights of an operation's result, as its `inputs` move along `tangents`.
///
/// It serves every operation: this is [`Origin::weights`] on dual numbers.
///
/// # Errors
/// As [`Origin::weights`], and if the tangents have the wrong shapes or are not finite.
pub fn pushforward<S: Recast>(
    semiring: &S,
    origin: &Origin,
    inputs: &[AutomatonRef<'_, S::Weight>],
    tangents: &[&Weights<S::Weight>],
) -> Result<Weights<S::Weight>, Error> {
    origin.recipe().check(semiring, inputs)?;
    wfsa::Error::check_shape("tangents", inputs.len(), tangents.len())?;
    let dual = |value: S::Weight, change: S::Weight| -> <OverDuals<S> as Semiring>::Weight {
        Vector::from_coordinates(|i| Dual::new(value.coordinate(i), change.coordinate(i)))
    };
    let duals = inputs
        .iter()
        .zip(tangents)
        .map(|(&a, tangent)| check_tangent(&a, tangent).map(|()| a.zip(tangent, dual)));
    let duals = duals.collect::<Result<Vec<_>, _>>()?;
    let views = inputs.iter().zip(&duals).map(|(input, duals)| input.topology().view(duals));
    let over_duals: OverDuals<S> = semiring.recast();
    let weights = origin.weights(&over_duals, &views.collect::<Result<Vec<_>, _>>()?)?;
    let tangent =
        weights.map(|weight| S::Weight::from_coordinates(|i| weight.coordinate(i).tangent));
    let finite = tangent.iter().all(|entry| entry.all_finite());
    finite.then_some(tangent).ok_or(wfsa::Error::Overflow("tangent").into())
}

pub(super) fn check_tangent<W: Vector>(
    topology: &Topology,
    tangent: &Weights<W>,
) -> Result<(), Error> {
    topology.view(tangent)?;
    let finite = tangent.iter().all(|change| change.all_finite());
    finite.then_some(()).ok_or(wfsa::Error::NotFinite("tangent").into())
}
