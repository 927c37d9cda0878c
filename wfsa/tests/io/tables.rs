//! Symbol tables, in text and inside other files.

use wfsa::io::write_symbols;

use super::*;

const SYNONYMS: &str = "<eps>\t0\nyes\t1\nno\t2\n<epsilon>\t0\nyeah\t1\n";

#[test]
fn a_label_may_have_several_names() {
    let options = ReadOptions::new().input_symbols(table(SYNONYMS));
    let document = try_read("0 1 yeah\n1 2 yes\n2 3 <epsilon>\n3\n", &options).unwrap();
    assert_eq!(words(&document), ["yes", "yes", ""]);
    for format in [Format::Json, Format::OpenFstBinary] {
        let (back, mut text) = (read(write(&document, format)), Vec::new());
        write_symbols(back.topology().input_symbols().unwrap(), &mut text).unwrap();
        assert_eq!(text, SYNONYMS.as_bytes());
    }
}

#[test]
fn a_name_has_one_label() {
    let error = read_symbols(&b"yes 1\nno 2\nyes 2\n"[..], &ReadOptions::new()).unwrap_err();
    assert_eq!(error.to_string(), "line 3: \"yes\" is both label 1 and 2");
}

#[test]
fn a_binary_files_words_are_in_the_named_encoding() {
    let mut fst = write(&read("0 1 word 0.5\n1\n"), Format::OpenFstBinary);
    while let Some(at) = fst.windows(4).position(|bytes| bytes == b"word") {
        fst[at..at + 4].copy_from_slice(b"\xc4\xe3\xba\xc3");
    }
    let options = ReadOptions::new().encoding("gbk".to_owned());
    let kaldi = [&b"\xc4\xe3 "[..], &fst].concat();
    let far = far::stlist(&[(b"\xc4\xe3", fst.clone())]);
    for (file, key) in [(&fst, None), (&kaldi, Some("你")), (&far, Some("你"))] {
        let document = try_read(file, &options).unwrap();
        assert_eq!(
            (words(&document), document.header().name.as_deref()),
            (vec!["你好".into()], key)
        );
        assert_notes(document.notes(), &[]);
    }
    assert_notes(read(&fst).notes(), &["name its encoding"]);
}

#[test]
fn a_table_names_k2s_numbers() {
    let options = ReadOptions::new().input_symbols(table("0 1\n1 2\nyes 4\n"));
    let document = try_read("0 1 1\n1 2 yes\n2\n", &options).unwrap();
    let back = try_read(write(&document, Format::K2), &options).unwrap();
    assert_sentences(&back, &[("1 yes", 0.0)]);
}
