//! Statistics against dense scores, beside those of the product that `dense` never builds.

use semiring::Log;
use wfsa::{Automaton, Error};
use wfsa_autodiff::dense::{self, Gradients, Scores, Weighting};
use wfsa_autodiff::{entropy, kl_divergence};
use wfsa_ops::{compose, linear};
use wfsa_testkit::{RngExt, assert_close, rng};

use crate::oracle::{CLASSES, KINDS, assert_all_close, random_graph};

const FRAMES: usize = 12;

#[test]
fn entropy_and_divergence_are_those_of_the_product() {
    let (log, mut checked) = (Log::with_temperature(-0.7).unwrap(), 0);
    for (seed, kind) in (0..80).zip(KINDS.into_iter().cycle()) {
        let rng = &mut rng(seed);
        let graph = random_graph(rng, kind, |rng| rng.random_range(-1.0..1.0));
        let other = graph.map_weights(|_| rng.random_range(-1.0..1.0));
        let [p, q] = [(); 2]
            .map(|()| Vec::from_iter((0..FRAMES * CLASSES).map(|_| rng.random_range(-3.0..3.0))));
        let product = |rows: &[f64], graph: &Automaton<f64>| {
            compose(&log, &linear(&log, rows, CLASSES).unwrap(), graph).unwrap()
        };
        let (first, second) = (product(&p, &graph), product(&q, &other));

        let scores = Scores::batch_major(&p, [1, FRAMES, CLASSES]).unwrap();
        let (mut by_p, mut by_q, others) = (p.clone(), q.clone(), [other.weights().clone()]);
        let weighting = Weighting::new().scores(&q).graphs(&others).score_gradient(&mut by_q);
        let gradients = Gradients::new().scores(&mut by_p);
        let found = dense::kl_divergence(&log, &graph, scores, weighting, gradients).unwrap()[0];
        let own = dense::entropy(&log, &graph, scores, Gradients::new()).unwrap()[0];
        let expected = match kl_divergence(&log, &first, second.weights()) {
            Err(Error::NoPath) => {
                assert!([found, own].iter().chain(&by_p).chain(&by_q).all(|&it| it == 0.0));
                continue;
            }
            outcome => outcome.unwrap(),
        };
        assert_close(found, expected.value, 1e-11);
        assert_close(own, entropy(&log, &first).unwrap().0, 1e-11);
        let sources = first.origin().arc_map(0).unwrap();
        for (found, by_arcs) in [(by_p, expected.gradient), (by_q, expected.other_gradient)] {
            let mut sums = vec![0.0; found.len()];
            for (source, gradient) in sources.iter().zip(by_arcs.arcs) {
                source.inspect(|arc| sums[arc.index()] += gradient);
            }
            assert_all_close(&found, &sums, 1e-10);
        }
        checked += 1;
    }
    assert!(checked >= 30, "only {checked} graphs had a path");
}
