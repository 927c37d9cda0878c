use std::collections::BTreeSet;

use wfsa::semiring::{
    Boolean, Complex, ComplexSemiring, Counting, Log, LogExpectation, Lukasiewicz, Product, Real,
    Semiring, Tropical,
};
use wfsa::{Automaton, EPSILON, StateId, total_weight};
use wfsa_ops::*;
use wfsa_testkit::{Rng, RngExt, Shape, assert_close, random_automaton, rng};

use crate::relation::*;

pub const ACCEPTOR: Shape = Shape { states: 7, arcs: 16, transducer: false, ..ACYCLIC };

#[track_caller]
pub fn assert_deterministic<W>(automaton: &Automaton<W>) {
    let keys: BTreeSet<_> = automaton.arcs().map(|arc| (arc.source, arc.input)).collect();
    assert_eq!(keys.len(), automaton.num_arcs());
    assert!(automaton.initial_states().len() <= 1);
    assert!(!automaton.is_acceptor() || !automaton.input_labels().contains(&EPSILON));
    assert_connected(automaton);
}

fn acceptors<S: Case>(semiring: &S, rng: &mut Rng) {
    let input = semiring.automaton(rng, ACCEPTOR);
    for merging in [Merging::new(), Merging::new().learnt()] {
        let result = merging.determinize(semiring, &input).unwrap();
        assert_deterministic(&result);
        assert_same(&relation(semiring, &result, ALL), &relation(semiring, &input, ALL));
    }
}

/// Most of those that are not functional have ε arcs, cycles or both.
fn transducers<S: Case>(semiring: &S, rng: &mut Rng) {
    for shape in [Shape { labels: 3, ..ACYCLIC }, CYCLIC, Shape { transducer: false, ..CYCLIC }] {
        let input = semiring.automaton(rng, shape);
        match Limit::new(3000).determinize(semiring, &input) {
            Ok(result) => {
                assert_deterministic(&result);
                let [found, expected] = [&*result, &input].map(|it| relation(semiring, it, [4, 5]));
                assert_same(&found, &expected);
                let inputs: BTreeSet<_> = expected.keys().map(|strings| &strings[0]).collect();
                assert_eq!(inputs.len(), expected.len());
            }
            Err(Error::NotFunctional { input: witness, .. }) => {
                let read = string(semiring, &witness.labels).unwrap();
                let outputs = compose(semiring, &read, &input).unwrap().map_weights(|_| true);
                let outputs = relation(&Boolean, &outputs, [usize::MAX, witness.labels.len() + 7]);
                assert!(outputs.len() > 1, "{witness:?}");
            }
            Err(Error::TooLarge { .. }) => assert!(input.is_cyclic()),
            Err(error) => panic!("{error}"),
        }
    }
}

/// The record of learnt weights serves any others.
fn other_weights<S: Case>(semiring: &S, rng: &mut Rng) {
    let input = semiring.automaton(rng, ACCEPTOR);
    let tied = input.map_weights(|_| semiring.one());
    let result = Merging::new().learnt().determinize(semiring, &tied).unwrap();
    let weights = result.origin().weights(semiring, &[(&input).into()]).unwrap();
    let found = relation(semiring, &result.with_weights(weights).unwrap(), ALL);
    assert_same(&found, &relation(semiring, &input, ALL));
}

in_every_semiring! {
    acceptors_keep_every_strings_weight: acceptors;
    transducers_are_determinised_or_shown_not_to_be_functional: transducers;
    a_result_for_learnt_weights_holds_for_any: other_weights;
}

fn check_under<S: Semiring<Weight: Comparable<K>>, K>(
    semiring: &S,
    weight: impl Fn(&mut Rng) -> S::Weight,
) {
    let numbers = |weight: S::Weight| {
        let mut numbers = Vec::new();
        weight.numbers(&mut |number| numbers.push(number));
        numbers
    };
    for seed in 0..100 {
        let rng = &mut rng(seed);
        let merging = if rng.random_bool(0.5) { Merging::new() } else { Merging::new().learnt() };
        let input = random_automaton(rng, ACCEPTOR, &weight);
        let result = merging.minimize(semiring, &merging.determinize(semiring, &input).unwrap());
        let result = result.unwrap();
        assert_deterministic(&result);
        let found = relation(semiring, &result, ALL);
        let expected = relation(semiring, &input, ALL);
        for strings in expected.keys().chain(found.keys()) {
            let [found, expected] =
                [&found, &expected].map(|it| numbers(*it.get(strings).unwrap_or(&semiring.zero())));
            found.into_iter().zip(expected).for_each(|(a, b)| assert_close(a, b, 1e-9));
        }
    }
}

#[test]
fn other_semirings_work_with_zeros_and_sums_that_cancel() {
    let small = |rng: &mut Rng| f64::from(rng.random_range(-2..3));
    check_under(&Boolean, |rng| rng.random_bool(0.9));
    check_under(&Real::default(), small);
    check_under(&Real::default(), |rng| [0.1, 0.2, -0.3][rng.random_range(0..3)]);
    check_under(&ComplexSemiring::default(), |rng| Complex::new(small(rng), small(rng)));
    check_under(&Lukasiewicz::default(), |rng| rng.random_range(0.7..1.0));
    check_under(&LogExpectation::default(), |rng| [small(rng), small(rng)]);
    check_under(&Log::default(), |rng| small(rng).abs().ln());
    check_under(&Product(Log::default(), Tropical::default()), |rng| (small(rng), small(rng)));
}

