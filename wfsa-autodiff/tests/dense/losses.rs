//! LF-MMI, CRF and RNN-T, against their definitions.

use semiring::Log;
use wfsa::Weights;
use wfsa_autodiff::dense::{Gradients, Scores};
use wfsa_autodiff::loss;
use wfsa_testkit::{Rng, RngExt, assert_close, rng};

use crate::oracle::{Batch, CLASSES, Kind, assert_all_close};

fn random_scores(rng: &mut Rng, count: usize) -> Vec<f64> {
    (0..count).map(|_| rng.random_range(-3.0..0.0)).collect()
}

/// The gradient of the cotangents' inner product with the finite losses.
fn differences(point: &[f64], cotangents: &[f64], losses: impl Fn(&[f64]) -> Vec<f64>) -> Vec<f64> {
    let at = |index: usize, step: f64| {
        let mut moved = point.to_vec();
        moved[index] += step;
        let terms = losses(&moved).into_iter().zip(cotangents).filter(|(loss, _)| loss.is_finite());
        terms.map(|(loss, cotangent)| loss * cotangent).sum::<f64>()
    };
    (0..point.len()).map(|index| (at(index, 1e-5) - at(index, -1e-5)) / 2e-5).collect()
}

#[test]
fn lf_mmi_is_the_denominator_less_the_numerator() {
    let (log, mut impossible) = (Log::default(), 0);
    for seed in 0..20 {
        let rng = &mut rng(seed);
        let mut numerators =
            Batch::random(rng, Kind::Banded, 14, |rng| rng.random_range(-3.0..0.0));
        let [transitions, start, end] =
            [CLASSES * CLASSES, CLASSES, CLASSES].map(|it| random_scores(rng, it));
        let graph = loss::crf_graph(&transitions, &start, &end).unwrap().build().unwrap();
        let (mut by_score, mut by_graph) = (numerators.data.clone(), vec![Weights::default()]);
        let gradients = Gradients::new().scores(&mut by_score).graphs(&mut by_graph);
        let gradients = gradients.cotangents(&numerators.cotangents);
        let losses =
            loss::lf_mmi(numerators.graphs(), &graph, numerators.scores(), gradients).unwrap();

        let mut denominator = Batch { graphs: vec![graph], shared: true, ..numerators.clone() };
        numerators.cotangents.iter_mut().for_each(|cotangent| *cotangent *= -1.0);
        let below = numerators.by_product(&log);
        for sequence in (0..losses.len()).filter(|&it| below.totals[it].is_infinite()) {
            denominator.cotangents[sequence] = 0.0;
            impossible += 1;
        }
        let above = denominator.by_product(&log);
        for (sequence, &loss) in losses.iter().enumerate() {
            assert_close(loss, above.totals[sequence] - below.totals[sequence], 1e-11);
        }
        let sums: Vec<_> = above.by_score.iter().zip(&below.by_score).map(|(a, b)| a + b).collect();
        assert_all_close(&by_score, &sums, 1e-11);
        let expected = below.by_graph.iter().chain(&above.by_graph).flat_map(Weights::iter);
        assert_all_close(by_graph.iter().flat_map(Weights::iter), expected, 1e-11);
    }
    assert!(impossible > 0);
}

