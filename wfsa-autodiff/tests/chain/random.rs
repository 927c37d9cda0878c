//! Random chains of operations.

use proptest::proptest;
use wfsa::semiring::{Expectation, Log, LogKappa, Real, Recast, Tropical, Vector};
use wfsa::{Automaton, EPSILON, Weights};
use wfsa_autodiff::chain::{Chain, Node, Number};
use wfsa_ops::{Error, Repeat, Side, Toward, Wildcards};
use wfsa_testkit::{
    Rng, RngExt, Shape, assert_close, finite_differences, random_automaton, rng, seeded,
};

/// One random operation on random nodes. A parameter may be used any number of times.
fn step<'c, S: Recast>(
    chain: &'c Chain<S>,
    nodes: &[Node<'c, S>],
    rng: &mut Rng,
) -> Result<Node<'c, S>, Error> {
    let (a, b) = (nodes[nodes.len() - 1], nodes[rng.random_range(0..nodes.len())]);
    let side = [Side::Input, Side::Output][rng.random_range(0..2)];
    let toward = [Toward::Initial, Toward::Final][rng.random_range(0..2)];
    match rng.random_range(0..29) {
        0 | 1 => a.compose(b),
        2 => a.project(side)?.intersect(b.project(side)?),
        3 => chain.concat([a, b]),
        4 => chain.union([b, a]),
        5 => a.closure(Repeat::Star),
        6 => a.closure(Repeat::Plus),
        7 => a.reverse(),
        8 => a.invert(),
        9 => a.relabel(side, |label| if label == 1 { EPSILON } else { label }),
        10 => a.connect(),
        11 => a.sort_states(),
        12 => a.sort_arcs(side),
        13 | 14 => a.remove_epsilons(),
        15 => a.push_weights(toward),
        16 => a.normalize(toward)?.compose(b),
        17 => a.prune_by_beam(1.5),
        18 => a.prune_by_posterior(0.0123),
        19 => a.best_path(),
        20 => a.n_best_strings(3, side),
        // On a cycle, parameters can keep apart subsets that constants merge.
        21..=24 if a.automaton().is_cyclic() => a.connect(),
        21 | 22 => a.project(side)?.determinize(),
        23 => a.project(side)?.determinize()?.minimize(),
        24 => a.determinize()?.minimize(),
        25 => a.difference(b.project(side)?),
        26 => a.replace([(2, b.relabel(Side::Output, |label| label % 2)?)]),
        27 => a.compose_with(b, Wildcards::in_second().with_other(2)),
        _ => a.sample_paths(3, 5),
    }
}

/// A number that depends on every step. Steps that are refused, as when a semiring has no
/// scores or a sum diverges, are left out.
fn program<'c, S: Recast>(
    chain: &'c Chain<S>,
    parameters: [Node<'c, S>; 2],
    seed: u64,
) -> Number<'c, S> {
    let (mut nodes, rng) = (parameters.to_vec(), &mut rng(seed));
    let mut loss = chain.number(0.0);
    for _ in 0..4 {
        let Ok(node) = step(chain, &nodes, rng) else { continue };
        let Ok(parts) = node.total_weight_parts() else { continue };
        if parts[0].value().is_finite() && node.automaton().num_arcs() < 300 {
            nodes.push(node);
            loss = loss / 2.0 - parts[0] + 0.1 * parts[0] * parts[parts.len() - 1];
        }
    }
    loss
}

fn inner_product<W: Vector<Scalar = f64>>(a: &Weights<W>, b: &Weights<W>) -> f64 {
    a.iter().zip(b.iter()).map(|(a, &b)| a.inner_product(b)).sum()
}

fn check<S>(semiring: &S, seed: u64, weight: impl Fn(&mut Rng) -> S::Weight)
where
    S: Recast<Weight: Vector<Scalar = f64>>,
{
    let rng = &mut rng(!seed);
    let shape =
        Shape { states: 4, arcs: 8, labels: 2, transducer: true, cyclic: rng.random_bool(0.3) };
    let inputs = [(); 2].map(|()| random_automaton(rng, shape, &weight));
    let value = |inputs: [Automaton<S::Weight>; 2]| {
        let chain = Chain::new(semiring);
        program(&chain, inputs.map(|input| chain.constant(input)), seed).value()
    };
    let chain = Chain::new(semiring);
    let parameters = inputs.clone().map(|input| chain.parameter(input));
    let loss = program(&chain, parameters, seed);
    let gradients = loss.gradients().unwrap();

    for (index, input) in inputs.iter().enumerate() {
        let expected = finite_differences(input, |moved| {
            let mut inputs = inputs.clone();
            inputs[index] = moved.clone();
            value(inputs)
        });
        for (found, expected) in gradients[parameters[index]].iter().zip(expected.iter()) {
            for coordinate in 0..S::Weight::DIM {
                assert_close(found.coordinate(coordinate), expected.coordinate(coordinate), 1e-5);
            }
        }
    }

    let mut random = |_| Vector::from_coordinates(|_| rng.random_range(-1.0..1.0));
    let direction = inputs.each_ref().map(|input| input.weights().map(&mut random));
    let tangents = chain.tangents(parameters.into_iter().zip(&direction)).unwrap();
    let along = |index: usize| inner_product(&gradients[parameters[index]], &direction[index]);
    assert_close(tangents.of_number(loss).unwrap(), along(0) + along(1), 1e-8);
}

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn both_modes_match_finite_differences_in_the_log_semiring(seed: u64) {
        check(&Log::default(), seed, |rng| rng.random_range(-2.5..-0.5));
        check(&Log::with_temperature(-0.7).unwrap(), seed, |rng| rng.random_range(1.0..3.5));
    }

    #[test]
    fn both_modes_match_finite_differences_in_the_tropical_semiring(seed: u64) {
        check(&Tropical::default(), seed, |rng| rng.random_range(0.5..2.5));
    }

    #[test]
    fn both_modes_match_finite_differences_in_the_log_kappa_semiring(seed: u64) {
        check(&LogKappa::new(0.1).unwrap(), seed, |rng| rng.random_range(-2.5..-0.5));
    }

    #[test]
    fn both_modes_match_finite_differences_in_the_expectation_semiring(seed: u64) {
        let weight = |rng: &mut Rng| [rng.random_range(-2.5..-0.5), rng.random_range(-1.0..1.0)];
        check(&Expectation::default(), seed, weight);
    }

    #[test]
    fn both_modes_match_finite_differences_in_the_real_semiring(seed: u64) {
        check(&Real::default(), seed, |rng| rng.random_range(0.1..0.6));
    }
}
