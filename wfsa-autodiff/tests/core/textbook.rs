//! An oracle for automata that are too large to enumerate.

use semiring::{Arctic, Differentiable, Float, Log, Scalar};
use wfsa::{Automaton, Weights, total_weight};
use wfsa_autodiff::value_and_grad;
use wfsa_testkit::assert_close;

use crate::assert_all_close;

pub const MASK: f64 = f64::NEG_INFINITY;

/// The total and each weight's share, by the textbook's two loops over arcs that are in order.
///
/// A sum is a score and a mass. `weigh` gives what a mass counts for, some way below the best score.
fn textbook(a: &Automaton<f64>, weigh: fn(f64) -> f64) -> (f64, Weights<f64>) {
    type Sum = (f64, f64);
    let add = |a: Sum, b: Sum| {
        let best = a.0.max(b.0);
        let mass = |part: Sum| if part.0 == MASK { 0.0 } else { part.1 * weigh(part.0 - best) };
        (best, mass(a) + mass(b))
    };
    let join = |a: Sum, weight: f64, b: Sum| (a.0 + weight + b.0, a.1 * b.1);
    let (one, weights) = ((0.0, 1.0), a.weights());
    let [mut before, mut after] = [(); 2].map(|()| vec![(MASK, 0.0); a.num_states()]);
    let initial = || a.initial_states().iter().zip(&weights.initial).map(|(p, &w)| (p.index(), w));
    let finals = || a.final_states().iter().zip(&weights.finals).map(|(p, &w)| (p.index(), w));
    let arcs = || a.arcs().map(|arc| (arc.source.index(), arc.target.index(), weights[arc.id]));
    // Masses are folded into scores where that is exact enough, so that they cannot overflow.
    let fold =
        |sum: Sum| if weigh(-1.0) > 0.0 && sum.1 > 1e9 { (sum.0 + sum.1.ln(), 1.0) } else { sum };
    initial().for_each(|(p, w)| before[p] = (w, 1.0));
    finals().for_each(|(p, w)| after[p] = (w, 1.0));
    arcs().for_each(|(p, q, w)| before[q] = fold(add(before[q], join(before[p], w, one))));
    arcs().rev().for_each(|(p, q, w)| after[p] = fold(add(after[p], join(one, w, after[q]))));
    let total = initial().map(|(p, w)| join(one, w, after[p])).fold((MASK, 0.0), add);
    let share = |paths: Sum| {
        if paths.0 == MASK { 0.0 } else { weigh(paths.0 - total.0) * paths.1 / total.1 }
    };
    let shares = Weights {
        arcs: arcs().map(|(p, q, w)| share(join(before[p], w, after[q]))).collect(),
        initial: initial().map(|(p, w)| share(join(one, w, after[p]))).collect(),
        finals: finals().map(|(p, w)| share(join(before[p], w, one))).collect(),
    };
    (if weigh(-1.0) > 0.0 { total.0 + total.1.ln() } else { total.0 }, shares)
}

#[track_caller]
fn assert_matches<F: Float>(
    semiring: &impl Differentiable<Weight = F>,
    a: &Automaton<f64>,
    (expected_total, shares): &(f64, Weights<f64>),
    tolerance: f64,
) {
    let a = a.map_weights(F::from_f64);
    let (total, gradient) = value_and_grad(semiring, &a).unwrap();
    assert_close(total.to_f64(), *expected_total, tolerance);
    assert_close(total_weight(semiring, &a).unwrap().to_f64(), *expected_total, tolerance);
    assert_all_close(gradient.map(Scalar::to_f64).iter(), shares.iter(), tolerance);
}

#[track_caller]
pub fn check_log(a: &Automaton<f64>) {
    let expected = textbook(a, f64::exp);
    assert_matches::<f64>(&Log::default(), a, &expected, 1e-8);
    assert_matches::<f32>(&Log::default(), a, &expected, 1e-6);
}

#[track_caller]
pub fn check_max(a: &Automaton<f64>) {
    assert_matches::<f64>(&Arctic::default(), a, &textbook(a, |gap| f64::from(gap == 0.0)), 1e-12);
}
