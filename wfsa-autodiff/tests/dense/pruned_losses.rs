//! The losses that prune, against their exact forms.

use semiring::Log;
use wfsa_autodiff::dense::{self, Gradients, Scores, Search};
use wfsa_autodiff::loss;
use wfsa_ops::{compose, ctc_topology, token_ngram};
use wfsa_testkit::{RngExt, assert_close, rng};

use crate::oracle::{CLASSES, assert_all_close};
use crate::search::{model, rows, score, single, unpruned};

#[test]
fn lf_mmi_with_infinite_beams_is_exact_and_with_finite_ones_is_near() {
    let (rng, log) = (&mut rng(1), Log::default());
    let targets = [vec![1, 2, 2], vec![3, 1], vec![1; 9]];
    let ngram = token_ngram(&log, &targets, 2).unwrap();
    let denominator = compose(&log, &ctc_topology(&log, CLASSES, 0).unwrap(), &ngram).unwrap();
    let numerators = targets.map(|target| loss::ctc_graph(&target, 0).build().unwrap());
    let data = rows(rng, 3 * 10, score);
    let scores = Scores::batch_major(&data, [3, 10, CLASSES]).unwrap();
    let run = |search: Option<Search<'_, f64>>| {
        let (mut by_scores, mut by_graphs) = (data.clone(), Vec::new());
        let gradients = Gradients::new()
            .scores(&mut by_scores)
            .graphs(&mut by_graphs)
            .cotangents(&[2.0, -1.0, 1.0]);
        let losses = match search {
            Some(search) => {
                loss::pruned_lf_mmi(&numerators, &denominator, scores, &search, gradients)
            }
            None => loss::lf_mmi(&numerators, &denominator, scores, gradients),
        };
        [losses.unwrap(), by_scores, by_graphs.iter().flat_map(|it| it.iter().copied()).collect()]
            .concat()
    };
    let (exact, pruned) = (run(None), run(Some(Search::new().lattice_beam(4.0))));
    assert_all_close(&run(Some(unpruned())), &exact, 1e-10);
    assert!(exact[2] == f64::INFINITY && exact[0] - 0.5 < pruned[0] && pruned[0] < exact[0] - 1e-6);
}

#[test]
fn expected_word_errors_have_the_gradient_of_finite_differences() {
    let (rng, log) = (&mut rng(2), Log::default());
    let (graph, model, data) =
        (ctc_topology(&log, CLASSES, 0).unwrap(), model(rng), rows(rng, 5, score));
    let search = unpruned().language_model(&model);
    let mwer = |data: &[f64], n, gradients: Gradients<'_, f64>| {
        loss::mwer(&graph, single(data), &[[2, 4, 9]], n, &search, gradients).unwrap()[0]
    };
    assert_close(
        mwer(&data, Some(1000), Gradients::new()),
        mwer(&data, None, Gradients::new()),
        1e-12,
    );
    for n in [None, Some(4)] {
        let mut gradient = data.clone();
        mwer(&data, n, Gradients::new().scores(&mut gradient).cotangents(&[3.0]));
        for (index, &found) in gradient.iter().enumerate() {
            let at = |step| {
                let mut moved = data.clone();
                moved[index] += step;
                mwer(&moved, n, Gradients::new())
            };
            assert_close(found, 3.0 * (at(1e-6) - at(-1e-6)) / 2e-6, 1e-7);
        }
    }
    let impossible = loss::ctc_graph(&[1; 4], 0).build().unwrap();
    assert_eq!(
        loss::mwer(&impossible, single(&data), &[[2]], None, &Search::new(), Gradients::new()),
        Ok(vec![f64::INFINITY])
    );
}

#[test]
fn pruned_rnnt_is_the_exact_loss_of_the_grid_within_its_windows() {
    const FRAMES: usize = 9;
    const POSITIONS: usize = 8;
    let rng = &mut rng(3);
    for (length, width) in [(7, 2), (7, 3), (5, 4), (1, 4), (0, 2), (7, 8)] {
        let target: Vec<u32> = (0..length).map(|_| rng.random_range(1..CLASSES as u32)).collect();
        let data = rows(rng, FRAMES * POSITIONS, score);
        let exact = |data: &[f64]| {
            let (scores, mut gradient) = (
                Scores::batch_major(data, [1, FRAMES, POSITIONS * CLASSES]).unwrap(),
                data.to_vec(),
            );
            (
                loss::rnnt(scores, CLASSES, &[&target], 0, Gradients::new().scores(&mut gradient))
                    .unwrap()[0],
                gradient,
            )
        };
        let visits: Vec<f64> =
            exact(&data).1.chunks(CLASSES).map(|cell| -cell.iter().sum::<f64>()).collect();
        let starts = loss::rnnt_windows(
            Scores::batch_major(&visits, [1, FRAMES, POSITIONS]).unwrap(),
            &[length],
            width,
        )
        .unwrap();
        assert!(starts[0].windows(2).all(|pair| (pair[0]..pair[0] + width).contains(&pair[1])));

        let is_kept = |index: usize| {
            let (start, position) =
                (starts[0][index / CLASSES / POSITIONS], index / CLASSES % POSITIONS);
            (start..start + width).contains(&position)
        };
        let kept = |all: &[f64]| {
            (0..all.len()).filter(|&at| is_kept(at)).map(|at| all[at]).collect::<Vec<_>>()
        };
        let masked: Vec<_> = (0..data.len())
            .map(|at| if is_kept(at) { data[at] } else { f64::NEG_INFINITY })
            .collect();
        let (windows, mut gradient, (expected, by_grid)) =
            (kept(&data), kept(&data), exact(&masked));
        let scores = Scores::batch_major(&windows, [1, FRAMES, width * CLASSES]).unwrap();
        let found = loss::pruned_rnnt(
            scores,
            CLASSES,
            &starts,
            &[&target],
            0,
            Gradients::new().scores(&mut gradient),
        )
        .unwrap()[0];
        assert!(found.is_finite() && (found > exact(&data).0 + 1e-9) == (width <= length));
        assert_close(found, expected, 1e-12);
        assert_all_close(&gradient, &kept(&by_grid), 1e-12);
    }
}

#[test]
fn windows_follow_the_visits_and_climb_when_they_cannot_fit() {
    let windows = |visits: &[f32], shape, length, width| {
        loss::rnnt_windows(Scores::batch_major(visits, shape)?, &[length], width)
    };
    // All tokens come in the last two frames.
    let mut visits = [0.0; 4 * 5];
    [0, 5, 10, 11, 12, 17, 18, 19].into_iter().for_each(|cell| visits[cell] = 1.0);
    assert_eq!(windows(&visits, [1, 4, 5], 4, 3), Ok(vec![vec![0, 0, 0, 2]]));
    assert_eq!(windows(&[1.0; 18], [1, 2, 9], 8, 3), Ok(vec![vec![0, 2]]));
    assert!(matches!(windows(&visits, [1, 4, 5], 5, 3), Err(dense::Error::TargetLength { .. })));
    assert!(windows(&visits, [1, 4, 5], 4, 1).unwrap_err().to_string().contains("width"));
}
