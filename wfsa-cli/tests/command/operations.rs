//! Each operation's subcommand, judged by the paths of what it writes.

use wfsa_testkit::assert_close;

use super::*;

const MODEL: &str = "\\data\\\nngram 1=4\nngram 2=1\n\\1-grams:\n-99 <s> -0.5\n-1 a -0.25\n-2 b\n-0.125 </s>\n\\2-grams:\n-0.75 <s> a\n\\end\\\n";

fn shell() -> Shell {
    let rewrite = "0 0 c z 0.25\n0 0 a x 2\n0 0 b <eps> 0\n0\n";
    Shell::new(&[
        ("a", TWO_PATHS),
        ("t", rewrite),
        ("loose", "5 3 <eps> 1.0\n3 1 b 1\n3 1 a 2\n3 9 dead 0\n1\n"),
        ("lm", MODEL),
    ])
}

/// The words and weights of the best `n` paths of what `pipeline` writes.
#[track_caller]
fn best(pipeline: &str, n: usize) -> String {
    let found = shell().object(&format!("{pipeline} | wfsa best - -n {n}"));
    let show = |path: &Value| {
        let words: Vec<&str> =
            path["words"].as_array().unwrap().iter().map(|word| word.as_str().unwrap()).collect();
        format!("{} {:.3}", words.join(""), numbers(&path["weight"])[0])
    };
    found["paths"].as_array().unwrap().iter().map(show).collect::<Vec<_>>().join(", ")
}

#[test]
fn operations_give_the_right_paths() {
    let cases = [
        ("wfsa compose a t", 9, "z 2.750, xz 3.750"),
        ("wfsa compose a t | wfsa invert -", 9, "bc 2.750, ac 3.750"),
        ("wfsa compose a t | wfsa project -", 9, "bc 2.750, ac 3.750"),
        ("wfsa compose a t | wfsa project - --side output | wfsa invert -", 9, "z 2.750, xz 3.750"),
        ("wfsa intersect a a", 9, "ac 3.000, bc 5.000"),
        ("wfsa concat a loose", 1, "acb 3.500"),
        ("wfsa concat a a a", 1, "acacac 4.500"),
        ("wfsa union a loose", 9, "ac 1.500, b 2.000, bc 2.500, a 3.000"),
        ("wfsa closure a", 4, " 0.000, ac 1.500, bc 2.500, acac 3.000"),
        ("wfsa closure a --plus", 1, "ac 1.500"),
        ("wfsa reverse a", 9, "ca 1.500, cb 2.500"),
        ("wfsa relabel a --map a new --map c <eps>", 9, "new 1.500, b 2.500"),
        ("wfsa relabel a --map a b --side input", 9, "ac 1.500, bc 2.500"),
        ("wfsa push a --toward final", 9, "ac 1.500, bc 2.500"),
        ("wfsa push a --normalize", 9, "ac 0.313, bc 1.313"),
        ("wfsa prune a --beam 0.5", 9, "ac 1.500"),
        ("wfsa prune a --posterior 0.3", 9, "ac 1.500"),
        ("wfsa prune a --posterior 0.2", 9, "ac 1.500, bc 2.500"),
        ("wfsa union a a | wfsa best - -n 2 --to json", 9, "ac 1.500, ac 1.500"),
        ("wfsa union a a | wfsa best - -n 2 --unique --to json", 9, "ac 1.500, bc 2.500"),
    ];
    for (pipeline, n, expected) in cases {
        assert_eq!(best(pipeline, n), expected, "{pipeline}");
    }
}

#[test]
fn structure_changes_and_paths_stay() {
    let shell = shell();
    for operation in ["connect", "sort-states", "sort-arcs", "remove-epsilons"] {
        assert_eq!(best(&format!("wfsa {operation} loose"), 9), "b 2.000, a 3.000");
    }
    assert_eq!(shell.object("wfsa connect loose | wfsa info -")["states"], 3);
    assert_eq!(shell.object("wfsa rmepsilon loose | wfsa info -")["epsilon_arcs"], 0);
    let sorted = Shell::new(&[("a", "2 1 9 0.5\n1 0 7 0.5\n2 1 8 0.5\n0\n")])
        .text("wfsa topsort a --acceptor | wfsa arcsort - --acceptor");
    assert_eq!(sorted, "0\t1\t8\t0.5\n0\t1\t9\t0.5\n1\t2\t7\t0.5\n2\n");
}

