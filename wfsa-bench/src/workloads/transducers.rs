//! Two automata to compose.

use rand::RngExt;
use wfsa::{Automaton, Builder, EPSILON};

use super::graphs::freeze;
use super::{Size, rng};

const LABELS: u32 = 40;

/// A lattice and a cyclic transducer, whose composition has about a million arcs.
///
/// Both have ε arcs and are sorted by label. Some labels have no match, and some of the
/// transducer's states are dead ends, so that the result needs connecting.
pub fn pair(size: Size) -> [Automaton<f32>; 2] {
    [lattice(size.of(108).max(4) as u32), transducer()]
}

fn lattice(layers: u32) -> Automaton<f32> {
    const WIDTH: u32 = 10;
    let mut rng = rng(7);
    let mut builder = Builder::with_size(((layers + 1) * WIDTH) as usize, 0);
    for source in 0..layers * WIDTH {
        let next = (source / WIDTH + 1) * WIDTH;
        for label in EPSILON..=LABELS {
            if rng.random_ratio(1, 4) {
                let target = next + rng.random_range(0..WIDTH);
                builder.add_arc(source, target, label, rng.random_range(-5.0..0.0));
            }
        }
    }
    builder.set_initial(0, 0.0);
    (0..WIDTH).for_each(|last| builder.set_final(layers * WIDTH + last, 0.0));
    freeze(builder)
}

fn transducer() -> Automaton<f32> {
    const LIVE: u32 = 110;
    const STATES: u32 = 116;
    let mut rng = rng(8);
    let mut builder = Builder::with_size(STATES as usize, 0);
    for source in 0..LIVE {
        if rng.random_ratio(1, 10) {
            // Only forwards, so that there is no cycle of ε arcs.
            let target = rng.random_range(source + 1..STATES);
            builder.add_transducer_arc(source, target, EPSILON, 1, rng.random_range(-5.0..0.0));
        }
        for input in 1..=LABELS {
            if rng.random_ratio(9, 10) {
                let (target, output) = (rng.random_range(0..STATES), rng.random_range(0..=LABELS));
                let score = rng.random_range(-5.0..0.0);
                builder.add_transducer_arc(source, target, input, output, score);
            }
        }
        if rng.random_ratio(1, 2) {
            builder.set_final(source, 0.0);
        }
    }
    builder.set_initial(0, 0.0);
    freeze(builder)
}
