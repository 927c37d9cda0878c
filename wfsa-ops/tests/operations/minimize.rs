use std::collections::BTreeSet;

use wfsa::semiring::{Log, Semiring, Tropical};
use wfsa::{Automaton, Builder, StateId};
use wfsa_ops::*;
use wfsa_testkit::{Rng, RngExt, rng};

use crate::determinize::assert_deterministic;
use crate::relation::*;

/// A cyclic deterministic automaton, in which each state has copies that differ by a weight.
pub fn redundant<S: Case>(semiring: &S, rng: &mut Rng, outputs: u32) -> Automaton<S::Weight> {
    let (states, copies) = (rng.random_range(1..6), rng.random_range(1..4));
    let scales: Vec<_> = (0..states * copies).map(|_| semiring.weight(rng)).collect();
    let leaving = |state: u32, weight| {
        semiring.mul(semiring.inverse(scales[state as usize]).unwrap(), weight)
    };
    let mut builder = Builder::with_size(scales.len(), 0);
    builder.set_initial(0, semiring.one());
    for state in 0..states {
        let own = state * copies..(state + 1) * copies;
        for input in 1..3 {
            let (next, weight) = (rng.random_range(0..=states), semiring.weight(rng));
            let output = if outputs == 0 { input } else { rng.random_range(0..=outputs) };
            for source in own.clone().filter(|_| next < states) {
                let target = next * copies + rng.random_range(0..copies);
                let weight = semiring.mul(leaving(source, weight), scales[target as usize]);
                builder.add_transducer_arc(source, target, input, output, weight);
            }
        }
        if state + 1 == states || rng.random_bool(0.3) {
            let weight = semiring.weight(rng);
            own.for_each(|state| builder.set_final(state, leaving(state, weight)));
        }
    }
    builder.build().unwrap()
}

fn keeps_the_relation<S: Case>(semiring: &S, rng: &mut Rng) {
    for outputs in [0, 1, 2] {
        let input = redundant(semiring, rng, outputs);
        for merging in [Merging::new(), Merging::new().learnt()] {
            let result = merging.minimize(semiring, &input).unwrap();
            assert_deterministic(&result);
            assert_same(&relation(semiring, &result, [5, 9]), &relation(semiring, &input, [5, 9]));
            assert!(
                result.num_states() <= input.num_states() && result.num_arcs() <= input.num_arcs()
            );
        }
        assert!(minimize(semiring, &input).unwrap().num_states() <= 5);
    }
}

in_every_semiring! {
    copies_of_states_are_merged: keeps_the_relation;
}

#[test]
fn no_two_states_of_an_acceptors_result_have_one_future() {
    let costs = Tropical::default();
    for seed in 0..300 {
        let result = minimize(&costs, &redundant(&costs, &mut rng(seed), 0)).unwrap();
        let future = |start: StateId| {
            let mut builder = Builder::with_size(result.num_states(), 0);
            builder.set_initial(start, 0.0);
            for arc in result.arcs() {
                builder.add_arc(arc.source, arc.target, arc.input, result.weights()[arc.id]);
            }
            let finals = result.final_states().iter().zip(&result.weights().finals);
            finals.for_each(|(&state, &weight)| builder.set_final(state, weight));
            let strings = relation(&costs, &builder.build().unwrap(), [9; 2]);
            let first = *strings.values().next().unwrap();
            Vec::from_iter(strings.into_iter().map(|(key, cost)| (key, (cost - first) as i64)))
        };
        assert_eq!(BTreeSet::from_iter(result.states().map(future)).len(), result.num_states());
    }
}

#[test]
fn cycles_need_no_sum() {
    let input = acceptor(&[(0, 1, 1, -1.0), (1, 0, 1, -3.0)], &[(0, 0.0), (1, -1.0)]);
    for result in [minimize(&Tropical::default(), &input), minimize(&Log::costs(), &input)] {
        assert_eq!(result.unwrap().weights().arcs, [-2.0]);
    }
}

#[test]
fn outputs_move_so_that_states_merge() {
    // One branch writes 7 at once, and the other a step later.
    let arcs = [(0, 1, 1, 7), (0, 2, 2, 0), (1, 3, 3, 0), (2, 3, 3, 7)];
    let input = transducer(&arcs.map(|(p, q, a, b)| (p, q, a, b, 0.0)), &[(3, 0.0)]);
    assert_eq!(minimize(&Log::default(), &input).unwrap().num_states(), 3);
}

#[test]
fn long_automata_take_no_quadratic_time() {
    const LENGTH: u32 = 200_000;
    let costs = Tropical::default();
    let cost = |step: u32| 10.0 + f64::from(step % 7) / 3.0;
    // Two chains that write what is certain from the start, and a ring that Moore's algorithm
    // would go round once for each state.
    let mut arcs = vec![(0, 1, 1, 1, 0.1), (0, 2, 2, 1, 0.7)];
    arcs.extend((1..2 * LENGTH - 1).map(|p| (p, p + 2, 1, 2 + (p - 1) / 2 % 5, cost((p - 1) / 2))));
    let chains = transducer(&arcs, &[(2 * LENGTH - 1, 0.3), (2 * LENGTH, 1234.5)]);
    let result = minimize(&costs, &determinize(&costs, &chains).unwrap()).unwrap();
    assert_eq!(result.num_states() as u32, LENGTH + 1);
    assert!(equivalent(&costs, &result, &chains).unwrap());
    let ring = Vec::from_iter((0..2 * LENGTH).map(|p| (p, (p + 1) % (2 * LENGTH), 1, 0.1)));
    let ring = acceptor(&ring, &[(0, 0.0), (LENGTH, 0.0)]);
    assert_eq!(minimize(&costs, &ring).unwrap().num_states() as u32, LENGTH);
}

#[test]
fn an_input_that_is_not_deterministic_is_refused() {
    let log = Log::default();
    let message = |input: &Automaton<f64>| minimize(&log, input).unwrap_err().to_string();
    let twins = acceptor(&[(0, 1, 1, 0.0), (1, 2, 5, 0.0), (1, 0, 5, 0.0)], &[(2, 0.0)]);
    assert!(message(&twins).contains(r#"state 1 has two arcs that read "5""#));
    assert!(message(&acceptor(&[(0, 1, 0, 0.0)], &[(1, 0.0)])).contains("state 0 has an ε arc"));
    let word = string(&log, &[1]).unwrap();
    assert!(message(&union([&word, &word]).unwrap()).contains("state 2 is a second initial state"));
    assert_eq!(
        minimize(&log, &acceptor(&[(0, 1, 1, log.zero())], &[(1, 0.0)])).unwrap().num_states(),
        0
    );
}

#[test]
fn a_mask_hides_no_difference() {
    let costs = Tropical::default();
    let masked = |last| {
        let arcs = [(0, 1, 1, 0.0), (0, 2, 2, 0.0), (1, 3, 1, 1e30), (2, 3, 1, 1e30)];
        let rest = [(1, 3, 2, 1.0), (2, 3, 2, 2.0), (3, 4, 1, 0.0), (3, 4, 2, last)];
        acceptor(&[arcs, rest].concat(), &[(4, 0.0)])
    };
    let result = minimize(&costs, &masked(1.0)).unwrap();
    assert_same(&relation(&costs, &result, ALL), &relation(&costs, &masked(1.0), ALL));
    assert_eq!(distinguish(&costs, &result, &masked(2.0)).unwrap().unwrap().labels, [1, 2, 2]);
}
