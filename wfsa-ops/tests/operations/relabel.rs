use wfsa::semiring::Log;
use wfsa::{Automaton, EPSILON, FAILURE, Label, total_weight};
use wfsa_ops::*;
use wfsa_testkit::{assert_close, bigram_model};

use crate::relation::*;

const LOOSEN: &[(Label, Label)] = &[(FAILURE, EPSILON)];

fn model() -> Automaton<f64> {
    let arcs = [(0, 2, 1, -1.0), (0, 1, FAILURE, -2.0), (1, 2, 1, -3.0), (1, 2, 2, -4.0)];
    acceptor(&arcs, &[(2, 0.0)])
}

fn score(model: &Automaton<f64>, words: &[Label]) -> f64 {
    let log = Log::default();
    total_weight(&log, &compose(&log, &string(&log, words).unwrap(), model).unwrap()).unwrap()
}

#[test]
fn failure_arcs_become_epsilon_arcs() {
    let loose = relabel_pairs(&model(), LOOSEN, LOOSEN).unwrap();
    assert!(loose.is_acceptor() && loose.failure_arc().is_none());
    assert_close(score(&loose, &[1]), ((-1_f64).exp() + (-5_f64).exp()).ln(), 1e-12);
    assert_close(score(&loose, &[2]), -6.0, 1e-12);
}

#[test]
fn failure_arcs_become_ordinary_ones_and_come_back() {
    let kaldi = relabel_pairs(&model(), &[(FAILURE, 9)], LOOSEN).unwrap();
    assert_eq!(kaldi.input_labels(), [1, 9, 1, 2]);
    assert_eq!(kaldi.output_labels(), [1, EPSILON, 1, 2]);
    let exact = relabel_pairs(&kaldi, &[(9, FAILURE)], &[]).unwrap();
    assert_close(score(&exact, &[1]), -1.0, 1e-12);
}

#[test]
fn pairs_apply_at_once_and_labels_merge_only_where_no_failure_arc_stays() {
    let swapped = relabel_pairs(&model(), &[(1, 2), (2, 1), (1, 2)], &[]).unwrap();
    assert_eq!(swapped.input_labels(), [2, FAILURE, 2, 1]);
    let merged = relabel_pairs(&model(), &[(2, 1), (FAILURE, EPSILON)], &[]).unwrap();
    assert_eq!(merged.input_labels(), [1, EPSILON, 1, 1]);
    let refused = relabel_pairs(&model(), &[(2, 1)], LOOSEN).unwrap_err();
    assert!(matches!(refused, Error::Automaton(wfsa::Error::FailureArc(_))));
    let torn = relabel_pairs(&model(), &[], &[(1, 3), (1, 4)]).unwrap_err();
    assert_eq!(
        torn.to_string(),
        "a label to replace is 1, but it must be given only one replacement"
    );
}

#[test]
fn a_function_is_never_asked_about_the_failure_label() {
    let shifted = relabel(&model(), Side::Input, |label| label + 1).unwrap();
    assert_eq!(shifted.input_labels(), [2, FAILURE, 2, 3]);
}

#[test]
fn the_advice_for_a_lexicon_and_a_back_off_model_works() {
    const WORDS: u32 = 300;
    let (log, limit, model) = (Log::default(), Limit::new(20_000), bigram_model(WORDS, 3));
    let spell =
        |word| [(0, word, 1 + word / 20, word, 0.0), (word, 0, 1 + word % 20, EPSILON, 0.0)];
    let lexicon = transducer(&(1..=WORDS).flat_map(spell).collect::<Vec<_>>(), &[(0, 0.0)]);
    let inverse = invert(&lexicon).unwrap();
    for result in [limit.compose(&log, &lexicon, &model), limit.compose(&log, &model, &inverse)] {
        let error = result.unwrap_err();
        assert!(matches!(error, Error::TooLarge { limit: 20_000, expands_backoff: true, .. }));
        let message = error.to_string();
        assert!(message.contains("exact back-off is expanded"), "{message}");
        assert!(
            message.contains("relabel_pairs(&model, &[(FAILURE, EPSILON)], &[(FAILURE, EPSILON)])")
        );
    }
    let loose = relabel_pairs(&model, &[(FAILURE, EPSILON)], &[(FAILURE, EPSILON)]).unwrap();
    let graph = limit.compose(&log, &lexicon, &loose).unwrap();
    let phones = [1, 8, 1, 9];
    assert_close(score(&graph, &phones), score(&loose, &[7, 8]), 1e-12);

    let words = limit.compose(&log, &string(&log, &phones).unwrap(), &lexicon).unwrap();
    let exact = limit.compose(&log, &words, &model).unwrap();
    assert_close(total_weight(&log, &exact).unwrap(), -5.0 - 3.0 - 0.5 - 1.0, 1e-12);

    let plain = Limit::new(100).compose(&log, &lexicon, &loose).unwrap_err();
    assert!(!plain.to_string().contains("back-off"));
}
