//! Best paths.

use semiring::Tropical;
use wfsa::EPSILON;
use wfsa_autodiff::dense::{self, Scores};
use wfsa_autodiff::loss;
use wfsa_testkit::{RngExt, rng};

use crate::oracle::{Batch, KINDS, with_each_isa};

#[test]
fn an_alignment_is_a_whole_path_with_the_best_weight() {
    let (semiring, mut aligned) = (Tropical::<f64>::default(), 0);
    for (kind, seed) in KINDS.into_iter().flat_map(|kind| (0..30).map(move |seed| (kind, seed))) {
        let batch = Batch::random(&mut rng(seed), kind, 30, |rng| rng.random_range(0..5).into());
        let best = batch.by_product(&semiring).totals;
        with_each_isa(|| {
            let alignments = dense::align(&semiring, batch.graphs(), batch.scores()).unwrap();
            for (sequence, alignment) in alignments.into_iter().enumerate() {
                let weight = alignment.as_ref().map_or(f64::INFINITY, |it| it.weight);
                assert_eq!(weight, best[sequence]);
                let Some(alignment) = alignment.filter(|it| !it.arcs.is_empty()) else { continue };
                let graph = &batch.graphs[batch.graph_index(sequence)];
                let mut state = graph.arc(alignment.arcs[0]).source;
                let (mut cost, mut labels) = (graph.initial_weight(state).unwrap(), Vec::new());
                for arc in alignment.arcs.iter().map(|&arc| graph.arc(arc)) {
                    assert_eq!(std::mem::replace(&mut state, arc.target), arc.source);
                    cost += graph.weights()[arc.id];
                    if arc.input != EPSILON {
                        cost += batch.data[batch.entry(sequence, labels.len(), arc.input)];
                        labels.push((labels.len(), arc.input));
                    }
                }
                assert_eq!(cost + graph.final_weight(state).unwrap(), weight);
                assert_eq!(labels.len(), batch.lengths[sequence]);
                let spans = alignment.spans.iter();
                assert!(spans.flat_map(|it| it.frames.clone().map(|at| (at, it.label))).eq(labels));
                assert!(alignment.spans.windows(2).all(|pair| pair[0].label != pair[1].label));
                aligned += 1;
            }
        });
    }
    assert!(aligned > 100);
}

/// Long enough to need checkpoints.
#[test]
fn forced_alignment_finds_the_frames_that_were_planted() {
    let (classes, blank, rng) = (5, 2, &mut rng(0));
    let (mut data, mut target, mut planted) = (Vec::<f32>::new(), Vec::new(), Vec::new());
    for _ in 0..600 {
        let token = (blank + rng.random_range(1..classes)) % classes;
        let repeats = usize::from(target.last() == Some(&token));
        let (gap, held) = (rng.random_range(repeats..4), rng.random_range(1..5));
        let start = data.len() / classes as usize + gap;
        for loud in [vec![blank; gap], vec![token; held]].concat() {
            data.extend((0..classes).map(|class| if class == loud { -0.125 } else { -5.0 }));
        }
        target.push(token);
        planted.push((token, start..start + held));
    }
    let frames = data.len() / classes as usize;
    let scores = Scores::batch_major(&data, [1, frames, classes as usize]).unwrap();
    let alignment = loss::forced_align(scores, &[&target], blank).unwrap().remove(0).unwrap();
    assert!(alignment.spans.iter().map(|span| (span.class(), span.frames.clone())).eq(planted));
    assert_eq!(alignment.weight, -0.125 * frames as f32);

    let lengths = [target.len() - 1];
    let cut_short = scores.with_lengths(&lengths).unwrap();
    assert_eq!(loss::forced_align(cut_short, &[&target], blank), Ok(vec![None]));
}
