//! Bad files get an error with a place and a cause.

use wfsa::io::{ErrorKind, Position};
use wfsa_testkit::{RngExt, rng};

use super::*;

#[track_caller]
fn assert_refused(bytes: impl AsRef<[u8]>, position: Position, cause: &str) {
    let error = try_read(bytes, &ReadOptions::new()).expect_err(cause);
    assert!(
        error.position() == Some(position) && error.to_string().contains(cause),
        "{error}, not {position:?}: {cause}"
    );
}

#[test]
fn text_errors_name_the_line() {
    let slf = |rest: &str| format!("VERSION=1.0\n{rest}");
    let arpa = |from, to| arpa::MODEL.replace(from, to);
    let cases = [
        ("0 1 1 1 0.5\n\n1 2 1 1 NaN\n".into(), 3, "is NaN"),
        ("0 1 1 1 0.5x\n".into(), 1, "\"0.5x\" is not a number"),
        ("0 1 1 1 1e999\n".into(), 1, "too large"),
        ("0 1 1 1 1,2,3\n".into(), 1, "more than two parts"),
        ("0 1 1 1 0.5\r1 2 1\r2".into(), 2, "3 columns"),
        ("0 1 1 1 0.5 7 8\n".into(), 1, "7 columns"),
        ("0 -1 1 1 0.5\n".into(), 1, "a state must be"),
        ("hello world\n".into(), 1, "a state must be"),
        ("0 1 1 1 1\n1 2 -5 1 1\n2\n".into(), 2, "a label must be"),
        ("0 1 1 1 1\n1 2 4294967295 1 1\n2\n".into(), 2, "a label must be"),
        ("0 1 1 0.5\n0 1 -1 0.5\n1\n".into(), 1, "have label -1"),
        ("0 1 -1 -1 [ 1 2 ] 0.5\n1\n".into(), 1, "ragged"),
        ("utt\n0 1 a 1,2,\n1 2 a 1,2,x\n".into(), 3, "utt: line 3: a weight is"),
        ("utt\n0 1 a inf,-inf,\n".into(), 2, "opposite infinities"),
        (slf("N=1000000000000 L=1\n"), 2, "over the limit"),
        (slf("N=4000000000 L=1\nJ=0 S=0 E=1\n"), 2, "4000000000 nodes, but there are 2"),
        (slf("N=2 L=2\nJ=0 S=0 E=1\n"), 3, "2 links, but there are 1"),
        (slf("N=2 L=2\nJ=0 S=0 E=1\nJ=0 S=0 E=1\n"), 4, "defined twice"),
        (slf("N=2 L=1\nJ=0 S=0 E=2\n"), 3, "there is no node 2"),
        (slf("N=2 L=1\nJ=0 S=0\n"), 3, "needs both"),
        (slf("N=2 L=1\nJ=0 S=0 E=1 a\n"), 3, "name=value"),
        (slf("J=0 S=0 E=1\n"), 2, "must count"),
        (slf("SUBLAT=inner\n"), 2, "sub-lattices"),
        (slf("N=2 L=1\nJ=0 S=0 E=1\n.\nN=2 L=1\n"), 5, "a file holds one"),
        (slf("dir=up\n"), 2, "dir= must be f or b"),
        (arpa("ngram 1=5", "ngram 1=4"), 11, "4 1-grams, but there are 5"),
        (format!("qARPA 3 256 256 256\n{}", arpa::MODEL), 1, "headed qARPA"),
        (arpa("\\end\\", ""), 21, "ends before"),
        (arpa("-0.7 b", "-0.7 a"), 9, "listed twice"),
        ("{\"wfsa\": 2, \"novelty\": 1}".into(), 1, "version 2"),
        ("{\"wfsa\": 1,\n\"arcs\": [[0, 1, 1, 1, \"nan\"]]}".into(), 2, "expected a number"),
    ];
    for (text, line, cause) in cases {
        assert_refused(text, Position::Line(line), cause);
    }
}

#[test]
fn a_format_that_is_named_is_checked() {
    let cases = [
        (Format::Gtn, "0\n1\n0 1 1 0.5\n", "only a fifth column"),
        (Format::Gtn, "0 0\n1\n", "listed twice"),
        (Format::Gtn, "0\n1\n0 1 1 1 0.5\n...\n", "abbreviated"),
        (Format::K2, "0 1 1 0.5\n", "cut short"),
        (Format::Far, "0 1 1\n1\n", "not an OpenFst archive"),
        (Format::OpenFstBinary, "0 1 1\n1\n", "not an OpenFst binary"),
    ];
    for (format, text, cause) in cases {
        let error = try_read(text, &ReadOptions::new().format(format)).unwrap_err();
        assert!(error.to_string().contains(cause), "{error}");
    }
}

