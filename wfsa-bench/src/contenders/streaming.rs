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
            two_passes(words, gradient.iter_mut(), |slot, value| *slot = value);
            trial.gradient(gradient);
        }
        Ok(())
    }
}

/// One pass that reads two vectors, and one that also writes two gradients.
pub fn vectors([x, y]: [Vec<f32>; 2]) -> impl Job {
    let (mut dx, mut dy) = (x.clone(), y.clone());
    move |trial: &mut Trial| {
        let words = x.iter().zip(&y).map(|(x, y)| x.to_bits() ^ y.to_bits());
        two_passes(words, dx.iter_mut().zip(&mut dy), |(dx, dy), value| {
            (*dx, *dy) = (value, value)
        });
        trial.gradient(&dx);
        trial.gradient(&dy);
        Ok(())
    }
}

/// One pass that reads the scores, and one that also writes a gradient.
pub fn scores(scores: Vec<f32>) -> impl Job {
    let mut gradient = scores.clone();
    move |trial: &mut Trial| {
        let words = scores.iter().map(|score| score.to_bits());
        two_passes(words, gradient.iter_mut(), |slot, value| *slot = value);
        trial.gradient(&gradient);
        Ok(())
    }
}

fn two_passes<Slot>(
    words: impl Iterator<Item = u32> + Clone,
    slots: impl Iterator<Item = Slot>,
    store: impl Fn(Slot, f32),
) {
    vectorized(
        #[inline(always)]
        |_| {
            let mut all = 0;
            for word in words.clone() {
                all ^= word;
            }
            for (word, slot) in words.zip(slots) {
                store(slot, f32::from_bits(word ^ all));
            }
        },
    );
}
