//! Other toolkits' formats. They may add states and reorder arcs, but keep every path.

use std::fs::File;
use std::sync::Arc;

use wfsa::io::{
    ArcType, Builtin, Convention, Document, Format, Header, ReadOptions, WriteOptions,
    load_symbols, write_symbols,
};
use wfsa::semiring::{Expectation, Log};
use wfsa::{Builder, EPSILON, FAILURE, Label, Symbols};

use crate::{open, parse, store, table, versions, written};

fn tables() -> [Symbols; 2] {
    [
        table(&[(0, "<eps>"), (1, "yes"), (2, "no"), (5, "你好")]),
        table(&[(0, "<eps>"), (3, "oui"), (4, "it's"), (9, "café")]),
    ]
}

/// A transducer with two weighted starts and ends, an ε arc, and an impossible arc.
fn lattice(name: &str) -> Document {
    let mut builder = Builder::with_size(4, 5);
    builder.set_initial(0, 0.0);
    builder.set_initial(1, -0.5);
    builder.add_transducer_arc(2, 3, 5, 9, -1.0);
    builder.add_transducer_arc(0, 1, 1, 3, 0.75);
    builder.add_transducer_arc(0, 1, 2, 4, -1.5);
    builder.add_arc(1, 2, EPSILON, -0.125);
    builder.add_transducer_arc(0, 3, 2, 3, f64::NEG_INFINITY);
    builder.set_final(2, -2.0);
    builder.set_final(3, -0.25);
    let [inputs, outputs] = tables();
    builder.set_input_symbols(inputs);
    builder.set_output_symbols(outputs);
    let mut header = Header::new(Convention::Scores);
    header.name = Some(name.to_owned());
    Document::new(&builder.build().unwrap(), header).unwrap()
}

/// The lattice's paths, from the best to the worst.
const SCORES: [f64; 7] = [-0.625, -1.375, -1.875, -2.625, -2.875, -3.625, f64::NEG_INFINITY];
const INPUTS: [&str; 7] = ["yes 你好", "yes", "你好", "", "no 你好", "no", "no"];
const OUTPUTS: [&str; 7] = ["oui café", "oui", "café", "", "it's café", "it's", "oui"];
const INPUT_NUMBERS: [&str; 7] = ["1 5", "1", "5", "", "2 5", "2", "2"];
const OUTPUT_NUMBERS: [&str; 7] = ["3 9", "3", "9", "", "4 9", "4", "3"];

/// Asserts what each path reads and writes, and its score, from the best to the worst.
#[track_caller]
fn assert_paths(document: &Document, inputs: &[&str], outputs: &[&str], scores: &[f64]) {
    let log = Log::<f64>::default();
    let a = document.clone().into_convention(Convention::Scores).into_automaton(&log).unwrap();
    let mut paths = wfsa_testkit::paths(&a, a.num_states());
    paths.sort_by(|p, q| q.weight(&log, a.weights()).total_cmp(&p.weight(&log, a.weights())));
    let found: Vec<_> = paths.iter().map(|path| path.weight(&log, a.weights())).collect();
    assert_eq!(found, scores);
    for (labels, symbols, expected) in [
        (a.input_labels(), a.input_symbols(), inputs),
        (a.output_labels(), a.output_symbols(), outputs),
    ] {
        let name = |label: Label| match symbols {
            Some(symbols) => symbols.name(label).unwrap().to_owned(),
            None => label.to_string(),
        };
        for (path, &expected) in paths.iter().zip(expected) {
            let labels = path.arcs.iter().map(|arc| labels[arc.index()]);
            let words: Vec<_> = labels.filter(|&label| label != EPSILON).map(name).collect();
            assert_eq!(words.join(" "), expected);
        }
    }
}

#[test]
fn a_lattice_in_each_text_format() {
    let (words, numbers) = (WriteOptions::new(), WriteOptions::new().numeric_labels(true));
    for (name, format, options, inputs, outputs) in [
        ("words.txt", Format::OpenFstText, &words, INPUTS, OUTPUTS),
        ("words.txt.gz", Format::OpenFstText, &words, INPUTS, OUTPUTS),
        ("numbers.txt", Format::OpenFstText, &numbers, INPUT_NUMBERS, OUTPUT_NUMBERS),
        ("lattice.k2", Format::K2, &words, INPUT_NUMBERS, OUTPUT_NUMBERS),
        ("lattice.gtn", Format::Gtn, &words, INPUT_NUMBERS, OUTPUT_NUMBERS),
        ("lattice.slf", Format::Slf, &words, OUTPUTS, OUTPUTS),
    ] {
        for path in store(name, &[lattice("utt")], format, options) {
            let [document] = open(&path, format, &ReadOptions::new());
            assert_paths(&document, &inputs, &outputs, &SCORES);
        }
    }
}

#[test]
fn a_kaldi_archive() {
    for (name, numeric, inputs, outputs) in [
        ("words.ark", false, INPUTS, OUTPUTS),
        ("numbers.ark", true, INPUT_NUMBERS, OUTPUT_NUMBERS),
    ] {
        let (keys, options) = (["utt1", "2"], WriteOptions::new().numeric_labels(numeric));
        for path in store(name, &keys.map(lattice), Format::Kaldi, &options) {
            let documents = open::<2>(&path, Format::Kaldi, &ReadOptions::new());
            for (document, key) in documents.iter().zip(keys) {
                assert_eq!(document.header().name.as_deref(), Some(key));
                // Kaldi refuses an arc of infinite cost, so that one is not written.
                assert_paths(document, &inputs, &outputs, &SCORES[..6]);
            }
        }
    }
}