#[test]
fn json_is_checked_as_the_builder_checks() {
    let text = SAMPLES[5].1;
    let cases = [
        ("\"states\": 3", "\"states\": 2", "there is no state 2"),
        ("\"states\": 3", "\"states\": 1000000000000", "claims 1000000000000 states"),
        ("\"states\": 3", "\"states\": 3, \"state_numbers\": [1, 1, 2]", "must increase"),
        (
            "\"states\": 3",
            "\"states\": 3, \"semiring\": {\"name\": \"log\", \"tau\": 0}",
            "tau is 0",
        ),
        (
            "\"states\": 3",
            "\"states\": 3, \"input_symbols\": [[1, \"a\"], [2, \"a\"]]",
            "both label",
        ),
        ("[[0, null]]", "[[9, null]]", "there is no state 9"),
    ];
    for (from, to, cause) in cases {
        let error = try_read(text.replace(from, to), &ReadOptions::new()).unwrap_err();
        assert!(
            error.kind() == ErrorKind::Malformed && error.to_string().contains(cause),
            "{error}"
        );
    }
}

#[test]
fn binary_errors_name_the_byte() {
    let good = write(&read("0 1 1 1 0.5\n1\n"), Format::OpenFstBinary);
    let patched = |offset: usize, bytes: &[u8]| {
        [&good[..offset], bytes, &good[offset + bytes.len()..]].concat()
    };
    let end = Position::Byte(good.len() as u64);
    // The header of a log64 file has its count of states at 47, and ends at 63.
    assert_refused(
        patched(47, &10_i64.pow(12).to_le_bytes()),
        Position::Byte(47),
        "claims 1000000000000 states",
    );
    assert_refused(patched(47, &4_000_000_000_i64.to_le_bytes()), end, "ends early");
    assert_refused(
        patched(71, &10_i64.pow(12).to_le_bytes()),
        Position::Byte(71),
        "arcs from a state",
    );
    assert_refused(patched(87, &f64::NAN.to_le_bytes()), Position::Byte(87), "NaN");
    assert_refused(patched(95, &[2]), Position::Byte(95), "leads to state 2");
    assert_refused(patched(4, &i32::MAX.to_le_bytes()), Position::Byte(4), "a string claims");
    assert_refused(patched(8, b"vactor"), Position::Byte(0), "fstconvert");
    assert_refused([&good[..], &[0]].concat(), end, "after the last state");
    assert_refused(b"\x89PNG\r\n\x1a\n\0", Position::Byte(8), "zero byte");
    for length in 4..good.len() {
        assert_refused(&good[..length], Position::Byte(length as u64), "ends early");
    }
    assert_eq!(total_score(&read(patched(47, &(-1_i64).to_le_bytes()))), -0.5);
}

#[test]
fn truncated_gzip_is_never_taken_for_a_shorter_file() {
    for (format, text) in SAMPLES {
        let whole = messy::gzip(text.as_bytes());
        for length in 2..whole.len() {
            assert!(
                try_read(&whole[..length], &ReadOptions::new()).is_err(),
                "{format} at {length}"
            );
        }
    }
}

#[test]
fn damaged_files_are_refused_or_read_whole() {
    let mut seeds: Vec<Vec<u8>> =
        SAMPLES.iter().map(|(_, text)| text.as_bytes().to_vec()).collect();
    seeds.extend([
        arpa::MODEL.into(),
        write(&read(SAMPLES[0].1), Format::OpenFstBinary),
        archives::binary_archive(&["a", "b"]),
        far::sttable(&far::entries()),
    ]);
    let (rng, mut accepted) = (&mut rng(6), 0);
    for mut bytes in seeds.iter().cycle().take(9000).cloned() {
        let (at, from) = (rng.random_range(0..bytes.len()), rng.random_range(0..bytes.len()));
        match rng.random_range(0..4) {
            0 => bytes.truncate(at),
            1 => drop(bytes.remove(at)),
            2 => bytes[at] = bytes[from],
            _ => bytes[at] = rng.random(),
        }
        for document in Reader::new(&bytes[..], &ReadOptions::new()).into_iter().flatten().flatten()
        {
            let json = write(&document, Format::Json);
            assert!(
                write(&read(&json), Format::Json) == json,
                "{:?}",
                String::from_utf8_lossy(&bytes)
            );
            accepted += 1;
        }
    }
    assert!(accepted > 1000);
}
