use semiring::*;
use wfsa::{Automaton, Error, StateId, forward_distances, total_weight};
use wfsa_autodiff::*;
use wfsa_testkit::{RngExt, assert_close, rng};

use crate::semirings::Untuned;
use crate::{assert_all_close, automaton};

#[track_caller]
fn fails_at<T: std::fmt::Debug>(
    result: Result<T, Error>,
    states: std::ops::Range<u32>,
    words: &str,
) {
    let error = result.unwrap_err();
    assert!(
        matches!(error, Error::Cycle { state: StateId(state), .. } if states.contains(&state)),
        "{error}"
    );
    assert!(error.to_string().contains(words), "{error}");
}

/// State 0, then a ring of `length` states that keeps `probability` on each turn.
fn ring(length: u32, probability: f64) -> Automaton<f64> {
    let mut arcs = vec![(0, 1, 0.0), (length, 1, probability.ln())];
    arcs.extend((1..length).map(|state| (state, state + 1, 0.0)));
    automaton(&[(0, 0.0)], &arcs, &[(length, 0.5_f64.ln())])
}

#[test]
fn a_loop_of_one_half() {
    for length in [1, 2, 100_000] {
        let (total, gradient) = value_and_grad(&Log::default(), &ring(length, 0.5)).unwrap();
        assert_close(total, 0.0, 1e-11);
        assert_all_close(&gradient.arcs[..2], &[1.0, 1.0], 1e-10);
        assert!(gradient.arcs[2..].iter().all(|count| (count - 2.0).abs() < 1e-10));
    }
}

#[test]
fn a_loop_of_nearly_one() {
    let (total, gradient) = value_and_grad(&Log::default(), &ring(3, 1.0 - 1e-7)).unwrap();
    assert_close(total, 0.5e7_f64.ln(), 1e-8);
    assert_close(gradient.arcs[1], 1e7 - 1.0, 1e-7);
}

#[test]
fn a_loop_of_one_or_more_diverges() {
    for length in [1, 2, 7, 5000] {
        for probability in [1.0, 1.0 + 1e-9, 3.0] {
            let (a, states) = (ring(length, probability), 1..length + 1);
            fails_at(value_and_grad(&Log::default(), &a), states.clone(), "diverges");
            fails_at(
                total_weight(&Real::default(), &a.map_weights(|w| -w.exp())),
                states.clone(),
                "diverges",
            );
            fails_at(
                total_weight(&Expectation::default(), &a.map_weights(|w| [w, 1.0])),
                states,
                "diverges",
            );
        }
    }
}

/// Each state has five arcs to random states, of probability `kept` in all.
fn tangle(states: u32, kept: f64) -> Automaton<f64> {
    let rng = &mut rng(3);
    let target = |k: u32| {
        if k.is_multiple_of(5) { (k / 5 + 1) % states } else { rng.random_range(0..states) }
    };
    let arcs: Vec<_> = (0..5 * states)
        .map(target)
        .zip(0..)
        .map(|(to, k)| (k / 5, to, (kept / 5.0).ln()))
        .collect();
    let finals: Vec<_> = (0..states).map(|state| (state, 0.0)).collect();
    automaton(&[(0, -1e6)], &arcs, &finals)
}

#[test]
fn a_component_of_a_hundred_thousand_states() {
    let (total, gradient) = value_and_grad(&Log::default(), &tangle(100_000, 0.999)).unwrap();
    assert_close(total + 1e6, 1000.0_f64.ln(), 1e-9);
    assert_close(gradient.arcs.iter().sum(), 999.0, 1e-8);
}

#[test]
fn cycles_that_each_converge_may_diverge_together() {
    for kept in [1.0, 1.001, 2.0] {
        fails_at(total_weight(&Log::default(), &tangle(2000, kept)), 0..2000, "diverges");
    }
}

/// The spectral radius of the probabilities, by repeated squaring.
fn log_spectral_radius(a: &Automaton<f64>) -> f64 {
    let size = a.num_states();
    let mut matrix = vec![f64::NEG_INFINITY; size * size];
    for arc in a.arcs() {
        let entry = &mut matrix[arc.source.index() * size + arc.target.index()];
        *entry = Log::default().add(*entry, a.weights()[arc.id]);
    }
    for _ in 0..40 {
        let view = Matrix::new(size, size, &matrix).unwrap();
        matrix = matmul(&Log::default(), view, view).unwrap();
    }
    matrix.into_iter().fold(f64::MIN, f64::max) / 2.0_f64.powi(40)
}

#[test]
fn the_spectral_radius_decides_convergence() {
    let rng = &mut rng(4);
    for _ in 0..1500 {
        let states = rng.random_range(2..7);
        let mut arcs: Vec<_> = (0..states)
            .map(|state| (state, (state + 1) % states, rng.random_range(-9.0..0.0)))
            .collect();
        arcs.extend((0..6).map(|_| {
            (rng.random_range(0..states), rng.random_range(0..states), rng.random_range(-3.0..0.0))
        }));
        let a = automaton(&[(0, 0.0)], &arcs, &[(1, 0.0)]);
        let (radius, margin) =
            (log_spectral_radius(&a), 10.0_f64.powf(rng.random_range(-7.0..0.0)));
        let total =
            |excess: f64| total_weight(&Log::default(), &a.map_weights(|w| w - radius + excess));
        fails_at(total(margin), 0..states, "diverges");
        assert!(total(-margin).unwrap().abs() < 100.0);
    }
}

