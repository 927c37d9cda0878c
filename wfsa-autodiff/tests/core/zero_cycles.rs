//! Best paths beside cycles whose weight is zero but for rounding.

use semiring::*;
use wfsa::{Automaton, EPSILON, Error, total_weight};
use wfsa_autodiff::value_and_grad;
use wfsa_ops::{Toward, best_path, n_best, prune_by_beam, push_weights};
use wfsa_ops::{relabel_pairs, remove_epsilons};
use wfsa_testkit::{RngExt, Walk, assert_close, rng};

use crate::automaton;

/// Checks that every route to the least cost of `costs` finds `best`.
fn check<F: Float>(costs: &Automaton<f64>, best: f64, tolerance: f64) {
    let (tropical, a) = (Tropical::<F>::default(), costs.map_weights(F::from_f64));
    let check = |found: F| assert_close(found.to_f64(), best, tolerance);
    let (total, gradient) = value_and_grad(&tropical, &a).unwrap();
    check(total);
    check(total_weight(&tropical, &a).unwrap());
    // The gradient is a mean of best paths.
    let terms = gradient.iter().zip(a.weights().iter()).map(|(a, b)| a.to_f64() * b.to_f64());
    assert_close(terms.sum(), best, tolerance);
    assert_close(gradient.finals.iter().map(|share| share.to_f64()).sum(), 1.0, 1e-6);

    check(best_path(&tropical, &a).unwrap().unwrap().weight);
    check(n_best(&tropical, &a, 3).unwrap()[0].weight);
    let silent = relabel_pairs(&a, &[(1, EPSILON)], &[(1, EPSILON)]).unwrap();
    for derived in [
        prune_by_beam(&tropical, &a, 0.0),
        remove_epsilons(&tropical, &silent),
        push_weights(&tropical, &a, Toward::Initial),
        push_weights(&tropical, &a, Toward::Final),
    ] {
        check(total_weight(&tropical, &derived.unwrap()).unwrap());
    }
}

fn check_both_precisions(arcs: &[(u32, u32, f64)], end: u32, best: f64) {
    let a = automaton(&[(0, 0.0)], arcs, &[(end, 0.0)]);
    check::<f64>(&a, best, 1e-12);
    check::<f32>(&a, best, 1e-6);
}

#[test]
fn a_way_there_and_back_loses_no_path() {
    let arcs = [(0, 1, 0.1), (1, 2, 0.7), (2, 1, -0.7), (0, 2, 9.0)];
    check_both_precisions(&arcs[..3], 2, 0.8);
    check_both_precisions(&arcs, 2, 0.8);
    check_both_precisions(&[(0, 1, -1.2), (1, 0, 1.2), (1, 2, -0.1)], 2, -1.3);
}

#[test]
fn a_cycle_that_gains_only_by_rounding_does_not_improve() {
    for (end, best) in [(0, 0.0), (1, 0.3), (2, 0.2)] {
        check_both_precisions(&[(0, 1, 0.3), (1, 2, -0.1), (2, 0, -0.2)], end, best);
    }
}

#[test]
fn a_cycle_that_gains_more_than_rounding_improves() {
    for (gain, start) in [(1e-10, 0.0), (1e-3, 0.0), (1e-3, 1e18)] {
        let arcs = [(0, 1, 0.3), (1, 2, -0.1), (2, 0, -0.2 - gain)];
        let a = automaton(&[(0, start)], &arcs, &[(2, 0.0)]);
        let error = total_weight(&Tropical::default(), &a).unwrap_err();
        assert!(matches!(error, Error::Cycle { cause: SolveError::Improves(_), .. }), "{error}");
        assert!(best_path(&Tropical::default(), &a).is_err());
    }
}

#[test]
fn a_beam_of_zero_keeps_best_paths_that_tie_beside_such_a_cycle() {
    let arcs = [(0, 1, 0.3), (1, 2, -0.1), (2, 0, -0.2), (0, 3, 0.0), (0, 3, 0.0)];
    let a = automaton(&[(0, 0.0)], &arcs, &[(3, 0.0)]);
    let pruned = prune_by_beam(&Tropical::default(), &a, 0.0).unwrap();
    let kept = pruned.origin().arc_map(0).unwrap();
    assert!([3, 4].iter().all(|&arc| kept.contains(&Some(wfsa::ArcId(arc)))), "{kept:?}");
}

/// With each cost the difference of its ends' heights, every cycle is zero and every path ties.
#[test]
fn graphs_in_which_every_cycle_is_zero() {
    let rng = &mut rng(5);
    let small = (0..300).map(|index| Walk::tangle(3 + index % 30, 0.5));
    let large =
        [Walk::ring_with_skips(3000), Walk::torus(&[40; 2], 1.0, 0.5), Walk::trigrams(2000)];
    for walk in small.chain(large) {
        let (end, range) = (walk.stops.len() - 1, 10_f64.powi(rng.random_range(-1..4)));
        let heights: Vec<f64> = (0..=end).map(|_| rng.random_range(-range..range)).collect();
        let rise = |&(from, to, _): &(u32, u32, f64)| {
            (from, to, heights[to as usize] - heights[from as usize])
        };
        let arcs: Vec<_> = walk.steps.iter().map(rise).collect();
        let a = automaton(&[(0, 0.0)], &arcs, &[(end as u32, 0.0)]);
        if a.useful_states()[0] {
            let (best, size) = (heights[end] - heights[0], range.max(1.0) * end as f64);
            check::<f64>(&a, best, 1e-14 * size);
            check::<f32>(&a, best, 1e-6 * size);
        }
    }
}

/// Quadratic time would take minutes.
#[test]
fn the_best_path_round_a_long_ring_in_any_order_of_its_arcs() {
    const STATES: u32 = 200_001;
    let (mut walk, rng) = (Walk::ring_with_skips(STATES), &mut rng(6));
    let best = f64::from(STATES - 2) * 0.9_f64.ln() + 0.5_f64.ln();
    for order in 0..3 {
        match order {
            1 => walk.steps.reverse(),
            2 => walk.steps.sort_by_cached_key(|_| rng.random::<u32>()),
            _ => {}
        }
        let (a, arctic) = (walk.automaton(), Arctic::default());
        assert_close(best_path(&arctic, &a).unwrap().unwrap().weight, best, 1e-10);
        assert_close(value_and_grad(&arctic, &a).unwrap().0, best, 1e-10);
    }
}
