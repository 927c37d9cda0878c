//! Sentences keep the words that were typed, even words of digits.

use std::f64::consts::LN_10;

use wfsa_testkit::assert_close;

use super::*;

/// Each word's label differs from its number.
const DIGITS: &str = "\\data\\\nngram 1=7\n\\1-grams:\n-99 <s>\n0 </s>\n-1 0\n-2 2\n-4 1\n-8 yes\n-16 007\n\\end\\\n";

fn shell() -> Shell {
    let numbers = "0 0 1 1 1\n0 0 2 2 2\n0\n";
    Shell::new(&[
        ("digits", DIGITS),
        ("numbers", numbers),
        ("words", TWO_PATHS),
        ("table", "0 1\n1 2\n"),
    ])
}

#[track_caller]
fn best(shell: &Shell, pipeline: &str) -> Value {
    shell.object(&format!("{pipeline} | wfsa best -"))["paths"][0]["words"].clone()
}

#[test]
fn words_of_digits_are_scored_as_typed() {
    let shell = shell();
    shell.text("wfsa convert digits --to openfst-binary -o digits.fst");
    let cases =
        [("1", 4.0), ("0 1", 5.0), ("0", 1.0), ("2 1 1", 10.0), ("yes 0", 9.0), ("007", 16.0)];
    for (sentence, log10) in cases {
        let typed = Value::from_iter(sentence.split(' '));
        assert_eq!(best(&shell, &format!("wfsa string {sentence}")), typed);
        for (string, operation, sign) in [
            ("", "compose - digits", 1.0),
            ("", "compose digits -", -1.0),
            ("", "intersect - digits.fst", 1.0),
            ("--json", "compose - digits.fst", 1.0),
            ("--to openfst-binary", "compose - digits", 1.0),
            ("--to kaldi", "compose - digits", 1.0),
            ("--to slf", "compose - digits", -1.0),
        ] {
            let pipeline = format!("wfsa string {sentence} {string} | wfsa {operation}");
            assert_close(
                shell.weight(&format!("{pipeline} | wfsa weight -")),
                sign * log10 * LN_10,
                1e-14,
            );
            assert_eq!(best(&shell, &pipeline), typed, "{pipeline}");
        }
    }
    let with_table = "wfsa string 0 1 --isymbols table | wfsa compose - digits | wfsa weight -";
    assert_close(shell.weight(with_table), 5.0 * LN_10, 1e-14);
}

#[test]
fn joined_sentences_keep_their_digits() {
    let shell = shell();
    shell.text("wfsa string 0 2 -o tail");
    assert_eq!(
        best(&shell, "wfsa string 2 1 | wfsa concat - tail"),
        Value::from_iter(["2", "1", "0", "2"])
    );
}

#[test]
fn numbers_are_labels_where_no_word_is_a_number() {
    let shell = shell();
    assert_eq!(shell.text("wfsa string 2 1"), "0\t1\t2\t2\t0.0\n1\t2\t1\t1\t0.0\n2\n");
    assert_close(
        shell.weight("wfsa string 2 1 | wfsa compose - numbers | wfsa weight -"),
        3.0,
        1e-14,
    );
    assert_eq!(
        best(&shell, "wfsa string 2 3 | wfsa compose - words"),
        Value::from_iter(["b", "c"])
    );
    assert!(shell.run("wfsa string 0 1 --numeric").errors.contains("0 is epsilon"));
}

#[test]
fn an_option_settles_how_numbers_match() {
    let shell = shell();
    assert!(
        shell.run("wfsa string 1 | wfsa compose - digits").errors.contains("--match-by number")
    );
    let by_number = "wfsa string 1 | wfsa compose - digits --match-by number --to json";
    assert_eq!(best(&shell, by_number)[0], "0");

    // Kaldi's numbers refer to the table that a graph stores.
    shell.text("wfsa convert digits --to openfst-binary -o digits.fst");
    let lattice = "wfsa string 1 --to kaldi | wfsa compose - digits.fst --to json";
    assert!(shell.run(lattice).errors.contains("--match-by name"));
    assert_eq!(best(&shell, lattice)[0], "0");
    assert_eq!(best(&shell, &format!("{lattice} --match-by name"))[0], "1");
}

#[test]
fn a_word_that_the_model_lacks_is_named() {
    let shell = shell();
    for operation in ["compose - digits", "compose digits -", "intersect - digits"] {
        for (sentence, missing) in
            [("yes zebra 1 zebra", "\"zebra\"\n"), ("1 3 4", "\"3\", \"4\"\n")]
        {
            let errors = shell.run(&format!("wfsa string {sentence} | wfsa {operation}")).errors;
            let note = format!("the result has no path: digits has no arc for {missing}");
            assert!(errors.contains(&note), "{errors}");
        }
    }
    assert!(shell.run("wfsa string c a | wfsa compose - words").errors.ends_with("has no path\n"));
}
