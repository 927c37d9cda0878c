//! Acyclic cases with known answers, where other libraries go wrong.

use semiring::*;
use wfsa::{Automaton, total_weight};
use wfsa_autodiff::*;
use wfsa_testkit::assert_close;

use crate::{assert_all_close, automaton};

#[track_caller]
fn expect(
    semiring: impl Differentiable<Weight = f64>,
    a: &Automaton<f64>,
    total: f64,
    arcs: &[f64],
) {
    let (found, gradient) = value_and_grad(&semiring, a).unwrap();
    assert_close(found, total, 1e-14);
    assert_all_close(&gradient.arcs, arcs, 1e-13);
}

fn between(start: u32, arcs: &[(u32, u32, f64)], end: u32, one: f64) -> Automaton<f64> {
    automaton(&[(start, one)], arcs, &[(end, one)])
}

#[test]
fn no_path_is_zero_with_no_gradient() {
    let no_final = automaton(&[(0, 0.5)], &[(0, 1, 0.5)], &[]);
    for a in [automaton(&[], &[], &[]), no_final, between(0, &[(0, 1, 0.5), (2, 3, 0.5)], 3, 0.5)] {
        let graded = [
            (value_and_grad(&Log::default(), &a), f64::NEG_INFINITY),
            (value_and_grad(&LogKappa::new(0.5).unwrap(), &a), f64::NEG_INFINITY),
            (value_and_grad(&Tropical::default(), &a), f64::INFINITY),
            (value_and_grad(&Real::default(), &a), 0.0),
        ];
        for (found, zero) in graded {
            assert_eq!(found.unwrap(), (zero, a.filled(0.0)));
        }
    }
}

#[test]
fn one_state_is_its_initial_times_its_final_weight() {
    let a = automaton(&[(0, 2.0)], &[], &[(0, 3.0)]);
    expect(Log::default(), &a, 5.0, &[]);
    let (total, gradient) = value_and_grad(&Real::default(), &a).unwrap();
    assert_eq!((total, gradient.initial, gradient.finals), (6.0, vec![3.0], vec![2.0]));
}

#[test]
fn gradients_keep_the_order_of_the_arcs() {
    expect(
        Real::default(),
        &between(2, &[(1, 0, 2.0), (2, 0, 7.0), (2, 1, 3.0)], 0, 1.0),
        13.0,
        &[3.0, 1.0, 2.0],
    );
}

#[test]
fn an_impossible_arc_has_no_share() {
    for mask in [f64::NEG_INFINITY, f64::MIN, -1e30, -1e9] {
        let a = between(0, &[(0, 1, mask), (1, 2, -1.0), (0, 2, -2.0)], 2, 0.0);
        expect(Log::default(), &a, -2.0, &[0.0, 0.0, 1.0]);
    }
}

#[test]
fn a_huge_score_on_every_path_is_still_a_score() {
    for huge in [-1e30, 1e30, -1e300] {
        expect(
            Log::default(),
            &between(0, &[(0, 1, huge), (0, 1, huge), (1, 2, -1.0)], 2, 0.0),
            huge,
            &[0.5, 0.5, 1.0],
        );
    }
}

#[test]
fn real_weights_are_never_divided_by() {
    expect(Real::default(), &between(0, &[(0, 1, 0.0), (1, 2, 5.0)], 2, 1.0), 0.0, &[5.0, 0.0]);
    expect(Real::default(), &between(0, &[(0, 1, 1.0), (0, 1, -1.0)], 1, 1.0), 0.0, &[1.0, 1.0]);
}

#[test]
fn real_products_keep_their_range_on_the_way() {
    let a = between(0, &[(0, 1, 1e-200), (1, 2, 1e-200), (2, 3, 1e250), (3, 4, 1e250)], 4, 1.0);
    assert_close(total_weight(&Real::default(), &a).unwrap(), 1e100, 1e-14);
}

#[test]
fn ties_share_by_paths() {
    let a = between(0, &[(0, 1, 0.0), (0, 1, 0.0), (1, 2, 0.0), (0, 2, 0.0)], 2, 0.0);
    expect(Tropical::default(), &a, 0.0, &[1.0 / 3.0, 1.0 / 3.0, 2.0 / 3.0, 1.0 / 3.0]);
    let pairs: Vec<_> = (0..4000).map(|k| (k / 2, k / 2 + 1, 1.0)).collect();
    expect(Tropical::default(), &between(0, &pairs, 2000, 0.0), 2000.0, &[0.5; 4000]);
}

#[test]
fn log_tends_to_arctic() {
    let a = between(0, &[(0, 1, 1.0), (0, 1, 1.0), (1, 2, 2.0), (0, 2, 3.0), (0, 2, 2.0)], 2, 0.0);
    let (best, shares) = value_and_grad(&Arctic::default(), &a).unwrap();
    for tau in [30.0, 1e3, 1e6] {
        let (total, gradient) = value_and_grad(&Log::with_temperature(tau).unwrap(), &a).unwrap();
        assert_close(total, best + 3.0_f64.ln() / tau, 1e-12);
        assert_all_close(gradient.iter(), shares.iter(), 1e-8);
    }
}

#[test]
fn a_clamped_truth_has_no_gradient() {
    expect(
        Lukasiewicz::default(),
        &between(0, &[(0, 1, 0.25), (1, 2, 0.5)], 2, 1.0),
        0.0,
        &[0.0, 0.0],
    );
    expect(
        Lukasiewicz::default(),
        &between(0, &[(0, 1, 0.75), (1, 2, 0.5)], 2, 1.0),
        0.25,
        &[1.0, 1.0],
    );
}

#[test]
fn the_complex_pullback_is_the_conjugate_derivative() {
    let (one, z, w) = (Complex::new(1.0, 0.0), Complex::new(1.0, 2.0), Complex::new(3.0, -4.0));
    let a = automaton(&[(0, one)], &[(0, 1, z), (1, 2, w)], &[(2, one)]);
    let (total, gradient) = value_and_grad(&ComplexSemiring::default(), &a).unwrap();
    assert_eq!((total, gradient.arcs), (z * w, vec![w.conj(), z.conj()]));
}

#[test]
fn second_order_expectation_gives_the_covariance() {
    let (one, arc) = ([0.0; 4], |p: f64, r, s| (0, 1, [p.ln(), r, s, 0.0]));
    let a = automaton(&[(0, one)], &[arc(0.25, 4.0, 8.0), arc(0.75, 0.0, 4.0)], &[(1, one)]);
    let total = total_weight(&SecondOrderExpectation::default(), &a).unwrap();
    assert_all_close(&total, &[0.0, 1.0, 5.0, 3.0], 1e-14);
}

#[test]
fn tangents_of_tied_paths_are_averaged_by_their_number() {
    // Two best paths pass through state 1, and one does not.
    let arcs = [(0, 1, 0.0), (0, 1, 0.0), (0, 2, 6.0), (1, 2, 3.0)];
    let arcs = arcs.map(|(source, target, tangent)| (source, target, Dual::new(0.0, tangent)));
    let a = automaton(&[(0, Dual::<f64>::ZERO)], &arcs, &[(2, Dual::ZERO)]);
    assert_close(total_weight(&Arctic::default(), &a).unwrap().tangent, 4.0, 1e-14);
}