#[test]
fn crf_normalises_over_every_allowed_tagging() {
    let tags: [&[u32]; 4] = [&[0, 2, 2, 1], &[1], &[1, 0], &[]];
    let (lengths, cotangents) = (tags.map(<[_]>::len), [0.5, -1.5, 1.0, 2.0]);
    // Transitions, start, end and emissions. Tag 0 may not follow tag 1.
    let mut point = random_scores(&mut rng(3), 15 + 4 * 4 * 3);
    point[3] = f64::NEG_INFINITY;
    let by_definition = |point: &[f64]| {
        let score = |sequence: usize, tags: &[u32]| {
            let tag = |frame: usize| tags[frame] as usize;
            let Some(last) = tags.len().checked_sub(1) else { return 0.0 };
            let moves: f64 = (0..last).map(|at| point[3 * tag(at) + tag(at + 1)]).sum();
            let emits: f64 =
                (0..=last).map(|at| point[15 + 12 * sequence + 3 * at + tag(at)]).sum();
            point[9 + tag(0)] + moves + emits + point[12 + tag(last)]
        };
        let loss = |sequence: usize| {
            let length = lengths[sequence] as u32;
            let tagging = |code| (0..length).map(|at| code / 3_u32.pow(at) % 3).collect::<Vec<_>>();
            let masses = (0..3_u32.pow(length)).map(|code| score(sequence, &tagging(code)).exp());
            masses.sum::<f64>().ln() - score(sequence, tags[sequence])
        };
        (0..4).map(loss).collect::<Vec<_>>()
    };

    let graph =
        loss::crf_graph(&point[..9], &point[9..12], &point[12..15]).unwrap().build().unwrap();
    let emissions =
        Scores::batch_major(&point[15..], [4, 4, 3]).unwrap().with_lengths(&lengths).unwrap();
    let (mut by_score, mut by_graph) = (point[15..].to_vec(), Vec::new());
    let gradients = Gradients::new().scores(&mut by_score).graphs(&mut by_graph);
    let losses = loss::crf(&graph, emissions, &tags, gradients.cotangents(&cotangents)).unwrap();
    assert_all_close(&losses, &by_definition(&point), 1e-12);
    assert_eq!(losses[2], f64::INFINITY);
    let found = by_graph[0].arcs.iter().chain(&by_graph[0].finals[..3]).chain(&by_score);
    assert_all_close(found, &differences(&point, &cotangents, by_definition), 1e-7);
    assert_all_close([&by_graph[0].initial[0], &by_graph[0].finals[3]], &[0.0; 2], 1e-12);
}

#[test]
fn crf_in_single_precision_counts_a_common_transition_without_drift() {
    // With one tag there is one tagging, so the loss is constant.
    let graph = loss::crf_graph(&[0.0_f32], &[0.0], &[0.0]).unwrap().build().unwrap();
    let (data, tags, mut by_graph) = (vec![0.0; 30_000], [vec![0; 30_000]], Vec::new());
    let gradients = Gradients::new().graphs(&mut by_graph).cotangents(&[1.0 / 30_000.0]);
    let emissions = Scores::batch_major(&data, [1, 30_000, 1]).unwrap();
    loss::crf(&graph, emissions, &tags, gradients).unwrap();
    assert!(by_graph[0].iter().all(|entry| entry.abs() < 1e-6), "{by_graph:?}");
}

#[test]
fn rnnt_follows_its_textbook_recursion() {
    let (frames, positions, classes, blank) = (5, 7, 3, 1);
    let targets: [&[u32]; 4] = [&[0, 2, 2, 0, 2, 0], &[2], &[], &[0]];
    let (lengths, cotangents) = ([3, 5, 2, 0], [1.0, -0.5, 2.0, 1.0]);
    let mut point = random_scores(&mut rng(4), 4 * frames * positions * classes);
    point[(frames * positions + 2) * classes] = f64::NAN;
    let by_definition = |point: &[f64]| {
        let loss = |sequence: usize| {
            let target = targets[sequence];
            let mass = |t: usize, u: usize, class: u32| {
                point[((sequence * frames + t) * positions + u) * classes + class as usize].exp()
            };
            let mut alpha = vec![0.0; target.len() + 1];
            alpha[0] = 1.0;
            for t in 0..lengths[sequence] {
                (0..target.len()).for_each(|u| alpha[u + 1] += alpha[u] * mass(t, u, target[u]));
                (0..=target.len()).for_each(|u| alpha[u] *= mass(t, u, blank));
            }
            -f64::ln(alpha[target.len()])
        };
        (0..4).map(loss).collect::<Vec<_>>()
    };

    let scores = Scores::batch_major(&point, [4, frames, positions * classes]).unwrap();
    let mut gradient = point.clone();
    let gradients = Gradients::new().scores(&mut gradient).cotangents(&cotangents);
    let losses =
        loss::rnnt(scores.with_lengths(&lengths).unwrap(), classes, &targets, blank, gradients);
    assert_all_close(&losses.unwrap(), &by_definition(&point), 1e-12);
    assert_all_close(&gradient, &differences(&point, &cotangents, by_definition), 1e-7);
}
