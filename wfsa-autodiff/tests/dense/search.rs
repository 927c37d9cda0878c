//! Beam search, against the exact sums and against a search that is written to be obvious.

use std::collections::BTreeMap;

use semiring::{Arctic, Differentiable, Log, LogExpectation, Real, Tropical};
use wfsa::{Automaton, Builder, EPSILON, FAILURE, Weights, total_weight};
use wfsa_autodiff::dense::{self, Decoder, Gradients, Lattice, Scores, Search};
use wfsa_autodiff::{loss, value_and_grad};
use wfsa_ops::{Limit, compose, ctc_topology, prune_by_beam};
use wfsa_testkit::{Rng, RngExt, assert_close, rng};

use crate::oracle::{CLASSES, KINDS, assert_all_close, random_graph};

pub fn unpruned<'a, W>() -> Search<'a, W> {
    Search::new().beam(f64::INFINITY).lattice_beam(f64::INFINITY)
}

pub fn score(rng: &mut Rng) -> f64 {
    rng.random_range(-3.0..0.5)
}

pub fn rows<W>(rng: &mut Rng, frames: usize, weight: impl Fn(&mut Rng) -> W) -> Vec<W> {
    (0..frames * CLASSES).map(|_| weight(rng)).collect()
}

pub fn single<W>(data: &[W]) -> Scores<'_, W> {
    Scores::batch_major(data, [1, data.len() / CLASSES, CLASSES]).unwrap()
}

fn lattice_of(graph: &Automaton<f64>, data: &[f64], search: &Search<'_, f64>) -> Lattice<f64> {
    dense::decode(&Log::default(), graph, single(data), search).unwrap().remove(0)
}

fn matches_the_exact_sums<S: Differentiable>(semiring: &S, weight: fn(&mut Rng) -> S::Weight) {
    let (rng, mut complete) = (&mut rng(1), 0);
    for kind in KINDS.repeat(15) {
        let (graph, data) = (random_graph(rng, kind, weight), rows(rng, 3 * 14, weight));
        let lengths = [14, rng.random_range(0..14), 0];
        let scores =
            Scores::time_major(&data, [14, 3, CLASSES]).unwrap().with_lengths(&lengths).unwrap();
        let (mut expected, mut found) = ((data.clone(), Vec::new()), (data.clone(), Vec::new()));
        let gradients = Gradients::new().scores(&mut expected.0).graphs(&mut expected.1);
        let totals = dense::value_and_grad(semiring, &graph, scores, gradients).unwrap();

        let mut lattices = Vec::new();
        for (lattice, total) in
            dense::decode(semiring, &graph, scores, &unpruned()).unwrap().into_iter().zip(totals)
        {
            let (own, gradient) = value_and_grad(semiring, &lattice).unwrap();
            assert_all_close([&own], [&total], 1e-10);
            assert_eq!(lattice.is_complete(), total != semiring.zero());
            complete += usize::from(lattice.is_complete());
            lattices.push((lattice, gradient));
        }
        let gradients = Gradients::new().scores(&mut found.0).graphs(&mut found.1);
        dense::decode_vjp(semiring, &graph, scores, &unpruned(), &lattices, gradients).unwrap();
        assert_all_close(&found.0, &expected.0, 1e-9);
        assert_all_close(found.1[0].iter(), expected.1[0].iter(), 1e-9);
    }
    assert!(complete > 50);
}

#[test]
fn infinite_beams_give_the_exact_total_and_gradient() {
    matches_the_exact_sums(&Log::default(), score);
    matches_the_exact_sums(&Tropical::default(), score);
    matches_the_exact_sums(&Real::default(), |rng| rng.random_range(-0.5..1.0));
    matches_the_exact_sums(&LogExpectation::default(), |rng| [score(rng), score(rng)]);
}

/// The best score under a beam and a cap, for a graph without ε arcs.
fn plainly(graph: &Automaton<f64>, data: &[f64], beam: f64, [fewest, cap]: [usize; 2]) -> f64 {
    let prune = |tokens: BTreeMap<_, f64>| {
        let mut tokens = Vec::from_iter(tokens);
        tokens.sort_by(|a, b| b.1.total_cmp(&a.1));
        let floor = tokens.first().map_or(0.0, |best| best.1 - beam);
        tokens.truncate(tokens.partition_point(|token| token.1 >= floor).max(fewest).min(cap));
        tokens
    };
    let mut tokens = prune(
        graph.initial_states().iter().copied().zip(graph.weights().initial.clone()).collect(),
    );
    for row in data.chunks(CLASSES) {
        let mut next = BTreeMap::new();
        for (state, before) in tokens {
            for arc in graph.arcs_from(state).map(|arc| graph.arc(arc)) {
                let best = next.entry(arc.target).or_insert(f64::NEG_INFINITY);
                *best = best.max(before + graph.weights()[arc.id] + row[arc.input as usize - 1]);
            }
        }
        tokens = prune(next);
    }
    let ends = tokens.iter().filter_map(|&(state, score)| Some(score + graph.final_weight(state)?));
    ends.fold(f64::NEG_INFINITY, f64::max)
}

