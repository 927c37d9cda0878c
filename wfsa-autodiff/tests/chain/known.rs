//! Single operations, and the edges of the chain's interface.

use wfsa::semiring::{Dual, Log, Real, Tropical};
use wfsa::{Automaton, Builder, EPSILON, FAILURE, Label, Weights};
use wfsa_autodiff::chain::{Chain, pullback, pushforward};
use wfsa_ops::*;
use wfsa_testkit::{RngExt, Shape, assert_close, finite_differences, random_automaton, rng};

/// An acceptor from state 0 to state `last`, whose initial and final weights are `one`.
fn acceptor(arcs: &[(u32, u32, Label, f64)], last: u32, one: f64) -> Automaton<f64> {
    let mut builder = Builder::with_size(4, arcs.len());
    builder.set_initial(0, one);
    builder.set_final(last, one);
    arcs.iter().for_each(|&(p, q, label, weight)| _ = builder.add_arc(p, q, label, weight));
    builder.build().unwrap()
}

#[track_caller]
fn assert_all_close(found: &[f64], expected: &[f64], tolerance: f64) {
    assert_eq!(found.len(), expected.len());
    found.iter().zip(expected).for_each(|(&a, &b)| assert_close(a, b, tolerance));
}

fn flat(weights: &Weights<f64>) -> Vec<f64> {
    weights.iter().copied().collect()
}

/// Pushing leaves every path's weight as it was, so only a function of single weights can show a
/// fault in the derivatives of its sums.
#[test]
fn operations_with_sums_have_first_and_second_derivatives_by_single_weights() {
    let (log, shape) =
        (Log::default(), Shape { states: 4, arcs: 8, cyclic: true, ..Shape::default() });
    for seed in 0..120 {
        let rng = &mut rng(seed);
        let a = random_automaton(rng, shape, |rng| rng.random_range(-4.0..-2.2));
        let operation = |a: &Automaton<f64>| match seed % 4 {
            0 => push_weights(&log, a, Toward::Initial),
            1 => push_weights(&log, a, Toward::Final),
            2 => normalize(&log, a, Toward::Initial),
            _ => remove_epsilons(&log, a),
        };
        let result = match operation(&a) {
            Err(Error::Automaton(wfsa::Error::NoPath)) => continue,
            outcome => outcome.unwrap(),
        };
        let mut random = |_| rng.random_range(-1.0..1.0);
        let (cotangent, tangent) =
            (result.weights().map(&mut random), a.weights().map(&mut random));
        let dot =
            |a: &Weights<f64>, b: &Weights<f64>| a.iter().zip(b.iter()).map(|(a, b)| a * b).sum();
        let gradient =
            |a: &Automaton<f64>| pullback(&log, result.origin(), &[a.into()], &cotangent);

        let expected = finite_differences(&a, |a| dot(operation(a).unwrap().weights(), &cotangent));
        assert_all_close(&flat(&gradient(&a).unwrap()[0]), &flat(&expected), 1e-6);
        let moved = pushforward(&log, result.origin(), &[(&a).into()], &[&tangent]).unwrap();
        assert_close(dot(&moved, &cotangent), dot(&expected, &tangent), 1e-6);

        let mut changes = tangent.iter();
        let duals = a.map_weights(|weight| Dual::new(weight, *changes.next().unwrap()));
        let fixed = cotangent.map(|entry| Dual::new(entry, 0.0));
        let second =
            pullback(&Log::default(), result.origin(), &[(&duals).into()], &fixed).unwrap();
        let expected = finite_differences(&a, |a| dot(&gradient(a).unwrap()[0], &tangent));
        assert_all_close(&flat(&second[0].map(|entry| entry.tangent)), &flat(&expected), 1e-6);
    }
}

