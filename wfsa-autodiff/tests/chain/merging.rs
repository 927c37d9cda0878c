//! Determinisation and minimisation keep each string's gradient, above all where weights are tied.

use proptest::proptest;
use wfsa::semiring::{Dual, Expectation, Log, Real, Recast, Tropical, Vector};
use wfsa::{Automaton, Builder, Label, Weights};
use wfsa_autodiff::chain::{Chain, Node, pullback, pushforward};
use wfsa_autodiff::value_and_grad;
use wfsa_ops::{Error, Merging, Repeat, Side, determinize, minimize, string, union};
use wfsa_testkit::{
    Rng, RngExt, Shape, assert_close, finite_differences, random_automaton, rng, seeded,
};

const SHAPE: Shape = Shape { states: 6, arcs: 14, labels: 2, transducer: false, cyclic: false };

/// Every string of 1 and 2 that has at most three labels.
fn strings() -> impl Iterator<Item = Vec<Label>> {
    (1..16_u32).map(|bits| (0..bits.ilog2()).map(|bit| 1 + (bits >> bit & 1)).collect())
}

#[track_caller]
fn assert_same<W: Vector<Scalar = f64>>(found: &Weights<W>, expected: &Weights<W>, within: f64) {
    for (found, expected) in found.iter().zip(expected.iter()) {
        (0..W::DIM)
            .for_each(|at| assert_close(found.coordinate(at), expected.coordinate(at), within));
    }
}

/// Compares the gradient of each string's weight in `input` and in what is merged from it.
fn compare<'c, S>(semiring: &S, chain: &'c Chain<S>, parameter: Node<'c, S>, input: Node<'c, S>)
where
    S: Recast<Weight: Vector<Scalar = f64>>,
{
    let deterministic = input.determinize().unwrap();
    let minimal = deterministic.minimize().unwrap();
    for labels in strings() {
        let read = chain.constant(string(semiring, &labels).unwrap());
        let weigh =
            |node| *read.compose(node).unwrap().total_weight_parts().unwrap().last().unwrap();
        let expected = weigh(input).gradients().unwrap();
        for node in [deterministic, minimal] {
            assert_close(weigh(node).value(), weigh(input).value(), 1e-9);
            assert_same(&weigh(node).gradients().unwrap()[parameter], &expected[parameter], 1e-8);
        }
    }
}

fn check<S>(semiring: &S, seed: u64, weight: impl Fn(&mut Rng) -> S::Weight, mixes: bool)
where
    S: Recast<Weight: Vector<Scalar = f64>>,
{
    let (rng, chain) = (&mut rng(seed), Chain::new(semiring));
    let parameter = chain.parameter(random_automaton(rng, SHAPE, &weight));
    compare(semiring, &chain, parameter, parameter);
    if mixes {
        // Each parameter now stands on several arcs, times constants, and beside constants.
        let constant = chain.constant(random_automaton(rng, SHAPE, &weight));
        let mixed = chain.union([constant.intersect(parameter).unwrap(), constant, parameter]);
        compare(semiring, &chain, parameter, mixed.unwrap());
    }
}

proptest! {
    #![proptest_config(seeded(120))]

    #[test]
    fn tied_weights_keep_their_gradients(seed: u64) {
        let few = |rng: &mut Rng| f64::from(rng.random_range(0..2));
        check(&Log::default(), seed, |_| 0.0, true);
        check(&Log::default(), seed, few, true);
        check(&Log::default(), seed, |rng| f64::from(rng.random_range(0..5)).ln(), true);
        check(&Tropical::default(), seed, |_| 0.0, false);
        check(&Tropical::default(), seed, few, false);
        check(&Expectation::default(), seed, |rng| [few(rng), few(rng)], true);
    }

    #[test]
    fn real_weights_that_are_zero_or_cancel_keep_their_gradients(seed: u64) {
        check(&Real::default(), seed, |_| 0.0, true);
        check(&Real::default(), seed, |rng| f64::from(rng.random_range(-1..3)), true);
        check(&Real::default(), seed, |rng| [0.1, 0.2, -0.3][rng.random_range(0..3)], false);
    }

    #[test]
    fn derivatives_at_tied_weights_match_finite_differences(seed: u64) {
        let (log, rng) = (Log::default(), &mut rng(seed));
        let input = random_automaton(rng, SHAPE, |_| 0.0);
        let learnt = Merging::new().learnt();
        let deterministic = learnt.determinize(&log, &input).unwrap();
        let minimal = learnt.minimize(&log, &deterministic).unwrap();
        for (input, result) in [(&input, &deterministic), (&*deterministic, &minimal)] {
            let origin = result.origin();
            let cotangent = result.weights().map(|_| rng.random_range(-1.0..1.0));
            let direction = input.weights().map(|_| rng.random_range(-1.0..1.0));
            let dot = |a: &Weights<f64>, b: &Weights<f64>| a.iter().zip(b.iter()).map(|(a, b)| a * b).sum();
            let gradient = |at: &Automaton<f64>| pullback(&log, origin, &[at.into()], &cotangent).unwrap().remove(0);
            let value = |at: &Automaton<f64>| dot(&origin.weights(&log, &[at.into()]).unwrap(), &cotangent);
            assert_same(&gradient(input), &finite_differences(input, value), 1e-6);

            let tangent = pushforward(&log, origin, &[input.into()], &[&direction]).unwrap();
            assert_close(dot(&tangent, &cotangent), dot(&gradient(input), &direction), 1e-9);

            let mut along = direction.iter();
            let duals = input.map_weights(|weight| Dual::new(weight, *along.next().unwrap()));
            let fixed = cotangent.map(|entry| Dual::new(entry, 0.0));
            let second = pullback(&Log::default(), origin, &[(&duals).into()], &fixed).unwrap();
            let expected = finite_differences(input, |at| dot(&gradient(at), &direction));
            assert_same(&second[0].map(|entry| entry.tangent), &expected, 1e-6);
        }
    }
}

