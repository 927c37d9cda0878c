//! Determinisation with a beam.

use std::collections::{BTreeMap, BTreeSet};

use proptest::proptest;
use wfsa::semiring::{Arctic, Log, Real};
use wfsa::{Automaton, EPSILON, Label};
use wfsa_ops::*;
use wfsa_testkit::{RngExt, Shape, assert_close, paths, random_automaton, rng, seeded};

use crate::relation::*;

/// The score and the tokens of each path, by its words.
fn alignments(lattice: &Automaton<f64>) -> BTreeMap<Vec<Label>, Vec<(f64, Vec<Label>)>> {
    let mut all = BTreeMap::<_, Vec<_>>::new();
    for path in paths(lattice, usize::MAX) {
        let [tokens, words] = [lattice.input_labels(), lattice.output_labels()].map(|labels| {
            path.arcs.iter().map(|arc| labels[arc.index()]).filter(|&it| it != EPSILON).collect()
        });
        let score = path.weight(&Arctic::default(), lattice.weights());
        all.entry(words).or_default().push((score, tokens));
    }
    all
}

proptest! {
    #![proptest_config(seeded(1000))]

    #[test]
    fn each_string_of_words_keeps_its_best_alignment(seed: u64) {
        let rng = &mut rng(seed);
        let shape = Shape { states: 9, arcs: 24, transducer: seed % 4 > 0, ..ACYCLIC };
        let grid = [1.0, 1e6][rng.random_range(0..2)];
        let lattice = random_automaton(rng, shape, |rng| (rng.random_range(-3.0..1.0_f64) * grid).round() / grid);
        let beam = [0.0, 1.0, 3.0, f64::INFINITY][rng.random_range(0..4)];
        let merging = if rng.random_bool(0.5) { Merging::new() } else { Merging::new().learnt() };
        let result = merging.determinize_lattice(&Log::default(), &lattice, beam).unwrap();
        assert_connected(&result);
        let words = result.arcs().filter(|arc| arc.output != EPSILON).map(|it| (it.source, it.output));
        assert_eq!(words.clone().count(), BTreeSet::from_iter(words).len());

        let best = wfsa::total_weight(&Arctic::default(), &lattice).unwrap();
        let smaller = minimize(&Log::default(), &result).unwrap();
        for mut found in [alignments(&result), alignments(&smaller)] {
            for (words, candidates) in alignments(&lattice) {
                let score = candidates.iter().map(|it| it.0).fold(f64::MIN, f64::max);
                let Some(kept) = found.remove(&words) else {
                    assert!(score < best - beam);
                    continue;
                };
                assert_eq!(kept.len(), 1);
                assert_close(kept[0].0, score, 1e-9);
                assert!(candidates.iter().any(|it| it.0 > score - 1e-9 && it.1 == kept[0].1));
            }
            assert!(found.is_empty());
        }
    }
}

#[test]
fn a_beam_drops_strings_and_bad_arguments_are_refused() {
    let log = Log::default();
    let lattice =
        transducer(&[(0, 1, 1, 7, -1.0), (0, 1, 2, 7, -2.0), (0, 1, 3, 8, -4.0)], &[(1, 0.0)]);
    assert_eq!(determinize_lattice(&log, &lattice, 2.9).unwrap().input_labels(), [1]);
    assert_eq!(determinize_lattice(&log, &lattice, 3.0).unwrap().input_labels(), [1, 3]);
    assert!(matches!(determinize_lattice(&log, &lattice, -1.0), Err(Error::Argument { .. })));
    assert_eq!(determinize_lattice(&Real::default(), &lattice, 1.0).unwrap_err(), Error::NoScore);
    let cyclic = acceptor(&[(0, 1, 1, -1.0), (1, 1, 1, -1.0), (1, 2, 1, -1.0)], &[(2, 0.0)]);
    let error = determinize_lattice(&log, &cyclic, 1.0).unwrap_err();
    assert_eq!(error, wfsa::Error::Cyclic(1.into()).into());
}
