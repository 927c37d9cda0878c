use std::fmt::Debug;

use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};
use wfsa::{Automaton, Builder};

/// The tests' random number generator.
pub type Rng = rand_xoshiro::Xoshiro256PlusPlus;

/// A generator with a seed.
pub fn rng(seed: u64) -> Rng {
    Rng::seed_from_u64(seed)
}

/// The kind of automaton that [`random_automaton`] makes.
#[derive(Clone, Copy, Debug)]
pub struct Shape {
    /// The most states.
    pub states: u32,
    /// The most arcs.
    pub arcs: usize,
    /// The largest label. ε is among them.
    pub labels: u32,
    /// Whether arcs have separate output labels.
    pub transducer: bool,
    /// Whether arcs may lead anywhere.
    pub cyclic: bool,
}

impl Default for Shape {
    fn default() -> Self {
        Self { states: 7, arcs: 14, labels: 2, transducer: false, cyclic: false }
    }
}

/// A small automaton in a random numbering, with parallel arcs, useless states and several ends.
pub fn random_automaton<W: Copy + Debug + PartialEq>(
    rng: &mut Rng,
    shape: Shape,
    mut weight: impl FnMut(&mut Rng) -> W,
) -> Automaton<W> {
    let states = rng.random_range(2..=shape.states) as usize;
    let mut names: Vec<u32> = (0..states as u32).collect();
    match rng.random_range(0..4) {
        0 => {}
        1 => names.reverse(),
        _ => names.shuffle(rng),
    }
    let mut builder = Builder::with_size(states, shape.arcs);
    for _ in 0..rng.random_range(0..=shape.arcs) {
        let (a, b) = (rng.random_range(0..states), rng.random_range(0..states));
        let (source, target) = if shape.cyclic { (a, b) } else { (a.min(b), a.max(b)) };
        let input = rng.random_range(0..=shape.labels);
        let output = if shape.transducer { rng.random_range(0..=shape.labels) } else { input };
        if shape.cyclic || source != target {
            builder.add_transducer_arc(names[source], names[target], input, output, weight(rng));
        }
    }
    for (rank, &state) in names.iter().enumerate() {
        if rng.random_bool(if rank == 0 { 0.95 } else { 0.15 }) {
            builder.set_initial(state, weight(rng));
        }
        if rng.random_bool(if rank + 1 == states { 0.95 } else { 0.25 }) {
            builder.set_final(state, weight(rng));
        }
    }
    builder.build().expect("the ids are in range")
}
