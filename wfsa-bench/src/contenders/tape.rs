//! The textbook loops, differentiated by the `reverse` crate's tape. It has only `f64`.

use anyhow::Context;
use reverse::{Gradient, Tape, Var};
use wfsa::Automaton;

use crate::measure::{Job, Trial};

fn log_add<'a>(a: Var<'a>, b: Var<'a>) -> Var<'a> {
    let (high, low) = if a.val() > b.val() { (a, b) } else { (b, a) };
    high + (low - high).exp().ln_1p()
}

/// Whether the tape's memory lasts from call to call.
#[derive(Clone, Copy)]
pub enum Memory {
    Reused,
    Fresh,
}

pub fn dot(vectors: [Vec<f32>; 2], memory: Memory) -> impl Job {
    let [x, y]: [Vec<f64>; 2] = vectors.map(|vector| vector.into_iter().map(f64::from).collect());
    let mut tape = Tape::new();
    move |trial: &mut Trial| {
        match memory {
            Memory::Reused => tape.clear(),
            Memory::Fresh => tape = Tape::new(),
        }
        let (x, y) = (tape.add_vars(&x), tape.add_vars(&y));
        let total = x.iter().zip(&y).map(|(&x, &y)| x + y).reduce(log_add).context("no terms")?;
        let gradient = total.grad();
        trial.total(total.val());
        trial.gradient(&gradient.wrt(&x));
        trial.gradient(&gradient.wrt(&y));
        Ok(())
    }
}

/// The automaton's arcs must be in topological order.
pub fn graph(automaton: &Automaton<f32>) -> impl Job + use<> {
    let automaton = automaton.map_weights(f64::from);
    move |trial: &mut Trial| {
        let tape = Tape::new();
        let scores = tape.add_vars(&automaton.weights().arcs);
        let mut forward = vec![None; automaton.num_states()];
        forward[automaton.initial_states()[0].index()] = Some(tape.add_var(0.0));
        for (arc, &score) in automaton.arcs().zip(&scores) {
            if let Some(term) = forward[arc.source.index()].map(|before| before + score) {
                let sum = &mut forward[arc.target.index()];
                *sum = Some(sum.map_or(term, |sum| log_add(sum, term)));
            }
        }
        let finals = automaton.final_states().iter().zip(&automaton.weights().finals);
        let ends = finals.filter_map(|(state, &score)| Some(forward[state.index()]? + score));
        let total = ends.reduce(log_add).context("no path")?;
        trial.total(total.val());
        trial.gradient(&total.grad().wrt(&scores));
        Ok(())
    }
}
