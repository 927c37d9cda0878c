//! Expectations under the distribution that a log semiring puts on an automaton's paths.
//!
//! They take any [`Scalar`], so on [`Dual`](semiring::Dual) weights the tangent of a gradient is a
//! Hessian-vector product.

mod divergence;
mod statistic;

pub(crate) use divergence::compare;
pub use divergence::{Divergence, cross_entropy, kl_divergence};
use semiring::levels::SHRINK;
use semiring::{Expectation, Log, Scalar};
pub(crate) use statistic::Statistic;
use wfsa::sweep::{Goal, Recentred};
use wfsa::{AutomatonRef, Error, Weights};

use crate::{fused, value_and_grad, vjp};

/// The result of [`expected_risk`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct ExpectedRisk<F> {
    /// The expected sum of the costs along a path.
    pub value: F,
    /// Its gradient by the automaton's weights.
    pub gradient: Weights<F>,
    /// Its gradient by the costs: how often each arc is expected to be taken.
    pub cost_gradient: Vec<F>,
}

/// Scores that give each path its probability: τ times the weights, recentred if their total
/// might overflow, since no statistic depends on it.
fn scores<F: Scalar>(
    semiring: &Log<F>,
    automaton: AutomatonRef<'_, F>,
) -> Result<Weights<F::Double>, Error> {
    automaton.check(semiring)?;
    // The scores, and then pairs of them and their gradients.
    automaton.check_room(8 * size_of::<F::Double>(), 32)?;
    let (tau, mut weights) = (semiring.temperature(), automaton.map(F::to_double));
    let is_huge =
        |it: &F::Double| it.is_in_range() && (tau * it.to_f64()).abs() > f64::MAX * SHRINK;
    if weights.iter().any(is_huge) {
        let log = Log::with_temperature(tau)?;
        weights = Recentred::new(&log, automaton.view(&weights)?, Goal::Total)?.weights;
    }
    weights.iter_mut().for_each(|weight| *weight = *weight * Scalar::from_f64(tau));
    Ok(weights)
}

/// The gradient by some weights, in their type, from that by the scores on one `side` of `pairs`.
fn rounded<F: Scalar>(
    semiring: &Log<F>,
    pairs: &Weights<[F::Double; 2]>,
    side: usize,
) -> Result<Weights<F>, Error> {
    let tau = F::Double::from_f64(semiring.temperature());
    let gradient = pairs.map(|pair| F::from_double(tau * pair[side] + Scalar::ZERO));
    let finite = gradient.iter().all(|entry| entry.all_finite());
    finite.then_some(gradient).ok_or(Error::Overflow("gradient"))
}

/// The mean of the values, and its gradient by (score, value).
fn mean_and_grad<T: Scalar>(
    pairs: AutomatonRef<'_, [T; 2]>,
) -> Result<(T, Weights<[T; 2]>), Error> {
    let ([total, mean], mut pullback) = vjp(&Expectation::default(), pairs)?;
    if total.to_f64() == f64::NEG_INFINITY {
        return Err(Error::NoPath);
    }
    Ok((mean, pullback.apply([T::ZERO, T::ONE])?))
}

/// The expected sum of `costs`, one for each arc, along a path, with its gradients.
///
/// A path's probability is proportional to e^(τ · weight). Means are carried beside scores, in
/// `f64`, so long inputs lose nothing.
///
/// # Errors
/// As [`value_and_grad`]; if there is not one finite cost for each arc; or [`Error::NoPath`].
pub fn expected_risk<'a, F: Scalar>(
    semiring: &Log<F>,
    automaton: impl Into<AutomatonRef<'a, F>>,
    costs: &[F],
) -> Result<ExpectedRisk<F>, Error> {
    let automaton = automaton.into();
    let mut pairs = scores(semiring, automaton)?.map(|score| [score, Scalar::ZERO]);
    Error::check_shape("arc costs", automaton.num_arcs(), costs.len())?;
    pairs.arcs.iter_mut().zip(costs).for_each(|(pair, cost)| pair[1] = cost.to_double());
    let (mean, by_pairs) = mean_and_grad(automaton.view(&pairs)?)?;
    let cost_gradient = by_pairs.arcs.iter().map(|&[_, by_cost]| F::from_double(by_cost)).collect();
    let value = Statistic::Risk.round(mean)?;
    Ok(ExpectedRisk { value, gradient: rounded(semiring, &by_pairs, 0)?, cost_gradient })
}

/// The entropy of the distribution over paths, in nats, and its gradient.
///
/// A path's probability is proportional to e^(τ · weight).
///
/// # Errors
/// As [`value_and_grad`], or [`Error::NoPath`].
pub fn entropy<'a, F: Scalar>(
    semiring: &Log<F>,
    automaton: impl Into<AutomatonRef<'a, F>>,
) -> Result<(F, Weights<F>), Error> {
    let automaton = automaton.into();
    automaton.check_room(16 + 2 * size_of::<F>(), 80)?;
    if const { F::PARTS == 1 && size_of::<F>() <= size_of::<f64>() }
        && let Some(found) = fused::entropy(semiring.temperature(), automaton)
    {
        return Ok(found);
    }
    let scores = scores(semiring, automaton)?;
    let (_, counts) = value_and_grad(&Log::default(), automaton.view(&scores)?)?;
    // A path's surprisal is the sum of those of its choices. Their mean is the entropy, with none
    // of the cancellation in ln Z − E[score].
    let pairs =
        automaton.view(&scores)?.zip(&surprisals(automaton.view(&counts)?), |x, cost| [x, cost]);
    let (mean, by_pairs) = mean_and_grad(automaton.view(&pairs)?)?;
    Ok((Statistic::Entropy.round(mean)?, rounded(semiring, &by_pairs, 0)?))
}

/// −ln of the probability of each start, and of each way on from a state, given expected `counts`.
fn surprisals<T: Scalar>(counts: AutomatonRef<'_, T>) -> Weights<T> {
    let sources = counts.sources().iter().map(|&source| source as usize);
    let ends = counts.final_states().iter().map(|state| state.index());
    // The choice of a start is made at one more state, past the last.
    let starts = counts.initial_states().iter().map(|_| counts.num_states());
    let choosers = sources.chain(starts).chain(ends);
    let (mut visits, mut surprisals) =
        (vec![T::ZERO; counts.num_states() + 1], counts.map(|it| it));
    for (state, &count) in choosers.clone().zip(surprisals.iter()) {
        visits[state] = visits[state] + count;
    }
    for (state, count) in choosers.zip(surprisals.iter_mut()) {
        // The slope of the logarithm of a subnormal count would overflow.
        let is_made = count.to_f64() >= f64::MIN_POSITIVE;
        *count = if is_made { visits[state].ln() - count.ln() } else { T::ZERO };
    }
    surprisals
}
