//! Forward mode and Hessian-vector products, against finite differences.

use semiring::{Expectation, Log, Real, Recast, Vector};
use wfsa::Weights;
use wfsa_autodiff::dense::{self, Gradients, Tangents, Workspace};
use wfsa_testkit::{Rng, RngExt, rng};

use crate::oracle::{Batch, KINDS, assert_all_close};

const STEP: f64 = 1e-5;

fn slopes<'a, W: Vector<Scalar = f64> + 'a>(
    above: impl IntoIterator<Item = &'a W>,
    below: impl IntoIterator<Item = &'a W>,
) -> Vec<W> {
    let slope = |a: f64, b: f64| if a == b { 0.0 } else { (a - b) / (2.0 * STEP) };
    let pairs = above.into_iter().zip(below);
    pairs.map(|(a, b)| W::from_coordinates(|i| slope(a.coordinate(i), b.coordinate(i)))).collect()
}

fn agrees<S: Recast<Weight: Vector<Scalar = f64>>>(semiring: S, weight: fn(&mut Rng) -> S::Weight) {
    for (kind, seed) in KINDS.into_iter().flat_map(|kind| (0..12).map(move |seed| (kind, seed))) {
        let rng = &mut rng(seed);
        let batch = Batch::random(rng, kind, 10, weight);
        let mut change = |_| S::Weight::from_coordinates(|_| rng.random_range(-1.0..1.0));
        let of_scores: Vec<_> = batch.data.iter().copied().map(&mut change).collect();
        let of_graphs: Vec<_> =
            batch.graphs.iter().map(|it| it.weights().map(&mut change)).collect();
        let (moves_scores, moves_graphs) = (seed % 3 != 0, seed % 3 != 1);
        let tangents =
            if moves_scores { Tangents::new().scores(&of_scores) } else { Tangents::new() };
        let tangents = if moves_graphs { tangents.graphs(&of_graphs) } else { tangents };

        let [above, here, below] = [STEP, 0.0, -STEP].map(|step| {
            let mut moved = batch.clone();
            let scores = moved.data.iter_mut().zip(&of_scores).filter(|_| moves_scores);
            let weights = moved.graphs.iter_mut().flat_map(|graph| graph.weights_mut());
            let weights = weights.zip(of_graphs.iter().flat_map(Weights::iter));
            for (value, change) in scores.chain(weights.filter(|_| moves_graphs)) {
                *value = value.plus(change.scaled(step));
            }
            moved.run(&semiring, &Workspace::new())
        });

        let pairs = dense::jvp(&semiring, batch.graphs(), batch.scores(), tangents).unwrap();
        assert_all_close(pairs.iter().map(|pair| &pair.0), &here.totals, 1e-12);
        assert_all_close(
            pairs.iter().map(|pair| &pair.1),
            &slopes(&above.totals, &below.totals),
            1e-5,
        );

        let (mut by_score, mut by_graph) = (batch.data.clone(), Vec::new());
        let products = Gradients::new().scores(&mut by_score).graphs(&mut by_graph);
        let products = products.cotangents(&batch.cotangents);
        dense::hvp(&semiring, batch.graphs(), batch.scores(), tangents, products).unwrap();
        assert_all_close(&by_score, &slopes(&above.by_score, &below.by_score), 1e-5);
        let [found, above, below] = [&by_graph, &above.by_graph, &below.by_graph]
            .map(|it| it.iter().flat_map(Weights::iter));
        assert_all_close(found, &slopes(above, below), 1e-5);
    }
}

#[test]
fn log() {
    agrees(Log::with_temperature(0.7).unwrap(), |rng| rng.random_range(-2.0..1.0));
}

#[test]
fn real() {
    agrees(Real::default(), |rng| rng.random_range(-0.2..1.0));
}

#[test]
fn expectation() {
    agrees(Expectation::default(), |rng| [rng.random_range(-2.0..1.0), rng.random_range(0.0..1.0)]);
}
