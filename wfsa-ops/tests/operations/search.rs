use std::collections::{BTreeMap, BTreeSet};

use proptest::proptest;
use wfsa::semiring::{Arctic, Log, Lukasiewicz, Tropical};
use wfsa::{ArcId, Automaton, EPSILON, total_weight};
use wfsa_ops::*;
use wfsa_testkit::{
    CompletePath, RngExt, Shape, assert_close, paths, random_automaton, rng, seeded,
};

use crate::relation::*;

/// Whole costs of at least 1, so that paths tie, and a path of 8 arcs costs more than 7.
fn with_costs(seed: u64) -> Automaton<f64> {
    let shape =
        if seed.is_multiple_of(2) { Shape { states: 7, arcs: 16, ..ACYCLIC } } else { CYCLIC };
    let mut a = random_automaton(&mut rng(seed), shape, |rng| f64::from(rng.random_range(0..3)));
    a.arc_weights_mut().iter_mut().for_each(|cost| *cost += 1.0);
    a
}

/// The paths by cost, and the cost up to which none is missing.
fn ranked(a: &Automaton<f64>) -> (Vec<(f64, CompletePath)>, f64) {
    let bound = if a.is_cyclic() { 7.0 } else { f64::INFINITY };
    let costed = paths(a, 7).into_iter().map(|p| (p.weight(&Tropical::default(), a.weights()), p));
    let mut all: Vec<_> = costed.filter(|path| path.0 <= bound).collect();
    all.sort_by(|a, b| a.0.total_cmp(&b.0));
    (all, bound)
}

fn weights_within(paths: &[Path<f64>], bound: f64) -> Vec<f64> {
    paths.iter().map(|path| path.weight).filter(|&weight| weight <= bound).collect()
}

fn kept_arcs(pruned: &Derived<f64>) -> BTreeSet<ArcId> {
    pruned.origin().arc_map(0).unwrap().into_iter().flatten().collect()
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn n_best_lists_the_cheapest_paths_once_each(seed: u64, n in 0..25_usize) {
        let (costs, a) = (Tropical::default(), with_costs(seed));
        let ((all, bound), best) = (ranked(&a), n_best(&costs, &a, n).unwrap());
        let expected: Vec<_> = all.iter().take(n).map(|path| path.0).collect();
        assert_eq!(weights_within(&best, bound), expected);
        let distinct: BTreeSet<_> = best.iter().map(|path| (path.start, &path.arcs)).collect();
        assert_eq!(distinct.len(), best.len());
        assert_eq!(best_path(&costs, &a).unwrap().as_ref().filter(|_| n > 0), best.first());

        let listed = best.iter().map(|p| ([p.inputs.clone(), p.outputs.clone()], p.weight));
        let selected = select_paths(&a, &best).unwrap();
        if best.iter().all(|path| path.arcs.len() < 60) {
            assert_same(&relation(&costs, &selected, ALL), &collect(&costs, listed));
        }
    }

    #[test]
    fn n_best_strings_lists_the_cheapest_strings_once_each(seed: u64, n in 0..12_usize) {
        let (costs, a) = (Tropical::default(), with_costs(seed));
        let (all, bound) = ranked(&a);
        let written = |path: &CompletePath| -> Vec<_> {
            path.arcs.iter().map(|&arc| a.arc(arc).output).filter(|&label| label != EPSILON).collect()
        };
        let mut seen = BTreeMap::new();
        let firsts = all.iter().filter(|(cost, path)| {
            !seen.contains_key(&written(path)) && seen.insert(written(path), *cost).is_none()
        });
        let expected: Vec<_> = firsts.map(|path| path.0).collect();
        let best = n_best_strings(&costs, &a, n, Side::Output).unwrap();
        assert_eq!(weights_within(&best, bound), expected[..n.min(expected.len())]);
        for path in best.iter().filter(|path| path.weight <= bound) {
            assert_eq!(seen.remove(&path.outputs), Some(path.weight));
        }
    }

    #[test]
    fn a_beam_keeps_just_the_arcs_of_paths_within_it(seed: u64, beam in 0..4_u8) {
        let (costs, a) = (Tropical::default(), with_costs(seed));
        let (all, bound) = ranked(&a);
        let worst = total_weight(&costs, &a).unwrap() + f64::from(beam);
        let pruned = prune_by_beam(&costs, &a, beam.into()).unwrap();
        assert_connected(&pruned);
        if worst <= bound {
            let within: Vec<_> = all.iter().filter(|path| path.0 <= worst).map(|path| &path.1).collect();
            assert_eq!(kept_arcs(&pruned), within.iter().flat_map(|p| p.arcs.clone()).collect());
            let starts: BTreeSet<_> = within.iter().map(|path| path.initial).collect();
            let ends: BTreeSet<_> = within.iter().map(|path| path.last).collect();
            assert_eq!(pruned.initial_states().len(), starts.len());
            assert_eq!(pruned.final_states().len(), ends.len());
        }
    }

    #[test]
    fn posterior_pruning_keeps_the_paths_whose_every_part_is_probable(seed: u64, floor in 0.0..0.4) {
        let log = Log::costs();
        let a = with_costs(seed & !1);
        let (all, _) = ranked(&a);
        let total: f64 = all.iter().map(|path| (-path.0).exp()).sum();
        let probable = |uses: &dyn Fn(&CompletePath) -> bool| {
            all.iter().filter(|p| uses(&p.1)).map(|p| (-p.0).exp()).sum::<f64>() / total >= floor
        };
        let kept = all.iter().map(|path| &path.1).filter(|path| {
            probable(&|other| other.initial == path.initial)
                && probable(&|other| other.last == path.last)
                && path.arcs.iter().all(|arc| probable(&|other| other.arcs.contains(arc)))
        });
        let pruned = prune_by_posterior(&log, &a, floor).unwrap();
        assert_eq!(paths(&pruned, 9).len(), kept.clone().count());
        assert_eq!(kept_arcs(&pruned), kept.flat_map(|path| path.arcs.clone()).collect());
    }

    #[test]
    fn a_beam_of_zero_keeps_the_best_path_in_spite_of_rounding(seed: u64) {
        let shape = Shape { states: 40, arcs: 150, cyclic: seed.is_multiple_of(2), ..ACYCLIC };
        let a = random_automaton(&mut rng(seed), shape, |rng| rng.random_range(-1e3..-0.1));
        let scores = Arctic::default();
        let pruned = prune_by_beam(&scores, &a, 0.0).unwrap();
        assert_close(total_weight(&scores, &pruned).unwrap(), total_weight(&scores, &a).unwrap(), 1e-12);
    }
}