#[test]
fn cycles_keep_their_gradients() {
    let log = Log::default();
    let mut builder = Builder::with_size(4, 0);
    for (source, target, label) in
        [(0, 1, 1), (0, 2, 1), (1, 3, 1), (2, 3, 2), (2, 1, 0), (1, 2, 0)]
    {
        builder.add_arc(source, target, label, -1.0);
    }
    builder.set_initial(0, 0.0);
    builder.set_final(3, 0.0);
    let chain = Chain::new(&log);
    let parameter = chain.parameter(builder.build().unwrap());
    compare(&log, &chain, parameter, parameter.closure(Repeat::Plus).unwrap());
}

fn words(log: &Log) -> Automaton<f64> {
    union(&[[1, 3], [1, 4], [2, 3], [2, 4]].map(|word| string(log, &word).unwrap())).unwrap().into()
}

#[test]
fn a_result_that_was_merged_by_value_refuses_derivatives() {
    let log = Log::default();
    let (words, learnt) = (words(&log), Merging::new().learnt());
    let tree = determinize(&log, &words).unwrap();
    let (_, cotangent) = value_and_grad(&log, &tree).unwrap();
    // Nothing was merged by coincidence here, so there is a gradient.
    let gradient = pullback(&log, tree.origin(), &[(&words).into()], &cotangent).unwrap();
    assert_same(&gradient[0], &words.filled(0.25), 1e-12);

    let (minimal, operands) = (minimize(&log, &tree).unwrap(), [(&tree).into()]);
    let (origin, refusal) = (minimal.origin(), Error::MergedByValue);
    assert_eq!(pullback(&log, origin, &operands, &minimal.filled(1.0)).unwrap_err(), refusal);
    assert_eq!(pushforward(&log, origin, &operands, &[&tree.filled(1.0)]).unwrap_err(), refusal);
    assert_eq!(origin.weights(&log, &operands).unwrap_err(), refusal);

    let masked = tree.map_weights(|_| f64::NEG_INFINITY);
    let kept = learnt.minimize(&log, &tree).unwrap();
    assert_eq!(kept.origin().weights(&log, &[(&masked).into()]).unwrap_err(), Error::ZeroDivisor);
}

#[test]
fn a_chain_merges_what_is_equal_for_all_its_parameters() {
    let log = Log::default();
    let chain = Chain::new(&log);
    let states = |node: Node<'_, _>| {
        node.determinize().unwrap().minimize().unwrap().automaton().num_states()
    };
    assert_eq!(states(chain.constant(words(&log))), 3);
    assert_eq!(states(chain.parameter(words(&log))), 4);
    // A weight for each label is the same after 1 as after 2.
    let mut unigrams = Builder::with_size(1, 4);
    (1..5).for_each(|label| _ = unigrams.add_arc(0, 0, label, 0.0));
    unigrams.set_initial(0, 0.0);
    unigrams.set_final(0, 0.0);
    let unigrams = chain.parameter(unigrams.build().unwrap());
    assert_eq!(states(chain.constant(words(&log)).intersect(unigrams).unwrap()), 3);
}

#[test]
fn a_lattice_passes_each_strings_gradient_to_its_best_path() {
    let costs = Tropical::default();
    for seed in 0..200 {
        let (shape, chain) = (Shape { transducer: true, ..SHAPE }, Chain::new(&costs));
        let lattice = random_automaton(&mut rng(seed), shape, |rng| rng.random_range(0.0..3.0));
        let lattice = chain.parameter(lattice);
        let result = lattice.determinize_lattice(f64::INFINITY).unwrap();
        for labels in strings() {
            let words = chain.constant(string(&costs, &labels).unwrap());
            let [found, expected] = [result, lattice].map(|node| {
                let written = node.project(Side::Output).unwrap().intersect(words).unwrap();
                written.total_weight().unwrap().gradients().unwrap()
            });
            assert_same(&found[lattice], &expected[lattice], 1e-12);
        }
    }
}
