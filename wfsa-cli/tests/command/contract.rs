//! What scripts rely on: streams, exit statuses and the shape of the output.

use std::io::Read;

use serde_json::json;
use wfsa_testkit::assert_close;

use super::*;

const ARCHIVE: &str =
    "one\n0 1 a 1,10,\n1\n\ntwo\n0 1 a 1,x,\n1\n\nloop\n7 7 a 0,0,\n7\n\nfour\n0 1 a 2,20,\n1\n";

#[test]
fn json_has_the_files_order_and_numbers() {
    let shell = Shell::new(&[("a", "9 4 1 1 2\n4000000000 9 1 1 inf\n9 4 2 2 1\n4 0.5\n")]);
    let expected = r#"{"name": "a", "semiring": "tropical", "convention": "costs", "weight": 1.5, "arcs": [0.0, 0.0, 1.0], "initial": {"9": 1.0}, "final": {"4": 1.0}}"#;
    assert_eq!(shell.text("wfsa grad a --semiring best --json"), format!("{expected}\n"));
    assert_eq!(
        shell.object("cat a | wfsa weight - --semiring tropical"),
        json!({"name": "-", "semiring": "tropical", "convention": "costs", "weight": 1.5})
    );
    assert_eq!(
        shell.text("wfsa weight a a --semiring best"),
        "a\t1.5\ttropical\tcosts\n".repeat(2)
    );
}

#[test]
fn no_path_is_an_infinity_in_quotes() {
    let shell = Shell::new(&[("a", "0 1 1 1 2\n"), ("empty", "")]);
    let found = shell.object("wfsa grad a");
    assert_eq!((&found["weight"], &found["arcs"]), (&json!("inf"), &json!([0.0])));
    assert_eq!(shell.object("wfsa weight empty --scores")["weight"], "-inf");
}

