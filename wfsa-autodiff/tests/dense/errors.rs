//! Bad input gets an error that says where it is.

use std::fmt::Debug;

use semiring::{Arctic, Log, Real};
use wfsa::{Automaton, Builder, EPSILON, FAILURE};
use wfsa_autodiff::dense::{self, Error, Gradients, Scores, Tangents};
use wfsa_autodiff::loss;

const DATA: [f64; 12] = [-1.0; 12];

/// Two sequences of three frames and two classes.
fn scores() -> Scores<'static, f64> {
    Scores::batch_major(&DATA, [2, 3, 2]).unwrap()
}

fn graph(arcs: &[(u32, u32, u32, f64)]) -> Automaton<f64> {
    let mut builder = Builder::with_size(3, arcs.len());
    builder.set_initial(0, 1.0);
    builder.set_final(0, 1.0);
    for &(source, target, label, weight) in arcs {
        builder.add_arc(source, target, label, weight);
    }
    builder.build().unwrap()
}

#[track_caller]
fn says<T: Debug>(result: Result<T, Error>, expected: &str) {
    let message = result.unwrap_err().to_string();
    assert!(message.contains(expected), "{message}");
}

#[test]
fn shapes_and_layouts() {
    says(Scores::time_major(&DATA, [2, 2, 2]), "expected 8 scores, but found 12");
    says(Scores::batch_major(&DATA, [usize::MAX, 2, 2]), "but found 12");
    says(Scores::strided(&DATA, [2, 3, 2], [4, 2]), "overlap");
    says(Scores::strided(&DATA, [2, 3, 2], [0, 2]), "overlap");
    says(Scores::strided(&DATA, [2, 3, 2], [7, 2]), "pass the end");
    says(Scores::strided(&DATA, [2, 3, 2], [usize::MAX, 2]), "pass the end");
    says(scores().with_lengths(&[3]), "expected 2 lengths");
    says(scores().with_lengths(&[3, 4]), "sequence 1 has length 4, but the scores have 3 frames");

    let (log, good) = (Log::default(), graph(&[(0, 0, 1, 0.0)]));
    says(dense::total_weight(&log, &[&good].map(Clone::clone), scores()), "expected 2 graphs");
    let run = |gradients| dense::value_and_grad(&log, &good, scores(), gradients);
    let short = &mut [0.0; 11];
    says(run(Gradients::new().scores(short)), "expected 12 entries");
    says(run(Gradients::new().cotangents(&[1.0])), "expected 2 cotangents");
    says(run(Gradients::new().cotangents(&[1.0, f64::NAN])), "cotangent of sequence 1");
}

#[test]
fn a_bad_score_is_found_even_in_a_column_that_no_arc_reads() {
    let good = graph(&[(0, 0, 1, 0.0)]);
    for bad in [f64::NAN, f64::INFINITY] {
        let mut data = DATA;
        data[11] = bad;
        let scores = Scores::time_major(&data, [3, 2, 2]).unwrap();
        let place = format!("sequence 1, frame 2, class 1 has score {bad}");
        says(dense::total_weight(&Log::default(), &good, scores), &place);
        says(dense::total_weight(&Real::default(), &good, scores), &place);
        says(dense::align(&Arctic::default(), &good, scores), &place);
        says(dense::hvp(&Log::default(), &good, scores, Tangents::new(), Gradients::new()), &place);
        says(loss::rnnt(scores, 2, &[[]; 2], 0, Gradients::new()), &place);
    }
}

#[test]
fn bad_graphs() {
    let good = graph(&[(0, 0, 1, 0.0)]);
    for (arcs, problem) in [
        (&[(0, 0, 2, 0.0), (1, 2, 3, 0.0)], "arc 1 has label 3, but the scores have 2 classes"),
        (&[(0, 0, 1, 0.0), (1, 1, EPSILON, -1.0)], "state 1 is on a cycle of epsilon arcs"),
        (&[(0, 0, 1, 0.0), (0, 1, FAILURE, 0.0)], "arc 1 is a failure"),
        (&[(0, 0, 1, f64::INFINITY), (0, 1, 1, 0.0)], "arc 0 has weight inf"),
    ] {
        let pair = [good.clone(), graph(arcs)];
        let (shared, own) = (format!("shared graph: {problem}"), format!("sequence 1: {problem}"));
        says(dense::total_weight(&Log::default(), &pair[1], scores()), &shared);
        says(dense::total_weight(&Log::default(), &pair, scores()), &own);
        says(dense::total_weight(&Real::default(), &pair, scores()), &own);
        says(dense::align(&Arctic::default(), &pair, scores()), &own);
        let tangents = [pair[1].filled(0.0)];
        says(
            dense::jvp(&Log::default(), &pair[1], scores(), Tangents::new().graphs(&tangents)),
            &shared,
        );
    }
}

