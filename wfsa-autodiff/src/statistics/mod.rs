//! Expectations under the distribution that a log semiring puts on an automaton's paths.

use semiring::levels::SHRINK;
use semiring::{Expectation, Float, Log};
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
fn scores<F: Float>(
    semiring: &Log<F>,
    automaton: AutomatonRef<'_, F>,
) -> Result<Weights<f64>, Error> {
    automaton.check(semiring)?;
    let (tau, mut weights) = (semiring.temperature(), automaton.map(F::to_f64));
    if weights.iter().any(|weight| weight.is_finite() && (tau * weight).abs() > f64::MAX * SHRINK) {
        let log = Log::with_temperature(tau)?;
        weights = Recentred::new(&log, automaton.view(&weights)?, Goal::Total)?.weights;
    }
    weights.iter_mut().for_each(|weight| *weight *= tau);
    Ok(weights)
}

/// A mean, and its gradient by the weights, in their type.
fn rounded<F: Float>(
    semiring: &Log<F>,
    what: &'static str,
    (mean, gradient): (f64, &Weights<[f64; 2]>),
) -> Result<(F, Weights<F>), Error> {
    let (mean, tau) = (F::from_f64(mean), semiring.temperature());
    let gradient = gradient.map(|[by_score, _]| F::from_f64(tau * by_score + 0.0));
    if !mean.all_finite() {
        return Err(Error::Overflow(what));
    }
    let finite = gradient.iter().all(|entry| entry.all_finite());
    finite.then_some((mean, gradient)).ok_or(Error::Overflow("gradient"))
}

/// The total score, the mean of the values, and that mean's gradient by (score, value).
fn mean_and_grad<F: Float>(
    automaton: AutomatonRef<'_, F>,
    pairs: &Weights<[f64; 2]>,
) -> Result<([f64; 2], Weights<[f64; 2]>), Error> {
    let (total, mut pullback) = vjp(&Expectation::default(), automaton.view(pairs)?)?;
    if total[0] == f64::NEG_INFINITY {
        return Err(Error::NoPath);
    }
    Ok((total, pullback.apply([0.0, 1.0])?))
}

/// The expected sum of `costs`, one for each arc, along a path, with its gradients.
///
/// A path's probability is proportional to e^(τ · weight). Means are carried beside scores, in
/// `f64`, so long inputs lose nothing.
///
/// # Errors
/// As [`value_and_grad`]; if there is not one finite cost for each arc; or [`Error::NoPath`].
pub fn expected_risk<'a, F: Float>(
    semiring: &Log<F>,
    automaton: impl Into<AutomatonRef<'a, F>>,
    costs: &[F],
) -> Result<ExpectedRisk<F>, Error> {
    let automaton = automaton.into();
    let mut pairs = scores(semiring, automaton)?.map(|score| [score, 0.0]);
    Error::check_shape("arc costs", automaton.num_arcs(), costs.len())?;
    pairs.arcs.iter_mut().zip(costs).for_each(|(pair, cost)| pair[1] = cost.to_f64());
    let ([_, mean], gradient) = mean_and_grad(automaton, &pairs)?;
    let cost_gradient = gradient.arcs.iter().map(|&[_, by_cost]| F::from_f64(by_cost)).collect();
    let (value, gradient) = rounded(semiring, "expected risk", (mean, &gradient))?;
    Ok(ExpectedRisk { value, gradient, cost_gradient })
}

/// The entropy of the distribution over paths, in nats, and its gradient.
///
/// A path's probability is proportional to e^(τ · weight).
///
/// # Errors
/// As [`value_and_grad`], or [`Error::NoPath`].
pub fn entropy<'a, F: Float>(
    semiring: &Log<F>,
    automaton: impl Into<AutomatonRef<'a, F>>,
) -> Result<(F, Weights<F>), Error> {
    let automaton = automaton.into();
    if let Some(found) = fused::entropy(semiring.temperature(), automaton) {
        return Ok(found);
    }
    let scores = scores(semiring, automaton)?;
    let (_, counts) = value_and_grad(&Log::default(), automaton.view(&scores)?)?;
    // A path's surprisal is the sum of those of its choices. Their mean is the entropy, with none
    // of the cancellation in ln Z − E[score].
    let pairs = automaton.view(&scores)?.zip(&surprisals(automaton, &counts), |x, cost| [x, cost]);
    let ([_, mean], gradient) = mean_and_grad(automaton, &pairs)?;
    rounded(semiring, "entropy", (mean, &gradient))
}

/// −ln of the probability of each start, and of each way on from a state, given expected counts.
fn surprisals<F>(automaton: AutomatonRef<'_, F>, counts: &Weights<f64>) -> Weights<f64> {
    let sources = automaton.sources().iter().map(|&source| source as usize);
    let ends = automaton.final_states().iter().map(|state| state.index());
    // The choice of a start is made at one more state, past the last.
    let starts = automaton.initial_states().iter().map(|_| automaton.num_states());
    let choosers = sources.chain(starts).chain(ends);
    let mut visits = vec![0.0; automaton.num_states() + 1];
    choosers.clone().zip(counts.iter()).for_each(|(state, count)| visits[state] += count);
    let mut surprisals = counts.clone();
    for (state, count) in choosers.zip(surprisals.iter_mut()) {
        *count = if *count > 0.0 { visits[state].ln() - count.ln() } else { 0.0 };
    }
    surprisals
}
