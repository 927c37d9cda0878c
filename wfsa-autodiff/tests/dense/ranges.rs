//! Long sequences, and numbers at the edge of what the kernels hold.

use semiring::{Arctic, Dual, Log};
use wfsa::{Automaton, Builder};
use wfsa_autodiff::dense::{self, Error, Gradients, Scores};
use wfsa_autodiff::loss;
use wfsa_testkit::{RngExt, assert_close, rng};

use crate::oracle::{Batch, CLASSES, assert_all_close, with_each_isa};

/// One state with two loops on each of the labels: banded for one label, and sparse for five.
fn loops(labels: u32) -> Automaton<f64> {
    let mut builder = Builder::with_size(1, 0);
    builder.set_initial(0, 0.0);
    builder.set_final(0, 0.0);
    for label in (1..=labels).chain(1..=labels) {
        builder.add_arc(0, 0, label, 0.0);
    }
    builder.build().unwrap()
}

#[test]
fn more_ties_than_a_float_can_count_still_share_evenly() {
    for labels in [1, 5] {
        let data = vec![0.0; 2000 * labels];
        let scores = Scores::batch_major(&data, [1, 2000, labels]).unwrap();
        let (mut by_score, mut by_graph) = (data.clone(), Vec::new());
        let gradients = Gradients::new().scores(&mut by_score).graphs(&mut by_graph);
        let totals =
            dense::value_and_grad(&Arctic::default(), &loops(labels as u32), scores, gradients);
        assert_eq!(totals.unwrap(), [0.0]);
        by_score.iter().for_each(|&share| assert_close(share, 1.0 / labels as f64, 1e-8));
        by_graph[0].arcs.iter().for_each(|&it| assert_close(it, 1000.0 / labels as f64, 1e-8));
    }
}

#[test]
fn uncountable_ties_keep_their_proportions() {
    // Both states have 2²⁰⁰⁰ ways round, but the second has three ways in.
    for far in [2, 40] {
        let mut builder = Builder::with_size(far as usize + 1, 0);
        builder.set_initial(0, 0.0);
        for (state, label, ways_in) in [(1, 1, 1), (far, 2, 3)] {
            for source in [state; 2].into_iter().chain(vec![0; ways_in]) {
                builder.add_arc(source, state, label, 0.0);
            }
            builder.set_final(state, 0.0);
        }
        let (data, mut by_score) = ([0.0; 4002], [0.0; 4002]);
        let scores = Scores::batch_major(&data, [1, 2001, 2]).unwrap();
        let gradients = Gradients::new().scores(&mut by_score);
        dense::value_and_grad(&Arctic::default(), &builder.build().unwrap(), scores, gradients)
            .unwrap();
        by_score.chunks(2).for_each(|frame| assert_all_close(frame, &[0.25, 0.75], 1e-8));
    }
}

#[test]
fn a_frame_masked_with_a_huge_number_keeps_every_frame_s_posteriors_summing_to_one() {
    let mut dense_graph = loss::crf_graph(&[0.0; 100], &[0.0; 10], &[0.0; 10]).unwrap();
    dense_graph.set_final(10, 0.0);
    for graph in [loops(1), loops(5), dense_graph.build().unwrap()] {
        for mask in [-1e9, -1e17, -1e30, f64::from(f32::MIN)] {
            let mut data = vec![-1.0; 2 * 50 * 10];
            data[30..40].fill(mask);
            let scores = Scores::batch_major(&data, [2, 50, 10]).unwrap();
            let mut by_score = data.clone();
            let gradients = Gradients::new().scores(&mut by_score);
            let totals = dense::value_and_grad(&Log::default(), &graph, scores, gradients).unwrap();
            assert_close(totals[0], mask, 1e-6);
            by_score.chunks(10).for_each(|frame| assert_close(frame.iter().sum(), 1.0, 1e-9));
        }
    }
}

#[test]
fn a_sequence_with_no_path_does_not_upset_a_masked_one() {
    let graph = loss::crf_graph(&[0.0; 100], &[0.0; 10], &[0.0; 10]).unwrap().build().unwrap();
    let rng = &mut rng(3);
    let mut data: Vec<f64> = (0..2 * 200).map(|_| rng.random_range(-3.0..0.0)).collect();
    data[30..40].fill(-1e30);
    data[200..210].fill(f64::NEG_INFINITY);
    let scores = Scores::batch_major(&data, [2, 20, 10]).unwrap();
    let mut by_score = data.clone();
    let gradients = Gradients::new().scores(&mut by_score);
    dense::value_and_grad(&Log::default(), &graph, scores, gradients).unwrap();
    by_score[..200].chunks(10).for_each(|frame| assert_close(frame.iter().sum(), 1.0, 1e-9));
    assert_eq!(by_score[200..], [0.0; 200]);
}