/// Wide enough that a frame is expanded in several blocks, and its history is pruned many times.
fn wide_graph(rng: &mut Rng, states: u32) -> Automaton<f64> {
    let mut builder = Builder::with_size(states as usize, 0);
    for source in (0..states).flat_map(|state| [state; 4]) {
        let (target, label) = (rng.random_range(0..states), rng.random_range(1..=CLASSES as u32));
        builder.add_transducer_arc(source, target, label, rng.random_range(0..3), score(rng));
    }
    builder.set_initial(0, 0.0);
    (0..states).step_by(7).for_each(|state| builder.set_final(state, score(rng)));
    builder.build().unwrap()
}

#[test]
fn the_beam_and_the_cap_keep_just_what_they_say() {
    let rng = &mut rng(2);
    let (graph, data) = (wide_graph(rng, 3000), rows(rng, 120, score));
    let mut results = Vec::new();
    let settings = [
        (0.0, 0, 9999),
        (0.0, 20, 9999),
        (2.0, 0, 9999),
        (2.5, 30, 9999),
        (4.0, 9, 9999),
        (7.0, 20, 9999),
        (7.0, 20, 300),
        (1.0, 20, 15),
        (f64::INFINITY, 20, 40),
    ];
    for (beam, fewest, cap) in settings {
        let search = Search::new().beam(beam).min_active(fewest).max_active(cap);
        let expected = plainly(&graph, &data, beam, [fewest, cap]);
        let best =
            dense::align_within(&Log::default(), &graph, single(&data), &search).unwrap().remove(0);
        assert_close(best.map_or(f64::NEG_INFINITY, |it| it.weight), expected, 1e-12);
        let lattice = lattice_of(&graph, &data, &search.lattice_beam(2.0));
        assert_close(total_weight(&Arctic::default(), &lattice).unwrap(), expected, 1e-12);
        results.push(expected);
    }
    results.dedup();
    assert!(results.len() > 3, "the settings must matter: {results:?}");
}

#[test]
fn pruning_on_the_way_leaves_what_pruning_at_the_end_would() {
    let rng = &mut rng(3);
    let mut cases = vec![(wide_graph(rng, 500), rows(rng, 150, score))];
    cases.extend(
        KINDS
            .repeat(8)
            .into_iter()
            .map(|kind| (random_graph(rng, kind, score), rows(rng, 30, score))),
    );
    for (graph, data) in cases {
        let (log, whole) = (Log::default(), lattice_of(&graph, &data, &unpruned()));
        let expected = prune_by_beam(&log, &whole, 2.5).unwrap();
        let found = lattice_of(&graph, &data, &unpruned().lattice_beam(2.5));
        assert_eq!(
            (found.num_states(), found.num_arcs()),
            (expected.num_states(), expected.num_arcs())
        );
        assert_close(
            total_weight(&log, &found).unwrap(),
            total_weight(&log, &expected).unwrap(),
            1e-12,
        );

        let origins = found.origin().arc_map(0).unwrap();
        for (arc, (origin, &frame)) in found.arcs().zip(origins.into_iter().zip(found.frames())) {
            let own = graph.arc(origin.unwrap());
            let read = own
                .input
                .checked_sub(1)
                .map_or(0.0, |class| data[frame as usize * CLASSES + class as usize]);
            assert_eq!(
                (arc.input, arc.output, found.weights()[arc.id]),
                (own.input, own.output, graph.weights()[own.id] + read)
            );
            assert!(arc.source < arc.target);
        }
    }
}

/// A trigram over the labels 2 to 4, most of whose states lack most words and a final weight.
pub fn model(rng: &mut Rng) -> Automaton<f64> {
    let mut builder = Builder::with_size(9, 0);
    for state in 0..9 {
        for word in 2..=4 {
            if state == 0 || rng.random_bool(0.4) {
                builder.add_arc(state, rng.random_range(0..9), word, score(rng));
            }
        }
        if state > 0 {
            builder.add_arc(state, (state - 1) / 3, FAILURE, score(rng));
        }
        if state == 0 || rng.random_bool(0.3) {
            builder.set_final(state, score(rng));
        }
    }
    builder.set_initial(5, score(rng));
    builder.build().unwrap()
}

