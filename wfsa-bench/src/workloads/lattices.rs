//! Word lattices whose degrees, arc lengths, numbering and scores follow those of real ones.

use std::ops::Range;

use rand::RngExt;
use wfsa::{Automaton, Builder};

use super::graphs::freeze;
use super::{Rng, normal, rng};

/// A log-normal distribution: its median, and the standard deviation of its logarithm.
#[derive(Clone, Copy)]
struct LogNormal(f32, f32);

impl LogNormal {
    fn sample(self, rng: &mut Rng) -> f32 {
        self.0 * (self.1 * normal(rng)).exp()
    }
}

/// What one recogniser's lattices look like.
struct Style {
    states: Range<usize>,
    /// The arcs that leave a state.
    degree: LogNormal,
    /// The chance that a state accepts an arc that is aimed at it, which skews the in-degrees.
    appeal: LogNormal,
    /// How many states an arc passes over.
    span: LogNormal,
    score: fn(&mut Rng) -> f32,
    /// The key by which states are numbered, from their place in time.
    numbering: fn(f32, &mut Rng) -> f32,
}

/// As PocketSphinx writes them: numbered from the end, with raw acoustic scores.
const POCKETSPHINX: Style = Style {
    states: 250..380,
    degree: LogNormal(4.0, 1.15),
    appeal: LogNormal(0.25, 0.8),
    span: LogNormal(27.0, 0.8),
    score: |rng| -LogNormal(77.0, 0.6).sample(rng),
    numbering: |time, _| -time,
};

/// As those of the AMI meeting corpus: most states have one arc, and the numbering is not a
/// topological order in either direction.
const AMI: Style = Style {
    states: 400..600,
    degree: LogNormal(1.3, 1.6),
    appeal: LogNormal(0.05, 1.6),
    span: LogNormal(12.0, 1.0),
    score: |rng| 15.0 + 14.0 * normal(rng),
    numbering: |time, rng| time + 60.0 * normal(rng),
};

const VOCABULARY: u32 = 20_000;
const LARGEST_DEGREE: usize = 64;

/// Two in three are in the first style. Arcs are listed by the number of their source.
pub fn lattice(seed: u64) -> Automaton<f32> {
    let style = if seed % 3 == 1 { AMI } else { POCKETSPHINX };
    let rng = &mut rng(seed);
    let states = rng.random_range(style.states.clone());

    let keys: Vec<f32> = (0..states).map(|time| (style.numbering)(time as f32, rng)).collect();
    let mut times: Vec<usize> = (0..states).collect();
    times.sort_by(|&a, &b| keys[a].total_cmp(&keys[b]));
    let mut numbers = vec![0; states];
    (0..).zip(&times).for_each(|(number, &time)| numbers[time] = number);

    let successors = successors(&style, states, rng);
    let mut builder = Builder::with_size(states, successors.iter().map(Vec::len).sum());
    for &time in &times {
        for &next in &successors[time] {
            let word = rng.random_range(1..=VOCABULARY);
            builder.add_arc(numbers[time], numbers[next], word, (style.score)(rng));
        }
    }
    builder.set_initial(numbers[0], 0.0);
    builder.set_final(numbers[states - 1], 0.0);
    freeze(builder)
}

/// The targets of each state's arcs, with states in order of time. Every state is on a path.
fn successors(style: &Style, states: usize, rng: &mut Rng) -> Vec<Vec<usize>> {
    let appeal: Vec<f32> = (0..states).map(|_| style.appeal.sample(rng)).collect();
    let span = |room: usize, rng: &mut Rng| 1 + style.span.sample(rng) as usize % room;
    let mut successors = vec![Vec::new(); states];
    let mut entered = vec![false; states];
    for (source, targets) in successors[..states - 1].iter_mut().enumerate() {
        let room = states - 1 - source;
        let degree = (style.degree.sample(rng).round() as usize).clamp(1, LARGEST_DEGREE.min(room));
        while targets.len() < degree {
            let target = source + span(room, rng);
            if rng.random::<f32>() < appeal[target] {
                targets.push(target);
                entered[target] = true;
            }
        }
    }
    for target in (1..states).filter(|&state| !entered[state]) {
        successors[target - span(target, rng)].push(target);
    }
    successors
}

#[cfg(test)]
mod tests {
    use semiring::Log;

    use super::*;

    #[test]
    fn lattices_are_connected_and_not_in_topological_order() {
        for lattice in (0..12).map(lattice) {
            assert!((1500..4000).contains(&lattice.num_arcs()), "{} arcs", lattice.num_arcs());
            assert!(lattice.arcs().any(|arc| arc.target < arc.source));
            let from_start = wfsa::forward_distances(&Log::default(), &lattice).unwrap();
            let to_end = wfsa::backward_distances(&Log::default(), &lattice).unwrap();
            assert!(from_start.iter().chain(&to_end).all(|distance| distance.is_finite()));
        }
    }
}