#[test]
fn samples_follow_the_distribution_over_paths() {
    const DRAWS: usize = 20_000;
    let log = Log::costs();
    let mut compared = 0;
    for seed in 0..30 {
        let a = with_costs(seed).map_weights(|cost| cost + 1.5);
        let total = total_weight(&log, &a).unwrap();
        let Ok(drawn) = sample_paths(&log, &a, DRAWS, seed) else {
            assert_eq!(total, f64::INFINITY);
            continue;
        };
        for path in paths(&a, 3) {
            let start = a.initial_states()[path.initial];
            let count = drawn.iter().filter(|p| p.start == start && p.arcs == path.arcs).count();
            let mean = (total - path.weight(&log, a.weights())).exp() * DRAWS as f64;
            assert!((count as f64 - mean).abs() <= 5.0 * mean.sqrt() + 2.0, "{count} for {mean}");
            compared += 1;
        }
    }
    assert!(compared > 100);
}

#[test]
fn a_seed_fixes_the_samples() {
    let log = Log::default();
    let frames = linear(&log, &[0.0; 60], 3).unwrap();
    let draw = |seed| sample_paths(&log, &frames, 3, seed).unwrap();
    assert_eq!(draw(1), draw(1));
    assert_ne!(draw(1), draw(2));
}

#[test]
fn searches_finish_among_countless_ties() {
    let costs = Tropical::default();
    let frames = linear(&costs, &[0.0; 4000], 2).unwrap();
    assert_eq!(n_best(&costs, &frames, 20).unwrap().len(), 20);
    assert_eq!(n_best_strings(&costs, &frames, 20, Side::Input).unwrap().len(), 20);
    let silent = relabel(&frames, Side::Output, |_| EPSILON).unwrap();
    assert_eq!(n_best_strings(&costs, &silent, 20, Side::Output).unwrap().len(), 1);
}

#[test]
fn searches_finish_on_cycles_that_cost_nothing() {
    let costs = Tropical::default();
    let a = acceptor(&[(0, 1, EPSILON, 0.0), (1, 0, EPSILON, 0.0), (1, 2, 1, 1.0)], &[(2, 0.0)]);
    let lengths: Vec<_> =
        n_best(&costs, &a, 3).unwrap().iter().map(|path| path.arcs.len()).collect();
    assert_eq!(lengths, [2, 4, 6]);
    assert_eq!(n_best_strings(&costs, &a, 3, Side::Input).unwrap().len(), 1);
}

#[test]
fn an_improving_cycle_is_an_error_only_on_a_complete_path() {
    let costs = Tropical::default();
    let with_entry = |cost| {
        acceptor(&[(0, 1, 1, 2.0), (0, 2, 1, cost), (2, 2, 1, -1.0), (2, 1, 1, 0.0)], &[(1, 0.0)])
    };
    assert!(best_path(&costs, &with_entry(0.0)).is_err());
    assert_eq!(n_best(&costs, &with_entry(f64::INFINITY), 9).unwrap().len(), 1);
}

#[test]
fn a_path_of_weight_zero_is_no_path() {
    let truth = Lukasiewicz::default();
    let frames = linear(&truth, &[0.75, 0.25, 0.5, 0.0], 2).unwrap();
    assert_eq!(weights_within(&n_best(&truth, &frames, 9).unwrap(), 1.0), [0.25]);
}