#[test]
fn a_language_model_is_followed_as_composition_follows_it() {
    let (rng, log) = (&mut rng(4), Log::default());
    for case in 0..20 {
        let make = if case % 2 == 0 { ctc_topology } else { wfsa_ops::compact_ctc_topology };
        let (graph, model, data) =
            (make(&log, CLASSES, 0).unwrap(), model(rng), rows(rng, 9, score));
        let composed = compose(&log, &graph, &model).unwrap();
        let (mut by_scores, mut by_composed) = (data.clone(), Vec::new());
        let gradients = Gradients::new().scores(&mut by_scores).graphs(&mut by_composed);
        let expected =
            dense::value_and_grad(&log, &*composed, single(&data), gradients).unwrap()[0];
        let operands = [(&graph).into(), (&model).into()];
        let by_operands =
            wfsa_autodiff::chain::pullback(&log, composed.origin(), &operands, &by_composed[0])
                .unwrap();

        let search = unpruned().language_model(&model);
        let lattice = lattice_of(&graph, &data, &search);
        let (total, gradient) = value_and_grad(&log, &lattice).unwrap();
        let (mut found, mut lists) = (data.clone(), Vec::new());
        let gradients = Gradients::new().scores(&mut found).graphs(&mut lists);
        dense::decode_vjp(&log, &graph, single(&data), &search, &[(lattice, gradient)], gradients)
            .unwrap();
        assert_close(total, expected, 1e-12);
        assert_all_close(&found, &by_scores, 1e-10);
        assert_all_close(
            lists.iter().flat_map(Weights::iter),
            by_operands.iter().flat_map(Weights::iter),
            1e-10,
        );

        let best =
            dense::align_within(&log, &graph, single(&data), &search).unwrap().remove(0).unwrap();
        let exact =
            dense::align(&Arctic::default(), &*composed, single(&data)).unwrap().remove(0).unwrap();
        assert_close(best.weight, exact.weight, 1e-12);
        assert_eq!(best.outputs, exact.outputs);
    }
}

#[test]
fn chunks_change_nothing() {
    let (rng, log) = (&mut rng(5), Log::default());
    // So long that the decoder thins out the scores that it keeps.
    let (graph, model, data) =
        (ctc_topology(&log, CLASSES, 0).unwrap(), model(rng), rows(rng, 70_000, score));
    let search = Search::new().beam(3.0).lattice_beam(0.1).language_model(&model);
    let (mut decoder, mut rest) = (Decoder::new(&log, &graph, &search).unwrap(), &data[..]);
    while !rest.is_empty() {
        let chunk;
        (chunk, rest) = rest.split_at(rest.len().min(CLASSES * rng.random_range(0..4000)));
        let error = decoder.advance(&[0.0, 0.0, f64::NAN, 0.0], CLASSES).unwrap_err().to_string();
        assert!(error.contains(&format!("frame {}, class 2", decoder.num_frames())), "{error}");
        decoder.advance(chunk, CLASSES).unwrap();
        let so_far = decoder.best_so_far().unwrap().unwrap();
        assert_eq!((so_far.arcs.len(), so_far.is_complete), (decoder.num_frames(), false));
    }
    assert!(**decoder.lattice().unwrap() == **lattice_of(&graph, &data, &search));
    assert_eq!(
        decoder.best_path().unwrap(),
        dense::align_within(&log, &graph, single(&data), &search).unwrap().remove(0)
    );
    assert!(decoder.advance(&[0.0; 5], 5).unwrap_err().to_string().contains("expected 4 classes"));
}

