//! Archives are streamed, and one bad entry spoils no other.

use std::io::Read;
use std::sync::atomic::{AtomicUsize, Ordering};

use super::*;

/// For each key, a compact lattice of one arc with the costs 1 and 10 and the alignment 7_8.
pub fn binary_archive(keys: &[&str]) -> Vec<u8> {
    let (ints, longs) = (
        |values: &[i32]| values.iter().flat_map(|value| value.to_le_bytes()).collect::<Vec<u8>>(),
        |value: i64| value.to_le_bytes().to_vec(),
    );
    let costs = |graph: f32, acoustic: f32| [graph.to_le_bytes(), acoustic.to_le_bytes()].concat();
    let header = [
        ints(&[2_125_659_606, 6]),
        b"vector".into(),
        ints(&[16]),
        b"compactlattice44".into(),
        ints(&[2, 0]),
        longs(3),
        longs(0),
        longs(2),
        longs(0),
    ];
    let first = [
        costs(f32::INFINITY, f32::INFINITY),
        ints(&[0]),
        longs(1),
        ints(&[5, 5]),
        costs(1.0, 10.0),
        ints(&[2, 7, 8, 1]),
    ];
    let lattice = [header.concat(), first.concat(), costs(0.0, 0.0), ints(&[0]), longs(0)].concat();
    keys.iter().flat_map(|key| [key.as_bytes(), b" ", &lattice].concat()).collect()
}

/// The key of each entry, with its score unless it is bad.
fn entries(bytes: impl AsRef<[u8]>) -> Vec<(String, Option<f64>)> {
    let reader = Reader::new(bytes.as_ref(), &ReadOptions::new()).unwrap();
    let outcomes = reader.map_parallel(|document| {
        (document.header().name.clone().unwrap(), Some(total_score(&document)))
    });
    outcomes
        .map(|outcome| outcome.unwrap_or_else(|error| (error.key().unwrap_or("").to_owned(), None)))
        .collect()
}

fn expected<const N: usize>(entries: [(&str, Option<f64>); N]) -> Vec<(String, Option<f64>)> {
    entries.map(|(key, score)| (key.to_owned(), score)).into()
}

#[test]
fn a_bad_text_entry_spoils_no_other() {
    let archive = "1\n0 1 5 1,0,\n1\n\n2\n0 1 5 x,0,\n1\n\nempty\n\n\n0\n0 0,4,\n";
    assert_eq!(
        entries(archive),
        expected([
            ("1", Some(-1.0)),
            ("2", None),
            ("empty", Some(f64::NEG_INFINITY)),
            ("0", Some(-4.0))
        ])
    );
    let json = |name: &str, states: u32| {
        SAMPLES[5]
            .1
            .replace("\"states\": 3", &format!("\"name\": \"{name}\", \"states\": {states}"))
    };
    let found = entries([json("a", 3), json("b", 1), json("c", 3)].concat());
    assert_eq!(
        found.iter().map(|(key, score)| (&**key, score.is_some())).collect::<Vec<_>>(),
        [("a", true), ("b", false), ("c", true)]
    );
}

#[test]
fn a_bad_binary_entry_spoils_no_other() {
    let good = binary_archive(&["one", "two", "six"]);
    assert_eq!(
        entries(&good),
        expected([("one", Some(-11.0)), ("two", Some(-11.0)), ("six", Some(-11.0))])
    );
    // In the second entry: the count of states, too high and too low, and an alignment's length.
    for (offset, byte) in [(62, 200), (62, 1), (114, 99)] {
        let mut bad = good.clone();
        bad[good.len() / 3 + offset] = byte;
        assert_eq!(
            entries(bad),
            expected([("one", Some(-11.0)), ("two", None), ("six", Some(-11.0))]),
            "{offset}"
        );
    }
    assert_eq!(entries(&good[..good.len() - 1])[2], ("six".to_owned(), None));
    assert_eq!(entries([&good[..], b"ten "].concat()).len(), 4);
}

#[test]
fn conversion_keeps_both_costs_and_the_alignment() {
    let document = read(binary_archive(&["utt"]));
    assert_eq!(write(&document, Format::Kaldi), b"utt \n0\t1\t5\t1.0,10.0,7_8\n1\t0.0,0.0,\n\n");
    let slf = write(&document, Format::Slf);
    assert_eq!(total_score(&try_read(slf, &ReadOptions::new().acoustic_scale(0.5)).unwrap()), -6.0);
}

#[test]
fn results_keep_their_order_across_batches() {
    let archive: String =
        (0..1000).map(|index| format!("{index}\n0 1 5 {index},0,\n1\n\n")).collect();
    let wanted: Vec<_> =
        (0..1000).map(|index| (index.to_string(), Some(-f64::from(index)))).collect();
    assert_eq!(entries(messy::gzip(archive.as_bytes())), wanted);
}

/// An archive without end, which counts the bytes that are taken.
struct Endless<'a>(&'a [u8], &'a AtomicUsize);

impl Read for Endless<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> std::io::Result<usize> {
        let offset = self.1.fetch_add(buffer.len(), Ordering::Relaxed);
        buffer.iter_mut().zip(offset..).for_each(|(byte, at)| *byte = self.0[at % self.0.len()]);
        Ok(buffer.len())
    }
}

#[test]
fn an_archive_is_read_only_as_far_as_it_is_needed() {
    for entry in [b"utt\n0 1 5 1,0,\n1\n\n".to_vec(), binary_archive(&["utt"]), SAMPLES[5].1.into()]
    {
        let taken = AtomicUsize::new(0);
        let reader = Reader::new(Endless(&entry, &taken), &ReadOptions::new()).unwrap();
        assert_eq!(reader.map_parallel(drop).take(1000).filter(Result::is_ok).count(), 1000);
        assert!(taken.into_inner() < 1 << 19);
    }
}
