//! Derivatives where an operation shares its sums, reads little of a model, or leaves the range.

use std::sync::Arc;

use wfsa::semiring::{Dual, Log, Tropical};
use wfsa::{Automaton, Builder, EPSILON, FAILURE, Weights};
use wfsa_autodiff::chain::{Chain, pullback, pushforward};
use wfsa_autodiff::loss::ctc_graph;
use wfsa_autodiff::value_and_grad;
use wfsa_ops::*;
use wfsa_testkit::{RngExt, assert_close, bigram_model, peak_bytes, rng, shared_epsilons};

fn dot(a: &Weights<f64>, b: &Weights<f64>) -> f64 {
    a.iter().zip(b.iter()).map(|(a, b)| a * b).sum()
}

#[test]
fn shared_epsilon_paths_have_first_and_second_derivatives() {
    const STEP: f64 = 1e-5;
    let (log, mut staged) = (Log::default(), 0);
    for seed in 0..30 {
        let rng = &mut rng(seed);
        let a = shared_epsilons(rng, seed % 2 == 0, |rng| rng.random_range(-4.0..-2.7));
        let result = remove_epsilons(&log, &a).unwrap();
        let origin = result.origin();
        staged += usize::from(origin.recipe().sums.len() > 1);
        let mut random = |_| rng.random_range(-1.0..1.0);
        let (cotangent, tangent) =
            (result.weights().map(&mut random), a.weights().map(&mut random));
        let [above, below] = [STEP, -STEP].map(|step| {
            let mut changes = tangent.iter();
            a.map_weights(|weight| weight + step * changes.next().unwrap())
        });
        let value =
            |a: &Automaton<f64>| dot(remove_epsilons(&log, a).unwrap().weights(), &cotangent);
        let gradient =
            |a: &Automaton<f64>| pullback(&log, origin, &[a.into()], &cotangent).unwrap().remove(0);

        let slope = (value(&above) - value(&below)) / (2.0 * STEP);
        assert_close(dot(&gradient(&a), &tangent), slope, 1e-6);
        let moved = pushforward(&log, origin, &[(&a).into()], &[&tangent]).unwrap();
        assert_close(dot(&moved, &cotangent), slope, 1e-6);

        let mut changes = tangent.iter();
        let duals = a.map_weights(|weight| Dual::new(weight, *changes.next().unwrap()));
        let fixed = cotangent.map(|entry| Dual::new(entry, 0.0));
        let second = pullback(&Log::default(), origin, &[(&duals).into()], &fixed).unwrap();
        let (above, below) = (gradient(&above), gradient(&below));
        for (found, (above, below)) in second[0].iter().zip(above.iter().zip(below.iter())) {
            assert_close(found.tangent, (above - below) / (2.0 * STEP), 1e-6);
        }
    }
    assert!(staged >= 5);
}

#[test]
fn tied_paths_share_equally_across_stages_of_sums() {
    let (costs, mut staged) = (Tropical::default(), 0);
    for seed in 0..30 {
        let a = shared_epsilons(&mut rng(seed), false, |rng| f64::from(rng.random_range(0..2)));
        let result = remove_epsilons(&costs, &a).unwrap();
        staged += usize::from(result.origin().recipe().sums.len() > 1);
        // The last arc stands for the paths of one string, which composition picks out with no sum.
        let last = result.arcs().next_back().unwrap();
        let first = result.arcs().find(|arc| arc.target == last.source).unwrap();
        let mut cotangent = result.filled(0.0);
        (cotangent[first.id], cotangent[last.id]) = (1.0, 1.0);
        let found = pullback(&costs, result.origin(), &[(&a).into()], &cotangent).unwrap();

        let chain = Chain::new(&costs);
        let node = chain.parameter(a);
        let words = chain.constant(string(&costs, &[first.input, last.input]).unwrap());
        let expected = node.compose(words).unwrap().total_weight().unwrap().gradients().unwrap();
        for (&found, &expected) in found[0].arcs.iter().zip(&expected[node].arcs) {
            assert_close(found, expected, 1e-9);
        }
    }
    assert!(staged >= 5);
}