#[test]
fn graphs_with_nothing_in_them_have_no_path() {
    for empty in [Builder::new().build().unwrap(), graph(&[])] {
        let mut gradient = DATA;
        let gradients = Gradients::new().scores(&mut gradient);
        let totals = dense::value_and_grad(&Log::default(), &empty, scores(), gradients);
        assert_eq!((totals.unwrap(), gradient), (vec![f64::NEG_INFINITY; 2], [0.0; 12]));
        let gradients = Gradients::new().scores(&mut gradient);
        assert_eq!(
            dense::value_and_grad(&Real::default(), &empty, scores(), gradients),
            Ok(vec![0.0; 2])
        );
        assert_eq!(dense::align(&Arctic::default(), &empty, scores()), Ok(vec![None, None]));
    }
}

#[test]
fn bad_tangents_and_overflowing_gradients() {
    let good = graph(&[(0, 0, 1, 0.0)]);
    let jvp = |tangents| dense::jvp(&Log::default(), &good, scores(), tangents);
    says(jvp(Tangents::new().scores(&[0.0])), "expected 12 entries");
    let mut broken = DATA;
    broken[6] = f64::NAN;
    says(jvp(Tangents::new().scores(&broken)), "tangent of sequence 1");
    says(jvp(Tangents::new().graphs(&[])), "expected 1 tangents");
    let infinite = [good.filled(f64::INFINITY)];
    says(jvp(Tangents::new().graphs(&infinite)), "shared graph: the tangent is NaN or infinite");

    let (mut by_score, mut by_graph, huge) = (DATA, Vec::new(), [0.0, f64::MAX]);
    let gradients = Gradients::new().graphs(&mut by_graph).cotangents(&huge);
    says(dense::value_and_grad(&Log::default(), &good, scores(), gradients), "gradient overflows");
    let gradients = Gradients::new().scores(&mut by_score).cotangents(&huge);
    let doubling = graph(&[(0, 0, 1, 2.0)]);
    says(
        dense::value_and_grad(&Real::default(), &doubling, scores(), gradients),
        "of sequence 1 overflows",
    );
}

#[test]
fn bad_targets() {
    let ctc = |targets: &[[u32; 2]], blank| loss::ctc(scores(), targets, blank, Gradients::new());
    says(ctc(&[[1, 1]], 0), "expected 2 targets");
    says(
        ctc(&[[1, 1], [1, 2]], 0),
        "sequence 1 has class 2 at position 1, but there are 2 classes",
    );
    says(ctc(&[[0, 0], [1, 0]], 1), "sequence 1 has class 1 at position 0, which is the blank");
    says(ctc(&[[1, 1]; 2], 2), "the blank is class 2, but there are 2 classes");
    says(loss::rnnt(scores(), 2, &[[1]; 2], 0, Gradients::new()), "sequence 0 has length 1");
    says(loss::rnnt(scores(), 3, &[[1]; 2], 0, Gradients::new()), "scores in a frame");
    says(loss::rnnt(scores(), 0, &[[]; 2], 0, Gradients::new()), "there are 0 classes");

    let (good, choice) = (graph(&[(0, 0, 1, 0.0)]), graph(&[(1, 0, 1, 0.0), (1, 2, 1, 0.0)]));
    says(loss::crf(&good, scores(), &[[0; 2]; 2], Gradients::new()), "the sequence has 3 frames");
    says(loss::crf(&choice, scores(), &[[0; 3]; 2], Gradients::new()), "but state 1");
    says(loss::crf_graph(&[0.0; 3], &[0.0; 2], &[0.0; 2]), "expected 4 transition scores");
    says(loss::lf_mmi(&good, &choice, scores(), Gradients::new()), "sequence 0 fits its numerator");
}
