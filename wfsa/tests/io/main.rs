//! Reading, writing and drawing.

mod archives;
mod arpa;
mod draw;
mod malformed;
mod messy;
mod output;
mod reading;
mod round_trip;

use wfsa::io::{Convention, Document, Error, Format, ReadOptions, Reader, WriteOptions};
use wfsa::semiring::Log;
use wfsa::{Automaton, EPSILON, total_weight};
use wfsa_testkit::enumerated_total;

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