#[test]
fn the_table_lines_up_in_any_script() {
    let shell = Shell::new(&[("a", "0 1 語 0.5\n0 1 e\u{1b}[m 10\n1\n")]);
    let expected = "\
a: weight 0.5 (tropical semiring on costs)
    arc  from  to  label         weight  gradient
      0     0   1  語          0.500000  1.000000
      1     0   1  e\\u{1b}[m  10.000000  0.000000
initial         0              0.000000  1.000000
  final     1                  0.000000  1.000000
";
    assert_eq!(shell.text("wfsa grad a --semiring best"), expected);
}

#[test]
fn a_guess_about_four_columns_is_noted() {
    let shell = Shell::new(&[("a", "0 1 2 3\n1\n")]);
    assert!(
        shell
            .run("wfsa weight a")
            .errors
            .contains("note: a: lines of four columns are read as a transducer")
    );
    assert_eq!(shell.run("wfsa weight a --transducer").errors, "");
    assert_close(shell.weight("wfsa weight a --acceptor"), 3.0, 1e-15);
}

#[test]
fn bad_usage_is_status_2() {
    let shell = Shell::new(&[("a", TWO_PATHS)]);
    let cases = [
        ("weight", "FILE"),
        ("weight a --semiring banana", "banana"),
        ("weight a --costs --scores", "cannot be used"),
        ("weight a --tau 0", "tau is 0"),
        ("weight a --semiring real --tau 2", "has no tau"),
        ("weight a --semiring log-kappa", "needs a kappa"),
        ("weight a --acoustic-scale nan", "finite"),
        ("weight a --encoding martian", "martian"),
        ("grad a --cotangent 0,1", "two parts"),
        ("compose - -", "only once"),
        ("convert a --to arpa", "arpa"),
        ("prune a --beam=-1", "beam"),
        ("draw a -o a.pdf", "pdf"),
    ];
    cases.iter().for_each(|(arguments, message)| {
        shell.assert_fails(&format!("wfsa {arguments}"), 2, message)
    });
}

#[test]
fn bad_input_is_status_1_and_names_its_place() {
    let shell = Shell::new(&[
        ("a", TWO_PATHS),
        ("nan", "0 1 1 1 1\n1 2 1 1 nan\n"),
        ("loop", "70 70 1 1 0\n70\n"),
        ("comma", "0 1 1 1 0,5\n1\n"),
    ]);
    let cases = [
        ("wfsa weight missing a", "missing: No such file"),
        ("wfsa weight .", ".: "),
        ("wfsa grad nan", "nan: line 2: \"nan\" is NaN"),
        ("cat nan | wfsa info -", "-: line 2"),
        ("wfsa weight loop", "loop: the sum over the cycles through state 70 diverges"),
        ("wfsa weight comma", "decimal comma"),
        ("wfsa weight a --semiring lukasiewicz", "arc 1 has weight 1.5"),
        ("wfsa weight a --isymbols nan", "nan: line 1"),
        ("wfsa convert a --to kaldi | wfsa weight - --key other", "no entry has the key"),
        ("wfsa convert a -o missing/b", "missing/b"),
    ];
    cases.iter().for_each(|(line, message)| shell.assert_fails(line, 1, message));
    assert!(shell.run("wfsa weight missing a").bytes.starts_with(b"a\t"));
}

#[test]
fn an_archive_goes_on_past_bad_entries() {
    let shell = Shell::new(&[("ark", ARCHIVE)]);
    let outcome = shell.run("wfsa weight ark --acoustic-scale 0.5");
    let keys: Vec<_> = std::str::from_utf8(&outcome.bytes)
        .unwrap()
        .lines()
        .map(|line| line.split('\t').next().unwrap())
        .collect();
    assert_eq!((outcome.status, keys), (1, vec!["one", "four"]));
    assert!(
        outcome.errors.contains("ark: two: line 6") && outcome.errors.contains("ark: loop: "),
        "{}",
        outcome.errors
    );
    assert_close(
        shell.weight("wfsa weight ark --key four --acoustic-scale 0.5 --lm-scale 2"),
        14.0,
        1e-15,
    );

    shell.assert_fails("wfsa convert ark -o good.gz --to json", 1, "two");
    assert_eq!(shell.objects("wfsa info good.gz").len(), 3);
}

#[test]
fn nothing_is_lost_by_writing() {
    let shell = Shell::new(&[("ark", ARCHIVE), ("old", "old")]);
    shell.assert_fails("wfsa convert ark -o old --to slf", 1, "--key");
    shell.assert_fails("wfsa convert missing -o old", 1, "missing");
    shell.assert_fails("wfsa convert ark -o ark", 1, "not replaced");
    assert_eq!(shell.text("cat old ark"), format!("old{ARCHIVE}"));
    assert_eq!(shell.path().read_dir().unwrap().count(), 2);
}

#[test]
fn conversion_turns_costs_into_scores_and_back() {
    let shell = Shell::new(&[("a", TWO_PATHS)]);
    let signs = [
        ("openfst-text", 1.0),
        ("openfst-binary", 1.0),
        ("kaldi", 1.0),
        ("json", 1.0),
        ("slf", -1.0),
        ("k2", -1.0),
        ("gtn", -1.0),
    ];
    for (format, sign) in signs {
        shell.text(&format!("wfsa convert a -o b --to {format}"));
        assert_eq!(shell.object("wfsa info b")["format"], format);
        assert_close(shell.weight("wfsa weight b"), sign * cost_of(&[1.5, 2.5]), 1e-14);
        assert_close(
            shell.weight("wfsa convert b --to openfst-text | wfsa weight -"),
            cost_of(&[1.5, 2.5]),
            1e-14,
        );
    }
}

#[test]
fn a_file_may_name_its_semiring() {
    let shell = Shell::new(&[("a", TWO_PATHS)]);
    assert_eq!(
        shell.object("wfsa convert a --to openfst-binary --semiring best | wfsa weight -")["semiring"],
        "tropical"
    );
    assert_eq!(shell.weight("wfsa convert a --json --semiring real | wfsa weight -"), 2.0);
    assert_eq!(
        shell.weight("wfsa convert a --json --semiring real | wfsa weight - --semiring best"),
        1.5
    );
    assert_eq!(
        shell.weight("wfsa convert a --json --tau 3 | wfsa weight -"),
        shell.weight("wfsa weight a --tau 3")
    );
}

#[test]
fn info_counts() {
    let found = Shell::new(&[("a", "0 1 0 0 1\n1 0 0 2 1\n1 2 3 0 1\n1 3 0 1 1\n2\n")])
        .object("wfsa info a");
    let expected = json!({"states": 4, "arcs": 4, "cyclic": true, "acceptor": false, "epsilon_arcs": 1, "input_epsilons": 3,
        "output_epsilons": 2, "useless_states": 1, "format": "openfst-text", "convention": "costs"});
    expected
        .as_object()
        .unwrap()
        .iter()
        .for_each(|(key, value)| assert_eq!(&found[key], value, "{key}"));
}

#[test]
fn the_demo_is_the_gradient_of_its_lattice() {
    let shell = Shell::new(&[]);
    assert!(shell.text("wfsa demo").starts_with(&shell.text("wfsa demo --lattice | wfsa grad -")));
    assert_close(
        numbers(&shell.object("wfsa demo")["arcs"])[0],
        1.0 / (1.0 + (-1.7_f64).exp()),
        1e-12,
    );
}

#[test]
fn a_closed_pipe_is_no_error() {
    let shell = Shell::new(&[("a", &("0 1 1 1 0.5\n".repeat(50_000) + "1\n"))]);
    for line in ["wfsa grad a", "wfsa convert a --to json"] {
        let mut child = shell.command(line).spawn().unwrap();
        child.stdout.take().unwrap().read_exact(&mut [0; 10]).unwrap();
        let output = child.wait_with_output().unwrap();
        assert_eq!(
            (output.status.code(), &*String::from_utf8_lossy(&output.stderr)),
            (Some(0), "")
        );
    }
}
