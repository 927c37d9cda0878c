use semiring::Arctic;
use wfsa::{Automaton, EPSILON};
use wfsa_ops::Merging;

use crate::measure::{Job, Trial};

/// OpenFst's default for determinisation.
const TOLERANCE: f64 = 1.0 / 1024.0;

/// Its answer, which is not timed, is what some strings weigh and write, and then the results' size.
pub fn determinize_and_minimize(automata: Vec<Automaton<f32>>) -> impl Job {
    let (best, merging) = (Arctic::default(), Merging::new().with_tolerance(TOLERANCE));
    move |trial: &mut Trial| {
        let mut size = 0;
        for automaton in &automata {
            let deterministic = merging.determinize(&best, automaton)?.into_automaton();
            let result = merging.minimize(&best, &deterministic)?;
            size += result.num_states() + result.num_arcs();
            if trial.wants_answer() {
                (0..20).flat_map(|seed| walk(&result, seed)).for_each(|it| trial.total(it));
            }
        }
        trial.total(size as f64);
        Ok(())
    }
}

/// A random string's score, and a sum over its outputs. Arcs are drawn by their place in order of
/// label, so equivalent deterministic automata draw the same string.
fn walk(automaton: &Automaton<f32>, mut seed: u32) -> [f64; 2] {
    let (mut state, mut score) =
        (automaton.initial_states()[0], automaton.weights().initial[0].into());
    let (mut written, mut outputs) = (0.0, 0.0);
    for steps in 0.. {
        let mut arcs = Vec::from_iter(automaton.arcs_from(state).map(|arc| automaton.arc(arc)));
        if let Some(last) = automaton.final_weight(state).filter(|_| steps >= 20 || arcs.is_empty())
        {
            score += f64::from(last);
            break;
        }
        arcs.sort_by_key(|arc| arc.input);
        seed = seed.wrapping_mul(1_664_525).wrapping_add(1_013_904_223);
        let arc = arcs[(seed >> 8) as usize % arcs.len()];
        if arc.output != EPSILON {
            outputs += 1.0;
            written += (f64::from(arc.output) + 0.1 * outputs).sin();
        }
        score += f64::from(automaton.weights()[arc.id]);
        state = arc.target;
    }
    [score, written]
}
