//! Graphs against frames, beside their product with them on the general path.

use semiring::Differentiable;
use semiring::simd::Isa;
use wfsa::Weights;
use wfsa_autodiff::dense::Workspace;
use wfsa_testkit::rng;

use crate::cases::Case;
use crate::oracle::{Batch, KINDS, with_each_isa};
use crate::{Accuracy, assert_agree};

pub fn check<S: Differentiable>(case: &Case<S>) {
    for (kind, seed) in KINDS.into_iter().flat_map(|kind| (0..8).map(move |seed| (kind, seed))) {
        let mut batch = Batch::random(&mut rng(seed), kind, 20, case.weight);
        batch.cotangents.fill(case.cotangent);
        let expected = batch.by_product(&case.semiring);
        // Without a budget, rows are filled again from checkpoints.
        let workspace = if seed % 2 == 0 { Workspace::new() } else { Workspace::with_budget(0) };
        with_each_isa(|| {
            let (found, context) =
                (batch.run(&case.semiring, &workspace), &(kind, seed, Isa::current()));
            let of_totals =
                if case.is_usual { case.accuracy } else { Accuracy::EachNumber(1e-300) };
            assert_agree(&found.totals, &expected.totals, of_totals, context);
            let [found, expected] = [&found, &expected]
                .map(|it| it.by_score.iter().chain(it.by_graph.iter().flat_map(Weights::iter)));
            assert_agree(found, expected, case.accuracy, context);
        });
    }
}
