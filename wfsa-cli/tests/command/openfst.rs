//! OpenFst's own tools read what we write, and we read what they write.

use wfsa_testkit::assert_close;

use super::*;

const GRAPH: &str = "2 0 a x 0.5\n2 1 b <eps> -1.25\n0 1 c y 0.1\n1 1 a x 3\n1 0.75\n3 Infinity\n";

fn compiled(options: &str) -> Shell {
    let shell = Shell::new(&[("graph", GRAPH), ("symbols", "<eps> 0\na 1\nb 2\nc 5\nx 9\ny 10\n")]);
    let tables = "--isymbols=symbols --osymbols=symbols --keep_isymbols --keep_osymbols --keep_state_numbering";
    shell.text(&format!("fstcompile {tables} {options} graph file"));
    shell
}

/// Checks that `file` is equal, for OpenFst, after a trip through our binary, JSON and text.
fn assert_survives(shell: &Shell, arc_type: &str) {
    shell.text("wfsa convert file -o copy");
    shell.text("fstequal --delta=0 file copy");
    assert_eq!(shell.text("fstprint copy"), shell.text("fstprint file"));
    shell.text("wfsa convert file --to json | wfsa convert - --to openfst-binary -o copy");
    shell.text("fstequal --delta=0 file copy");
    shell.text(&format!("wfsa convert file --to openfst-text --numeric | fstcompile --keep_state_numbering --arc_type={arc_type} - copy"));
    shell.text("fstequal --delta=0 file copy");
}

#[test]
#[ignore = "needs OpenFst's tools"]
fn every_arc_type_and_layout_is_read_with_openfst() {
    for arc_type in ["standard", "log", "log64"] {
        let shell = compiled(&format!("--arc_type={arc_type}"));
        assert_survives(&shell, arc_type);
        for layout in ["", "--fst_align"] {
            shell.text(&format!("fstconvert --fst_type=const {layout} file const"));
            shell.text("wfsa convert const -o copy");
            shell.text("fstequal --delta=0 file copy");
        }
        let theirs = shell.text("fstshortestdistance --reverse --delta=1e-9 file");
        let total =
            theirs.lines().find_map(|line| line.strip_prefix("2\t")).unwrap().parse().unwrap();
        assert_close(shell.weight("wfsa weight file"), total, 1e-6);
    }
}

#[test]
#[ignore = "needs OpenFst's tools"]
fn words_compile_with_the_saved_tables_with_openfst() {
    let shell = compiled("");
    shell
        .text("wfsa convert file --to openfst-text --save-isymbols in --save-osymbols out -o text");
    shell.text("fstcompile --isymbols=in --osymbols=out --keep_state_numbering text copy");
    shell.text("fstequal --delta=0 file copy");
    shell.text("wfsa convert graph --isymbols symbols --osymbols symbols --to openfst-binary --arc-type standard -o copy");
    shell.text("fstequal --delta=0 file copy");
}

#[test]
#[ignore = "needs the corpus and OpenFst's tools"]
fn real_graphs_stay_equal_with_corpus_with_openfst() {
    for file in corpus::automata("openfst").into_iter().filter(|file| file.ends_with(".fst")) {
        assert_survives(
            &Shell::with_corpus(&file),
            if file.contains("log-") { "log" } else { "standard" },
        );
    }
}

#[test]
#[ignore = "needs the corpus and OpenFst's tools"]
fn converted_lattices_have_the_same_total_with_corpus_with_openfst() {
    for file in corpus::automata("slf") {
        let shell = Shell::with_corpus(&file);
        let theirs = shell.text("wfsa convert file --to openfst-binary | fstconnect | fsttopsort | fstshortestdistance --reverse --delta=1e-12");
        let total: f64 =
            theirs.lines().next().unwrap().strip_prefix("0\t").unwrap().parse().unwrap();
        assert_close(shell.weight("wfsa weight file"), -total, 1e-8);
    }
}

#[test]
#[ignore = "needs OpenFst's tools"]
fn an_acceptor_that_stores_one_table_keeps_its_words_with_openfst() {
    let shell = Shell::new(&[("words", "<eps> 0\ncat 1\n"), ("text", "0 1 cat 0.5\n1\n")]);
    shell.text("fstcompile --acceptor --isymbols=words --keep_isymbols text a.fst");
    assert!(shell.text("wfsa best a.fst").ends_with("\tcat\n"));
    assert!(shell.text("wfsa convert a.fst --to slf").contains("W=cat"));
}
