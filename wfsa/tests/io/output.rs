//! Writing says what it loses, and replaces files whole.

use wfsa::io::{ArcType, ErrorKind, load};

use super::*;

fn notes(text: &str, format: Format, options: WriteOptions) -> String {
    match read(text).write(Vec::new(), format, &options) {
        Ok(notes) => notes.join("\n"),
        Err(error) => format!("{:?}: {error}", error.kind()),
    }
}

#[test]
fn losses_are_named() {
    let (kaldi, spaced) = (SAMPLES[1].1, "N=2 L=1\nJ=0 S=0 E=1 W=\"a b\" v=1\n");
    let cases = [
        (kaldi, Format::Json, "acoustic and language scores; the alignments"),
        (kaldi, Format::K2, "the names of the labels"),
        (spaced, Format::Slf, "the fields v="),
        (spaced, Format::OpenFstText, "Unsupported: openfst-text cannot hold the label \"a b\""),
        ("0 9 1 2 0.5\n9\n", Format::Gtn, "the gaps between state numbers"),
        ("0 1 1 2 0.5\n1\n", Format::Slf, "the input labels"),
        ("0 1 a 1 0.5\n1\n", Format::Slf, "the input labels"),
        (
            "0 1 1 2 0.5,1\n1\n",
            Format::OpenFstBinary,
            "Unsupported: line 1: the weight \"0.5,1\" has two parts",
        ),
        ("0 1 4000000000 2 0.5\n1\n", Format::OpenFstBinary, "Unsupported: label 4000000000"),
    ];
    for (text, format, expected) in cases {
        let found = notes(text, format, WriteOptions::new());
        assert!(found.contains(expected), "{found}");
    }
    let narrow = || WriteOptions::new().arc_type(ArcType::Log);
    assert!(notes("0 1 1 1 0.1\n1\n", Format::OpenFstBinary, narrow()).contains("rounded"));
    assert!(notes("0 1 1 1 1e300\n1\n", Format::OpenFstBinary, narrow()).contains("too large"));
    assert_eq!(notes("0 1 1 1 0.5\n1\n", Format::OpenFstBinary, narrow()), "");
    assert_eq!(notes(kaldi, Format::Kaldi, WriteOptions::new()), "");
}

#[test]
fn a_word_that_would_pass_for_a_weight_is_noted() {
    let options = ReadOptions::new().acceptor(false);
    for (text, expected) in [
        ("0 1 a b\n1 2 a 0.5\n2\n", &["symbol table"][..]),
        ("0 1 a b\n1 2 a 1,2\n2\n", &["symbol table"]),
        ("0 1 a b 1\n1 2 a 0.5\n2\n", &[]),
    ] {
        let document = try_read(text, &options).unwrap();
        let notes = document.write(Vec::new(), Format::OpenFstText, &WriteOptions::new());
        assert_notes(&notes.unwrap(), expected);
    }
}

#[test]
fn scales_that_are_multiplied_in_are_noted() {
    let notes = |text: &str, options: ReadOptions, format| {
        try_read(text, &options).unwrap().write(Vec::new(), format, &WriteOptions::new()).unwrap()
    };
    let kaldi = "utt\n0 1 a 1,10,\n1\n";
    for format in [Format::Kaldi, Format::Slf] {
        for text in [kaldi, SAMPLES[4].1] {
            assert_notes(&notes(text, ReadOptions::new().acoustic_scale(0.1), format), &["twice"]);
            assert_notes(&notes(text, ReadOptions::new().lm_scale(9.0), format), &["twice"]);
            assert_notes(&notes(text, ReadOptions::new().acoustic_scale(1.0), format), &[]);
        }
        let own = format!("lmscale=9\n{}", SAMPLES[4].1);
        assert_notes(&notes(&own, ReadOptions::new(), format), &["twice"]);
    }
}

#[test]
fn a_failed_save_leaves_the_old_file() {
    let directory = tempfile::tempdir().unwrap();
    let path = directory.path().join("a.slf.gz");
    read(SAMPLES[0].1).save(&path, Format::Slf, &WriteOptions::new()).unwrap();
    assert!(std::fs::read(&path).unwrap().starts_with(&[0x1f, 0x8b]));

    let error =
        read("0 1 1 1 1,2\n1\n").save(&path, Format::Slf, &WriteOptions::new()).unwrap_err();
    assert_eq!((error.kind(), error.path()), (ErrorKind::Unsupported, Some(&*path)));
    assert_eq!(words(&load(&path, &ReadOptions::new()).unwrap()), ["a", "b", "c", "", "", ""]);
    assert_eq!(directory.path().read_dir().unwrap().count(), 1);
}

#[cfg(unix)]
#[test]
fn saving_through_a_link_keeps_the_link_and_the_permissions() {
    use std::os::unix::fs::{PermissionsExt, symlink};

    let directory = tempfile::tempdir().unwrap();
    let (file, link) = (directory.path().join("file"), directory.path().join("link"));
    std::fs::write(&file, "old").unwrap();
    std::fs::set_permissions(&file, PermissionsExt::from_mode(0o640)).unwrap();
    symlink(&file, &link).unwrap();
    read("0\n").save(&link, Format::OpenFstText, &WriteOptions::new()).unwrap();
    assert!(link.is_symlink());
    assert_eq!(
        (std::fs::read(&file).unwrap(), file.metadata().unwrap().permissions().mode() & 0o777),
        (b"0\n".into(), 0o640)
    );
}

#[cfg(unix)]
#[test]
fn saving_through_a_link_to_nothing_makes_its_target() {
    let directory = tempfile::tempdir().unwrap();
    let [link, cycle] = ["link", "cycle"].map(|name| directory.path().join(name));
    std::os::unix::fs::symlink("file", &link).unwrap();
    std::os::unix::fs::symlink("cycle", &cycle).unwrap();
    let save = |path| read("0\n").save(path, Format::OpenFstText, &WriteOptions::new());
    assert!(save(&link).is_ok() && link.is_symlink());
    assert_eq!(std::fs::read(directory.path().join("file")).unwrap(), b"0\n");
    assert!(save(&cycle).is_err() && cycle.is_symlink());
}

#[test]
fn one_label_column_never_hides_a_second_name() {
    let mut text = Vec::new();
    let options = WriteOptions::new().acceptor(true);
    read("0 1 a 1 0.5\n1\n").write(&mut text, Format::OpenFstText, &options).unwrap();
    assert_eq!(text, b"0\t1\ta\t1\t0.5\n1\n");
}
