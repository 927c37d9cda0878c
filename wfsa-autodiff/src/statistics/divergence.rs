//! How far one weighting of a graph is from another.

use semiring::{Expectation, Log, Scalar};
use wfsa::sweep::{Goal, Recentred};
use wfsa::{AutomatonRef, Error, Topology, Weights};

use super::{Statistic, rounded, scores};
use crate::{value_and_grad, vjp};

/// The result of [`cross_entropy`] or [`kl_divergence`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Divergence<T> {
    /// In nats. It is ∞, with gradients of zero, if the other weights rule out a possible path.
    pub value: T,
    /// Its gradient by the automaton's weights.
    pub gradient: Weights<T>,
    /// Its gradient by the other weights.
    pub other_gradient: Weights<T>,
}

/// −Σ p ln q over the paths, where `automaton` gives them p, and the `other` weights give them q.
///
/// Each probability is proportional to e^(τ · weight). It costs one gradient under the expectation
/// semiring and one under log.
///
/// # Errors
/// As [`value_and_grad`], within [`Error::OtherWeights`] if those are at fault; or [`Error::NoPath`].
pub fn cross_entropy<'a, T: Scalar>(
    semiring: &Log<T>,
    automaton: impl Into<AutomatonRef<'a, T>>,
    other: &Weights<T>,
) -> Result<Divergence<T>, Error> {
    divergence(Statistic::CrossEntropy, semiring, automaton.into(), other)
}

/// Σ p ln(p / q): the [`cross_entropy`] less the entropy of p.
///
/// ```
/// use wfsa_autodiff::{kl_divergence, semiring::Log, wfsa::Builder};
///
/// let mut builder = Builder::with_size(2, 2);
/// builder.set_initial(0, 0.0);
/// [1, 2].map(|label| builder.add_arc(0, 1, label, 0.0));
/// builder.set_final(1, 0.0);
/// let fair = builder.build()?;
///
/// let mut biased = fair.weights().clone();
/// biased.arcs = vec![0.1_f64.ln(), 0.9_f64.ln()];
/// let found = kl_divergence(&Log::default(), &fair, &biased)?;
/// assert!((found.value - (5.0_f64 / 3.0).ln()).abs() < 1e-12);
/// assert!((found.other_gradient.arcs[1] - 0.4).abs() < 1e-12);
/// # Ok::<(), wfsa_autodiff::wfsa::Error>(())
/// ```
///
/// # Errors
/// As [`cross_entropy`].
pub fn kl_divergence<'a, T: Scalar>(
    semiring: &Log<T>,
    automaton: impl Into<AutomatonRef<'a, T>>,
    other: &Weights<T>,
) -> Result<Divergence<T>, Error> {
    divergence(Statistic::Divergence, semiring, automaton.into(), other)
}

fn divergence<T: Scalar>(
    statistic: Statistic,
    semiring: &Log<T>,
    automaton: AutomatonRef<'_, T>,
    other: &Weights<T>,
) -> Result<Divergence<T>, Error> {
    let p = scores(semiring, automaton)?;
    let q = automaton
        .view(other)
        .and_then(|other| scores(semiring, other))
        .map_err(Error::in_other_weights)?;
    let (value, by_both) = compare(statistic, &automaton, [p, q])?;
    let round = |side: usize| rounded(semiring, &by_both, side);
    let value = statistic.round(value)?;
    Ok(Divergence { value, gradient: round(0)?, other_gradient: round(1)? })
}

/// A statistic and its gradient by both weightings.
type Compared<T> = (T, Weights<[T; 2]>);

/// A statistic of two lists of scores, however far those are from 0.
pub(crate) fn compare<T: Scalar>(
    statistic: Statistic,
    topology: &Topology,
    [p, q]: [Weights<T>; 2],
) -> Result<Compared<T>, Error> {
    match by_totals(statistic, topology, [&p, &q]) {
        Ok((found, true)) => return Ok(found),
        Ok(_) | Err(Error::Overflow(_)) => {}
        Err(error) => return Err(error),
    }
    // With each weighting's best path at 0, its total is no larger than its entropy can be.
    let recentred = |scores| Recentred::new(&Log::default(), topology.view(scores)?, Goal::Total);
    let (p, q) = (recentred(&p)?.weights, recentred(&q).map_err(Error::in_other_weights)?.weights);
    Ok(by_totals(statistic, topology, [&p, &q])?.0)
}

/// It also says whether the result has kept its digits.
fn by_totals<T: Scalar>(
    statistic: Statistic,
    topology: &Topology,
    [p, q]: [&Weights<T>; 2],
) -> Result<(Compared<T>, bool), Error> {
    let pairs = topology.view(p)?.zip(q, |p, q| statistic.pair(p, q));
    let (total, mut pullback) = vjp(&Expectation::default(), topology.view(&pairs)?)?;
    if total[0].to_f64() == f64::NEG_INFINITY {
        return Err(Error::NoPath);
    }
    if rules_out_a_path(topology, p, q) {
        return Ok(((T::from_f64(f64::INFINITY), topology.filled([T::ZERO; 2])), true));
    }
    let (other_total, by_other) = if statistic.compares() {
        value_and_grad(&Log::default(), topology.view(q)?).map_err(Error::in_other_weights)?
    } else {
        (T::ZERO, topology.filled(T::ZERO))
    };
    let by_pairs = pullback.apply(statistic.cotangent(T::ONE))?;
    let by_both = topology.view(&by_pairs)?.zip(&by_other, |it, by| statistic.pull_back(it, by));
    let highest = p.iter().chain(q.iter()).map(|score| score.to_f64()).fold(0.0, f64::max);
    let (value, cancellation) = statistic.value(total, other_total, highest);
    Ok(((value, by_both), cancellation <= Statistic::HARMLESS_CANCELLATION))
}

/// Whether `q` is −∞ somewhere on a complete path that `p` allows.
fn rules_out_a_path<T: Scalar>(topology: &Topology, p: &Weights<T>, q: &Weights<T>) -> bool {
    let allows = |score: &T| score.is_in_range();
    let is_ruled_out = |(p, q): (&T, &T)| allows(p) && !allows(q);
    if !p.iter().zip(q.iter()).any(is_ruled_out) {
        return false;
    }
    let reached = |states: &[wfsa::StateId], ends: &[T], backward| {
        let starts = states.iter().zip(ends).filter(|end| allows(end.1)).map(|end| *end.0);
        topology.reachable(starts, backward, |arc| allows(&p[arc]))
    };
    let behind = reached(topology.initial_states(), &p.initial, false);
    let ahead = reached(topology.final_states(), &p.finals, true);
    let arcs = topology.arcs().map(|arc| behind[arc.source.index()] && ahead[arc.target.index()]);
    let starts = topology.initial_states().iter().map(|state| ahead[state.index()]);
    let ends = topology.final_states().iter().map(|state| behind[state.index()]);
    let are_used = arcs.chain(starts).chain(ends);
    are_used.zip(p.iter().zip(q.iter())).any(|(is_used, scores)| is_used && is_ruled_out(scores))
}
