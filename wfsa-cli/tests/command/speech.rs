//! From a dictionary and an ARPA file to words, their frames and lattices.

use crate::{Shell, assert_numbers};

const MODEL: &str = "\\data\\\nngram 1=5\nngram 2=1\n\\1-grams:\n-9 <s> 0\n-1 </s>\n-1 ab 0\n-1 b 0\n\
                     -3 a.b 0\n\\2-grams:\n-0.5 ab b\n\\end\\\n";

/// A file of NumPy's, with `header` after the type's key.
fn npy(header: &str, values: impl IntoIterator<Item = f32>) -> Vec<u8> {
    let header = format!("{:<117}\n", format!("{{'descr': {header}, }}"));
    [
        b"\x93NUMPY\x01\0\x76\0".to_vec(),
        header.into_bytes(),
        values.into_iter().flat_map(f32::to_le_bytes).collect(),
    ]
    .concat()
}

/// Each of seven frames is sure of one of four classes. They spell "ab|b|".
fn shell() -> Shell {
    let shell = Shell::new(&[
        ("tokens", "_ 0\na 1\nb 2\n| 3\n"),
        ("model", MODEL),
        ("words", "ab a b |\nb(2) b |\n"),
    ]);
    let score =
        |frame: usize, class| if [1, 0, 2, 3, 2, 2, 3][frame] == class { 0.0 } else { -4.0 };
    let (rows, columns) =
        ((0..28).map(|at| score(at / 4, at % 4)), (0..28).map(|at| score(at % 7, at / 7)));
    for (name, bytes) in [
        ("clip.npy", npy("'<f4', 'fortran_order': False, 'shape': (7, 4)", rows.clone())),
        ("turned.npy", npy("'<f4', 'fortran_order': True, 'shape': (7, 4)", columns)),
        (
            "batch.npy",
            npy(
                "'<f4', 'fortran_order': False, 'shape': (2, 7, 4)",
                rows.clone().chain(rows.clone()),
            ),
        ),
        ("start.npy", npy("'<f4', 'fortran_order': False, 'shape': (3, 4)", rows.clone().take(12))),
        ("cut.npy", npy("'<f4', 'fortran_order': False, 'shape': (8, 4)", rows.clone())),
        ("huge.npy", npy("'<f4', 'fortran_order': False, 'shape': (99999999999, 99999999999)", [])),
        ("whole.npy", npy("'<i4', 'fortran_order': False, 'shape': (7, 4)", rows)),
        (
            "nan.npy",
            npy("'<f4', 'fortran_order': False, 'shape': (1, 4)", [0.0, f32::NAN, 0.0, 0.0]),
        ),
    ] {
        std::fs::write(shell.path().join(name), bytes).unwrap();
    }
    shell.text("wfsa graph model --tokens tokens --lexicon words -o graph");
    shell
}

#[test]
fn both_kinds_of_graph_give_the_words_and_the_models_score() {
    let shell = shell();
    let spelt = shell.run("wfsa graph model --tokens tokens --separator=| --without-model -o bare");
    assert!(
        spelt.errors.contains(r#"cannot spell 1 of its words, such as "a.b""#),
        "{}",
        spelt.errors
    );
    for graph in ["graph", "bare --language-model model"] {
        let lines = shell.text(&format!("wfsa decode {graph} clip.npy turned.npy batch.npy"));
        assert_eq!(
            lines,
            ["clip", "turned", "batch-0", "batch-1"]
                .map(|name| format!("{name}\t-5.7565\tab b\n"))
                .concat()
        );
        let paths = &shell.object(&format!("wfsa decode {graph} clip.npy -n 2"))["paths"];
        assert_numbers(&paths[0]["score"], &[-2.5 * 10_f64.ln()], 1e-6);
        assert_ne!(paths[0]["words"], paths[1]["words"]);
    }
    shell.text("wfsa decode graph clip.npy batch.npy -o lattices");
    let best = shell.objects("wfsa best lattices");
    assert_eq!(
        (best.len(), best[2]["paths"][0]["words"].to_string()),
        (3, r#"["ab","b"]"#.to_owned())
    );
    assert_numbers(&best[2]["paths"][0]["weight"], &[2.5 * 10_f64.ln()], 1e-6);
    shell.assert_fails("wfsa decode graph batch.npy --to openfst-text", 1, "holds one");
}

#[test]
fn an_alignment_has_the_frames_of_its_words() {
    let shell = shell();
    for options in ["", "--beam 5"] {
        assert_eq!(
            shell.text(&format!("wfsa align graph clip.npy {options}")),
            "clip\t0\t4\tab\nclip\t4\t7\tb\n"
        );
    }
    assert_eq!(shell.object("wfsa align graph clip.npy")["words"][1]["end"], 7);
}

#[test]
fn a_fault_is_named_and_stops_no_other_file() {
    let shell = shell();
    for (arguments, status, message) in [
        ("clip.npy --beam -1", 2, "--beam is -1"),
        ("clip.npy --max-active 0", 2, "--max-active is 0"),
        ("start.npy --beam 1", 1, "start: no complete path is left"),
        ("cut.npy", 1, "cut.npy: the array is cut short"),
        ("huge.npy", 1, "huge.npy: "),
        ("whole.npy", 1, "float32"),
        ("tokens", 1, "numpy.save"),
        ("nan.npy", 1, "nan: frame 0, class 1 has score NaN"),
    ] {
        shell.assert_fails(&format!("wfsa decode graph {arguments}"), status, message);
    }
    assert!(shell.run("wfsa decode graph cut.npy clip.npy").bytes.ends_with(b"ab b\n"));
    let partial = shell.run("wfsa decode graph start.npy --beam 1 --allow-partial");
    assert!(
        partial.status == 0
            && partial.errors.contains("partial")
            && partial.bytes.ends_with(b"\tab\n")
    );
}
