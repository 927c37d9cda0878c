//! Real files with known answers.

use std::collections::HashMap;

use wfsa_testkit::{assert_close, corpus};

use super::*;

/// The names of the corpus's automata in `directory`.
pub fn automata(directory: &str) -> Vec<String> {
    let names = corpus(directory)
        .read_dir()
        .unwrap()
        .map(|entry| entry.unwrap().file_name().into_string().unwrap());
    let files: Vec<_> = names
        .filter(|name| !name.ends_with(".syms") && !name.ends_with("-words.txt"))
        .map(|name| format!("{directory}/{name}"))
        .collect();
    assert!(!files.is_empty());
    files
}

#[test]
#[ignore = "needs the corpus"]
fn every_expected_row_is_reproduced_with_corpus() {
    let table = std::fs::read_to_string(corpus("expected.tsv")).unwrap();
    for row in table.lines().skip(1) {
        let [file, key, scale, convention, rest @ ..] = &row.split('\t').collect::<Vec<_>>()[..]
        else {
            panic!("{row}")
        };
        let [arcs, total, best, sum, squares] =
            [0, 1, 2, 3, 4].map(|column| rest[column].parse::<f64>().unwrap());
        let (shell, scale) = (
            Shell::with_corpus(file),
            if *scale == "-" { String::new() } else { format!("--acoustic-scale {scale}") },
        );
        // The table takes an f32 weight to be its nine printed digits.
        let input =
            if file.ends_with(".fst") { "wfsa convert file --to openfst-text" } else { "cat file" };
        let run = |semiring| {
            let entries =
                shell.objects(&format!("{input} | wfsa grad - --semiring {semiring} {scale}"));
            entries.into_iter().find(|entry| *key == "-" || entry["name"] == *key).unwrap()
        };
        let (found, posteriors) = (run("log"), numbers(&run("log")["arcs"]));
        assert_eq!(
            (found["convention"].as_str(), posteriors.len() as f64),
            (Some(*convention), arcs),
            "{row}"
        );
        // The table has nine decimals, and six for the best path.
        assert_numbers(&found["weight"], &[total], 1e-9 / total.abs().max(1.0) + 1e-14);
        assert_numbers(&run("best")["weight"], &[best], 1e-6 / best.abs().max(1.0));
        assert_close(posteriors.iter().sum(), sum, 1e-9);
        assert_close(posteriors.iter().map(|posterior| posterior * posterior).sum(), squares, 1e-9);
    }
    assert!(table.lines().count() > 30);
}

#[test]
#[ignore = "needs the corpus and OpenFst's tools"]
fn cyclic_graphs_are_summed_with_corpus_with_openfst() {
    // These come from dense solves on `fstprint`'s nine digits. The exact f32 weights differ enough
    // to move a total by 4e-7, since the cycles nearly diverge.
    let cases = [
        ("serialize", -0.962_177_306, 33.859_251, 1e-7),
        ("num_fsm_wsj", 0.000_001_676, 352.2, 2e-4),
        ("den_fsm_wsj", -0.000_027_151, 1_661.742_159, 1e-8),
    ];
    for (name, total, counts, tolerance) in cases {
        let found = Shell::with_corpus(&format!("openfst/{name}.fst"))
            .object("fstprint --numeric file | wfsa grad -");
        assert_numbers(&found["weight"], &[total], 1e-9);
        assert_close(numbers(&found["arcs"]).iter().sum(), counts, tolerance);
    }
}

#[test]
#[ignore = "needs the corpus"]
fn cyclic_binaries_are_summed_or_refused_with_corpus() {
    // By a dense solve in NumPy, on the exact f32 weights.
    assert_close(
        Shell::with_corpus("openfst/num_fsm_wsj.fst").weight("wfsa weight file --semiring log"),
        1.892_555_84e-6,
        1e-13,
    );
    for name in ["yesno-HCLG", "hcl", "const1"] {
        Shell::with_corpus(&format!("openfst/{name}.fst")).assert_fails(
            "wfsa weight file --semiring log",
            1,
            "diverges",
        );
    }
    assert_eq!(
        Shell::with_corpus("openfst/shortestpath-A.fst.txt")
            .weight("wfsa weight file --semiring best"),
        10.0
    );
}