#[test]
fn the_result_is_like_the_first_input() {
    let shell = shell();
    shell.text("wfsa convert a -o a.slf --to slf");
    let found = shell.object("wfsa concat a.slf a | wfsa info -");
    assert_eq!((&found["format"], &found["convention"]), (&"slf".into(), &"scores".into()));
    assert_eq!(best("wfsa convert a --to slf | wfsa concat - a", 1), "acac -3.000");
    assert_eq!(
        shell.weight("wfsa concat a a --scores | wfsa weight - --scores --semiring best"),
        5.0
    );
    assert_eq!(shell.weight("wfsa union a a --semiring real | wfsa weight - --semiring real"), 4.0);
    assert_eq!(shell.weight("wfsa concat a a --semiring real --to json | wfsa weight -"), 4.0);
}

#[test]
fn each_entry_of_an_archive_is_taken_in_turn() {
    let shell = Shell::new(&[("ark", "u\n0 1 a 1,2,\n1\n\nv\n0 1 b 3,4,\n1\n"), ("lm", MODEL)]);
    let found = shell.objects("wfsa compose ark lm | wfsa weight -");
    for (entry, (key, cost, log10)) in
        found.iter().zip([("u", 3.0, 0.75 + 0.25 + 0.125), ("v", 7.0, 0.5 + 2.0 + 0.125)])
    {
        assert_eq!(entry["name"], key);
        assert_numbers(&entry["weight"], &[cost + log10 * 10_f64.ln()], 1e-14);
    }
    assert_eq!(found.len(), 2);
    shell.assert_fails("wfsa compose lm ark", 1, "several automata");
    assert_close(
        shell.weight("wfsa compose lm ark --key v | wfsa weight -"),
        -7.0 - 2.625 * 10_f64.ln(),
        1e-14,
    );
}

#[test]
fn a_grammar_with_kaldis_back_off_label_becomes_exact() {
    let shell = Shell::new(&[("g", "0 1 a 1\n0 2 #0 0.5\n2 1 a 0.25\n2 1 b 2\n1\n")]);
    shell.text("wfsa relabel g --map #0 <failure> -o exact");
    assert_close(shell.weight("wfsa string a | wfsa compose - exact | wfsa weight -"), 1.0, 1e-14);
    assert_close(shell.weight("wfsa string b | wfsa compose - exact | wfsa weight -"), 2.5, 1e-14);
    shell.assert_fails("wfsa weight exact", 1, "failure");
}

#[test]
fn best_prints_a_line_for_each_path() {
    assert_eq!(
        shell().text("wfsa best a -n 5"),
        "a\t1.5\tlog\tcosts\ta c\na\t2.5\tlog\tcosts\tb c\n"
    );
}

#[test]
fn samples_follow_the_seed_and_the_posterior() {
    let shell = shell();
    let samples = shell.text("wfsa sample a -n 2000 --seed 1");
    assert_close(
        samples.matches("a c").count() as f64 / 2000.0,
        1.0 / (1.0 + (-1_f64).exp()),
        0.04,
    );
    assert!(
        samples == shell.text("wfsa sample a -n 2000 --seed 1")
            && samples != shell.text("wfsa sample a -n 2000")
    );
}

#[test]
fn constructors_give_an_edit_distance_and_a_sum_over_frames() {
    let shell = Shell::new(&[("frames", "1 2\n3 5\n")]);
    shell.text("wfsa edit k i t e n s g -o edits");
    shell.text("wfsa string s i t t i n g -o sitting");
    let distance = "wfsa string k i t t e n | wfsa compose - edits | wfsa compose - sitting | wfsa weight - --semiring best";
    assert_eq!(shell.weight(distance), 3.0);
    shell.text("wfsa string 2 1 -o labels");
    assert_close(
        shell.weight("wfsa linear frames --to k2 | wfsa intersect - labels | wfsa weight -"),
        5.0,
        1e-14,
    );
}

#[test]
fn an_error_names_the_operand_and_the_limit() {
    let shell = shell();
    shell.assert_fails("wfsa intersect a t", 1, "in t: it is a transducer");
    shell.assert_fails("wfsa compose a t --max-size 2", 1, "--max-size");
    shell.assert_fails("wfsa topsort t", 1, "state 0 is on a cycle");
}

#[test]
fn an_option_or_a_name_that_has_no_effect_is_pointed_out() {
    let shell = shell();
    shell.assert_fails("wfsa best a --save-osymbols words", 2, "need -o or --to");
    shell.assert_fails("wfsa convert a -o x --save-isymbols x", 2, "x is named as two outputs");
    assert!(shell.run("wfsa convert a -o a.json.gz").errors.contains("--to json"));
    assert_eq!(shell.run("wfsa convert a -o a.json --json").errors, "");
    assert!(shell.run("wfsa string c c | wfsa compose - a").errors.contains("has no path"));
}
