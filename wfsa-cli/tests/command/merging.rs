//! Determinising, minimising, comparing, subtracting and replacing; wildcards; and distances.

use serde_json::json;

use crate::{Shell, TWO_PATHS, assert_numbers, cost_of};

/// "a c" twice, and "b c".
const AMBIGUOUS: &str = "0 1 a a 1\n0 2 a a 2\n0 3 b b 3\n1 4 c c\n2 4 c c\n3 4 c c\n4\n";

#[test]
fn a_pipeline_determinises_and_minimises_and_is_equivalent() {
    let shell = Shell::new(&[("a", AMBIGUOUS), ("two", TWO_PATHS)]);
    shell.text("wfsa determinize a | wfsa minimize - -o small");
    let info = shell.object("wfsa info small");
    assert_eq!((&info["states"], &info["arcs"]), (&json!(3), &json!(3)));
    assert_numbers(
        &shell.object("wfsa weight small")["weight"],
        &[cost_of(&[1.0, 2.0, 3.0])],
        1e-12,
    );
    assert_eq!(shell.text("wfsa equivalent a small"), "a\tequivalent\n");
    // The best path for "a c" is not the sum of both.
    assert_eq!(shell.text("wfsa equivalent a small --semiring best"), "a\tdifferent\ta c\n");
    let verdict = shell.object("wfsa difference a two | wfsa equivalent - two");
    assert_eq!((&verdict["equivalent"], &verdict["string"]), (&json!(false), &json!(["a", "c"])));
    assert_eq!(shell.object("wfsa equivalent a two --tolerance 5")["equivalent"], true);
}

#[test]
fn failures_name_the_files_states_and_words() {
    let drift = "10 20 a a\n10 30 a a\n20 20 b b 1\n30 30 b b 2\n20 40 c c\n30 40 d d\n40\n";
    let homophones = "0 1 t two 1\n0 1 t too 2\n0 1 d two 3\n1\n";
    let shell = Shell::new(&[("a", AMBIGUOUS), ("drift", drift), ("homophones", homophones)]);
    shell.assert_fails("wfsa determinize drift", 1, r#""a" leads to both state 20 and state 30"#);
    shell.assert_fails("wfsa equivalent a drift", 1, "in drift: determinisation does not end");
    shell.assert_fails("wfsa determinize homophones", 1, r#"two outputs for "t""#);
    shell.assert_fails("wfsa minimize a", 1, r#"state 0 has two arcs that read "a""#);
    shell.assert_fails("wfsa determinize a --max-size 3", 1, "--max-size");
    shell.assert_fails("wfsa determinize a --tolerance=-1", 2, "the tolerance is -1");
    let lattice = shell.text("wfsa determinize homophones --beam 5");
    assert_eq!((lattice.matches("two").count(), lattice.matches("too").count()), (1, 1));
}

#[test]
fn rules_are_found_by_name_in_any_of_the_files() {
    let shell = Shell::new(&[
        ("root", "0 1 call call\n1 2 $NAME $NAME 0.5\n2\n"),
        ("names", "0 1 ann ann 2\n0 1 $TITLE $TITLE 1\n1\n"),
        ("titles", "0 1 doctor doctor 0.25\n1\n"),
    ]);
    let best =
        shell.text("wfsa replace root --rule $NAME names --rule $TITLE titles | wfsa best -");
    assert!(best.ends_with("\tcall doctor\n") && best.contains("\t1.75\t"), "{best}");
    let endless = "wfsa replace root --rule $NAME names --rule $TITLE root";
    shell.assert_fails(endless, 1, r#"each rule of "$NAME $TITLE" uses the next"#);
}

#[test]
fn wildcards_copy_the_words_that_they_match() {
    let shell = Shell::new(&[("rewrite", "0 0 cat dog 1\n0 0 <rho> <rho>\n0\n")]);
    let best =
        shell.text("wfsa string the cat sat | wfsa compose - rewrite --other <rho> | wfsa best -");
    assert!(best.ends_with("\tthe dog sat\n"), "{best}");
    assert_eq!(
        shell.weight(
            "wfsa string cat | wfsa compose - rewrite --any <rho> | wfsa weight - --semiring best"
        ),
        0.0
    );
    shell.text("wfsa string a dog -o text");
    let source =
        "wfsa compose rewrite text --other <rho> --wildcards-in a | wfsa best - --side input";
    assert!(shell.text(source).ends_with("\ta cat\n"));
    shell.assert_fails(
        "wfsa compose text rewrite --any <sigma>",
        1,
        r#"rewrite has no label "<sigma>""#,
    );
}

#[test]
fn distances_go_by_the_files_state_numbers() {
    let shell = Shell::new(&[("a", "5 7 a a 0.5\n5 7 b b 1.5\n7 9 c c 1\n9 2\n")]);
    let (both, sum) = (shell.object("wfsa distances a"), cost_of(&[0.5, 1.5]));
    let column = |title: &str| json!(["5", "7", "9"].map(|state| &both[title][state]));
    assert_numbers(&column("forward"), &[0.0, sum, sum + 1.0], 1e-12);
    assert_numbers(&column("backward"), &[sum + 3.0, 3.0, 2.0], 1e-12);
    let table = shell.text("wfsa distances a --backward --semiring best");
    assert!(table.contains("state  backward\n") && table.contains("    5  3.500000\n"), "{table}");
}
