use rand_xoshiro::Xoshiro256PlusPlus;
use rand_xoshiro::rand_core::{Rng, SeedableRng};
use semiring::{Log, Semiring};
use wfsa::{AutomatonRef, Topology, Weights};

use super::detours::{Move, moves};
use super::path::{Route, weigh};
use super::scores::{NO_PATH, scores, shortfalls};
use crate::{Error, Limit, Path};

/// `n` paths, drawn independently. In any one release, the same seed gives the same paths.
///
/// A path's probability is proportional to the exponential of its
/// [score](semiring::accumulate::Scored), in a tropical semiring too. The weights need not be
/// normalised. After one sum over the automaton, each step takes logarithmic time.
///
/// # Errors
/// If the semiring has no score, a weight is outside it, there is a failure arc, the cycles on some
/// complete path have no sum, no path has any weight, or the paths pass the default [`Limit`].
pub fn sample_paths<'a, S: Semiring>(
    semiring: &S,
    automaton: impl Into<AutomatonRef<'a, S::Weight>>,
    n: usize,
    seed: u64,
) -> Result<Vec<Path<S::Weight>>, Error> {
    Limit::default().sample_paths(semiring, automaton, n, seed)
}

impl Limit {
    /// [`sample_paths`] within this limit.
    ///
    /// # Errors
    /// As [`sample_paths`].
    pub fn sample_paths<'a, S: Semiring>(
        self,
        semiring: &S,
        automaton: impl Into<AutomatonRef<'a, S::Weight>>,
        n: usize,
        seed: u64,
    ) -> Result<Vec<Path<S::Weight>>, Error> {
        let automaton = automaton.into();
        let routes = sample(&automaton, &scores(semiring, automaton)?, n, seed, self)?;
        weigh(semiring, automaton, routes)
    }
}

/// Options with their surprisals, as options with running sums of their probabilities.
fn cumulative<T>(options: impl Iterator<Item = (T, f64)>) -> impl Iterator<Item = (T, f64)> {
    options.scan(0.0, |sum, (option, surprisal)| {
        *sum += (-surprisal).exp();
        Some((option, *sum))
    })
}

fn draw<T: Copy>(options: &[(T, f64)], rng: &mut Xoshiro256PlusPlus) -> Result<T, Error> {
    let (last, rest) = options.split_last().ok_or(wfsa::Error::NoPath)?;
    let point = (rng.next_u64() >> 11) as f64 / (1_u64 << 53) as f64 * last.1;
    Ok(options[rest.partition_point(|&(_, sum)| sum <= point)].0)
}

fn sample(
    topology: &Topology,
    scores: &Weights<f64>,
    n: usize,
    seed: u64,
    limit: Limit,
) -> Result<Vec<Route>, Error> {
    limit.check(n)?;
    let (total, surprisals) = shortfalls(&Log::default(), topology, scores)?;
    if total == NO_PATH {
        return Err(wfsa::Error::NoPath.into());
    }
    let starts = topology.initial_states().iter().copied().zip(surprisals.initial.iter().copied());
    let starts: Vec<_> = cumulative(starts.filter(|start| start.1 < f64::INFINITY)).collect();
    let (mut options, mut rows) = (Vec::with_capacity(topology.num_arcs()), vec![0]);
    for state in topology.states() {
        options.extend(cumulative(moves(topology, &surprisals, state)));
        rows.push(options.len());
    }
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
    let (mut routes, mut size) = (Vec::new(), 0);
    for _ in 0..n {
        let start = draw(&starts, &mut rng)?;
        let mut route = Route { start, arcs: Vec::new(), end: start };
        let row = |route: &Route| &options[rows[route.end.index()]..rows[route.end.index() + 1]];
        while let Move::Take(arc) = draw(row(&route), &mut rng)? {
            route.arcs.push(arc);
            route.end = topology.arc(arc).target;
            limit.check(size + route.size())?;
        }
        size += route.size();
        limit.check(size)?;
        routes.push(route);
    }
    Ok(routes)
}
