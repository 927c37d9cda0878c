use proptest::prelude::*;
use semiring::Log;
use wfsa::{Automaton, Error};
use wfsa_autodiff::{entropy, expected_risk};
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
    fn entropy_and_risk_agree_with_enumeration(seed: u64, tau in prop_oneof![Just(1.0), Just(-0.5)]) {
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
