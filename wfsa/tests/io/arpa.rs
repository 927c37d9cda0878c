//! An ARPA model becomes an automaton that gives the back-off formula's probabilities.

use std::f64::consts::LN_10;

use wfsa::FAILURE;
use wfsa_testkit::assert_close;

use super::*;

/// The history "b a" of the last trigram is not listed.
pub const MODEL: &str = "\\data\\
ngram 1=5
ngram 2=3
ngram 3=3

\\1-grams:
-99 <s> -0.5
-0.4 a -0.25
-0.7 b 0.125
-0.9 </s>
-99 never

\\2-grams:
-0.2 <s> a -0.75
-0.3 a b -1.5
-0.6 b </s>

\\3-grams:
-0.1 <s> a b
-0.05 a b </s>
-0.01 b a a
\\end\\
";

/// The log10 score of a sentence, by following failure arcs one at a time.
fn walk(model: &Automaton<f64>, sentence: &str) -> f64 {
    let (mut state, mut score) = (model.initial_states()[0], 0.0);
    for word in sentence.split_whitespace() {
        let label = model.input_symbols().unwrap().label(word).unwrap();
        loop {
            let find = |label| model.arcs().find(|arc| arc.source == state && arc.input == label);
            let arc = find(label).or_else(|| find(FAILURE)).unwrap();
            (state, score) = (arc.target, score + model.weights()[arc.id]);
            if arc.input == label {
                break;
            }
        }
    }
    (score + model.final_weight(state).unwrap()) / LN_10
}

#[test]
fn sentences_get_the_back_off_formula() {
    let model = scores(&read(format!("A preamble about \\data\\\n\\1-grams:\n{MODEL}")));
    let cases = [
        ("", -0.5 - 0.9),
        ("a b", -0.2 - 0.1 - 0.05),
        ("a a", -0.2 + (-0.75 - 0.25 - 0.4) + (-0.25 - 0.9)),
        ("b a a", (-0.5 - 0.7) + (0.125 - 0.4) - 0.01 + (-0.25 - 0.9)),
        ("a b a b", -0.2 - 0.1 + (-1.5 + 0.125 - 0.4) - 0.3 - 0.05),
        ("never", f64::NEG_INFINITY),
    ];
    for (sentence, expected) in cases {
        assert_close(walk(&model, sentence), expected, 1e-14);
    }
}

#[test]
fn a_unigram_model_has_one_state() {
    let model =
        scores(&read("\\data\\\nngram 1=3\n\\1-grams:\n-99 <s>\n-0.5 7\n-1 </s>\n\\end\\\n"));
    assert_eq!(model.num_states(), 1);
    assert_close(walk(&model, "7 7"), -2.0, 1e-14);
}

#[test]
fn failure_arcs_survive_conversion_or_are_refused() {
    let document = read(MODEL);
    for format in [Format::Json, Format::OpenFstText, Format::OpenFstBinary, Format::Kaldi] {
        assert_close(walk(&scores(&read(write(&document, format))), "a b a b"), -2.425, 1e-14);
    }
    for format in [Format::K2, Format::Gtn, Format::Arpa] {
        assert!(document.write(Vec::new(), format, &WriteOptions::new()).is_err());
    }
}

#[test]
fn a_second_model_in_the_file_is_noted() {
    let model = "\\data\\\nngram 1=1\n\\1-grams:\n-1 </s>\n\\end\\\n";
    assert!(read(model).notes().is_empty());
    assert!(read(model.repeat(2)).notes()[0].contains("from line 6 on"));
}

#[test]
fn irstlms_frequencies_are_interpolated() {
    let model = scores(&read(format!("iARPA\n\n{MODEL}")));
    let p = |log10: f64| 10_f64.powf(log10);
    let (a_after_start, b_after_a) = (p(-0.2) + p(-0.5 - 0.4), p(-0.3) + p(-0.25 - 0.7));
    let end_after_b = p(-0.6) + p(0.125 - 0.9);
    let expected =
        a_after_start * (p(-0.1) + p(-0.75) * b_after_a) * (p(-0.05) + p(-1.5) * end_after_b);
    assert_close(walk(&model, "a b"), expected.log10(), 1e-14);
    // Only the trigram is listed, and its history "b a" is not.
    let expected = p(-0.5 - 0.7) * p(0.125 - 0.4) * (p(-0.01) + p(-0.25 - 0.4)) * p(-0.25 - 0.9);
    assert_close(walk(&model, "b a a"), expected.log10(), 1e-14);
}

#[test]
fn fewer_entries_than_declared_are_read_with_a_note() {
    for declared in ["6", "1000000000000"] {
        let document = read(MODEL.replace("1=5", &format!("1={declared}")));
        assert_notes(document.notes(), &[&format!("{declared} 1-grams, but there are 5")]);
        assert_eq!(scores(&document), scores(&read(MODEL)));
    }
    let without_section = read(MODEL.replace("ngram 3=3", "ngram 3=3\nngram 4=0"));
    assert_close(walk(&scores(&without_section), "a b"), -0.35, 1e-14);
}

#[test]
fn words_that_the_table_lacks_are_skipped_with_a_note() {
    let options = ReadOptions::new().input_symbols(table("<eps> 0\na 7\nnever 8\n"));
    let document = try_read(MODEL, &options).unwrap();
    assert_notes(document.notes(), &["6 n-grams are skipped"]);
    assert!(document.notes()[0].ends_with("such as \"b\""));
    assert_eq!(walk(&scores(&document), "a a"), walk(&scores(&read(MODEL)), "a a"));
}

#[test]
fn other_toolkits_sentence_markers_are_markers() {
    for [begin, end] in [["!ENTER", "!EXIT"], ["!SENT_START", "!SENT_END"], ["<S>", "</S>"]] {
        let document = read(MODEL.replace("<s>", begin).replace("</s>", end));
        assert_notes(document.notes(), &[]);
        assert_eq!(scores(&document), scores(&read(MODEL)));
    }
    let beside_markers = scores(&read(MODEL.replace("-99 never", "-2 !EXIT")));
    assert_close(walk(&beside_markers, "!EXIT"), -0.5 - 2.0 - 0.9, 1e-14);
}
