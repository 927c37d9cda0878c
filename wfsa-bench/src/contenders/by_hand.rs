//! The textbook forward and backward loops, which share no code with the library, and two
//! semirings as a user would define them.

use semiring::accumulate::Plain;
use semiring::{Differentiable, Semiring};
use wfsa::Automaton;

use crate::measure::{Answer, Job, Trial};
use crate::workloads::widened;

/// A way to sum scores that are added along a path.
pub trait Sum: Clone + Default + Send + Sync + 'static {
    fn add(a: f64, b: f64) -> f64;

    /// The derivative of `sum` by one of its terms, which is finite.
    fn share(sum: f64, term: f64) -> f64;
}

/// Costly operations, beside which a library's overhead is small.
#[derive(Clone, Default)]
pub struct LogAdd;

impl Sum for LogAdd {
    #[inline]
    fn add(a: f64, b: f64) -> f64 {
        let (high, low) = if a > b { (a, b) } else { (b, a) };
        if low == f64::NEG_INFINITY { high } else { high + (low - high).exp().ln_1p() }
    }

    #[inline]
    fn share(sum: f64, term: f64) -> f64 {
        (term - sum).exp()
    }
}

/// Cheap operations, which hide no overhead. It takes no care of ties.
#[derive(Clone, Default)]
pub struct Max;

impl Sum for Max {
    #[inline]
    fn add(a: f64, b: f64) -> f64 {
        if a > b { a } else { b }
    }

    #[inline]
    fn share(sum: f64, term: f64) -> f64 {
        f64::from(term == sum)
    }
}

#[inline]
fn share<S: Sum>(sum: f64, term: f64) -> f64 {
    if term == f64::NEG_INFINITY { 0.0 } else { S::share(sum, term) }
}

/// The semiring of a [`Sum`], which the library knows nothing about.
#[derive(Clone, Default)]
pub struct UserSemiring<S>(S);

impl<S: Sum> Semiring for UserSemiring<S> {
    type Weight = f64;
    type Accumulator = Plain;

    fn zero(&self) -> f64 {
        f64::NEG_INFINITY
    }
    fn one(&self) -> f64 {
        0.0
    }
    fn add(&self, a: f64, b: f64) -> f64 {
        S::add(a, b)
    }
    fn mul(&self, a: f64, b: f64) -> f64 {
        a + b
    }
}

impl<S: Sum> Differentiable for UserSemiring<S> {
    fn sum_vjp(&self, sum: f64, term: f64, cotangent: f64) -> f64 {
        cotangent * share::<S>(sum, term)
    }
    fn left_vjp(&self, _: f64, _: f64, cotangent: f64) -> f64 {
        cotangent
    }
    fn right_vjp(&self, _: f64, _: f64, cotangent: f64) -> f64 {
        cotangent
    }
}

#[derive(Default)]
struct Buffers {
    forward: Vec<f64>,
    adjoints: Vec<f64>,
    gradient: Vec<f64>,
}

impl Buffers {
    /// Returns the total, and leaves the gradient. `order` lists the arcs topologically.
    fn sweep<S: Sum>(
        &mut self,
        automaton: &Automaton<f64>,
        order: impl DoubleEndedIterator<Item = usize> + Clone,
    ) -> f64 {
        let Self { forward, adjoints, gradient } = self;
        let (sources, targets) = (automaton.sources(), automaton.targets());
        let weights = automaton.weights();
        let arcs =
            order.map(|arc| (arc, sources[arc] as usize, targets[arc] as usize, weights.arcs[arc]));
        let finals = automaton.final_states().iter().map(|state| state.index());
        let finals = finals.zip(&weights.finals);

        forward.clear();
        forward.resize(automaton.num_states(), f64::NEG_INFINITY);
        let forward = &mut forward[..];
        forward[automaton.initial_states()[0].index()] = 0.0;
        for (_, source, target, weight) in arcs.clone() {
            forward[target] = S::add(forward[target], forward[source] + weight);
        }
        let ends = finals.clone().map(|(state, weight)| forward[state] + weight);
        let total = ends.fold(f64::NEG_INFINITY, S::add);

        adjoints.clear();
        adjoints.resize(automaton.num_states(), 0.0);
        gradient.resize(automaton.num_arcs(), 0.0);
        let (adjoints, gradient) = (&mut adjoints[..], &mut gradient[..]);
        for (state, weight) in finals {
            adjoints[state] = share::<S>(total, forward[state] + weight);
        }
        for (arc, source, target, weight) in arcs.rev() {
            let flow = adjoints[target] * share::<S>(forward[target], forward[source] + weight);
            gradient[arc] = flow;
            adjoints[source] += flow;
        }
        total
    }
}

/// The weight and gradient of an automaton whose arcs are in topological order.
pub fn gradient<S: Sum>(automaton: Automaton<f64>) -> impl Job {
    let mut buffers = Buffers::default();
    move |trial: &mut Trial| {
        trial.total(buffers.sweep::<S>(&automaton, 0..automaton.num_arcs()));
        trial.gradient(&buffers.gradient);
        Ok(())
    }
}

/// The `f64` answer for any acyclic automata.
pub fn reference<S: Sum>(automata: &[Automaton<f32>]) -> Answer {
    let (mut answer, mut buffers) = (Answer::default(), Buffers::default());
    for automaton in &widened(automata) {
        answer.totals.push(buffers.sweep::<S>(automaton, sorted_arcs(automaton).into_iter()));
        answer.gradient.extend(&buffers.gradient);
    }
    answer
}

/// The `f64` answer for a dot product in the log semiring, of scores whose exponentials are normal.
pub fn dot_reference([x, y]: &[Vec<f32>; 2]) -> Answer {
    let terms = x.iter().zip(y).map(|(&x, &y)| (f64::from(x) + f64::from(y)).exp());
    let sum: f64 = terms.clone().sum();
    let shares: Vec<f64> = terms.map(|term| term / sum).collect();
    Answer { totals: vec![sum.ln()], gradient: shares.repeat(2) }
}

/// Kahn's algorithm.
fn sorted_arcs(automaton: &Automaton<f64>) -> Vec<usize> {
    let mut waiting = vec![0_u32; automaton.num_states()];
    automaton.targets().iter().for_each(|&target| waiting[target as usize] += 1);
    let mut ready: Vec<_> =
        automaton.states().filter(|state| waiting[state.index()] == 0).collect();
    let mut order = Vec::with_capacity(automaton.num_arcs());
    while let Some(state) = ready.pop() {
        for arc in automaton.arcs_from(state).map(|id| automaton.arc(id)) {
            order.push(arc.id.index());
            waiting[arc.target.index()] -= 1;
            if waiting[arc.target.index()] == 0 {
                ready.push(arc.target);
            }
        }
    }
    order
}