#[test]
fn numbers_are_updated_in_place() {
    let real = Real::<f64>::default();
    let chain = Chain::new(&real);
    let a = chain.parameter(acceptor(&[(0, 1, 1, 3.0)], 1, 1.0));
    let mut square = a.total_weight().unwrap();
    square *= square;
    square /= 2.0;
    square -= 1.0;
    assert_eq!(square.value(), 3.5);
    assert_all_close(&square.gradients().unwrap()[a].arcs, &[3.0], 1e-14);
    assert_eq!(wfsa::total_weight(&real, &a.automaton()), Ok(3.0));
}

#[test]
fn a_failure_arc_has_the_gradient_of_how_often_it_is_taken() {
    let log = Log::<f64>::default();
    let arcs = [(0, 0, 1, -1.0), (0, 1, FAILURE, -2.0), (1, 2, FAILURE, -3.0), (2, 0, 2, -4.0)];
    let chain = Chain::new(&log);
    let model = chain.parameter(acceptor(&arcs, 1, 0.0));
    let sentence = chain.constant(string(&log, &[2, 1, 2]).unwrap());
    for scored in [sentence.compose(model), model.compose(sentence)] {
        let score = scored.unwrap().total_weight().unwrap();
        assert_close(score.value(), -21.0, 1e-12);
        assert_all_close(&score.gradients().unwrap()[model].arcs, &[1.0, 3.0, 2.0, 2.0], 1e-12);
    }
}

#[test]
fn tied_epsilon_paths_share_the_gradient() {
    let chain = Chain::new(&Tropical::default());
    let arcs = [(0, 1), (0, 1), (1, 2), (0, 2)].map(|(p, q)| (p, q, EPSILON, 0.0));
    let a = chain.parameter(acceptor(&arcs, 2, 0.0));
    let gradients = a.remove_epsilons().unwrap().total_weight().unwrap().gradients().unwrap();
    assert_all_close(&gradients[a].arcs, &[1.0 / 3.0, 1.0 / 3.0, 2.0 / 3.0, 1.0 / 3.0], 1e-12);
}

#[test]
fn a_real_weight_of_zero_keeps_its_gradient() {
    let chain = Chain::new(&Real::default());
    let a = chain.parameter(acceptor(&[(0, 1, EPSILON, 0.0), (1, 2, 1, 5.0)], 2, 1.0));
    for result in [a.connect(), a.remove_epsilons(), a.push_weights(Toward::Final)] {
        let gradients = result.unwrap().total_weight().unwrap().gradients().unwrap();
        assert_all_close(&gradients[a].arcs, &[5.0, 0.0], 1e-12);
    }
}

#[test]
fn an_impossible_arc_has_no_gradient_and_makes_no_nan() {
    let chain = Chain::new(&Log::default());
    let arcs = [(0, 1, EPSILON, -1.0), (1, 2, 1, f64::NEG_INFINITY), (0, 2, 1, -1.0)];
    let a = chain.parameter(acceptor(&arcs, 2, 0.0));
    for result in [a.reverse(), a.remove_epsilons(), a.push_weights(Toward::Initial)] {
        let total = result.unwrap().total_weight().unwrap();
        assert_all_close(&total.gradients().unwrap()[a].arcs, &[0.0, 0.0, 1.0], 1e-12);
        let tangents = chain.tangents([(a, &a.automaton().filled(1.0))]).unwrap();
        assert_close(tangents.of_number(total).unwrap(), 3.0, 1e-12);
    }
}

#[test]
fn a_weight_that_is_used_a_million_times_sums_its_gradient_exactly() {
    let log = Log::<f32>::default();
    let long = string(&log, &vec![1; 1_000_000]).unwrap();
    let looped = acceptor(&[(0, 0, 1, 0.0)], 0, 0.0).map_weights(|weight| weight as f32);
    let both = compose(&log, &long, &looped).unwrap();
    let inputs = [(&long).into(), (&looped).into()];
    let gradients = pullback(&log, both.origin(), &inputs, &both.filled(0.1)).unwrap();
    assert_eq!(gradients[1].arcs, [100_000.0]);
}