#[test]
fn a_long_random_walk() {
    // From the middle of a corridor of half-width n, a fair walk takes n² steps to leave.
    const HALF: u32 = 1000;
    let steps =
        (1..2 * HALF).flat_map(|state| [state - 1, state + 1].map(|to| (state, to, 0.5_f64.ln())));
    let a = automaton(&[(HALF, 0.0)], &steps.collect::<Vec<_>>(), &[(0, 0.0), (2 * HALF, 0.0)]);
    let (total, gradient) = value_and_grad(&Log::default(), &a).unwrap();
    assert_close(total, 0.0, 1e-8);
    assert_close(gradient.arcs.iter().sum(), 1e6, 1e-7);
}

#[test]
fn a_divergent_cycle_on_no_complete_path_is_ignored() {
    let path = [(0, 1, -1.0), (2, 2, 1.0)];
    let never = f64::NEG_INFINITY;
    for more in [
        vec![(0, 2, 0.0)],
        vec![(2, 1, 0.0)],
        vec![(0, 2, never), (2, 1, 0.0)],
        vec![(0, 2, 0.0), (2, 1, never)],
        vec![(0, 2, 0.0), (2, 0, never)],
    ] {
        let a = automaton(&[(0, 0.0)], &[&path[..], &more].concat(), &[(1, 0.0)]);
        let graded = [
            value_and_grad(&Log::default(), &a),
            value_and_grad(&Arctic::default(), &a),
            value_and_grad(&Untuned(Log::default()), &a),
        ];
        for (total, gradient) in graded.map(Result::unwrap) {
            assert_close(total, -1.0, 1e-14);
            assert_all_close(&gradient.arcs, &[1.0, 0.0, 0.0, 0.0][..a.num_arcs()], 1e-14);
        }
        let (total, gradient) = value_and_grad(&Real::default(), &a.map_weights(f64::exp)).unwrap();
        assert_eq!((total, gradient.arcs[0], gradient.arcs[1]), ((-1.0_f64).exp(), 1.0, 0.0));
    }
    let dead_end = automaton(&[(0, 0.0)], &[(0, 1, 0.0), (1, 1, 0.0)], &[(0, 0.0)]);
    fails_at(forward_distances(&Log::default(), &dead_end), 1..2, "diverges");
}

#[test]
fn an_improving_cycle_has_no_best_path() {
    for length in [1, 3, 100_000] {
        fails_at(
            value_and_grad(&Tropical::default(), &ring(length, 0.99)),
            1..length + 1,
            "improves",
        );
    }
}

#[test]
fn a_best_path_does_not_go_round_a_cycle_of_weight_zero() {
    let arcs = [
        (0, 1, 1.0),
        (0, 1, 1.0),
        (1, 1, 0.0),
        (1, 2, 2.0),
        (2, 1, -2.0),
        (2, 3, 0.0),
        (0, 3, 3.0),
        (3, 0, 9.0),
    ];
    let (total, gradient) =
        value_and_grad(&Tropical::default(), &automaton(&[(0, 0.0)], &arcs, &[(3, 0.0)])).unwrap();
    assert_eq!(total, 3.0);
    assert_all_close(
        &gradient.arcs,
        &[1.0, 1.0, 0.0, 2.0, 0.0, 2.0, 1.0, 0.0].map(|paths| paths / 3.0),
        1e-14,
    );
}

#[test]
fn semirings_without_gradients() {
    let a = ring(3, 0.5);
    assert!(total_weight(&Boolean, &a.map_weights(|_| true)).unwrap());
    let mut counts = a.map_weights(|_| 2);
    fails_at(total_weight(&Counting, &counts), 1..4, "diverges");
    counts.arc_weights_mut()[1] = 0;
    assert_eq!(total_weight(&Counting, &counts), Ok(32));
}

#[test]
fn a_semiring_must_opt_in() {
    fails_at(value_and_grad(&Untuned(Log::default()), &ring(3, 0.5)), 1..4, "does not sum cycles");
}

#[test]
fn a_cycle_of_weight_zero_is_cut_behind_the_state_where_paths_enter() {
    for (entry, exit) in [(0, 1), (1, 0)] {
        let a = automaton(&[(entry, 0.0)], &[(0, 1, 0.0), (1, 0, 0.0)], &[(exit, -1.0)]);
        let (total, gradient) = value_and_grad(&Arctic::default(), &a).unwrap();
        assert_eq!((total, gradient.arcs), (-1.0, vec![f64::from(exit), f64::from(entry)]));
    }
}