#[test]
fn states_that_sink_out_of_range_and_come_back_keep_their_share() {
    // States 1 and 2 slowly fall 700 behind state 0, one before the other, and then catch up.
    let data = [[0.0, -1.0, 0.0, 0.0].repeat(700), [-1.0, 0.0, 0.0, 0.0].repeat(700)].concat();
    for (sequences, head_start) in [(1, 0.0), (2, 0.0), (2, 100.0)] {
        let mut builder = Builder::with_size(3, 0);
        // Nine loops are too many for a band.
        for (source, target, label, weight) in [(0, 0, 1, -(9_f64.ln())); 9].into_iter().chain([
            (1, 1, 2, 0.0),
            (1, 2, 2, -8.0),
            (2, 1, 2, 0.0),
        ]) {
            builder.add_arc(source, target, label, weight);
        }
        for (state, weight) in (0..).zip([0.0, 0.0, head_start]) {
            builder.set_initial(state, weight);
            builder.set_final(state, 0.0);
        }
        let batch = Batch {
            graphs: vec![builder.build().unwrap()],
            shared: true,
            data: data.repeat(sequences),
            frames: 1400,
            strides: [data.len(), CLASSES],
            lengths: vec![1400; sequences],
            cotangents: vec![1.0; sequences],
        };
        let (log, workspace) = (Log::default(), dense::Workspace::new());
        let expected = batch.by_product(&log);
        with_each_isa(|| batch.run(&log, &workspace).assert_close_to(&expected, 1e-10));
    }
}

#[test]
fn enormous_scores_give_their_total_or_an_overflow() {
    for labels in [1, 5] {
        let total = |score: f64| {
            let data = [score; 15];
            dense::total_weight(
                &Log::default(),
                &loops(labels),
                Scores::batch_major(&data, [1, 3, 5])?,
            )
        };
        assert_close(total(5e307).unwrap()[0], 1.5e308, 1e-12);
        assert!(matches!(total(1e308), Err(Error::Overflow { sequence: 0, .. })));
    }
    let scores = Scores::batch_major(&[-3e38_f32; 4], [1, 2, 2]).unwrap();
    let loss = loss::ctc(scores, &[[1]], 0, Gradients::new());
    assert!(matches!(loss, Err(Error::Overflow { what: "loss", .. })));
}

#[test]
fn single_precision_is_within_1e_5_of_double_at_5000_frames() {
    let (frames, classes, rng) = (5000, 32, &mut rng(1));
    let target: Vec<u32> = (0..300).map(|_| rng.random_range(1..32)).collect();
    for depth in [4.0, 90.0] {
        let single: Vec<f32> =
            (0..frames * classes).map(|_| -rng.random_range(0.0..depth)).collect();
        let double: Vec<f64> = single.iter().map(|&score| score.into()).collect();
        let (mut by_single, mut by_double) = (single.clone(), double.clone());
        let scores = Scores::batch_major(&single, [1, frames, classes]).unwrap();
        let found = loss::ctc(scores, &[&target], 0, Gradients::new().scores(&mut by_single));
        let scores = Scores::batch_major(&double, [1, frames, classes]).unwrap();
        let expected = loss::ctc(scores, &[&target], 0, Gradients::new().scores(&mut by_double));
        assert_close(found.unwrap()[0].into(), expected.unwrap()[0], 1e-6);
        let by_single: Vec<f64> = by_single.into_iter().map(f64::from).collect();
        assert_all_close(&by_single, &by_double, 1e-5);
    }
}

/// Dual numbers take the general path, which has no window to narrow.
#[test]
fn narrow_windows_and_their_replays_lose_nothing() {
    let (frames, classes, rng) = (600, 6, &mut rng(2));
    let target: Vec<u32> = (0..150).map(|_| rng.random_range(1..6)).collect();
    let graph = loss::ctc_graph::<f64>(&target, 0).build().unwrap();
    let workspace = dense::Workspace::with_budget(0);
    for depth in [3.0, 60.0, 2000.0] {
        let data: Vec<f64> = (0..frames * classes).map(|_| -rng.random_range(0.0..depth)).collect();
        let scores = Scores::batch_major(&data, [1, frames, classes]).unwrap();
        let mut found = data.clone();
        let gradients = Gradients::new().scores(&mut found).workspace(&workspace);
        let total = dense::value_and_grad(&Log::default(), &graph, scores, gradients).unwrap()[0];

        let still = |value: f64| Dual::new(value, 0.0);
        let duals: Vec<_> = data.iter().copied().map(still).collect();
        let scores = Scores::batch_major(&duals, [1, frames, classes]).unwrap();
        let mut expected = duals.clone();
        let gradients = Gradients::new().scores(&mut expected);
        let totals =
            dense::value_and_grad(&Log::default(), &graph.map_weights(still), scores, gradients);
        assert_close(total, totals.unwrap()[0].value, 1e-12);
        assert_all_close(&found, expected.iter().map(|dual| &dual.value), 1e-8);
    }
}
