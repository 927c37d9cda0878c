//! The pass on plain numbers: that it runs where it should, and is right where it must give up.

use proptest::prelude::*;
use semiring::accumulate::Working;
use semiring::simd::Isa;
use semiring::{Arctic, Differentiable, Log};
use wfsa::Automaton;
use wfsa::sweep::{Pass, Path};
use wfsa_autodiff::{value_and_grad, vjp};
use wfsa_testkit::{Rng, RngExt, assert_close, rng, seeded};

use crate::large::{force, steady};
use crate::textbook::{MASK, check_log, check_max};
use crate::{assert_all_close, automaton};

fn is_plain<S: Differentiable>(semiring: &S, a: &Automaton<S::Weight>) -> bool {
    let mut pass = Pass::new(true);
    pass.total(&Working::new(semiring), a.into()).is_ok() && pass.path() == Path::Plain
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
        assert!(is_plain(&Log::default(), &a));
        assert!(is_plain(&Log::default(), &a.map_weights(|w| w as f32)));
        check_log(&a);
    }
}

/// A line of even states, whose arcs score `slope`, and a path of the same weight that leaves it
/// at `start` and takes `steps`: each a length, and a height above the line.
fn detour(length: u32, slope: f64, start: u32, steps: &[(u32, f64)]) -> Automaton<f64> {
    let mut arcs: Vec<_> = (0..length).map(|at| (2 * at, 2 * at + 2, slope)).collect();
    let (mut state, mut height) = (2 * start, 0.0);
    for (index, &(gap, next_height)) in steps.iter().enumerate() {
        let next = 2 * (state / 2 + gap) + u32::from(index + 1 < steps.len());
        arcs.push((state, next, slope * f64::from(gap) + next_height - height));
        (state, height) = (next, next_height);
    }
    // The other odd states lie on faint bypasses, so that no sum is zero.
    let used: Vec<_> = arcs[length as usize..].iter().map(|arc| arc.1).collect();
    for odd in (1..2 * length).step_by(2).filter(|odd| !used.contains(odd)) {
        arcs.extend([(odd - 1, odd, -8.0), (odd, odd + 1, slope - 8.0)]);
    }
    arcs.sort_by_key(|arc| arc.0);
    automaton(&[(0, 0.0)], &arcs, &[(2 * length, 0.0)])
}

#[test]
fn a_path_that_leaves_the_range_and_comes_back_is_not_lost() {
    let rng = &mut rng(1);
    for case in 0..600 {
        let mut pick = |options: &[f64]| options[rng.random_range(0..options.len())];
        let (sign, slope) = (pick(&[-1.0, -1.0, 1.0]), pick(&[0.0, 0.0, -0.25, 0.25]));
        let mut heights = vec![sign * pick(&[100.0, 250.0, 450.0, 670.0])];
        heights.push(heights[0] + sign * pick(&[0.0, 270.0, 450.0, 670.0, 720.0]));
        heights.extend([
            heights[1],
            pick(&[heights[0], heights[1] - sign * 670.0, heights[1] - sign * 720.0]),
            0.0,
        ]);
        let steps: Vec<_> = heights
            .into_iter()
            .map(|height| (pick(&[1.0, 1.0, 80.0, 240.0]) as u32, height))
            .collect();
        let reach: u32 = steps.iter().map(|step| step.0).sum();
        let length = if case % 10 == 0 { 22_000 } else { 2500 };
        // At either end, or across the place where the sweeps meet.
        let start = [0, length - reach, length / 2 - rng.random_range(0..reach)][case % 3];
        check_log(&detour(length, slope, start.min(length - reach), &steps));
    }
}