#[test]
fn a_large_model_has_the_gradient_of_the_arcs_that_a_sentence_takes() {
    let (log, model) = (Log::default(), bigram_model(3000, 3));
    let sentence = string(&log, &[5, 6, 5]).unwrap();
    let scored = compose(&log, &sentence, &model).unwrap();
    let operands = [(&sentence).into(), (&model).into()];
    let (_, cotangent) = value_and_grad(&log, &scored).unwrap();
    let gradient = pullback(&log, scored.origin(), &operands, &cotangent).unwrap().remove(1);
    for arc in model.arcs() {
        let count = match (arc.source.0, arc.input) {
            (0, 5) => 2.0,
            (5, 6) | (5 | 6, FAILURE) => 1.0,
            _ => 0.0,
        };
        assert_close(gradient[arc.id], count, 1e-12);
    }
    assert_close(gradient.initial[0], 1.0, 1e-12);
    assert_close(gradient.finals[0], 1.0, 1e-12);
    let tangents = [&sentence.filled(0.0), model.weights()];
    let moved = pushforward(&log, scored.origin(), &operands, &tangents).unwrap();
    assert_eq!(&moved, scored.weights());
}

#[test]
fn a_constant_model_adds_nothing_to_the_cost_of_a_gradient() {
    let (log, model) = (Log::default(), Arc::new(bigram_model(50_000, 3)));
    let step = || {
        let chain = Chain::new(&log);
        let sentence = chain.parameter(string(&log, &[5, 6, 900]).unwrap());
        let score =
            sentence.compose(chain.shared_constant(&model)).unwrap().total_weight().unwrap();
        score.gradients().unwrap()[sentence].arcs.clone()
    };
    step();
    let (gradient, bytes) = peak_bytes(step);
    gradient.into_iter().for_each(|share| assert_close(share, 1.0, 1e-12));
    assert!(bytes < 100_000, "{bytes} bytes");
}

#[test]
fn a_product_that_became_zero_has_no_derivative() {
    let log = Log::<f32>::default();
    let mut builder = Builder::with_size(3, 3);
    builder.set_initial(0, 0.0);
    builder.set_final(2, 0.0);
    builder.add_arc(0, 2, 9, -1.0);
    builder.add_arc(0, 1, EPSILON, f32::MIN);
    builder.add_arc(1, 2, 1, f32::MIN);
    let a = builder.build().unwrap();
    let removed = remove_epsilons(&log, &a).unwrap();
    let ones = removed.filled(1.0);
    let gradient = pullback(&log, removed.origin(), &[(&a).into()], &ones).unwrap();
    assert_eq!(gradient[0].arcs, [1.0, 0.0, 0.0]);
    let moved = pushforward(&log, removed.origin(), &[(&a).into()], &[&a.filled(1.0)]).unwrap();
    assert_eq!(moved.arcs, [1.0, 0.0]);

    let chain = Chain::new(&log);
    let node = chain.parameter(linear(&log, &[-1.0, f32::MIN], 2).unwrap());
    let squared = node.compose(node).unwrap();
    let total = squared.total_weight().unwrap();
    assert_eq!(
        (total.value(), &total.gradients().unwrap()[node].arcs[..]),
        (-2.0, &[2.0, 0.0][..])
    );
    let tangents = chain.tangents([(node, &node.automaton().filled(1.0))]).unwrap();
    assert_eq!(tangents.of_node(squared).unwrap().arcs, [2.0, 0.0]);
}

#[test]
fn a_ctc_graph_is_not_built_for_a_target_that_the_loss_refuses() {
    let message =
        |target: &[u32], blank| ctc_graph::<f32>(target, blank).build().unwrap_err().to_string();
    assert_eq!(message(&[1, 0, 2], 0), "the target has the blank at position 1");
    assert_eq!(message(&[3], 3), "the target has the blank at position 0");
    assert!(message(&[1, FAILURE - 1], 0).contains("at position 1"));
    assert!(message(&[], u32::MAX).starts_with("the blank is 4294967295"));
    assert!(ctc_graph::<f32>(&[0, FAILURE - 2], 3).build().unwrap().failure_arc().is_none());
}