#[test]
fn a_semiring_that_cannot_divide_is_refused() {
    let word = string(&Counting, &[1]).unwrap();
    for error in
        [determinize(&Counting, &word).unwrap_err(), minimize(&Counting, &word).unwrap_err()]
    {
        assert!(error.to_string().contains("a semiring that can divide"), "{error}");
    }
}

/// Two loops on the label 2, after the label 1.
fn loops(first: f64, second: f64) -> Automaton<f64> {
    let arcs = [(0, 1, 1, 0.0), (0, 2, 1, 1.0), (1, 1, 2, first), (2, 2, 2, second)];
    acceptor(&[&arcs[..], &[(1, 3, 3, 0.0), (2, 3, 4, 0.0)]].concat(), &[(3, 0.0)])
}

#[track_caller]
fn assert_drifts(result: Result<Derived<f64>, Error>, expected: Drift) {
    let Err(Error::NotDeterminizable { states, prefix, cycle, drift, .. }) = result else {
        panic!("{:?}", result.map(|it| it.num_states()));
    };
    assert_eq!((states, drift), ([StateId(1), StateId(2)], expected));
    assert_eq!((prefix.labels, cycle.labels), (vec![1], vec![2]));
}

#[test]
fn loops_that_are_not_twins_are_named() {
    let costs = Tropical::default();
    assert_eq!(determinize(&costs, &loops(0.5, 0.5)).unwrap().num_states(), 3);
    assert_drifts(determinize(&costs, &loops(0.5, 0.500_001)), Drift::Weights);
    assert_drifts(
        determinize(&Real::default(), &loops(0.5, 0.25).map_weights(f64::exp)),
        Drift::Weights,
    );
    assert_drifts(Merging::new().learnt().determinize(&costs, &loops(0.5, 0.5)), Drift::Parameters);
    let loose = Merging::new().with_tolerance(1e-5);
    assert_eq!(loose.determinize(&costs, &loops(0.5, 0.500_001)).unwrap().num_states(), 3);

    let arcs = [(0, 1, 1, 1), (0, 2, 1, 2), (1, 1, 2, 1), (2, 2, 2, 2), (1, 3, 3, 0), (2, 3, 4, 0)];
    let late = transducer(&arcs.map(|(p, q, a, b)| (p, q, a, b, 0.0)), &[(3, 0.0)]);
    assert_drifts(determinize(&costs, &late), Drift::Outputs);
}

#[test]
fn a_long_drift_that_ends_is_waited_for() {
    // The path through state 1 is the best for 10,000 turns.
    let arcs = [(0, 1, 1, 0.0), (0, 2, 1, 0.0), (1, 1, 2, 0.0), (2, 2, 2, 1.0), (1, 2, 2, 1e4)];
    let result = determinize(&Tropical::default(), &acceptor(&arcs, &[(2, 0.0)])).unwrap();
    assert_eq!(result.num_states(), 10_002);
}

/// The strings whose `n`th label from the end is 1.
pub fn nth_from_the_end(n: u32) -> Automaton<f64> {
    let mut arcs = vec![(0, 0, 1, 0.0), (0, 0, 2, 0.0), (0, 1, 1, 0.0)];
    arcs.extend((1..n).flat_map(|state| [1, 2].map(|label| (state, state + 1, label, 0.0))));
    acceptor(&arcs, &[(n, 0.0)])
}

#[test]
fn an_exponential_result_is_built_or_meets_the_limit() {
    let costs = Tropical::default();
    let result = determinize(&costs, &nth_from_the_end(12)).unwrap();
    assert_eq!(minimize(&costs, &result).unwrap().num_states(), 1 << 12);
    let refused = Limit::new(2_500_000).determinize(&costs, &nth_from_the_end(40));
    assert!(matches!(refused, Err(Error::TooLarge { .. })));
}

#[test]
fn outputs_longer_than_inputs_go_on_arcs_that_read_nothing() {
    let arcs = [(0, 1, 1, 5, 1.0), (1, 2, 0, 6, 1.0), (2, 0, 0, 7, 1.0)];
    let (costs, input) = (Tropical::default(), transducer(&arcs, &[(0, 0.0)]));
    let result = determinize(&costs, &input).unwrap();
    assert_same(&relation(&costs, &result, [5, 15]), &relation(&costs, &input, [5, 15]));
}

#[test]
fn a_string_stays_right_to_a_millionth_by_default() {
    let (log, near) = (Log::default(), 1.0 + 3e-7);
    let arcs = [(0, 1, 1, 0.0), (0, 2, 2, 0.0), (1, 1, 1, 1.0), (2, 2, 1, near)];
    let input = acceptor(&arcs, &[(1, 0.0), (2, 0.0)]);
    let result = minimize(&log, &determinize(&log, &input).unwrap()).unwrap();
    let long = string(&log, &[&[2][..], &[1; 1000]].concat()).unwrap();
    let weight = total_weight(&log, &intersect(&log, &long, &result).unwrap()).unwrap();
    assert!((weight - 1000.0 * near).abs() < 1e-9);
    assert_eq!(Merging::new().with_tolerance(1e-6).minimize(&log, &input).unwrap().num_states(), 2);
    for tolerance in [-1.0, f64::NAN, f64::INFINITY] {
        let refused = Merging::new().with_tolerance(tolerance).determinize(&log, &input);
        assert!(matches!(refused, Err(Error::Argument { .. })));
    }
}
