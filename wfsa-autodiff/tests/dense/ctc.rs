//! CTC's known answers, and its definition.

use std::f64::consts::LN_2;

use semiring::{Float, Log};
use wfsa_autodiff::dense::{self, Gradients, Scores, Tangents};
use wfsa_autodiff::loss;
use wfsa_testkit::{RngExt, assert_close, rng};

use crate::oracle::assert_all_close;

fn ctc<T: Float>(data: &[T], classes: usize, target: &[u32], blank: u32) -> (T, Vec<T>) {
    let scores = Scores::batch_major(data, [1, data.len() / classes, classes]).unwrap();
    let mut gradient = data.to_vec();
    let losses = loss::ctc(scores, &[target], blank, Gradients::new().scores(&mut gradient));
    (losses.unwrap()[0], gradient)
}

#[test]
fn two_even_frames_and_one_label() {
    let (loss, gradient) = ctc(&[-LN_2; 4], 2, &[1], 0);
    assert_close(loss, 0.287682072, 1e-9);
    assert_all_close(&gradient, &[-1.0 / 3.0, -2.0 / 3.0].repeat(2), 1e-14);
}

#[test]
fn the_hessian_of_two_even_frames() {
    let graph = loss::ctc_graph(&[1], 0).build().unwrap();
    let scores = Scores::batch_major(&[-LN_2; 4], [1, 2, 2]).unwrap();
    let rows = [[-2, 2, 1, -1], [2, -2, -1, 1], [1, -1, -2, 2], [-1, 1, 2, -2]];
    for (index, row) in rows.into_iter().enumerate() {
        let (mut tangent, mut product) = ([0.0; 4], [0.0; 4]);
        tangent[index] = 9.0;
        let products = Gradients::new().scores(&mut product).cotangents(&[-1.0]);
        dense::hvp(&Log::default(), &graph, scores, Tangents::new().scores(&tangent), products)
            .unwrap();
        assert_all_close(&product, &row.map(f64::from), 1e-13);
    }
}

#[test]
fn an_impossible_target_is_infinite_and_leaves_the_batch_alone() {
    let scores = Scores::time_major(&[-LN_2; 8], [2, 2, 2]).unwrap();
    let (targets, mut gradient): ([&[u32]; 2], _) = ([&[1, 1], &[1]], [f64::NAN; 8]);
    let losses = loss::ctc(scores, &targets, 0, Gradients::new().scores(&mut gradient)).unwrap();
    assert_all_close(&losses, &[f64::INFINITY, 0.287682072], 1e-9);
    assert_all_close(&gradient, &[0.0, 0.0, -1.0 / 3.0, -2.0 / 3.0].repeat(2), 1e-14);
}

#[test]
fn an_empty_target_is_all_blanks() {
    let (loss, gradient) = ctc(&[-LN_2; 4], 2, &[], 0);
    assert_close(loss, 2.0 * LN_2, 1e-14);
    assert_all_close(&gradient, &[-1.0, 0.0, -1.0, 0.0], 1e-14);
}

#[test]
fn no_frames_spell_only_the_empty_target() {
    assert_eq!(ctc::<f64>(&[], 2, &[], 0).0, 0.0);
    assert_eq!(ctc::<f64>(&[], 2, &[1], 0).0, f64::INFINITY);
    let nobody = Scores::<f32>::time_major(&[], [5, 0, 3]).unwrap();
    assert_eq!(loss::ctc(nobody, &[[1]; 0], 0, Gradients::new().scores(&mut [])), Ok(vec![]));
}

#[test]
fn twenty_thousand_frames_in_single_precision() {
    let (loss, _) = ctc(&vec![0.5_f32.ln(); 40_000], 2, &[1], 0);
    assert_close(loss.into(), 13_843.829_7, 1e-7);
}

#[test]
fn confident_blanks_against_a_long_target() {
    let (loss, gradient) = ctc(&[0.0, -60.0, -60.0].repeat(200), 3, &[1, 2].repeat(20), 0);
    assert_close(loss, 2_302.573_509, 1e-9);
    gradient.chunks(3).for_each(|frame| assert_close(frame.iter().sum(), -1.0, 1e-12));
}

#[test]
fn padding_and_gaps_are_never_read() {
    let nan = f64::NAN;
    let data = [-LN_2, -LN_2, nan, -LN_2, -LN_2, nan, nan, nan];
    let scores = Scores::strided(&data, [1, 3, 2], [0, 3]).unwrap().with_lengths(&[2]).unwrap();
    let mut gradient = [7.0; 8];
    let losses = loss::ctc(scores, &[[1]], 0, Gradients::new().scores(&mut gradient)).unwrap();
    assert_close(losses[0], 0.287682072, 1e-9);
    let (blank, label) = (-1.0 / 3.0, -2.0 / 3.0);
    assert_all_close(&gradient, &[blank, label, 7.0, blank, label, 7.0, 0.0, 0.0], 1e-14);
}

#[test]
fn any_blank_sums_the_labellings_that_collapse_to_the_target() {
    const FRAMES: usize = 6;
    for seed in 0..40 {
        let rng = &mut rng(seed);
        let blank = rng.random_range(0..3);
        let length = rng.random_range(0..4);
        let target: Vec<u32> = (0..length).map(|_| (blank + rng.random_range(1..3)) % 3).collect();
        let data: Vec<f64> = (0..FRAMES * 3).map(|_| rng.random_range(-3.0..0.0)).collect();
        let (mut total, mut counts) = (0.0, vec![0.0; data.len()]);
        for code in 0..3_u32.pow(FRAMES as u32) {
            let mut classes: Vec<_> =
                (0..FRAMES as u32).map(|at| code / 3_u32.pow(at) % 3).collect();
            let entries: Vec<_> = (0..FRAMES).map(|at| 3 * at + classes[at] as usize).collect();
            classes.dedup();
            classes.retain(|&class| class != blank);
            if classes == target {
                let mass = entries.iter().map(|&entry| data[entry]).sum::<f64>().exp();
                total += mass;
                entries.iter().for_each(|&entry| counts[entry] -= mass);
            }
        }
        let (loss, gradient) = ctc(&data, 3, &target, blank);
        assert_close(loss, -total.ln(), 1e-12);
        counts.iter_mut().for_each(|count| *count /= total);
        assert_all_close(&gradient, &counts, 1e-12);
    }
}