#[test]
fn a_beam_that_loses_every_path_says_so_and_can_give_a_partial_one() {
    // The better start leads to a state that is not final, and then nowhere.
    let mut builder = Builder::with_size(4, 0);
    builder.set_initial(0, 0.0);
    builder.add_transducer_arc(0, 1, 1, 7, 0.0);
    builder.add_transducer_arc(1, 2, 1, EPSILON, -1.0);
    builder.add_transducer_arc(0, 3, 1, 8, -5.0);
    builder.add_transducer_arc(3, 3, 1, EPSILON, 0.0);
    builder.set_final(3, 0.0);
    let (graph, narrow) = (builder.build().unwrap(), Search::new().beam(2.0));
    for frames in [2, 5] {
        let data = vec![0.0; frames * CLASSES];
        let align = |search| {
            dense::align_within(&Log::default(), &graph, single(&data), &search).unwrap().remove(0)
        };
        assert!(lattice_of(&graph, &data, &Search::new()).is_complete());
        let lost = lattice_of(&graph, &data, &narrow);
        assert!(!lost.is_complete() && lost.num_states() == 0 && align(narrow).is_none());

        let partial = lattice_of(&graph, &data, &narrow.allow_partial(true));
        assert!(!partial.is_complete() && total_weight(&Log::default(), &partial) == Ok(-1.0));
        let path = align(narrow.allow_partial(true)).unwrap();
        assert_eq!(
            (path.is_complete, path.outputs[0].label, &path.outputs[0].frames),
            (false, 7, &(0..2))
        );
    }
}

#[test]
fn bad_settings_and_graphs_are_named() {
    let (log, data) = (Log::default(), [0.0; 40 * CLASSES]);
    let graph = ctc_topology(&log, CLASSES, 0).unwrap();
    let refusal = |graph: &Automaton<f64>, search| {
        dense::decode(&log, graph, single(&data), &search).unwrap_err().to_string()
    };
    let loops = |labels: &[u32], weight| {
        let mut builder = Builder::with_size(1, 0);
        labels.iter().for_each(|&label| _ = builder.add_arc(0, 0, label, weight));
        builder.set_initial(0, 0.0);
        builder.build().unwrap()
    };
    let [twice, failing, infinite] =
        [loops(&[2, 2], 0.0), loops(&[FAILURE], 0.0), loops(&[2], f64::INFINITY)];
    for (found, expected) in [
        (refusal(&graph, Search::new().beam(-1.0)), "beam is -1"),
        (refusal(&graph, Search::new().lattice_beam(f64::NAN)), "lattice_beam is NaN"),
        (refusal(&graph, Search::new().max_active(0)), "max_active is 0"),
        (refusal(&graph, Search::new().limit(Limit::new(100))), "narrow its beams"),
        (refusal(&graph, Search::new().language_model(&twice)), "ambiguous at state 0"),
        (refusal(&graph, Search::new().language_model(&failing)), "cycle of failure arcs"),
        (refusal(&graph, Search::new().language_model(&infinite)), "language model"),
        (refusal(&loops(&[EPSILON], -1.0), Search::new()), "state 0 is on a cycle of epsilon"),
        (refusal(&loops(&[5], 0.0), Search::new()), "has label 5"),
        (refusal(&failing, Search::new()), "failure"),
        (refusal(&loops(&[1], 1e308), Search::new()), "overflows"),
    ] {
        assert!(found.contains(expected), "{found}");
    }
    let error = dense::decode(&Real::default(), &graph, single(&data), &Search::new()).unwrap_err();
    assert!(error.to_string().contains("scores or costs"));
}

#[test]
fn a_long_alignment_with_skips_follows_the_frames() {
    let rng = &mut rng(6);
    let target: Vec<u32> = (0..20_000).map(|_| rng.random_range(1..CLASSES as u32)).collect();
    let spoken = target.iter().flat_map(|&token| [token, token, 0]);
    let data: Vec<f64> = spoken
        .flat_map(|own| [0, 1, 2, 3].map(|class| if class == own { 0.0 } else { -6.0 }))
        .collect();
    let aligned = loss::forced_align_within(single(&data), &[&target], 0, &Search::new())
        .unwrap()
        .remove(0)
        .unwrap();
    assert!(aligned.spans.iter().enumerate().all(|(at, span)| span.frames == (3 * at..3 * at + 2)));

    // Skips that cost nothing reach every later state in every frame, so only the cap bounds them.
    for (penalty, cap) in [(-3.0, usize::MAX), (0.0, 20)] {
        let mut builder = loss::ctc_graph(&target, 0);
        (0..20_000).for_each(|at| _ = builder.add_arc(2 * at, 2 * at + 2, EPSILON, penalty));
        let search = Search::new().max_active(cap).allow_partial(true).limit(Limit::new(500_000));
        let found = dense::align_within(
            &Arctic::default(),
            &builder.build().unwrap(),
            single(&data),
            &search,
        )
        .unwrap();
        let found = found[0].as_ref().unwrap();
        assert!(penalty == 0.0 || found.is_complete && found.weight == 0.0);
        assert_eq!(found.spans.last().unwrap().frames.end, 60_000);
    }
}