#[test]
#[ignore = "needs the corpus"]
fn every_automaton_survives_every_format_with_corpus() {
    for file in ["openfst", "slf", "kaldi"].into_iter().flat_map(automata) {
        let shell = Shell::with_corpus(&file);
        let best = |input: &str| {
            let entries = shell.objects(&format!("{input} | wfsa weight - --semiring best"));
            let score = |entry: &Value| {
                numbers(&entry["weight"])[0]
                    * if entry["convention"] == "costs" { -1.0 } else { 1.0 }
            };
            entries.iter().map(score).collect::<Vec<_>>()
        };
        let expected = best("cat file");
        let formats = ["json", "kaldi", "openfst-text", "openfst-binary", "slf", "k2", "gtn"];
        for format in &formats[..if expected.len() > 1 { 2 } else { 7 }] {
            // Text gives an f32 in nine digits, which are not its exact value.
            let tolerance = if file.ends_with(".fst") { 1e-8 } else { 1e-14 };
            assert_numbers(
                &best(&format!("wfsa convert file --to {format}")).into(),
                &expected,
                tolerance,
            );
        }
    }
}

/// An n-gram's words, and its log10 probability and back-off.
type Grams<'a> = HashMap<Vec<&'a str>, (f64, f64)>;

fn grams(text: &str) -> Grams<'_> {
    let (mut grams, mut order) = (Grams::new(), 0);
    for line in text.lines().skip_while(|line| *line != "\\data\\") {
        let fields: Vec<&str> = line.split_whitespace().collect();
        if line.starts_with('\\') {
            order = line[1..2].parse().unwrap_or(0);
        } else if order > 0 && !fields.is_empty() {
            let back_off = fields.get(order + 1).map_or(0.0, |field| field.parse().unwrap());
            grams.insert(fields[1..=order].to_vec(), (fields[0].parse().unwrap(), back_off));
        }
    }
    grams
}

/// The back-off formula for the last of `words` given the others.
fn formula(grams: &Grams<'_>, words: &[&str]) -> f64 {
    let back_off = || grams.get(&words[..words.len() - 1]).map_or(0.0, |gram| gram.1);
    grams.get(words).map_or_else(|| back_off() + formula(grams, &words[1..]), |gram| gram.0)
}

#[test]
#[ignore = "needs the corpus"]
fn a_model_composed_with_a_sentence_gives_the_back_off_formula_with_corpus() {
    for file in automata("arpa") {
        let (shell, text) =
            (Shell::with_corpus(&file), std::fs::read_to_string(corpus(&file)).unwrap());
        let mut sentences = vec!["", "a", "a b", "b a", "a b a b b"];
        sentences.extend(
            text.contains("april")
                .then_some(["enter one two three", "p i t t s b u r g h", "april <UNK> fifth"])
                .into_iter()
                .flatten(),
        );
        let grams = grams(&text);
        for sentence in sentences {
            let words: Vec<&str> =
                ["<s>"].into_iter().chain(sentence.split_whitespace()).chain(["</s>"]).collect();
            let expected = (1..words.len())
                .map(|end| formula(&grams, &words[end.saturating_sub(2)..=end]))
                .sum::<f64>()
                * 10_f64.ln();
            assert_close(
                shell.weight(&format!(
                    "wfsa string {sentence} | wfsa compose - file | wfsa weight -"
                )),
                -expected,
                1e-12,
            );
            assert_close(
                shell.weight(&format!(
                    "wfsa string {sentence} | wfsa compose file - | wfsa weight -"
                )),
                expected,
                1e-12,
            );
        }
    }
}
