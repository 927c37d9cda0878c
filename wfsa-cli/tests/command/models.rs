//! Operations on back-off models and on masked weights.

use std::fmt::Write;

use wfsa_testkit::assert_close;

use crate::{Shell, cost_of};

const MODEL: &str = "0 1 a 1\n0 2 <failure> 0.5\n2 1 a 0.25\n2 1 b 2\n1\n";

#[test]
fn failure_arcs_become_epsilon_arcs_or_ordinary_ones() {
    let shell = Shell::new(&[("g", MODEL)]);
    assert_eq!(shell.run("wfsa relabel g --map <failure> <eps> -o loose").errors, "");
    let cost = shell.weight("wfsa string a | wfsa compose - loose | wfsa weight -");
    assert_close(cost, cost_of(&[1.0, 0.75]), 1e-14);
    shell.text("wfsa relabel g --map <failure> #0 -o kaldi");
    let cost = shell.weight("wfsa string #0 b | wfsa compose - kaldi | wfsa weight -");
    assert_close(cost, 2.5, 1e-14);
    shell.assert_fails("wfsa relabel g --map a b --map a c", 2, "\"a\" two replacements");
}

#[test]
fn the_advice_for_a_lexicon_and_a_trigram_works() {
    let mut sections = [String::from("-99 <s> -0.5\n-1 </s>\n"), String::new(), String::new()];
    let mut lexicon = String::new();
    for word in 0..60 {
        let [a, b, c] = [0, 1, 2].map(|step| format!("w{}", (word + step) % 60));
        writeln!(sections[0], "-2 {a} -0.5").unwrap();
        writeln!(sections[1], "-1 {a} {b} -0.5").unwrap();
        writeln!(sections[2], "-0.5 {a} {b} {c}").unwrap();
        writeln!(lexicon, "0 0 p{word} {a}").unwrap();
    }
    let [unigrams, bigrams, trigrams] = sections;
    let arpa = format!(
        "\\data\\\nngram 1=62\nngram 2=60\nngram 3=60\n\n\\1-grams:\n{unigrams}\n\
         \\2-grams:\n{bigrams}\n\\3-grams:\n{trigrams}\n\\end\\\n"
    );
    let shell = Shell::new(&[("MODEL", &arpa), ("lexicon", &(lexicon + "0\n"))]);
    let refused = shell.run("wfsa compose lexicon MODEL --max-size 2000");
    assert!(refused.status == 1 && refused.errors.contains("exact back-off is expanded"));
    shell.text(&refused.errors.split('`').nth(1).unwrap().replace('\'', ""));
    shell.text("wfsa compose lexicon NEW --max-size 2000 -o graph");
    // With ε for back-off, a word has a path at each order, so only the best is exact.
    let cost =
        shell.weight("wfsa string p3 | wfsa compose - graph | wfsa weight - --semiring best");
    assert_close(cost, 4.0 * 10_f64.ln(), 1e-12);
}

#[test]
fn a_product_of_single_precision_masks_is_zero() {
    let shell = Shell::new(&[("a", "0 1 1 1 1\n0 1 2 2 3.4028234e38\n1\n")]);
    shell.text("wfsa convert a --to openfst-binary --arc-type standard -o a.fst");
    for pipeline in ["wfsa compose a.fst a.fst", "wfsa compose a a --precision f32"] {
        let text = shell.text(&format!("{pipeline} | wfsa convert - --to openfst-text"));
        assert!(text.contains("2\t2\tInfinity"), "{text}");
        assert_eq!(shell.weight(&format!("{pipeline} | wfsa weight - --precision f32")), 2.0);
    }
}
