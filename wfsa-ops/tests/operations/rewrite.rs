use wfsa::semiring::{Log, Lukasiewicz, Real};
use wfsa::{ArcId, Automaton, EPSILON, Error::Cycle, StateId, total_weight};
use wfsa_ops::*;
use wfsa_testkit::{Rng, RngExt, assert_close};

use crate::relation::*;

in_every_semiring! {
    relabelling_operations_move_weights_between_strings: relabels;
    reordering_operations_keep_every_weight: reorders;
    epsilon_removal_keeps_every_weight: removes_epsilons;
    pushing_keeps_every_weight_and_balances_every_state: pushes;
}

/// An acyclic automaton and no bound on its strings, or a cyclic one and a bound.
fn either<S: Case>(s: &S, rng: &mut Rng) -> (Automaton<S::Weight>, [usize; 2]) {
    let (shape, longest) = if rng.random_bool(0.5) { (ACYCLIC, ALL) } else { (CYCLIC, [2; 2]) };
    (s.automaton(rng, shape), longest)
}

fn relabels<S: Case>(s: &S, rng: &mut Rng) {
    let a = s.automaton(rng, ACYCLIC);
    let check = |result: Result<Derived<S::Weight>, Error>, change: &dyn Fn(Strings) -> Strings| {
        let moved = relation(s, &a, ALL).into_iter().map(|(key, weight)| (change(key), weight));
        assert_same(&relation(s, &result.unwrap(), ALL), &collect(s, moved));
    };
    check(invert(&a), &|[x, y]| [y, x]);
    check(reverse(s, &a), &|both| both.map(|string| string.into_iter().rev().collect()));
    check(project(&a, Side::Input), &|[x, _]| [x.clone(), x]);
    check(project(&a, Side::Output), &|[_, y]| [y.clone(), y]);
    let rename = |label| if label == 2 { 7 } else { EPSILON };
    let renamed = |string: Vec<u32>| string.into_iter().filter(|&l| l == 2).map(rename).collect();
    check(relabel(&a, Side::Input, rename), &|[x, y]| [renamed(x), y]);
    check(relabel(&a, Side::Output, rename), &|[x, y]| [x, renamed(y)]);
}

fn reorders<S: Case>(s: &S, rng: &mut Rng) {
    let (a, longest) = either(s, rng);
    let check = |result: &Automaton<S::Weight>| {
        assert_same(&relation(s, result, longest), &relation(s, &a, longest));
    };
    let connected = connect(&a).unwrap();
    check(&connected);
    assert_eq!(connected.num_states(), a.useful_states().iter().filter(|&&useful| useful).count());
    assert_connected(&connected);

    let [by_input, by_output] =
        [Side::Input, Side::Output].map(|side| sort_arcs(&a, side).unwrap());
    check(&by_input);
    check(&by_output);
    assert!(by_input.arcs().is_sorted_by_key(|arc| (arc.source, arc.input)));
    assert!(by_output.arcs().is_sorted_by_key(|arc| (arc.source, arc.output)));

    assert_eq!(sort_states(&a).is_err(), a.is_cyclic());
    if let Ok(sorted) = sort_states(&a) {
        check(&sorted);
        assert!(sorted.sources().is_sorted() && sorted.arcs().all(|arc| arc.source < arc.target));
    }
}

fn removes_epsilons<S: Case>(s: &S, rng: &mut Rng) {
    let (a, longest) = either(s, rng);
    let fewer = |label| if label == 1 { EPSILON } else { label };
    let a = relabel(&relabel(&a, Side::Input, fewer).unwrap(), Side::Output, fewer).unwrap();
    let removed = remove_epsilons(s, &a).unwrap();
    assert_same(&relation(s, &removed, longest), &relation(s, &a, longest));
    assert!(removed.arcs().all(|arc| (arc.input, arc.output) != (EPSILON, EPSILON)));
    assert_connected(&removed);
}

