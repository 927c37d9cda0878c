use semiring::{Arctic, Log, Semiring};
use wfsa::{AutomatonRef, Topology, Weights, distances_or_zero};

use super::detours::Detours;
use super::scores::{NO_PATH, relative_to, scores, shortfalls};
use crate::provenance::Draft;
use crate::{Derived, Error};

/// The part of `automaton` that lies on paths within `beam` of the best one.
///
/// The beam is a difference of [scores](semiring::accumulate::Scored): of weights in the tropical
/// and arctic semirings, and of τ · weight in a log semiring. A beam of 0 keeps the best paths. The
/// cost is that of two sums over the automaton.
///
/// # Errors
/// As [`best_path`](crate::best_path), and if the beam is negative or NaN.
pub fn prune_by_beam<'a, S: Semiring>(
    semiring: &S,
    automaton: impl Into<AutomatonRef<'a, S::Weight>>,
    beam: f64,
) -> Result<Derived<S::Weight>, Error> {
    let automaton = automaton.into();
    within_beam(&automaton, &scores(semiring, automaton)?, beam)?.carry(&[automaton])
}

/// The connected part of what is left without the weights whose posterior is below `threshold`.
///
/// A path's probability is proportional to the exponential of its
/// [score](semiring::accumulate::Scored), in a tropical semiring too. On a cycle, a posterior is an
/// expected count. Unlike a beam, a high threshold may leave no path. The cost is that of two sums.
///
/// # Errors
/// As [`best_path`](crate::best_path); if the cycles on some complete path have no sum; or if the
/// threshold is not between 0 and 1.
pub fn prune_by_posterior<'a, S: Semiring>(
    semiring: &S,
    automaton: impl Into<AutomatonRef<'a, S::Weight>>,
    threshold: f64,
) -> Result<Derived<S::Weight>, Error> {
    let automaton = automaton.into();
    probable(&automaton, &scores(semiring, automaton)?, threshold)?.carry(&[automaton])
}

fn within_beam(topology: &Topology, scores: &Weights<f64>, beam: f64) -> Result<Draft, Error> {
    if beam.is_nan() || beam < 0.0 {
        return Err(Error::argument("the beam", beam, "0 or more"));
    }
    keep_above(&Arctic::default(), topology, &Detours::new(topology, scores)?.losses, -beam)
}

fn probable(topology: &Topology, scores: &Weights<f64>, threshold: f64) -> Result<Draft, Error> {
    /// Lets a posterior that equals the threshold, such as 1, stay in spite of rounding.
    const SLACK: f64 = 1e-9;
    if !(0.0..=1.0).contains(&threshold) {
        return Err(Error::argument("the threshold", threshold, "between 0 and 1"));
    }
    let (_, losses) = shortfalls(&Log::default(), topology, scores)?;
    keep_above(&Log::default(), topology, &losses, threshold.ln() - SLACK)
}

/// Keeps each weight if the paths through it score at least `floor`, relative to all paths.
fn keep_above<S: Semiring<Weight = f64>>(
    semiring: &S,
    topology: &Topology,
    losses: &Weights<f64>,
    floor: f64,
) -> Result<Draft, Error> {
    // On these scores, all the ways on from any state sum to 0.
    let scores = losses.map(|loss| -loss);
    let behind = distances_or_zero(semiring, topology.view(&scores)?, false)?;
    let ahead = vec![0.0; topology.num_states()];
    let through =
        relative_to(topology, &scores, (0.0, &behind), &ahead, |before, own| before + own);
    let kept = through.map(|score| score >= floor && score > NO_PATH);
    let mut draft = Draft::copy(topology)?;
    draft.keep_arcs(&kept.arcs);
    for (ends, kept) in [(&mut draft.initial, kept.initial), (&mut draft.finals, kept.finals)] {
        let mut kept = kept.into_iter();
        ends.retain(|_| kept.next() == Some(true));
    }
    draft.connect();
    Ok(draft)
}
