//! Files as people save and type them give the same result as clean ones.

use std::io::Write;

use flate2::Compression;
use flate2::write::GzEncoder;

use super::*;

pub fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

fn utf16(text: &str, bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(bytes).collect()
}

#[test]
fn the_way_a_file_is_saved_changes_nothing() {
    let others = [(Format::Arpa, arpa::MODEL), (Format::Kaldi, "utt\n0 1 3 7 0.5\n1 0.25\n")];
    for (format, text) in SAMPLES.into_iter().chain(others) {
        let (marked, (head, tail)) = (format!("\u{feff}{text}"), text.as_bytes().split_at(9));
        let mut variants: Vec<(&str, Vec<u8>)> = vec![
            ("byte-order mark", marked.clone().into()),
            ("UTF-16LE", utf16(&marked, u16::to_le_bytes)),
            ("UTF-16BE", utf16(&marked, u16::to_be_bytes)),
            ("unmarked UTF-16", utf16(text, u16::to_le_bytes)),
            ("CRLF", text.replace('\n', "\r\n").into()),
            ("CR", text.replace('\n', "\r").into()),
            ("no last newline", text.trim_end().into()),
            ("blank lines", format!("\n \n{}", text.replace('\n', "\n\n")).into()),
            ("mixed spaces", text.replace(' ', "\t  ").replace('\n', " \t\n ").into()),
            ("gzip", gzip(text.as_bytes())),
            ("gzip in two members", [gzip(head), gzip(tail)].concat()),
            ("gzipped UTF-16", gzip(&utf16(&marked, u16::to_le_bytes))),
            ("exponent", text.replace("0.5", "5E-1").into()),
        ];
        if format != Format::Json {
            variants.push((
                "comments",
                format!("# a, b = c\n{}", text.replace('\n', "\n  # 1 2 3\n")).into(),
            ));
            variants
                .push(("Unicode minus", text.replace('-', "−").replace("−grams", "-grams").into()));
        }
        let clean = write(&read(text), Format::Json);
        for (name, bytes) in variants {
            let document = try_read(bytes, &ReadOptions::new())
                .unwrap_or_else(|error| panic!("{format}, {name}: {error}"));
            assert!(write(&document, Format::Json) == clean, "{format}, {name}");
        }
    }
}

#[test]
fn infinity_has_many_spellings() {
    for spelling in ["inf", "INF", "Infinity", "+iNfInItY", "∞"] {
        assert_eq!(
            scores(&read(format!("0 1 1 1 {spelling}\n1\n"))).weights().arcs,
            [f64::NEG_INFINITY]
        );
    }
}

#[test]
fn words_may_be_in_any_script_or_encoding() {
    assert_eq!(words(&read("0 1 ჰო\n1 2 語\u{3000}\n2\n")), ["ჰო", "語\u{3000}"]);
    let legacy = read(b"0 1 caf\xe9\n1 2 caf\xe8\n2\n");
    assert_eq!(
        (words(&legacy), legacy.notes().len()),
        (vec!["café".to_owned(), "cafè".to_owned()], 1)
    );
    // The second byte of this word is a backslash, which SLF would take for an escape.
    let named = try_read(
        b"N=2 L=1\nJ=0 S=0 E=1 W=\x95\x5c a=1\n",
        &ReadOptions::new().encoding("shift_jis".to_owned()),
    )
    .unwrap();
    assert_eq!((words(&named), named.notes().len()), (vec!["表".to_owned()], 0));
}

#[test]
fn bytes_that_the_named_encoding_lacks_are_noted() {
    let options = ReadOptions::new().encoding("utf-8".to_owned());
    for text in [&b"0 1 caf\xe9\n1\n"[..], b"utt\n0 1 caf\xe9\n1\n"] {
        assert_notes(try_read(text, &options).unwrap().notes(), &["not UTF-8"]);
    }
}

#[test]
fn a_decimal_comma_is_named() {
    let error =
        read("0 1 1 1 2\n1 2 1 1 0,5\n2\n").into_automaton(&Log::<f64>::default()).unwrap_err();
    assert!(
        error.to_string().starts_with("line 2: ") && error.to_string().contains("decimal comma"),
        "{error}"
    );
    for (format, text) in &SAMPLES[2..5] {
        let error = try_read(text.replace("0.5", "0,5"), &ReadOptions::new()).unwrap_err();
        assert!(error.to_string().contains("decimal comma"), "{format}: {error}");
    }
}

#[test]
fn other_compression_is_named() {
    let error = try_read(b"\xfd7zXZ\0\0\x04", &ReadOptions::new()).unwrap_err();
    assert!(error.to_string().contains("compressed with xz"), "{error}");
}