#[test]
fn arithmetic_on_totals_follows_the_chain_rule() {
    let chain = Chain::new(&Log::default());
    let [a, b, unused] =
        [2.0, 3.0, 4.0].map(|w| chain.parameter(acceptor(&[(0, 1, 1, w)], 1, 0.0)));
    let (x, y) = (a.total_weight().unwrap(), b.total_weight().unwrap());
    let mut loss = (x / y).exp() + (1.0 - x) * (y * 2.0).ln();
    loss -= -y;
    let ratio = (2.0_f64 / 3.0).exp();
    assert_close(loss.value(), ratio - 6_f64.ln() + 3.0, 1e-12);
    let gradients = loss.gradients().unwrap();
    assert_all_close(&gradients[a].arcs, &[ratio / 3.0 - 6_f64.ln()], 1e-12);
    assert_all_close(&gradients[b].arcs, &[-2.0 * ratio / 9.0 - 1.0 / 3.0 + 1.0], 1e-12);
    assert_eq!(gradients[unused].arcs, [0.0]);
    assert!(
        gradients.of_node(a.invert().unwrap()).unwrap_err().to_string().contains("not a parameter")
    );
}

#[test]
fn a_loss_with_no_path_has_a_finite_gradient_and_nan_has_none() {
    let log = Log::<f64>::default();
    let chain = Chain::new(&log);
    let [a, b] = [1, 2].map(|label| chain.parameter(string(&log, &[label]).unwrap()));
    let none = a.intersect(b).unwrap().total_weight().unwrap();
    let loss = a.total_weight().unwrap() - none;
    assert_eq!(loss.value(), f64::INFINITY);
    let gradients = loss.gradients().unwrap();
    assert_eq!((gradients[a].arcs[0], gradients[b].arcs[0]), (1.0, 0.0));
    assert!((loss + none).gradients().is_err());
    assert!((none * a.total_weight().unwrap().exp()).gradients().is_err());
}

#[test]
fn mixing_chains_and_bad_directions_are_errors() {
    let log = Log::<f64>::default();
    let (chain, other) = (Chain::new(&log).with_limit(Limit::new(2)), Chain::new(&log));
    let word = string(&log, &[1]).unwrap();
    let (a, b) = (chain.parameter(word.clone()), other.parameter(word.clone()));
    assert!(matches!(a.compose(a), Err(Error::TooLarge { .. })));
    assert!(matches!(a.compose(b), Err(Error::Argument { .. })));
    let mixed = a.total_weight().unwrap() + b.total_weight().unwrap();
    assert!(mixed.gradients().is_err());
    assert!(a.total_weight().unwrap().gradients().unwrap().of_node(b).is_err());

    let ones = word.filled(1.0);
    let tangents = chain.tangents([(a, &ones)]).unwrap();
    assert_eq!(tangents.of_node(a), Ok(&ones));
    assert!(tangents.of_number(mixed).is_err() && tangents.of_node(b).is_err());
    assert!(tangents.of_number(chain.number(0.0)).is_err());
    let (empty, nan) = (Weights::default(), word.filled(f64::NAN));
    for direction in [(b, &ones), (chain.constant(word.clone()), &ones), (a, &empty), (a, &nan)] {
        assert!(chain.tangents([direction]).is_err());
    }
    let same = connect(&word).unwrap();
    for bad in [&empty, &nan] {
        assert!(pullback(&log, same.origin(), &[(&word).into()], bad).is_err());
        assert!(pushforward(&log, same.origin(), &[(&word).into()], &[bad]).is_err());
    }
}

#[test]
fn a_long_chain_needs_no_stack() {
    let log = Log::<f64>::default();
    let chain = Chain::new(&log);
    let word = chain.parameter(string(&log, &[1]).unwrap());
    let last = (0..100_000).fold(word, |node, _| node.invert().unwrap());
    assert_eq!(last.total_weight().unwrap().gradients().unwrap()[word].arcs, [1.0]);
}
