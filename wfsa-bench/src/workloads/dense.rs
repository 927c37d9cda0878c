//! A network's scores, and graphs to read them with.

use rand::RngExt;
use rand::seq::IndexedRandom;
use wfsa::{Automaton, Builder};
use wfsa_autodiff::loss::ctc_graph;

use super::graphs::freeze;
use super::{Rng, Size, normal, rng};

/// How sure the network is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Network {
    /// Untrained: the logits are standard normal.
    Flat,
    /// Each frame puts one random class 30 above the rest, so that it contradicts any target.
    Confident,
}

/// Log-probabilities: frames by sequences by classes.
#[derive(Clone)]
pub struct Frames {
    pub shape: [usize; 3],
    pub scores: Vec<f32>,
}

impl Frames {
    fn new(shape: [usize; 3], network: Network) -> Self {
        let rng = &mut rng(4);
        let mut scores: Vec<f32> = (0..shape.iter().product()).map(|_| normal(rng)).collect();
        for row in scores.chunks_mut(shape[2]) {
            if network == Network::Confident {
                row[rng.random_range(0..shape[2])] += 30.0;
            }
            let log_sum = row.iter().map(|&logit| f64::from(logit).exp()).sum::<f64>().ln();
            row.iter_mut().for_each(|logit| *logit = (f64::from(*logit) - log_sum) as f32);
        }
        Self { shape, scores }
    }

    /// The number of frames in all sequences together.
    pub fn count(&self) -> usize {
        self.shape[0] * self.shape[1]
    }
}

#[derive(Clone, Copy, Debug)]
pub struct CtcShape {
    pub batch: usize,
    pub frames: usize,
    pub classes: usize,
    pub target: usize,
}

/// The blank is class 0.
#[derive(Clone)]
pub struct Ctc {
    pub frames: Frames,
    pub targets: Vec<Vec<u32>>,
}

impl Ctc {
    pub fn new(shape: CtcShape, network: Network, size: Size) -> Self {
        let CtcShape { batch, frames, classes, target } = shape;
        let length = size.side().of(target);
        let frames = size.side().of(frames).max(2 * length);
        let mut rng = rng(5);
        let mut target = || (0..length).map(|_| rng.random_range(1..classes as u32)).collect();
        let targets = (0..batch).map(|_| target()).collect();
        Self { frames: Frames::new([frames, batch, classes], network), targets }
    }

    /// Frames times states.
    pub fn cells(&self) -> usize {
        self.frames.count() * (2 * self.targets[0].len() + 1)
    }

    pub fn graphs(&self) -> Vec<Automaton<f32>> {
        self.targets.iter().map(|target| freeze(ctc_graph(target, 0))).collect()
    }

    /// Graphs for transcripts with words missing: each blank state can also be entered, at a
    /// penalty, by reading the last class, which stands for any token.
    pub fn wildcard_graphs(&self) -> Vec<Automaton<f32>> {
        let wildcard = self.frames.shape[2] as u32;
        let graph = |target: &Vec<u32>| {
            let mut graph = ctc_graph(target, 0);
            for blank in (0..graph.num_states() as u32).step_by(2) {
                for source in blank.saturating_sub(1)..=blank {
                    graph.add_arc(source, blank, wildcard, -1.0);
                }
            }
            freeze(graph)
        };
        self.targets.iter().map(graph).collect()
    }
}

const PHONES: u32 = 42;
const HISTORIES: u32 = 1500;

/// An LF-MMI denominator graph, and 32 sequences of 500 frames on its 84 classes.
///
/// It is a phone language model in Kaldi's chain topology: each history has a state for its last
/// phone's first frame and a looping one for the rest, and both lead to the same histories.
pub fn denominator(network: Network, size: Size) -> (Automaton<f32>, Frames) {
    let rng = &mut rng(6);
    let mut builder = Builder::with_size(2 * HISTORIES as usize, 0);
    let first_label = |history: u32| 2 * (history % PHONES) + 1;
    for history in 0..HISTORIES {
        let (successors, looping) = (successors(rng), 2 * history + 1);
        let is_final = rng.random_ratio(1, 3);
        for state in [2 * history, looping] {
            builder.add_arc(state, looping, first_label(history) + 1, 0.5_f32.ln());
            for &(next, probability) in &successors {
                builder.add_arc(state, 2 * next, first_label(next), (0.5 * probability).ln());
            }
            if is_final {
                builder.set_final(state, -5.0);
            }
        }
    }
    builder.set_initial(0, 0.0);
    (freeze(builder), Frames::new([size.of(500), 32, 2 * PHONES as usize], network))
}

/// Histories that end in distinct phones, and their probabilities.
fn successors(rng: &mut Rng) -> Vec<(u32, f32)> {
    let degree = 2 + (39.0 * rng.random::<f32>().powf(1.75)) as usize;
    let phones: Vec<u32> = (0..PHONES).collect();
    let chosen: Vec<u32> = phones.sample(rng, degree).copied().collect();
    let mut successor = |phone: u32| {
        let history = phone + PHONES * rng.random_range(0..(HISTORIES - phone).div_ceil(PHONES));
        (history, normal(rng).exp())
    };
    let successors: Vec<_> = chosen.into_iter().map(&mut successor).collect();
    let sum: f32 = successors.iter().map(|(_, mass)| mass).sum();
    successors.into_iter().map(|(history, mass)| (history, mass / sum)).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_denominator_has_its_stated_size() {
        let (graph, frames) = denominator(Network::Flat, Size(0.01));
        assert_eq!((graph.num_states(), frames.shape), (3000, [5, 32, 84]));
        assert!((49_000..51_000).contains(&graph.num_arcs()), "{} arcs", graph.num_arcs());
    }
}
