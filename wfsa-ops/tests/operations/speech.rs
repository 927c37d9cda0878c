//! The parts of a recogniser, against the rules that they stand for.

use std::collections::BTreeMap;
use std::sync::Arc;

use semiring::{Arctic, Counting, Log, Tropical};
use wfsa::io::{ReadOptions, Reader, read_lexicon};
use wfsa::{Automaton, Builder, EPSILON, FAILURE, Label, Lexicon, Weights, total_weight};
use wfsa_ops::*;
use wfsa_testkit::{RngExt, Shape, assert_close, paths, random_automaton, rng};

#[test]
fn both_ctc_topologies_write_the_merged_tokens_in_one_way() {
    let (rng, scores) = (&mut rng(1), Arctic::<f64>::default());
    for classes in (1..20).chain([300]) {
        let blank = rng.random_range(0..classes);
        for make in [ctc_topology, compact_ctc_topology] {
            let topology = make(&scores, classes as usize, blank).unwrap();
            let frames: Vec<Label> = (0..400).map(|_| rng.random_range(1..=classes)).collect();
            let mut expected = frames.clone();
            expected.dedup();
            expected.retain(|&label| label != blank + 1);
            let read = compose(&scores, &string(&scores, &frames).unwrap(), &topology).unwrap();
            assert_eq!(best_path(&scores, &read).unwrap().unwrap().outputs, expected);
            assert_eq!(total_weight(&Counting, &read.map_weights(|_| 1)), Ok(1));
        }
    }
    assert!(compact_ctc_topology(&scores, 5000, 0).unwrap().num_arcs() < 30 * 5000);
    assert!(ctc_topology(&scores, 7072, 0).unwrap_err().to_string().contains("compact"));
    assert!(matches!(compact_ctc_topology(&scores, 1 << 40, 0), Err(Error::TooLarge { .. })));
    assert!(ctc_topology(&scores, 3, 3).unwrap_err().to_string().contains("the blank is 3"));
}

#[test]
fn a_token_ngram_has_the_counts_ratios() {
    let (log, transcripts) = (Log::<f64>::default(), [&[1, 2][..], &[1, 1, 2], &[]]);
    for (order, expected) in
        [(1, 3.0 * 2.0 * 3.0 / 512.0), (2, 4.0 / 9.0), (3, 1.0 / 3.0), (99, 1.0 / 3.0)]
    {
        let model = token_ngram(&log, &transcripts, order).unwrap();
        let sentence = intersect(&log, &string(&log, &[2, 3]).unwrap(), &model).unwrap();
        assert_close(total_weight(&log, &sentence).unwrap().exp(), expected, 1e-12);
        assert_close(total_weight(&log, &model).unwrap(), 0.0, 1e-12);
    }
    assert!(token_ngram(&log, &transcripts, 0).unwrap_err().to_string().contains("order"));
}

#[test]
fn dictionaries_are_read_in_both_layouts() {
    let read = |text: &[u8]| {
        let lexicon = read_lexicon(text, &ReadOptions::new()).map_err(|error| error.to_string())?;
        let lines = lexicon
            .entries()
            .iter()
            .map(|it| format!("{} {} {}", it.word, it.probability, it.tokens.join("+")));
        Ok::<_, String>(lines.collect::<Vec<_>>())
    };
    let cmu = b";;; comment\r\n#HASH  HH AE1\r\nREAD(2)  R EH1 D # past tense\r\n(1) W AH1\r\nD\xc9J\xc0 D EY2\r\n";
    assert_eq!(
        read(cmu).unwrap(),
        ["#HASH 1 HH+AE1", "READ 1 R+EH1+D", "(1) 1 W+AH1", "DÉJÀ 1 D+EY2"]
    );
    assert_eq!(read(b"\xef\xbb\xbfa\t1.0\tah\na 0.25 ey\n").unwrap(), ["a 1 ah", "a 0.25 ey"]);
    assert_eq!(read(b"one 1 7\ntwo 12 3\n").unwrap(), ["one 1 1+7", "two 1 12+3"]);
    for (text, fault) in [("a ah\n\nb\n", "no tokens"), ("a 0.5 ah\n\nb iy\n", "no probability")] {
        let error = read(text.as_bytes()).unwrap_err();
        assert!(error.contains("line 3") && error.contains(fault), "{error}");
    }
}

