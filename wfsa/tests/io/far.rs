//! OpenFst's archives.

use super::*;

type Entry = (&'static [u8], Vec<u8>);

fn fst(text: &str) -> Vec<u8> {
    write(&read(text), Format::OpenFstBinary)
}

pub fn entries() -> Vec<Entry> {
    vec![(b"a", fst("0 1 5 0.5\n1\n")), (b"key two", fst("")), (b"z", fst("0 1 x 1.5\n1\n"))]
}

/// An archive without its trailer, and where each entry starts.
fn body(magic: i32, entries: &[Entry]) -> (Vec<u8>, Vec<u64>) {
    let (mut bytes, mut positions) = ([magic, 1].map(i32::to_le_bytes).concat(), Vec::new());
    for (key, fst) in entries {
        positions.push(bytes.len() as u64);
        bytes.extend([&(key.len() as i32).to_le_bytes(), *key, fst].concat());
    }
    (bytes, positions)
}

pub fn sttable(entries: &[Entry]) -> Vec<u8> {
    let ((bytes, positions), count) = (body(2_125_656_924, entries), [entries.len() as u64]);
    let index = [&count[..], &positions, &count].concat();
    bytes.into_iter().chain(index.into_iter().flat_map(u64::to_le_bytes)).collect()
}

pub fn stlist(entries: &[Entry]) -> Vec<u8> {
    [body(5_656_924, entries).0, vec![0; 4]].concat()
}

/// The key of each entry, with its score unless it is bad.
fn outcomes(bytes: &[u8]) -> Vec<String> {
    let describe = |outcome: Result<Document, Error>| match outcome {
        Ok(document) => {
            format!("{} {}", document.header().name.as_ref().unwrap(), total_score(&document))
        }
        Err(error) => format!("{} bad", error.key().unwrap_or("?")),
    };
    Reader::new(bytes, &ReadOptions::new()).unwrap().map(describe).collect()
}

#[test]
fn both_kinds_are_read_as_archives() {
    for archive in [sttable, stlist] {
        let whole = archive(&entries());
        for bytes in [messy::gzip(&whole), whole] {
            assert_eq!(outcomes(&bytes), ["a -0.5", "key two -inf", "z -1.5"]);
        }
        assert!(outcomes(&archive(&[])).is_empty());
        assert_eq!(read(archive(&entries()[..1])).header().format, Format::Far);
        let many = vec![entries().remove(0); 3000];
        assert_eq!(outcomes(&archive(&many)), ["a -0.5"; 3000]);
    }
    assert!(Format::Far.is_archive() && !Format::Far.is_writable());
}

#[test]
fn a_plain_fst_is_an_archive_of_one() {
    let document = try_read(fst("0 1 5 0.5\n1\n"), &ReadOptions::new().format(Format::Far));
    assert_eq!(total_score(&document.unwrap()), -0.5);
}

#[test]
fn a_bad_entry_spoils_no_other() {
    // The FST's type, and its count of states, too high and too low.
    for (offset, byte) in [(9, b'a'), (47, 200), (47, 1)] {
        let mut entries = entries();
        entries[0].1[offset] = byte;
        for archive in [sttable, stlist] {
            assert_eq!(outcomes(&archive(&entries)), ["a bad", "key two -inf", "z -1.5"]);
        }
    }
}

#[test]
fn an_archive_that_is_cut_short_is_an_error() {
    for whole in [sttable(&entries()), stlist(&entries())] {
        for length in 4..whole.len() {
            assert!(outcomes(&whole[..length]).last().unwrap().ends_with("bad"), "{length}");
        }
    }
}

#[test]
fn strings_share_the_table_of_the_first() {
    let archive = stlist(&[
        (b"1", fst("0 1 a\n1 2 b\n2\n")),
        (b"2", fst("0 1 2\n1\n")),
        (b"3", fst("0 1 9\n1\n")),
    ]);
    let documents: Vec<_> =
        Reader::new(&archive[..], &ReadOptions::new()).unwrap().map(Result::unwrap).collect();
    assert_eq!((words(&documents[1]), words(&documents[2])), (vec!["b".into()], vec!["9".into()]));
    assert_notes(documents[1].notes(), &["first entry's"]);
}