fn pushes<S: Case>(s: &S, rng: &mut Rng) {
    let (a, longest) = either(s, rng);
    let (expected, total) = (relation(s, &a, longest), total_weight(s, &a).unwrap());
    for toward in [Toward::Initial, Toward::Final] {
        let pushed = push_weights(s, &a, toward).unwrap();
        assert_same(&relation(s, &pushed, longest), &expected);
        let weights = pushed.weights();
        let (states, ends, end_weights) = match toward {
            Toward::Initial => (pushed.sources(), pushed.final_states(), &weights.finals),
            Toward::Final => (pushed.targets(), pushed.initial_states(), &weights.initial),
        };
        let states = states.iter().copied().chain(ends.iter().map(|state| state.0));
        for sum in collect(s, states.zip(weights.arcs.iter().chain(end_weights).copied())).values()
        {
            assert_same_weight(*sum, s.one());
        }

        if total == s.zero() {
            assert_eq!(normalize(s, &a, toward).unwrap_err(), wfsa::Error::NoPath.into());
            continue;
        }
        let mut scaled = relation(s, &normalize(s, &a, toward).unwrap(), longest);
        scaled.values_mut().for_each(|weight| *weight = s.mul(*weight, total));
        assert_same(&scaled, &expected);
    }
}

#[test]
fn a_divergent_cycle_is_named_unless_it_is_useless() {
    let log = Log::default();
    let arcs = [(0, 1, 1, 0.0), (0, 3, 2, 0.0), (3, 4, EPSILON, 0.0), (4, 4, EPSILON, 0.0)];
    let (useless, useful) = (acceptor(&arcs, &[(1, 0.0)]), acceptor(&arcs, &[(4, 0.0)]));
    assert_eq!(remove_epsilons(&log, &useless).unwrap().num_arcs(), 1);
    assert_eq!(push_weights(&log, &useless, Toward::Initial).unwrap().num_arcs(), 1);
    for result in [remove_epsilons(&log, &useful), push_weights(&log, &useful, Toward::Final)] {
        assert!(matches!(result, Err(Error::Automaton(Cycle { state: StateId(4), .. }))));
    }
}

#[test]
fn pushing_passes_over_a_state_whose_paths_cancel() {
    let real = Real::default();
    let a =
        acceptor(&[(0, 1, 1, 2.0), (1, 2, 1, 3.0), (1, 2, 2, -3.0), (0, 2, 2, 5.0)], &[(2, 1.0)]);
    let a = a.map_weights(|weight| if weight == 0.0 { 1.0 } else { weight });
    let pushed = push_weights(&real, &a, Toward::Initial).unwrap();
    assert_same(&relation(&real, &pushed, ALL), &relation(&real, &a, ALL));
}

#[test]
fn pushing_keeps_single_precision_on_a_long_automaton() {
    let log = Log::<f32>::default();
    let frames = linear(&log, &[-100.0, -101.0].repeat(50_000), 2).unwrap();
    let pushed = push_weights(&log, &frames, Toward::Initial).unwrap();
    assert_close(pushed.weights().arcs[0].into(), -(-1_f64).exp().ln_1p(), 1e-6);
}

#[test]
fn pushing_never_rounds_a_degree_of_truth_above_one() {
    let (truth, rng) = (Lukasiewicz::default(), &mut wfsa_testkit::rng(0));
    for _ in 0..300 {
        let a = wfsa_testkit::random_automaton(rng, ACYCLIC, |rng| rng.random_range(0.4..1.0));
        let total = total_weight(&truth, &a).unwrap();
        for toward in [Toward::Initial, Toward::Final] {
            let pushed = push_weights(&truth, &a, toward).unwrap();
            assert_close(total_weight(&truth, &pushed).unwrap(), total, 1e-12);
            let normalized =
                normalize(&truth, &a, toward).map(|a| total_weight(&truth, &a).unwrap());
            assert_eq!(normalized.ok(), (total > 0.0).then_some(1.0));
        }
    }
}

#[test]
fn the_arc_map_sees_through_sums() {
    let log = Log::default();
    let a = acceptor(&[(0, 3, 1, 0.0), (0, 1, EPSILON, -1.0), (1, 2, 2, -2.0)], &[(2, 0.0)]);
    let map = |result: Result<Derived<f64>, Error>| result.unwrap().origin().arc_map(0).unwrap();
    assert_eq!(map(remove_epsilons(&log, &a)), [Some(ArcId(2))]);
    for toward in [Toward::Initial, Toward::Final] {
        assert_eq!(map(push_weights(&log, &a, toward)), [Some(ArcId(1)), Some(ArcId(2))]);
    }
}
