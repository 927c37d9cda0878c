//! Reading, writing and drawing.

mod archives;
mod arpa;
mod draw;
mod far;
mod kaldi;
mod malformed;
mod messy;
mod output;
mod reading;
mod round_trip;
mod slf;
mod tables;

use std::sync::Arc;

use wfsa::io::{
    Convention, Document, Error, Format, ReadOptions, Reader, WriteOptions, read_symbols,
};
use wfsa::semiring::Log;
use wfsa::{Automaton, EPSILON, Symbols, total_weight};
use wfsa_testkit::{CompletePath, enumerated_total, paths};

/// One automaton in each text format. Two paths, "a c" and "b c", score −1.5 and −2.5.
const SAMPLES: [(Format, &str); 6] = [
    (Format::OpenFstText, "0 1 a a 0.5\n0 1 b b 1.5\n1 2 c c 0.75\n2 0.25\n"),
    (Format::Kaldi, "utt\n0 1 a 0.25,0.25,1_2\n0 1 b 1,0.5,3\n1 2 c 1,0,\n2\n"),
    (Format::K2, "0 1 1 -0.5\n0 1 2 -1.5\n1 2 3 -0.75\n2 3 -1 -0.25\n3\n"),
    (Format::Gtn, "0\n2\n0 1 0 0 -0.5\n0 1 1 1 -1.5\n1 2 2 2 -1\n"),
    (
        Format::Slf,
        "VERSION=1.0\nN=3 L=3\nJ=0 S=0 E=1 W=a a=-0.5\nJ=1 S=0 E=1 W=b a=-1 l=-0.5\nJ=2 S=1 E=2 W=c l=-1\n",
    ),
    (
        Format::Json,
        "{\"wfsa\": 1, \"convention\": \"scores\", \"states\": 3,\n\"initial\": [[0, null]], \"final\": [[2, 0]],\n\
         \"arcs\": [[0, 1, 1, 1, -0.5], [0, 1, 2, 2, -1.5], [1, 2, 3, 3, -1]]}\n",
    ),
];

fn sample_total() -> f64 {
    ((-1.5_f64).exp() + (-2.5_f64).exp()).ln()
}

fn try_read(bytes: impl AsRef<[u8]>, options: &ReadOptions) -> Result<Document, Error> {
    Reader::new(bytes.as_ref(), options)?.single()
}

#[track_caller]
fn read(bytes: impl AsRef<[u8]>) -> Document {
    try_read(bytes, &ReadOptions::new()).unwrap()
}

#[track_caller]
fn write(document: &Document, format: Format) -> Vec<u8> {
    let mut bytes = Vec::new();
    document.write(&mut bytes, format, &WriteOptions::new()).unwrap();
    bytes
}

fn table(text: &str) -> Arc<Symbols> {
    Arc::new(read_symbols(text.as_bytes(), &ReadOptions::new()).unwrap())
}

/// Checks that there is one note for each of `phrases`, and no other.
#[track_caller]
fn assert_notes(notes: &[String], phrases: &[&str]) {
    let agree = notes.iter().zip(phrases).all(|(note, phrase)| note.contains(phrase));
    assert!(agree && notes.len() == phrases.len(), "{notes:?}, not {phrases:?}");
}

/// The output words and the score of each path, best first.
fn sentences(document: &Document) -> Vec<(String, f64)> {
    let automaton = scores(document);
    let sentence = |path: &CompletePath| {
        let labels = path.arcs.iter().map(|arc| automaton.output_labels()[arc.index()]);
        let words: Vec<String> = labels
            .filter(|&label| label != EPSILON)
            .map(|label| document.header().label_name(automaton.output_symbols(), label))
            .collect();
        (words.join(" "), path.weight(&Log::default(), automaton.weights()))
    };
    let mut sentences: Vec<_> =
        paths(&automaton, automaton.num_states()).iter().map(sentence).collect();
    sentences.sort_by(|a, b| b.1.total_cmp(&a.1));
    sentences
}

#[track_caller]
fn assert_sentences(document: &Document, expected: &[(&str, f64)]) {
    let found = sentences(document);
    let found: Vec<_> = found.iter().map(|(words, score)| (&**words, *score)).collect();
    assert_eq!(found, expected);
}

fn scores(document: &Document) -> Automaton<f64> {
    document.clone().into_convention(Convention::Scores).into_automaton(&Log::default()).unwrap()
}

fn total_score(document: &Document) -> f64 {
    let (log, automaton) = (Log::default(), scores(document));
    // Path by path, the total of a single path is exact.
    if automaton.is_cyclic() {
        total_weight(&log, &automaton).unwrap()
    } else {
        enumerated_total(&log, &automaton)
    }
}

/// The name of each arc's input label, with "" for ε.
fn words(document: &Document) -> Vec<String> {
    let (header, topology) = (document.header(), document.topology());
    let name = |&label| {
        if label == EPSILON {
            String::new()
        } else {
            header.label_name(topology.input_symbols(), label)
        }
    };
    topology.input_labels().iter().map(name).collect()
}
