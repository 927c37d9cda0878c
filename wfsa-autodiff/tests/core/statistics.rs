use proptest::prelude::*;
use semiring::Log;
use wfsa::{Automaton, Error};
use wfsa_autodiff::{cross_entropy, entropy, expected_risk, kl_divergence};
use wfsa_testkit::{RngExt, *};

use crate::{assert_all_close, automaton};

fn mean_over_paths(
    log: &Log,
    a: &Automaton<f64>,
    value: impl Fn(&CompletePath, f64) -> f64,
) -> f64 {
    let total = enumerated_total(log, a);
    let term = |path: &CompletePath| {
        let probability = (log.temperature() * (path.weight(log, a.weights()) - total)).exp();
        probability * value(path, probability)
    };
    paths(a, a.num_states()).iter().map(term).sum()
}

proptest! {
    #![proptest_config(seeded(100))]

    #[test]
    fn statistics_agree_with_enumeration(seed: u64, tau in prop_oneof![Just(1.0), Just(-0.5)]) {
        let (rng, log) = (&mut rng(seed), Log::with_temperature(tau).unwrap());
        let a = random_automaton(rng, Shape::default(), |rng| rng.random_range(-2.0..2.0));
        if paths(&a, a.num_states()).is_empty() {
            assert_eq!(entropy(&log, &a), Err(Error::NoPath));
            return Ok(());
        }
        let enumerated = |a: &_| mean_over_paths(&log, a, |_, probability| -probability.ln());
        let (value, gradient) = entropy(&log, &a).unwrap();
        assert_close(value, enumerated(&a), 1e-12);
        assert_all_close(gradient.iter(), finite_differences(&a, enumerated).iter(), 1e-7);

        let costs = a.map_weights(|_| rng.random_range(-3.0..3.0));
        let enumerated = |a: &_, costs: &Automaton<f64>| {
            mean_over_paths(&log, a, |path, _| path.arcs.iter().map(|&arc| costs.weights()[arc]).sum())
        };
        let risk = expected_risk(&log, &a, &costs.weights().arcs).unwrap();
        assert_close(risk.value, enumerated(&a, &costs), 1e-12);
        assert_all_close(risk.gradient.iter(), finite_differences(&a, |a| enumerated(a, &costs)).iter(), 1e-7);
        assert_all_close(&risk.cost_gradient, &finite_differences(&costs, |costs| enumerated(&a, costs)).arcs, 1e-7);

        let other = a.map_weights(|_| rng.random_range(-2.0..2.0));
        for is_relative in [false, true] {
            let enumerated = |a: &_, other: &Automaton<f64>| {
                let total = enumerated_total(&log, other);
                mean_over_paths(&log, a, |path, probability| {
                    let own = if is_relative { probability.ln() } else { 0.0 };
                    own - tau * (path.weight(&log, other.weights()) - total)
                })
            };
            let compare = if is_relative { kl_divergence } else { cross_entropy };
            let found = compare(&log, &a, other.weights()).unwrap();
            assert_close(found.value, enumerated(&a, &other), 1e-12);
            assert_all_close(found.gradient.iter(), finite_differences(&a, |a| enumerated(a, &other)).iter(), 1e-7);
            assert_all_close(found.other_gradient.iter(), finite_differences(&other, |it| enumerated(&a, it)).iter(), 1e-7);
        }
    }
}

#[test]
fn entropy_is_stable_on_a_long_input() {
    let arcs: Vec<_> = (0..200_000).map(|k| (k / 2, k / 2 + 1, -1000.0 - (k % 2) as f32)).collect();
    let (value, gradient) =
        entropy(&Log::default(), &automaton(&[(0, 0.0)], &arcs, &[(100_000, 0.0)])).unwrap();
    let q = 1.0 / (1.0 + 1.0_f64.exp());
    assert_close(value.into(), -1e5 * (q * q.ln() + (1.0 - q) * (1.0 - q).ln()), 1e-6);
    for pair in gradient.arcs.chunks(2) {
        assert_close(pair[0].into(), -q * (1.0 - q), 1e-5);
        assert_close(pair[1].into(), q * (1.0 - q), 1e-5);
    }
}

#[test]
fn a_geometric_number_of_turns_has_two_bits() {
    let a = automaton(&[(0, 0.0)], &[(0, 0, 0.5_f64.ln())], &[(0, 0.0)]);
    assert_close(entropy(&Log::default(), &a).unwrap().0, 2.0 * 2.0_f64.ln(), 1e-12);
}

#[test]
fn two_geometric_distributions_have_their_known_divergence() {
    let turning = |chance: f64| automaton(&[(0, 1e15)], &[(0, 0, chance.ln())], &[(0, 0.0)]);
    let found = kl_divergence(&Log::default(), &turning(0.5), turning(0.9).weights()).unwrap();
    assert_close(found.value, (0.5_f64 / 0.1).ln() + (0.5_f64 / 0.9).ln(), 1e-12);
    // The difference between the expected numbers of turns.
    assert_close(found.other_gradient.arcs[0], 9.0 - 1.0, 1e-12);
}
