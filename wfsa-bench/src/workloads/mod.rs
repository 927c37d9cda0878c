//! Seeded inputs. Weights are `f32` scores, and every automaton has one start state, of score 0.

pub mod balanced;
pub mod dense;
pub mod graphs;
mod lattices;
pub mod speech;
pub mod transducers;
pub mod words;

use std::str::FromStr;

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus as Rng;
use wfsa::Automaton;

fn rng(seed: u64) -> Rng {
    Rng::seed_from_u64(seed)
}

/// A standard normal variate, by the Box-Muller transform.
fn normal(rng: &mut Rng) -> f32 {
    let radius = (-2.0 * (1.0 - rng.random::<f32>()).ln()).sqrt();
    radius * (std::f32::consts::TAU * rng.random::<f32>()).cos()
}

/// A fraction of the full size of the workloads.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Size(pub f64);

impl Size {
    /// That fraction of `full`, and at least 2.
    pub(crate) fn of(self, full: usize) -> usize {
        ((full as f64 * self.0).round() as usize).max(2)
    }

    /// The size of each side, for a workload that shrinks in two directions.
    pub(crate) fn side(self) -> Self {
        Self(self.0.sqrt())
    }
}

impl FromStr for Size {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let fraction = text.parse().ok().filter(|fraction| *fraction > 0.0 && *fraction <= 1.0);
        fraction.map(Self).ok_or("expected a number above 0 and at most 1")
    }
}

/// The acyclic workloads.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Workload {
    /// The paper's benchmark: 7 million arcs, deep and narrow.
    Chain,
    /// 1,000 layers of 1,000 states: 10 million arcs, wide.
    Trellis,
    /// 1,000 word lattices of a few thousand arcs.
    Lattices,
    /// 100,000 automata of ten arcs.
    Tiny,
}

impl Workload {
    /// Those that have targets.
    pub const MAIN: [Self; 3] = [Self::Chain, Self::Trellis, Self::Lattices];

    /// The first part of its rows' names.
    pub fn name(self) -> &'static str {
        match self {
            Self::Chain => "chain",
            Self::Trellis => "trellis",
            Self::Lattices => "lattices",
            Self::Tiny => "tiny",
        }
    }

    /// Its automata, which are the same on every run.
    pub fn generate(self, size: Size) -> Vec<Automaton<f32>> {
        match self {
            Self::Chain => vec![graphs::chain(size.of(1_000_000))],
            Self::Trellis => vec![graphs::trellis(size.side().of(1000), size.side().of(1000), 10)],
            Self::Lattices => (0..size.of(1000) as u64).map(lattices::lattice).collect(),
            Self::Tiny => (0..size.of(100_000) as u64).map(graphs::ten_arcs).collect(),
        }
    }
}

/// The number of arcs in all of `automata`.
pub fn count_arcs<W>(automata: &[Automaton<W>]) -> usize {
    automata.iter().map(|automaton| automaton.num_arcs()).sum()
}

/// The same automata with `f64` weights.
pub fn widened(automata: &[Automaton<f32>]) -> Vec<Automaton<f64>> {
    automata.iter().map(|automaton| automaton.map_weights(f64::from)).collect()
}

/// Two vectors of scores in (−3, 0).
pub fn vectors(length: usize) -> [Vec<f32>; 2] {
    let mut rng = rng(0);
    [(); 2].map(|()| (0..length).map(|_| rng.random_range(-3.0..0.0)).collect())
}
