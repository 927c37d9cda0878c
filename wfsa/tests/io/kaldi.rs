//! Kaldi's text beyond keyed lattices: plain FSTs, keys of digits, no key, and words of digits.

use super::*;

fn all(text: impl AsRef<[u8]>, options: &ReadOptions) -> Vec<Document> {
    Reader::new(text.as_ref(), options).unwrap().map(Result::unwrap).collect()
}

fn keys_and_scores(text: &str) -> Vec<(String, f64)> {
    let entry =
        |document: &Document| (document.header().name.clone().unwrap(), total_score(document));
    all(text, &ReadOptions::new()).iter().map(entry).collect()
}

#[test]
fn an_archive_may_hold_plain_fsts() {
    let document = read("utt1\n0 1 3 7 0.5\n1\n");
    assert_sentences(&document, &[("7", -0.5)]);
    assert_notes(document.notes(), &[]);
    assert_sentences(&read("utt\n0 1 3 7\n1 0.25\n"), &[("7", -0.25)]);
    assert_sentences(&read("utt\n0 1 3 , 0.5\n1 2 4 ,\n2\n"), &[(", ,", -0.5)]);
    assert_sentences(&read("utt\n0 1 yes 0.5\n1\n"), &[("yes", -0.5)]);
    let scaled = try_read("utt\n0 1 3 7 0.5\n1\n", &ReadOptions::new().lm_scale(2.0)).unwrap();
    assert_notes(scaled.notes(), &["scales are ignored"]);
}

#[test]
fn keys_of_digits_keep_entries_apart() {
    for [first, second] in [["1", "2"], ["0", "1"], ["100", "007"], ["1", "0"]] {
        for (space, end) in [(" ", "\n"), ("", "\n"), ("", "")] {
            for weights in [["0.5", "1.5"], ["0.25,0.25", "1,0.5"]] {
                let [a, b] = weights;
                let text = format!(
                    "{first}{space}\n0 1 3 7 {a}\n1 2 3 7\n2\n\n{second}{space}\n0 1 4 8 {b}\n1\n{end}"
                );
                let expected = [(first.to_owned(), -0.5), (second.to_owned(), -1.5)];
                assert_eq!(keys_and_scores(&text), expected, "{text}");
            }
        }
    }
    assert_eq!(keys_and_scores("0 \n0\t1\t3\t7\t0.5\n1\n\n"), [("0".to_owned(), -0.5)]);
}

#[test]
fn a_number_that_may_be_a_key_gets_a_note() {
    let cases = [
        ("7\n0 1 3 7 0.5\n1\n", Format::OpenFstText, "name the format kaldi"),
        ("0\n0 1 3 7 0.5\n\n1\n1 2 3 7 0.5\n", Format::OpenFstText, "line 4"),
        ("7\n0 1 3 7 0.5\n1\n\n", Format::Kaldi, "name the format"),
        ("a\n0 1 3 7 0.5\n\n1\n0 1 3 7 0.5\n", Format::Kaldi, "line 4"),
        ("a\n0 1 5 1,0,\n1\n\n0 1 6 2,0,\n1\n", Format::Kaldi, "line 5"),
    ];
    for (text, format, note) in cases {
        assert_eq!(read(text).header().format, format, "{text}");
        assert_notes(read(text).notes(), &[note]);
    }
    for format in [Format::Kaldi, Format::OpenFstText] {
        assert_notes(
            try_read(cases[0].0, &ReadOptions::new().format(format)).unwrap().notes(),
            &[],
        );
    }
    assert_notes(read("0\n0 1 3 7 0.5\n1\n\n").notes(), &[]);
}

#[test]
fn a_lattice_needs_no_key() {
    let (named, scaled) =
        (ReadOptions::new().format(Format::Kaldi), ReadOptions::new().acoustic_scale(0.5));
    let binary = archives::binary_archive(&["utt"])[4..].to_vec();
    let compact = [&b"0 1 5 1,10,7_8\n1\n"[..], b"0 1 5\n1 1,10,\n\n", b"0 1,10,\n", &binary];
    for text in compact {
        assert_eq!((total_score(&read(text)), &read(text).header().name), (-11.0, &None));
    }
    for text in compact.into_iter().chain([&b"0 1 9 5 1,10\n1\n"[..]]) {
        assert_eq!(total_score(&try_read(text, &named).unwrap()), -11.0);
        assert_eq!(total_score(&try_read(text, &scaled).unwrap()), -6.0);
    }
    // With no option this is OpenFst's text, whose weights have two parts.
    let error = read("0 1 9 5 1,10\n1\n").into_automaton(&Log::<f64>::default()).unwrap_err();
    assert!(error.to_string().contains("name the format kaldi"), "{error}");
    assert_sentences(&read("0 1 a 1,000,000\n1 2 b c\n2\n"), &[("1,000,000 c", 0.0)]);
}

#[test]
fn words_of_digits_survive_a_trip_with_their_table() {
    let options = ReadOptions::new().output_symbols(table("0 1\n1 2\nyes 4\n"));
    for (labels, sentence) in [([2, 4], "1 yes"), ([2, 2], "1 1"), ([1, 2], "0 1"), ([1, 0], "0")] {
        for transition in ["", "9 "] {
            let ([a, b], comma) = (labels, if transition.is_empty() { "," } else { "" });
            let text =
                format!("utt\n0 1 {transition}{a} 1,0{comma}\n1 2 {transition}{b} 1,0{comma}\n2\n");
            let document = try_read(text, &options).unwrap();
            assert_sentences(&document, &[(sentence, -2.0)]);
            let written = write(&document, Format::Kaldi);
            assert_sentences(&try_read(&written, &options).unwrap(), &[(sentence, -2.0)]);
            assert_sentences(&read(&written), &[(sentence, -2.0)]);
        }
    }
}

#[test]
fn numbers_are_words_in_an_archive_that_spells_words() {
    let options = ReadOptions::new().output_symbols(table("0 1\n1 2\nyes 4\n9 3\n"));
    let entries = all("a\n0 1 1\n1\n\nb\n0 1 yes\n1\n", &options);
    assert_sentences(&entries[0], &[("1", 0.0)]);
    // No label has the number 9.
    assert_sentences(&try_read("a\n0 1 1\n1 2 9\n2\n", &options).unwrap(), &[("1 9", 0.0)]);
    let either = try_read("a\n0 1 1\n1\n", &options).unwrap();
    assert_sentences(&either, &[("0", 0.0)]);
    assert_notes(either.notes(), &["without the table"]);
}
