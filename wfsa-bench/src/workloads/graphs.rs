//! Regular graphs, and ways to make any graph harder.

use rand::RngExt;
use rand::seq::SliceRandom;
use wfsa::{ArcId, Automaton, Builder, EPSILON};

use super::rng;

pub(super) fn freeze(builder: Builder<f32>) -> Automaton<f32> {
    builder.build().expect("generators add only states that exist, and no NaN")
}

/// `blocks` copies of the paper's automaton of 4 states and 6 arcs, joined by ε arcs.
pub fn chain(blocks: usize) -> Automaton<f32> {
    const BLOCK: [(u32, u32); 6] = [(0, 1), (0, 1), (0, 2), (1, 2), (1, 3), (2, 3)];
    let (mut rng, states) = (rng(1), 4 * blocks as u32);
    let mut builder = Builder::with_size(4 * blocks, 7 * blocks);
    for first in (0..states).step_by(4) {
        if first > 0 {
            builder.add_arc(first - 1, first, EPSILON, 0.0);
        }
        for (label, (source, target)) in (1..).zip(BLOCK) {
            builder.add_arc(first + source, first + target, label, rng.random_range(-3.0..0.0));
        }
    }
    builder.set_initial(0, 0.0);
    builder.set_final(states - 1, 0.0);
    freeze(builder)
}

/// A start state that leads to all of the first layer, and `degree` arcs from each state to random
/// states of the next. The last layer is final.
pub fn trellis(layers: usize, width: usize, degree: usize) -> Automaton<f32> {
    freeze(trellis_builder(layers, width, degree))
}

pub fn trellis_builder(layers: usize, width: usize, degree: usize) -> Builder<f32> {
    let mut rng = rng(2);
    let mut builder = Builder::with_size(1 + layers * width, width + (layers - 1) * width * degree);
    let layer = |index: usize| (1 + index * width) as u32..(1 + (index + 1) * width) as u32;
    builder.set_initial(0, 0.0);
    for target in layer(0) {
        builder.add_arc(0, target, 1, rng.random_range(-5.0..0.0));
    }
    for index in 1..layers {
        for source in layer(index - 1) {
            for label in 1..=degree as u32 {
                let target = rng.random_range(layer(index));
                builder.add_arc(source, target, label, rng.random_range(-5.0..0.0));
            }
        }
    }
    layer(layers - 1).for_each(|state| builder.set_final(state, 0.0));
    builder
}

/// Six states in a row, each with an arc to the next and one to any later state.
pub fn ten_arcs(seed: u64) -> Automaton<f32> {
    let mut rng = rng(seed);
    let mut builder = Builder::with_size(6, 10);
    for source in 0..5 {
        for target in [source + 1, rng.random_range(source + 1..6)] {
            builder.add_arc(source, target, target, rng.random_range(-3.0..0.0));
        }
    }
    builder.set_initial(0, 0.0);
    builder.set_final(5, 0.0);
    freeze(builder)
}

/// A builder that holds the given arcs of an acceptor, in that order.
pub fn rebuilder(
    automaton: &Automaton<f32>,
    arcs: impl ExactSizeIterator<Item = u32>,
) -> Builder<f32> {
    let mut builder = Builder::with_size(automaton.num_states(), arcs.len());
    let weights = automaton.weights();
    for arc in arcs.map(|id| automaton.arc(ArcId(id))) {
        builder.add_arc(arc.source, arc.target, arc.input, weights[arc.id]);
    }
    builder.set_initial(automaton.initial_states()[0], 0.0);
    for (&state, &weight) in automaton.final_states().iter().zip(&weights.finals) {
        builder.set_final(state, weight);
    }
    builder
}

/// The same acceptor with its arcs in random order.
pub fn shuffled(automaton: &Automaton<f32>) -> Automaton<f32> {
    let mut order: Vec<u32> = (0..automaton.num_arcs() as u32).collect();
    order.shuffle(&mut rng(3));
    freeze(rebuilder(automaton, order.into_iter()))
}

/// The same topology with arc scores spread over ±10⁵, far beyond the range of one shared scale.
pub fn spread(automaton: &Automaton<f32>) -> Automaton<f32> {
    let (mut rng, mut automaton) = (rng(automaton.num_arcs() as u64), automaton.clone());
    automaton.arc_weights_mut().fill_with(|| rng.random_range(-1e5..1e5));
    automaton
}
