//! The floor under each kernel: moving its arrays through memory, with next to no arithmetic.

use semiring::simd::vectorized;
use wfsa::Automaton;

use crate::measure::{Job, Trial};

/// One pass that reads the arcs' ends and weights, and one that also writes a gradient.
pub fn arcs(automata: &[Automaton<f32>]) -> impl Job + use<> {
    let room = |automaton: &Automaton<f32>| (automaton.clone(), vec![0.0; automaton.num_arcs()]);
    let mut batch: Vec<_> = automata.iter().map(room).collect();
    move |trial: &mut Trial| {
        for (automaton, gradient) in &mut batch {
            let ends = automaton.sources().iter().zip(automaton.targets());
            let words = ends.zip(&automaton.weights().arcs);
            let words = words.map(|((source, target), weight)| source ^ target ^ weight.to_bits());
            two_passes(words, gradient);
            trial.gradient(gradient);
        }
        Ok(())
    }
}

fn two_passes(words: impl Iterator<Item = u32> + Clone, output: &mut [f32]) {
    vectorized(
        #[inline(always)]
        |_| {
            let mut all = 0;
            for word in words.clone() {
                all ^= word;
            }
            for (word, slot) in words.zip(output) {
                *slot = f32::from_bits(word ^ all);
            }
        },
    );
}
