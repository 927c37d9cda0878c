use semiring::{Differentiable, Float, Log};
use wfsa::{Automaton, Weights, total_weight};
use wfsa_autodiff::{Workspace, value_and_grad, value_and_grad_batch};

use crate::measure::{Job, Trial};
use crate::workloads::graphs::rebuilder;

/// Each automaton with a gradient of its own, as a training step would keep them.
fn with_gradients<W: Clone>(automata: &[Automaton<W>]) -> Vec<(Automaton<W>, Weights<W>)> {
    automata.iter().map(|automaton| (automaton.clone(), Weights::default())).collect()
}

/// The weight and the whole gradient of each automaton in turn, in one reused workspace.
pub fn gradient<S: Differentiable<Weight: Float>>(
    semiring: S,
    automata: &[Automaton<S::Weight>],
) -> impl Job + use<S> {
    let (mut batch, mut workspace) = (with_gradients(automata), Workspace::new());
    move |trial: &mut Trial| {
        for (automaton, gradient) in &mut batch {
            trial.total(workspace.value_and_grad(&semiring, &*automaton, gradient)?);
            trial.gradient(&gradient.arcs);
        }
        Ok(())
    }
}

/// [`gradient`] in the log semiring.
pub fn log_gradient(automata: &[Automaton<f32>]) -> impl Job + use<> {
    gradient(Log::default(), automata)
}

/// The weight and gradient of each automaton in parallel, with no memory kept between calls.
pub fn batch_gradient(automata: &[Automaton<f32>]) -> impl Job + use<> {
    let automata = automata.to_vec();
    move |trial: &mut Trial| {
        for result in value_and_grad_batch(&Log::default(), &automata) {
            let (total, gradient) = result?;
            trial.total(total);
            trial.gradient(&gradient.arcs);
        }
        Ok(())
    }
}

/// The first half of [`log_gradient`].
pub fn forward_pass(automata: &[Automaton<f32>]) -> impl Job + use<> {
    let (automata, mut workspace) = (automata.to_vec(), Workspace::new());
    move |trial: &mut Trial| {
        for automaton in &automata {
            trial.total(workspace.vjp(&Log::default(), automaton)?.0);
        }
        Ok(())
    }
}

/// The second half of [`log_gradient`].
pub fn backward_pass(automata: &[Automaton<f32>]) -> impl Job + use<> {
    let (mut batch, mut workspace) = (with_gradients(automata), Workspace::new());
    move |trial: &mut Trial| {
        for (automaton, gradient) in &mut batch {
            let (total, mut pullback) =
                trial.untimed(|| workspace.vjp(&Log::default(), &*automaton))?;
            pullback.apply_into(1.0, gradient)?;
            trial.total(total);
            trial.gradient(&gradient.arcs);
        }
        Ok(())
    }
}

/// The gradient of automata that have never been summed: it builds their schedules, and allocates.
pub fn first_call(automata: &[Automaton<f32>]) -> impl Job + use<> {
    let automata = automata.to_vec();
    move |trial: &mut Trial| {
        for automaton in &automata {
            let arcs = 0..automaton.num_arcs() as u32;
            let fresh = trial.untimed(|| rebuilder(automaton, arcs).build())?;
            let (total, gradient) = value_and_grad(&Log::default(), &fresh)?;
            trial.total(total);
            trial.gradient(&gradient.arcs);
            trial.untimed(|| drop(fresh));
        }
        Ok(())
    }
}

/// Adding the arcs one by one, freezing them, and working out the schedule.
pub fn build(automata: &[Automaton<f32>]) -> impl Job + use<> {
    let automata = automata.to_vec();
    move |trial: &mut Trial| {
        for automaton in &automata {
            let fresh = rebuilder(automaton, 0..automaton.num_arcs() as u32).build()?;
            fresh.prepare();
            trial.untimed(|| drop(fresh));
        }
        Ok(())
    }
}

/// The total weight alone, with no memory kept between calls.
pub fn fresh_total(automaton: &Automaton<f32>) -> impl Job + use<> {
    let automaton = automaton.clone();
    move |trial: &mut Trial| {
        trial.total(total_weight(&Log::default(), &automaton)?);
        Ok(())
    }
}

/// The weight and gradient, with no memory kept between calls.
pub fn fresh_gradient(automaton: &Automaton<f32>) -> impl Job + use<> {
    let automaton = automaton.clone();
    move |trial: &mut Trial| {
        let (total, gradient) = value_and_grad(&Log::default(), &automaton)?;
        trial.total(total);
        trial.gradient(&gradient.arcs);
        Ok(())
    }
}