#[test]
fn each_arc_type_of_openfst_s_binary() {
    for (arc_type, semiring) in [
        (ArcType::Standard, Builtin::Tropical),
        (ArcType::Log, Builtin::default()),
        (ArcType::Log64, Builtin::default()),
        (ArcType::Tropical64, Builtin::Tropical),
    ] {
        let (name, options) = (format!("{arc_type}.fst"), WriteOptions::new().arc_type(arc_type));
        for path in store(&name, &[lattice("utt")], Format::OpenFstBinary, &options) {
            let [document] = open(&path, Format::OpenFstBinary, &ReadOptions::new());
            let (header, topology) = (document.header(), document.topology());
            assert_eq!((header.arc_type, header.semiring_or_default()), (Some(arc_type), semiring));
            let found = [topology.input_symbols(), topology.output_symbols()];
            assert_eq!(found.map(|symbols| Symbols::clone(symbols.unwrap())), tables());
            assert_paths(&document, &INPUTS, &OUTPUTS, &SCORES);
        }
    }
}

#[test]
fn symbol_tables() {
    for (name, symbols) in ["inputs.syms", "outputs.syms"].into_iter().zip(tables()) {
        write_symbols(&symbols, File::create(written(name)).unwrap()).unwrap();
        for path in versions(name) {
            assert_eq!(load_symbols(path, &ReadOptions::new()).unwrap(), symbols);
        }
    }
}

#[test]
fn an_acceptor_in_fewer_columns() {
    let acceptor = [parse("0 1 1 1 0.5\n0 1 2 2 3\n1 2 3 3\n2 0.25\n")];
    for (name, format) in [
        ("acceptor.txt", Format::OpenFstText),
        ("acceptor.k2", Format::K2),
        ("acceptor.gtn", Format::Gtn),
    ] {
        for path in store(name, &acceptor, format, &WriteOptions::new().acceptor(true)) {
            let [document] = open(&path, format, &ReadOptions::new());
            assert_paths(&document, &["1 3", "2 3"], &["1 3", "2 3"], &[-0.75, -3.25]);
        }
    }
}

#[test]
fn weights_of_two_parts() {
    let pairs = [parse("0 1 1 1 0.1,-2\n1 0.5,3\n")];
    for path in store("pairs.txt", &pairs, Format::OpenFstText, &WriteOptions::new()) {
        let [document] = open(&path, Format::OpenFstText, &ReadOptions::new());
        let automaton = document.into_automaton(&Expectation::<f64>::default()).unwrap();
        assert_eq!(automaton.weights().arcs, [[0.1, -2.0]]);
        assert_eq!(automaton.weights().finals, [[0.5, 3.0]]);
    }
}

#[test]
fn a_lattice_s_separate_scores() {
    let slf = [parse(
        "VERSION=1.0\nUTTERANCE=utt\nlmscale=2\nN=3 L=3\nI=0 t=0\nI=1 t=0.25\nI=2 t=0.5\n\
         J=0 S=0 E=1 W=a a=-8 l=-0.25\nJ=1 S=0 E=1 W=b a=-4 l=-1\nJ=2 S=1 E=2 W=c a=-2\n",
    )];
    for (name, format) in [("scores.slf", Format::Slf), ("scores.ark", Format::Kaldi)] {
        for path in store(name, &slf, format, &WriteOptions::new()) {
            let [document] = open(&path, format, &ReadOptions::new());
            assert_eq!(document.header().name.as_deref(), Some("utt"));
            assert_paths(&document, &["b c", "a c"], &["b c", "a c"], &[-8.0, -10.5]);
            let [document] = open(&path, format, &ReadOptions::new().acoustic_scale(0.25));
            assert_paths(&document, &["a c", "b c"], &["a c", "b c"], &[-3.0, -3.5]);
        }
    }
}

#[test]
fn failure_arcs() {
    let mut builder = Builder::with_size(3, 2);
    builder.set_initial(0, 0.0);
    builder.add_arc(0, 1, FAILURE, 0.5);
    builder.add_arc(1, 2, 1, 1.5);
    builder.set_final(2, 0.0);
    builder.set_symbols(Arc::new(table(&[(0, "<eps>"), (1, "a")])));
    let model = [Document::new(&builder.build().unwrap(), Header::new(Convention::Costs)).unwrap()];
    for (name, format) in [
        ("failure.txt", Format::OpenFstText),
        ("failure.fst", Format::OpenFstBinary),
        ("failure.ark", Format::Kaldi),
        ("failure.slf", Format::Slf),
    ] {
        for path in store(name, &model, format, &WriteOptions::new()) {
            let [document] = open(&path, format, &ReadOptions::new());
            let log = Log::<f64>::costs();
            let a = document.into_convention(Convention::Costs).into_automaton(&log).unwrap();
            let word = a.input_symbols().unwrap().label("a").unwrap();
            assert_eq!([a.input_labels(), a.output_labels()], [[FAILURE, word]; 2]);
            assert_eq!(a.weights().arcs, [0.5, 1.5]);
        }
    }
}
