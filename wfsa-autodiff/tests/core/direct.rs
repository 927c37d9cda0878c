//! The pass on plain numbers: that it runs where it should, and is right where it must give up.

use proptest::prelude::*;
use semiring::accumulate::Working;
use semiring::simd::Isa;
use semiring::{Arctic, Differentiable, Float, Log, Scalar};
use wfsa::sweep::direct::{Arithmetic, DirectPass, Maxima, Purpose, Sums};
use wfsa::{Automaton, Weights, total_weight};
use wfsa_autodiff::{value_and_grad, vjp};
use wfsa_testkit::{Rng, RngExt, assert_close, rng, seeded};

use crate::large::{force, steady};
use crate::{assert_all_close, automaton};

const MASK: f64 = f64::NEG_INFINITY;

fn is_direct<A: Arithmetic, S: Differentiable>(semiring: &S, a: &Automaton<S::Weight>) -> bool {
    DirectPass::<_, A>::default()
        .run(&Working::new(semiring), a.into(), Purpose::Gradient)
        .is_some()
}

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
fn check_log(a: &Automaton<f64>) {
    let expected = textbook(a, f64::exp);
    assert_matches::<f64>(&Log::default(), a, &expected, 1e-8);
    assert_matches::<f32>(&Log::default(), a, &expected, 1e-6);
}

#[track_caller]
fn check_max(a: &Automaton<f64>) {
    assert_matches::<f64>(&Arctic::default(), a, &textbook(a, |gap| f64::from(gap == 0.0)), 1e-12);
}

/// Arcs that reach up to `reach` states on, and a few more ends. Scores are multiples of 2⁻¹², so
/// that an `f32` holds them and their sums are exact.
fn band(
    rng: &mut Rng,
    arcs: u32,
    reach: u32,
    mut score: impl FnMut(&mut Rng) -> f64,
) -> Automaton<f64> {
    let states = arcs / 3 + 2;
    let mut score = |rng: &mut Rng| (score(rng) * 4096.0).round() / 4096.0;
    let arcs: Vec<_> = (0..arcs)
        .map(|k| {
            let step = if k % 3 == 0 { 1 } else { rng.random_range(1..=reach) };
            (k / 3, (k / 3 + step).min(states - 1), score(rng))
        })
        .collect();
    let mut ends = |always: u32| -> Vec<_> {
        let more =
            (0..rng.random_range(0..3)).map(|_| (rng.random_range(0..states), -score(rng).abs()));
        more.chain([(always, 0.25)]).collect()
    };
    automaton(&ends(0), &arcs, &ends(states - 1))
}

proptest! {
    #![proptest_config(seeded(120))]

    #[test]
    fn bands_of_any_length_and_range_match_the_textbook(
        seed: u64,
        arcs in prop::sample::select(vec![1, 31, 32, 33, 512, 513, 3000, 3000, 70_000]),
        reach in prop::sample::select(vec![1, 3, 40, 400]),
        (low, high) in prop::sample::select(vec![(-3.0, 0.0), (-1.0, 4.0), (-60.0, 0.0), (0.0, 60.0), (-650.0, 0.0), (-800.0, 800.0)]),
        masked in prop::sample::select(vec![0.0, 0.0, 0.02]),
    ) {
        let score = |rng: &mut Rng| if rng.random_bool(masked) { MASK } else { rng.random_range(low..high) };
        let a = band(&mut rng(seed), arcs, reach, score);
        let _forced = force(Isa::available()[seed as usize % Isa::available().len()]);
        check_log(&a);
        check_max(&a);
    }
}

/// One arc from each state to the next, and `more`.
fn line(scores: impl IntoIterator<Item = f64>, more: &[(u32, u32, f64)]) -> Automaton<f64> {
    let mut arcs: Vec<_> =
        (0..).zip(scores).map(|(state, score)| (state, state + 1, score)).collect();
    let last = arcs.len() as u32;
    arcs.extend(more);
    arcs.sort_by_key(|arc| arc.0);
    automaton(&[(0, 0.0)], &arcs, &[(last, 0.0)])
}

#[test]
fn it_follows_sums_that_drift_far_past_the_range_of_a_float() {
    for score in [-0.25, 0.25] {
        let a =
            line(vec![score; 80_000], &[(39_000, 39_002, 0.0), (70_000, 70_300, 300.0 * score)]);
        assert!(is_direct::<Sums, _>(&Log::default(), &a));
        assert!(is_direct::<Sums, _>(&Log::default(), &a.map_weights(|w| w as f32)));
        check_log(&a);
    }
}

