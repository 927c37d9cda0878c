//! Automata with the structure that makes an operation take its less usual ways.

use std::fmt::Debug;

use rand::RngExt;
use wfsa::{Automaton, Builder, EPSILON, FAILURE};

use crate::Rng;

/// An acceptor of words from state 0 into two narrow, layered graphs of ε arcs, and of words from
/// those to state 1. Every word has a label of its own, and some inner states are final too.
pub fn shared_epsilons<W: Copy + Debug + PartialEq>(
    rng: &mut Rng,
    cyclic: bool,
    weight: impl Fn(&mut Rng) -> W,
) -> Automaton<W> {
    let mut builder = Builder::with_size(2, 0);
    builder.set_initial(0, weight(rng));
    builder.set_final(1, weight(rng));
    for _ in 0..2 {
        let (width, depth) = (rng.random_range(1..=3), rng.random_range(8..16));
        let first = builder.num_states() as u32;
        builder.ensure_states((first + width * depth) as usize);
        let any = |rng: &mut Rng, layer: u32| first + layer * width + rng.random_range(0..width);
        for layer in 1..depth {
            for _ in 0..3 * width {
                builder.add_arc(any(rng, layer - 1), any(rng, layer), EPSILON, weight(rng));
            }
            if cyclic && rng.random_bool(0.3) {
                let back = layer - rng.random_range(0..=layer.min(3));
                builder.add_arc(any(rng, layer), any(rng, back), EPSILON, weight(rng));
            }
        }
        for (enters, end) in [(true, 0), (false, depth - 1)] {
            let (words, strays) = ([2, 25, 25][rng.random_range(0..3)], rng.random_range(0.0..0.2));
            for _ in 0..words {
                let layer = if rng.random_bool(strays) { rng.random_range(0..depth) } else { end };
                let (inner, own) = (any(rng, layer), builder.add_state().0);
                let arcs = if enters { [(0, own), (own, inner)] } else { [(own, 1), (inner, own)] };
                for ((source, target), label) in arcs.into_iter().zip([own, EPSILON]) {
                    builder.add_arc(source, target, label, weight(rng));
                }
                if rng.random_bool(0.05) {
                    builder.set_final(inner, weight(rng));
                }
            }
        }
    }
    builder.build().expect("the ids are in range")
}

/// A bigram model of scores. State 0 has every word, from 1 to `words`, in a scattered order. State
/// w follows word w: it has the `followers` words after w, and a failure arc to state 0.
pub fn bigram_model(words: u32, followers: u32) -> Automaton<f64> {
    let mut builder = Builder::with_size(words as usize + 1, 0);
    builder.set_initial(0, 0.0);
    builder.set_final(0, -1.0);
    let mut scattered: Vec<u32> = (1..=words).collect();
    scattered.sort_by_key(|word| word.wrapping_mul(2_654_435_761));
    for word in scattered {
        builder.add_arc(0, word, word, -f64::from(5 + word % 7));
        builder.add_arc(word, 0, FAILURE, -0.5);
        for next in (word..word + followers).map(|before| before % words + 1) {
            builder.add_arc(word, next, next, -f64::from(1 + next % 3));
        }
    }
    builder.build().expect("the ids are in range")
}