const TOKENS: [&str; 4] = ["a", "_", "b", "c"];
const MODEL: &str = "\\data\\\nngram 1=6\nngram 2=3\n\\1-grams:\n-9 <s> -0.2\n-0.8 </s>\n-0.5 a -0.4\n\
    -0.9 ab -0.1\n-1.3 abbe -0.3\n-1.1 cab\n\\2-grams:\n-0.1 <s> ab\n-1.9 ab a\n-0.2 a </s>\n\\end\\\n";

fn parts() -> (Lexicon, Automaton<f64>) {
    let mut lexicon = Lexicon::from_spellings(["a", "ab", "cab", "bc"], None);
    lexicon.add("abbe", ["a1", "b"], 0.5);
    lexicon.add("cab", ["c", "c"], 0.25);
    let model = Reader::new(MODEL.as_bytes(), &ReadOptions::new()).unwrap().single().unwrap();
    (lexicon, model.into_automaton(&Log::default()).unwrap())
}

/// The weight of each string of words that `frames` can be, under the log semiring.
fn readings(frames: &[Label], stages: &[&Automaton<f64>]) -> BTreeMap<Vec<Label>, f64> {
    let log = Log::default();
    let read = stages.iter().fold(string(&log, frames).unwrap(), |so_far, &stage| {
        compose(&log, &so_far, stage).unwrap().into()
    });
    let mut readings = BTreeMap::new();
    for path in n_best(&log, &read, 10_000).unwrap() {
        *readings.entry(path.outputs).or_default() += path.weight.exp();
    }
    readings
}

#[test]
fn decoding_graphs_weigh_words_as_their_parts_do_in_turn() {
    let (rng, log, (lexicon, model)) = (&mut rng(2), Log::default(), parts());
    let topology = ctc_topology(&log, 4, 1).unwrap();
    let plain = lexicon_transducer(&log, &TOKENS, &lexicon, model.input_symbols(), false).unwrap();
    let loose = relabel_pairs(&model, &[(FAILURE, EPSILON)], &[(FAILURE, EPSILON)]).unwrap();
    let whole = decoding_graph(&log, &TOKENS, 1, &lexicon, &model).unwrap();
    let ahead = lexicon_graph(&log, &TOKENS, 1, &lexicon, &model).unwrap();
    let mut compared = 0;
    for _ in 0..300 {
        let frames: Vec<Label> =
            (0..rng.random_range(0..7)).map(|_| rng.random_range(1..=4)).collect();
        for (found, expected) in
            [(&whole, &[&topology, &plain, &loose][..]), (&ahead, &[&topology, &plain])]
        {
            let (found, expected) = (readings(&frames, &[found]), readings(&frames, expected));
            assert!(found.keys().eq(expected.keys()));
            found.values().zip(expected.values()).for_each(|(a, b)| assert_close(a / b, 1.0, 1e-6));
            compared += found.len();
        }
    }
    assert!(compared > 200);

    let costs =
        decoding_graph(&Tropical::default(), &TOKENS, 1, &lexicon, &model.map_weights(|it| -it))
            .unwrap();
    assert!(costs.map_weights(|it| -it) == whole);
    // After "c", only "cab" is possible, and its unigram is paid at once, unless it is written there.
    let first =
        ahead.arcs_from(ahead.initial_states()[0]).find(|&arc| ahead.arc(arc).input == 1).unwrap();
    assert_close(ahead.weights()[first] + ahead.weights().initial[0], -0.5 * 10_f64.ln(), 1e-6);
}

#[test]
fn disambiguation_marks_homophones_and_prefixes() {
    let (log, (lexicon, model)) = (Log::<f64>::default(), parts());
    let mut words = (**model.input_symbols().unwrap()).clone();
    words.intern("#0");
    let marked = lexicon_transducer(&log, &TOKENS, &lexicon, Some(&Arc::new(words)), true).unwrap();
    let name = |&label: &Label| marked.input_symbols().unwrap().name(label).unwrap();
    assert_eq!(marked.input_labels().iter().map(name).collect::<String>(), "#0a#1ab#1ab#2cabcc");
}