#[test]
fn a_path_that_falls_out_of_range_and_comes_back_is_not_lost() {
    for depth in [100.0, 250.0, 300.0, 400.0, 550.0, 690.0, 720.0, 2000.0] {
        for sign in [-1.0, 1.0] {
            for wait in [0, 600] {
                let (down, up) = ([sign * depth; 2], [-sign * depth; 2]);
                let scores = [&down[..], &vec![0.0; wait], &up].concat();
                check_log(&line(scores.clone(), &[(0, scores.len() as u32, 0.0)]));
                let scores = [
                    &[sign * 100.0, sign * depth][..],
                    &vec![0.0; wait],
                    &[-sign * depth, -sign * 100.0],
                ]
                .concat();
                check_log(&line(scores.clone(), &[(0, scores.len() as u32, 0.0)]));
            }
        }
    }
}

#[test]
fn a_term_that_underflows_is_not_lost_when_the_sums_are_scaled_up() {
    // State 1 is small, and its skip underflows. The line then falls to meet that term.
    for (small, skip) in [(-150.0, -690.0), (-450.0, -690.0)] {
        let fall = (small + skip) / 2048.0;
        let mut arcs = vec![(0, 1, small), (0, 2, 0.0), (1, 2050, skip)];
        arcs.extend((2..2050).map(|state| (state, state + 1, fall)));
        check_log(&automaton(&[(0, 0.0)], &arcs, &[(2050, 0.0)]));
    }
}

#[test]
fn a_sum_that_underflows_to_zero_is_not_taken_for_an_unreached_state() {
    for small in [-150.0, -450.0] {
        let scores = [small, -690.0, 690.0, -small];
        check_log(&line(scores, &[(0, 4, 0.0)]));
    }
}

#[test]
fn a_start_far_from_the_live_sums_is_not_lost() {
    for start in [-900.0, -500.0, 500.0, 900.0] {
        let arcs = [(0, 2, 0.0), (1, 2, -start / 2.0)];
        check_log(&automaton(&[(0, start / 2.0), (1, start)], &arcs, &[(2, 0.0)]));
    }
}

#[test]
fn an_unreached_branch_whose_adjoints_overflow_has_no_gradient() {
    let arcs = [(0, 5, 0.0), (1, 2, 600.0), (2, 3, 600.0), (3, 4, 600.0), (4, 5, 0.0)];
    let a = automaton(&[(0, 0.0)], &arcs, &[(5, 0.0)]);
    assert!(is_direct::<Sums, _>(&Log::default(), &a));
    check_log(&a);
}

#[test]
fn a_few_ties_are_shared_by_counts_of_paths() {
    let lone = [(7, 8, -1.0), (7, 8, -1.0), (50_000, 50_002, -2.0), (600, 1700, -1100.0)];
    let nested = [(10, 11, -1.0), (9, 12, -3.0)];
    let nested_in_tail = [(60_010, 60_011, -1.0), (60_009, 60_012, -3.0)];
    let across = [(39_990, 40_010, -20.0), (20, 21, -1.0), (60_000, 60_001, -1.0)];
    for more in [&lone[..], &nested, &nested_in_tail, &across] {
        let a = line(vec![-1.0; 80_000], more);
        assert!(is_direct::<Maxima, _>(&Arctic::default(), &a));
        check_max(&a);
    }
    let arcs = [(0, 1, -1.0), (1, 2, 0.0)];
    check_max(&automaton(&[(0, 0.0), (1, -1.0)], &arcs, &[(1, 0.0), (2, 0.0)]));
}

#[test]
fn more_ties_than_it_lists_are_counted() {
    for count in [32, 33, 100] {
        let doubles: Vec<_> = (0..count).map(|state| (state, state + 1, 0.0)).collect();
        check_max(&line(vec![0.0; 100], &doubles));
    }
}

#[test]
fn a_pullback_gives_the_same_gradient_again() {
    let _steady = steady();
    let a = line(vec![-0.25; 5000], &[(2000, 2700, -175.0)]);
    let (_, mut pullback) = vjp(&Log::default(), &a).unwrap();
    let first = pullback.apply(1.0).unwrap();
    assert_close(first.arcs[2001], 0.5, 1e-12);
    assert!(pullback.apply(-2.0).unwrap() == first.map(|share| -2.0 * share));
    assert!(pullback.apply(f64::NAN).is_err());
    assert!(
        pullback
            .apply(1.0)
            .unwrap()
            .arcs
            .iter()
            .zip(&first.arcs)
            .all(|(a, b)| (a - b).abs() < 1e-12)
    );
}

#[test]
fn a_sum_that_overflows_on_the_way_is_an_error() {
    let arcs = [(0, 1, 1e308), (1, 2, 1e308), (2, 3, -1.0)];
    let a = automaton(&[(0, 0.0)], &arcs, &[(3, 0.0)]);
    assert!(value_and_grad(&Arctic::default(), &a).is_err());
}
