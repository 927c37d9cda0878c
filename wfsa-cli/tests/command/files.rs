//! Other toolkits' files, with the options that they need.

use wfsa_testkit::assert_close;

use super::*;

#[test]
fn writing_scaled_scores_is_noted() {
    let shell = Shell::new(&[("ark", "utt\n0 1 a 1,10,\n1\n")]);
    for command in ["convert ark", "convert ark --to slf", "prune ark --beam 5"] {
        let pipeline = format!("wfsa {command} --acoustic-scale 0.1");
        assert!(shell.run(&pipeline).errors.contains("or they apply twice"), "{command}");
        assert_close(shell.weight(&format!("{pipeline} | wfsa weight -")).abs(), 2.0, 1e-15);
        assert!(!shell.run(&format!("wfsa {command}")).errors.contains("twice"), "{command}");
    }
}

#[test]
fn an_archive_keeps_its_words_of_digits() {
    let archive = "a\n0 1 2 1,0,\n1 2 4 1,0,\n2\n\nb\n0 1 2 1,0,\n1\n";
    let shell = Shell::new(&[("ark", archive), ("words", "0 1\n1 2\nyes 4\n")]);
    for key in ["", "--key b"] {
        assert_eq!(
            shell.text(&format!(
                "wfsa convert ark --osymbols words {key} | wfsa best - --osymbols words"
            )),
            shell.text(&format!("wfsa best ark --osymbols words {key}"))
        );
    }
    assert!(shell.text("wfsa best ark --osymbols words").contains("\t1 yes\n"));
}

#[test]
#[ignore = "needs OpenFst's tools"]
fn every_kind_of_far_is_read_with_openfst() {
    let shell = Shell::new(&[("a.txt", "0 1 1 2 0.5\n1 0.25\n"), ("b.txt", "0 1 3 3 1.5\n1\n")]);
    for arc_type in ["standard", "log", "log64"] {
        shell.text(&format!("fstcompile --arc_type={arc_type} a.txt a"));
        shell.text(&format!(
            "fstcompile --arc_type={arc_type} b.txt | fstconvert --fst_type=const - b"
        ));
        for options in ["--far_type=sttable", "--far_type=stlist", "--fst_align"] {
            shell.text(&format!("farcreate {options} a b far"));
            let entries = shell.objects("cat far | wfsa weight -");
            assert_eq!(
                Value::from_iter(entries.iter().map(|entry| entry["name"].clone())),
                Value::from_iter(["a", "b"])
            );
            assert_close(shell.weight("wfsa weight far --key b"), 1.5, 1e-15);
            shell.text("wfsa convert far --key a --to openfst-binary -o copy");
            shell.text("fstequal --delta=0 a copy");
        }
        shell.text("farcreate --far_type=fst a far");
        assert_close(shell.weight("wfsa weight far --format far"), 0.75, 1e-15);
    }
}

#[test]
#[ignore = "needs OpenFst's tools"]
fn compiled_strings_keep_their_words_with_openfst() {
    let shell = Shell::new(&[("text", "a b\nb b a\n"), ("words", "<eps> 0\na 1\nb 2\n")]);
    shell.text("farcompilestrings --symbols=words --keep_symbols text far");
    let ours = shell.text("wfsa best far");
    let ours: Vec<_> = ours.lines().map(|line| line.rsplit('\t').next().unwrap()).collect();
    assert_eq!(ours, shell.text("farprintstrings far").lines().collect::<Vec<_>>());
}

#[test]
#[ignore = "needs OpenFst's tools"]
fn two_names_for_one_label_are_accepted_with_openfst() {
    let shell = Shell::new(&[
        ("text", "0 1 yeah 0.5\n1 2 yes\n2\n"),
        ("words", "<eps> 0\nyes 1\nyeah 1\n"),
    ]);
    shell.text("fstcompile --acceptor --isymbols=words --keep_isymbols text theirs");
    shell
        .text("wfsa convert text --isymbols words --to openfst-binary --arc-type standard -o ours");
    shell.text("fstequal --delta=0 theirs ours");
    assert_eq!(shell.text("fstprint --acceptor ours"), shell.text("fstprint --acceptor theirs"));
    assert!(shell.text("wfsa best theirs").ends_with("\tyes yes\n"));
}
