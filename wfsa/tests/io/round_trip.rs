//! What is written reads back as the same weighted paths.

use proptest::prelude::*;
use wfsa::Label;
use wfsa::io::{Builtin, Header};
use wfsa::semiring::Expectation;
use wfsa_testkit::{RngExt, Shape, assert_close, random_automaton, rng, seeded};

use super::*;

const WRITTEN: [Format; 7] = [
    Format::OpenFstText,
    Format::OpenFstBinary,
    Format::Slf,
    Format::Kaldi,
    Format::K2,
    Format::Gtn,
    Format::Json,
];

/// The input, output and weight of each path that has any weight, in order.
fn language(automaton: &Automaton<f64>, by_name: bool) -> Vec<([Vec<String>; 2], i64)> {
    let name = |table: Option<&Arc<Symbols>>, label: Label| match table.filter(|_| by_name) {
        Some(table) => table.name(label).unwrap().to_owned(),
        None => label.to_string(),
    };
    let sides = [
        (automaton.input_labels(), automaton.input_symbols()),
        (automaton.output_labels(), automaton.output_symbols()),
    ];
    let mut language = Vec::new();
    for path in paths(automaton, automaton.num_states()) {
        let labels = |all: &[Label]| {
            path.arcs
                .iter()
                .map(|arc| all[arc.index()])
                .filter(|&label| label != EPSILON)
                .collect::<Vec<_>>()
        };
        let strings = sides
            .map(|(all, table)| labels(all).into_iter().map(|label| name(table, label)).collect());
        let weight = path.weight(&Log::default(), automaton.weights());
        language.extend(weight.is_finite().then_some((strings, (weight * 64.0) as i64)));
    }
    language.sort();
    language
}

proptest! {
    #![proptest_config(seeded(400))]

    #[test]
    fn every_format_keeps_every_path(seed: u64, transducer: bool, named: bool) {
        // Sixty-fourths add exactly, in any order.
        let mut automaton = random_automaton(&mut rng(seed), Shape { transducer, labels: 3, ..Shape::default() }, |rng| {
            match rng.random_range(0..20) {
                0 => f64::NEG_INFINITY,
                1..8 => 0.0,
                _ => f64::from(rng.random_range(-200..200)) / 64.0,
            }
        });
        if named {
            let mut symbols = Symbols::new();
            for word in ["'em", "a\\\"=#,", "語"] {
                symbols.intern(word);
            }
            automaton = automaton.with_symbols(Some(symbols.clone().into()), Some(symbols.into()));
        }
        let document = Document::new(&automaton, Header::new(Convention::Scores)).unwrap();
        for format in WRITTEN.into_iter().filter(|&format| !(transducer && format == Format::Slf)) {
            let (bytes, by_name) = (write(&document, format), !matches!(format, Format::K2 | Format::Gtn));
            for options in [ReadOptions::new().format(format), ReadOptions::new()] {
                let back = try_read(&bytes, &options).map_err(|error| format!("{format}: {error}\n{}", String::from_utf8_lossy(&bytes)));
                prop_assert!(back.is_ok(), "{}", back.unwrap_err());
                prop_assert_eq!(language(&scores(&back.unwrap()), by_name), language(&automaton, by_name), "{}", String::from_utf8_lossy(&bytes));
            }
        }
    }

    #[test]
    fn every_format_keeps_the_sum_over_cycles(seed: u64) {
        let automaton = random_automaton(&mut rng(seed), Shape { cyclic: true, ..Shape::default() }, |rng| rng.random_range(-6.0..-3.0));
        let document = Document::new(&automaton, Header::new(Convention::Scores)).unwrap();
        for format in WRITTEN {
            assert_close(total_score(&read(write(&document, format))), total_score(&document), 1e-12);
        }
    }

    #[test]
    fn json_keeps_every_bit(seed: u64) {
        let shape = Shape { transducer: true, cyclic: true, ..Shape::default() };
        let any = |rng: &mut wfsa_testkit::Rng| match (f64::from_bits(rng.random()), rng.random_range(0..8)) {
            (bits, 4..) if !bits.is_nan() => bits,
            (_, special) => [f64::INFINITY, f64::NEG_INFINITY, -0.0, 5e-324][special % 4],
        };
        let pairs = random_automaton(&mut rng(seed), shape, |rng| [any(rng), any(rng)]);
        let mut header = Header::new(Convention::Costs);
        (header.name, header.semiring) = (Some("\"\n".to_owned()), Some(Builtin::log_kappa(0.1).unwrap()));
        let back = read(write(&Document::new(&pairs, header.clone()).unwrap(), Format::Json));
        prop_assert_eq!(back.header(), &header);
        let bits = |pair: [f64; 2]| pair.map(f64::to_bits);
        prop_assert_eq!(back.into_automaton(&Expectation::default()).unwrap().map_weights(bits), pairs.map_weights(bits));

        let singles = random_automaton(&mut rng(seed), shape, |rng| f32::from_bits(rng.random::<u32>() & !(1 << 23)));
        let back = read(write(&Document::new(&singles, header).unwrap(), Format::Json));
        prop_assert_eq!(back.into_automaton(&Log::default()).unwrap().map_weights(f32::to_bits), singles.map_weights(f32::to_bits));
    }
}

#[test]
fn version_1_of_json_still_opens() {
    let sample = include_str!("samples/version-1.json");
    let documents: Vec<Document> =
        Reader::new(sample.as_bytes(), &ReadOptions::new()).unwrap().map(Result::unwrap).collect();
    assert_eq!(
        documents.iter().flat_map(|document| write(document, Format::Json)).collect::<Vec<u8>>(),
        sample.as_bytes()
    );
    assert_eq!(words(&documents[0]), ["a \"b\"", "", "ჰო"]);
    let automaton = documents[0].clone().into_automaton(&Expectation::<f64>::default()).unwrap();
    assert_eq!(automaton.weights().arcs, [[-0.5, 3.0], [f64::NEG_INFINITY, 0.0], [0.0, 0.0]]);
    assert_eq!(documents[1].header().semiring.unwrap().tau(), Some(0.1));
    let through_serde: Document = serde_json::from_str(sample.lines().nth(1).unwrap()).unwrap();
    assert!(through_serde.topology().failure_arc().is_some());
}

#[test]
fn an_automaton_without_states_is_written_too() {
    for format in WRITTEN {
        assert_eq!(total_score(&read(write(&read(""), format))), f64::NEG_INFINITY, "{format}");
    }
}