#[test]
fn an_underflow_in_one_block_is_remembered_in_the_next() {
    // State 511 has the last arc of one block, and the first of the next.
    let scores = [&[0.0; 509][..], &[-450.0, -450.0, -670.0, 670.0, 450.0, 450.0]].concat();
    let mut arcs: Vec<_> =
        (0..).zip(scores).map(|(state, score)| (state, state + 1, score)).collect();
    arcs.insert(512, (511, 515, MASK));
    check_log(&automaton(&[(0, 0.0)], &arcs, &[(515, 0.0)]));

    // The skip's term underflows, and the line falls to meet it, slowly enough to be followed.
    let mut arcs = vec![(0, 1, -450.0), (0, 3, 0.0), (1, 2, -452.0), (2, 396, -670.0)];
    arcs.extend(
        (0..393 * 16).map(|k| (3 + k / 16, 4 + k / 16, if k % 16 == 0 { -4.0 } else { MASK })),
    );
    check_log(&automaton(&[(0, 0.0)], &arcs, &[(396, 0.0)]));

    // The sweep from the end rescales a small sum before an arc extends it.
    for gap in [400, 600, 800] {
        let steps = [(1, 450.0), (1, 1120.0), (gap, 450.0), (1, 0.0)];
        check_log(&detour(22_000, 0.0, 22_000 - gap - 3, &steps));
    }

    // A rise makes the sums start low. Then a term underflows, on its way to a state of both sweeps.
    let rise = [100.0, 80.0, 60.0, 40.0, 20.0, 0.0].map(|height| (1, height));
    let steps = [&rise[..], &[(180, 0.0), (200, -300.0), (1, 0.0)]].concat();
    check_log(&detour(22_000, 0.0, 10_620, &steps));
}

#[test]
fn a_huge_final_weight_leaves_the_posteriors_alone() {
    for last in [-1e30, 1e30, -1e17, 3e15] {
        let a = automaton(&[(0, 0.0)], &[(0, 1, 50.0), (0, 1, 50.0 + 3_f64.ln())], &[(1, last)]);
        let (_, gradient) = value_and_grad(&Log::default(), &a).unwrap();
        assert_all_close(gradient.iter(), &[0.25, 0.75, 1.0, 1.0], 1e-12);
    }
}

#[test]
fn an_invalid_end_is_named_and_no_path_has_no_gradient() {
    for bad in [f64::INFINITY, f64::NAN] {
        for (entry, place) in [
            (1, "initial state 0"),
            (2, "initial state 2"),
            (3, "final state 1"),
            (4, "final state 3"),
        ] {
            let mut a = automaton(&[(0, 0.0), (2, 0.0)], &[(0, 1, 0.0)], &[(1, 0.0), (3, 0.0)]);
            *a.weights_mut().nth(entry).unwrap() = bad;
            for result in
                [value_and_grad(&Log::default(), &a), value_and_grad(&Arctic::default(), &a)]
            {
                assert!(result.unwrap_err().to_string().starts_with(place));
            }
        }
    }
    check_log(&line([0.0, MASK, 0.0], &[]));
    check_max(&line([0.0, MASK, 0.0], &[]));
    check_max(&automaton(&[(0, 0.0)], &[(0, 1, 0.0)], &[(1, MASK)]));
}

#[test]
fn a_start_far_from_the_live_sums_is_not_lost() {
    for start in [-1390.0, -900.0, -500.0, 500.0, 900.0, 1390.0] {
        let arcs = [(0, 2, 0.0), (1, 2, -start / 2.0)];
        check_log(&automaton(&[(0, start / 2.0), (1, start)], &arcs, &[(2, 0.0)]));
    }
    for start in [-720.0, 720.0] {
        // It waits, beyond the range of a float, while the other sums are rescaled.
        let mut arcs = vec![(0, 2, start / 2.0 - 100.0)];
        arcs.extend([(0, 2, MASK); 1000]);
        arcs[1].2 = -arcs[0].2;
        arcs.push((1, 2, -start / 2.0));
        check_log(&automaton(&[(0, 100.0), (1, start)], &arcs, &[(2, 0.0)]));
    }
}

#[test]
fn an_unreached_branch_whose_adjoints_overflow_has_no_gradient() {
    let arcs = [(0, 5, 0.0), (1, 2, 300.0), (2, 3, 300.0), (3, 4, 300.0), (4, 5, 300.0)];
    let a = automaton(&[(0, 0.0)], &arcs, &[(5, 0.0)]);
    assert!(is_plain(&Log::default(), &a));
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
        assert!(is_plain(&Arctic::default(), &a));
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
fn a_best_score_that_overflows_is_an_error_and_hides_no_other() {
    assert!(value_and_grad(&Arctic::default(), &line([1e308, 1e308, -1.0], &[])).is_err());
    let result = value_and_grad(&Arctic::default(), &line([1e308, 1e308, MASK], &[(0, 3, -1.0)]));
    assert!(result.as_ref().map_or(true, |graded| graded.0 == -1.0), "{result:?}");
}