#[test]
fn a_bad_lexicon_is_named() {
    let (log, model) = (Log::default(), parts().1);
    for (word, tokens, probability, expected) in [
        ("a", &["z"][..], 1.0, r#"a token is "z", in the word "a""#),
        ("a", &["_"], 1.0, r#"the blank is "_", a token of the word "a""#),
        ("a", &[], 1.0, "a pronunciation is empty"),
        ("a", &["a"], f64::NAN, "a probability is NaN"),
        ("A", &["a"], 1.0, r#"such as "A""#),
    ] {
        let mut lexicon = Lexicon::new();
        lexicon.add(word, tokens.iter().copied(), probability);
        let error = decoding_graph(&log, &TOKENS, 1, &lexicon, &model).unwrap_err().to_string();
        assert!(error.contains(expected), "{error}");
    }
}

fn edit_distance(a: &[Label], b: &[Label]) -> usize {
    match (a, b) {
        ([x, a_rest @ ..], [y, b_rest @ ..]) if x == y => edit_distance(a_rest, b_rest),
        ([_, a_rest @ ..], [_, b_rest @ ..]) => {
            1 + edit_distance(a_rest, b_rest)
                .min(edit_distance(a_rest, b))
                .min(edit_distance(a, b_rest))
        }
        _ => a.len() + b.len(),
    }
}

#[test]
fn costs_add_up_to_each_paths_edit_distance() {
    let (rng, log, mut checked) = (&mut rng(3), Log::default(), 0);
    let shape = Shape { states: 9, arcs: 28, labels: 4, transducer: true, cyclic: false };
    for case in 0..400 {
        let lattice = random_automaton(rng, shape, |rng| rng.random_range(-2.0..0.0));
        let reference: Vec<Label> =
            (0..rng.random_range(0..7)).map(|_| rng.random_range(0..=4)).collect();
        let n = (case % 2 == 0).then_some(3);
        let words = |path: &Path<f64>| path.outputs.clone();
        let allowed: Vec<_> = n_best_strings(&log, &lattice, n.unwrap_or(9999), Side::Output)
            .unwrap()
            .iter()
            .map(words)
            .collect();
        let mut expected = n_best(&log, &lattice, 99_999).unwrap();
        expected.retain(|path| allowed.contains(&path.outputs));

        let (split, costs) = word_errors(&log, &lattice, &reference, n).unwrap();
        let found = n_best(&log, &split, 99_999).unwrap();
        assert_eq!((found.len(), paths(&split, 99).len()), (expected.len(), expected.len()));
        for (found, expected) in found.iter().zip(expected) {
            assert_close(found.weight, expected.weight, 1e-12);
            let errors: f64 = found.arcs.iter().map(|arc| costs[arc.index()]).sum();
            assert_eq!(errors, edit_distance(&found.outputs, &reference) as f64);
            checked += 1;
        }
    }
    assert!(checked > 3000);
}

#[test]
fn a_long_sentence_with_many_doubtful_words_stays_small() {
    let (rng, log) = (&mut rng(4), Log::<f64>::default());
    let reference: Vec<Label> = (0..200).map(|_| rng.random_range(1..500)).collect();
    let mut builder = Builder::with_size(201, 0);
    for (state, &word) in (0..).zip(&reference) {
        builder.add_arc(state, state + 1, word, 0.0);
        if state % 5 == 0 {
            builder.add_arc(state, state + 1, 999, -1.0);
        }
    }
    builder.set_initial(0, 0.0);
    builder.set_final(200, 0.0);
    let (split, costs) =
        Limit::new(100_000).word_errors(&log, &builder.build().unwrap(), &reference, None).unwrap();
    let worst = Weights { arcs: costs, ..split.filled(0.0) };
    assert_eq!(total_weight(&Arctic::default(), split.view(&worst).unwrap()), Ok(40.0));
}
