//! Every kernel against the explicit product, followed by the weight and its gradient.

use semiring::accumulate::Plain;
use semiring::{
    Arctic, Differentiable, Expectation, Log, LogKappa, Real, Semiring, Tropical, Vector,
};
use wfsa::Builder;
use wfsa_autodiff::dense::{self, Workspace};
use wfsa_testkit::{Rng, RngExt, assert_close, rng};

use crate::oracle::{Batch, CLASSES, KINDS, with_each_isa};

fn agrees<S: Differentiable>(
    semiring: S,
    frames: usize,
    tolerance: f64,
    weight: impl Fn(&mut Rng) -> S::Weight,
) {
    // Both keep what earlier cases left in them.
    let (roomy, tight) = (Workspace::new(), Workspace::with_budget(0));
    for kind in KINDS {
        let mut with_gradient = 0;
        for seed in 0..24 {
            let rng = &mut rng(seed);
            let frames = rng.random_range(0..=frames);
            let batch = Batch::random(rng, kind, frames, &weight);
            let expected = batch.by_product(&semiring);
            with_gradient += usize::from(expected.by_score.iter().any(|&it| it != Vector::zeros()));
            with_each_isa(|| {
                let found = batch.run(&semiring, &roomy);
                found.assert_close_to(&expected, tolerance);
                assert_eq!(batch.run(&semiring, &tight), found, "checkpoints, {kind:?} {seed}");
                let totals = dense::total_weight(&semiring, batch.graphs(), batch.scores());
                assert_eq!(totals.unwrap(), found.totals);
            });
        }
        assert!(with_gradient >= 6, "only {with_gradient} {kind:?} cases had a path");
    }
}

#[test]
fn log_on_flat_scores() {
    agrees(Log::default(), 40, 1e-11, |rng| rng.random_range(-3.0..1.0));
}

#[test]
fn log_in_single_precision() {
    agrees(Log::<f32>::default(), 40, 1e-5, |rng| rng.random_range(-3.0..1.0));
}

#[test]
fn log_on_confident_scores() {
    for depth in [60.0, 400.0, 3000.0] {
        agrees(Log::default(), 40, 1e-9, |rng| {
            rng.random_range(-1.0..1.0) - depth * f64::from(rng.random_range(0..2))
        });
    }
}

#[test]
fn log_with_rare_numbers_far_above_or_below_the_rest() {
    for far in [-3000.0, -600.0, -520.0, 45.0, 600.0, 3000.0] {
        agrees(Log::default(), 24, 1e-9, |rng| {
            rng.random_range(-3.0..1.0) + if rng.random_bool(0.05) { far } else { 0.0 }
        });
    }
}

#[test]
fn log_with_forbidden_arcs_and_classes() {
    agrees(Log::default(), 30, 1e-11, |rng| {
        if rng.random_bool(0.1) { f64::NEG_INFINITY } else { rng.random_range(-3.0..1.0) }
    });
}

#[test]
fn log_on_costs_with_a_temperature() {
    agrees(Log::with_temperature(-0.4).unwrap(), 20, 1e-11, |rng| rng.random_range(-1.0..5.0));
}

#[test]
fn log_kappa() {
    agrees(LogKappa::new(0.3).unwrap(), 20, 1e-10, |rng| rng.random_range(-1.5..0.5));
}

#[test]
fn arctic_shares_among_ties() {
    agrees(Arctic::default(), 40, 1e-11, |rng| {
        if rng.random_bool(0.03) { f64::NEG_INFINITY } else { rng.random_range(-1..=0).into() }
    });
}

#[test]
fn tropical() {
    agrees(Tropical::default(), 30, 1e-11, |rng| f64::from(rng.random_range(0..4096)) / 64.0);
}

#[test]
fn real_with_zeros_and_signs() {
    agrees(Real::default(), 16, 1e-10, |rng| f64::from(rng.random_range(-2..=4)) / 4.0);
}

#[test]
fn expectation() {
    let weight = |rng: &mut Rng| [rng.random_range(-3.0..1.0), rng.random_range(-1.0..1.0)];
    agrees(Expectation::default(), 16, 1e-10, weight);
}

/// Upper triangular 2 × 2 matrices, whose product does not commute.
#[derive(Clone)]
struct Triangular;

impl Semiring for Triangular {
    type Weight = [f64; 3];
    type Accumulator = Plain;

    fn zero(&self) -> [f64; 3] {
        [0.0; 3]
    }
    fn one(&self) -> [f64; 3] {
        [1.0, 0.0, 1.0]
    }
    fn add(&self, a: [f64; 3], b: [f64; 3]) -> [f64; 3] {
        a.plus(b)
    }
    fn mul(&self, a: [f64; 3], b: [f64; 3]) -> [f64; 3] {
        [a[0] * b[0], a[0] * b[1] + a[1] * b[2], a[2] * b[2]]
    }
}

impl Differentiable for Triangular {
    fn sum_vjp(&self, _: [f64; 3], _: [f64; 3], cotangent: [f64; 3]) -> [f64; 3] {
        cotangent
    }
    fn left_vjp(&self, _: [f64; 3], b: [f64; 3], c: [f64; 3]) -> [f64; 3] {
        [c[0] * b[0] + c[1] * b[1], c[1] * b[2], c[2] * b[2]]
    }
    fn right_vjp(&self, a: [f64; 3], _: [f64; 3], c: [f64; 3]) -> [f64; 3] {
        [c[0] * a[0], c[1] * a[0], c[1] * a[1] + c[2] * a[2]]
    }
}

#[test]
fn a_product_that_does_not_commute() {
    agrees(Triangular, 12, 1e-10, |rng| std::array::from_fn(|_| rng.random_range(0.2..1.2)));
}

#[test]
fn the_number_of_threads_changes_no_bit() {
    let pools = [1, 3].map(|it| rayon::ThreadPoolBuilder::new().num_threads(it).build().unwrap());
    for (kind, seed) in KINDS.into_iter().flat_map(|kind| (0..8).map(move |seed| (kind, seed))) {
        let batch = Batch::random(&mut rng(seed), kind, 30, |rng| rng.random_range(-3.0..1.0));
        let run = || batch.run(&Log::<f64>::default(), &Workspace::new());
        with_each_isa(|| assert_eq!(pools[0].install(run), pools[1].install(run)));
    }
}

#[test]
fn composition_with_the_frames_gives_the_same_totals() {
    let log = Log::<f64>::default();
    for (kind, seed) in KINDS.into_iter().flat_map(|kind| (0..8).map(move |seed| (kind, seed))) {
        let batch = Batch::random(&mut rng(seed), kind, 20, |rng| rng.random_range(-900.0..0.0));
        let totals = dense::total_weight(&log, batch.graphs(), batch.scores()).unwrap();
        for (sequence, &length) in batch.lengths.iter().enumerate() {
            let mut frames = Builder::with_size(length + 1, 0);
            frames.set_initial(0, 0.0);
            frames.set_final(length as u32, 0.0);
            for (frame, label) in
                (0..length).flat_map(|it| (1..=CLASSES as u32).map(move |label| (it, label)))
            {
                let score = batch.data[batch.entry(sequence, frame, label)];
                frames.add_arc(frame as u32, frame as u32 + 1, label, score);
            }
            let graph = &batch.graphs[batch.graph_index(sequence)];
            let product = wfsa_ops::compose(&log, &frames.build().unwrap(), graph).unwrap();
            assert_close(totals[sequence], wfsa::total_weight(&log, &product).unwrap(), 1e-12);
        }
    }
}
