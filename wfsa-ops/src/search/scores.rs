//! Weights as `f64` scores, on which every search is written once.

use semiring::Semiring;
use semiring::accumulate::Working;
use wfsa::{AutomatonRef, Topology, Weights};

use crate::Error;

pub(super) const NO_PATH: f64 = f64::NEG_INFINITY;

/// The score of each weight. Larger is better, and scores add along a path.
pub(super) fn scores<S: Semiring>(
    semiring: &S,
    automaton: AutomatonRef<'_, S::Weight>,
) -> Result<Weights<f64>, Error> {
    Error::check_scored::<S>()?;
    automaton.refuse_failure_arcs()?;
    automaton.check(semiring)?;
    automaton.check_room(40, 96)?;
    let working = Working::new(semiring);
    let mut scores = automaton.map(|weight| working.score(weight));
    silence_useless_cycles(&automaton, &mut scores);
    Ok(scores)
}

/// A cycle that lies on no complete path may have no sum, and must not be asked for one.
fn silence_useless_cycles(topology: &Topology, scores: &mut Weights<f64>) {
    if !topology.is_cyclic() {
        return;
    }
    let reached = |states: &[wfsa::StateId], ends: &[f64], backward| {
        let starts = states.iter().zip(ends).filter(|&(_, &score)| score > NO_PATH);
        topology.reachable(starts.map(|(&state, _)| state), backward, |arc| scores[arc] > NO_PATH)
    };
    let accessible = reached(topology.initial_states(), &scores.initial, false);
    let live = reached(topology.final_states(), &scores.finals, true);
    for arc in topology.arcs() {
        if !accessible[arc.source.index()] || !live[arc.target.index()] {
            scores[arc.id] = NO_PATH;
        }
    }
}

/// For each weight, `join` of the value before it, and its score plus the value after it.
///
/// `behind` and `ahead` have those values for each state. `start` comes before an initial weight.
pub(super) fn relative_to(
    topology: &Topology,
    scores: &Weights<f64>,
    (start, behind): (f64, &[f64]),
    ahead: &[f64],
    join: impl Fn(f64, f64) -> f64,
) -> Weights<f64> {
    let arcs = topology.sources().iter().zip(topology.targets()).zip(&scores.arcs);
    let initial = topology.initial_states().iter().zip(&scores.initial);
    let finals = topology.final_states().iter().zip(&scores.finals);
    Weights {
        arcs: arcs.map(|((&p, &q), x)| join(behind[p as usize], x + ahead[q as usize])).collect(),
        initial: initial.map(|(state, x)| join(start, x + ahead[state.index()])).collect(),
        finals: finals.map(|(state, &x)| join(behind[state.index()], x)).collect(),
    }
}

/// The score of all paths, and for each weight, how far the paths that take it fall short of all
/// those that could: ∞ if none does. "All" is the ⊕ of `semiring`, a semiring of scores.
pub(super) fn shortfalls<S: Semiring<Weight = f64>>(
    semiring: &S,
    topology: &Topology,
    scores: &Weights<f64>,
) -> Result<(f64, Weights<f64>), Error> {
    let ahead = wfsa::distances_or_zero(semiring, topology.view(scores)?, true)?;
    let starts = topology.initial_states().iter().zip(&scores.initial);
    let total = starts.fold(NO_PATH, |sum, (state, x)| semiring.add(sum, x + ahead[state.index()]));
    // Summing each state's choices afresh makes them add up exactly, so that rounding in distances
    // far from 0 does not build up along a path.
    let mut all = vec![NO_PATH; topology.num_states()];
    let arcs = topology.arcs().map(|arc| (arc.source, scores[arc.id] + ahead[arc.target.index()]));
    let stops = topology.final_states().iter().copied().zip(scores.finals.iter().copied());
    for (state, own) in arcs.chain(stops) {
        all[state.index()] = semiring.add(all[state.index()], own);
    }
    if S::SELECTIVE {
        // A turn round a cycle of weight zero may gain by rounding, and must not cost a best move its tie.
        all.iter_mut().zip(&ahead).for_each(|(all, &ahead)| *all = all.min(ahead));
    }
    if total == f64::INFINITY {
        return Err(wfsa::Error::Overflow("total weight").into());
    }
    let gap = |all: f64, own: f64| if own > NO_PATH { (all - own).max(0.0) } else { f64::INFINITY };
    Ok((total, relative_to(topology, scores, (total, &all), &ahead, gap)))
}
