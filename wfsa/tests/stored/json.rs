//! The library's own format, which reads back bit for bit.

use std::fmt::Debug;

use wfsa::io::{
    Builtin, Convention, Document, Format, Header, ReadOptions, SemiringVisitor, WriteOptions,
};
use wfsa::semiring::{Float, Log, Real, Recast, Scalar, Vector};
use wfsa::{Automaton, Builder, EPSILON, FAILURE};

use crate::{open, parse, store, table};

fn round_trips<const N: usize>(name: &str, documents: &[Document]) -> Vec<[Document; N]> {
    let paths = store(name, documents, Format::Json, &WriteOptions::new());
    paths.iter().map(|path| open(path, Format::Json, &ReadOptions::new())).collect()
}

#[track_caller]
fn assert_identical<W: Copy + Debug + PartialEq>(found: &Automaton<W>, expected: &Automaton<W>) {
    assert_eq!(found, expected);
    assert_eq!(found.input_symbols(), expected.input_symbols());
    assert_eq!(found.output_symbols(), expected.output_symbols());
    // In print, 0 differs from −0.
    assert_eq!(format!("{:?}", found.weights()), format!("{:?}", expected.weights()));
}

/// A cyclic automaton that has the semiring's zero and one among its weights.
fn specimen<S: Recast>(semiring: &S) -> Automaton<S::Weight> {
    let weight =
        |first: f64| Vector::from_coordinates(|part| Scalar::from_f64([first, -2.7][part]));
    let mut builder = Builder::with_size(2, 3);
    builder.set_initial(1, semiring.one());
    builder.add_transducer_arc(1, 0, 1, 2, weight(0.1));
    builder.add_arc(0, 0, EPSILON, weight(1.0 / 3.0));
    builder.add_arc(0, 1, 3, semiring.zero());
    builder.set_final(0, weight(0.7));
    builder.build().unwrap()
}

struct Write(Header);

impl<F: Float> SemiringVisitor<F> for Write {
    type Output = Document;

    fn visit<S: Recast<Weight: Vector<Scalar = F>>>(self, semiring: S) -> Document {
        Document::new(&specimen(&semiring), self.0).unwrap()
    }
}

struct Check(Document);

impl<F: Float> SemiringVisitor<F> for Check {
    type Output = ();

    fn visit<S: Recast<Weight: Vector<Scalar = F>>>(self, semiring: S) {
        assert_identical(&self.0.into_automaton(&semiring).unwrap(), &specimen(&semiring));
    }
}

fn every_semiring<F: Float>(precision: &str) {
    let semirings = [
        Builtin::default(),
        Builtin::log(0.1).unwrap(),
        Builtin::log_kappa(0.3).unwrap(),
        Builtin::Tropical,
        Builtin::Arctic,
        Builtin::Best,
        Builtin::Lukasiewicz,
        Builtin::Real,
        Builtin::Complex,
        Builtin::LogExpectation,
        Builtin::Expectation,
    ];
    for convention in [Convention::Costs, Convention::Scores] {
        let header = |semiring: Builtin| {
            let mut header = Header::new(convention);
            (header.name, header.semiring) = (Some(semiring.to_string()), Some(semiring));
            header
        };
        let documents = semirings.map(|it| it.dispatch::<F, _>(convention, Write(header(it))));
        let name = format!("semirings-{convention}-{precision}.json");
        for found in round_trips::<11>(&name, &documents.map(Result::unwrap)) {
            for (document, semiring) in found.into_iter().zip(semirings) {
                assert_eq!(*document.header(), header(semiring));
                // Only writing shows the precision. Weights of two parts are always held as `f64`.
                let held = if semiring.parts() == 1 { precision } else { "f64" };
                assert_eq!(serde_json::to_value(&document).unwrap()["precision"], held);
                semiring.dispatch::<F, _>(convention, Check(document)).unwrap();
            }
        }
    }
}

#[test]
fn every_semiring_in_each_convention_and_precision() {
    every_semiring::<f32>("f32");
    every_semiring::<f64>("f64");
}

fn edges<F: Float>(name: &str, weights: [F; 6]) {
    let mut builder = Builder::with_size(5, 6);
    let labels = [(FAILURE, FAILURE), (FAILURE, EPSILON), (FAILURE - 1, 1), (1, 7), (2, 2), (7, 0)];
    for ((input, output), weight) in labels.into_iter().zip(weights) {
        builder.add_transducer_arc(3, 1, input, output, weight);
    }
    for (state, weight) in [1, 3].into_iter().zip(weights) {
        builder.set_initial(state, weight);
        builder.set_final(state - 1, -weight);
    }
    builder.set_input_symbols(table(&[(0, "-"), (1, "a \"b\"\n"), (2, "你好"), (7, "0")]));
    builder.set_output_symbols(table(&[(1, "<eps>"), (900, "unused")]));
    let (automaton, header) = (builder.build().unwrap(), Header::new(Convention::Scores));
    for [document] in round_trips(name, &[Document::new(&automaton, header.clone()).unwrap()]) {
        assert_eq!(*document.header(), header);
        assert_identical(&document.into_automaton(&Real::<F>::default()).unwrap(), &automaton);
    }
}

#[test]
fn extreme_weights_failure_arcs_odd_symbols_and_unused_states() {
    edges("edges-f32.json", [f32::MAX, f32::MIN, 1e-45, -0.0, f32::INFINITY, f32::NEG_INFINITY]);
    edges("edges-f64.json", [f64::MAX, f64::MIN, 5e-324, -0.0, f64::INFINITY, f64::NEG_INFINITY]);
}

#[test]
fn state_numbers_and_omitted_weights() {
    let sparse = parse("7 2 1 1 0.5\n2 9000000000 2 2\n9000000000\n");
    for [document] in round_trips("sparse.json.gz", &[sparse]) {
        let number = |state| document.header().state_number(state);
        let automaton = document.clone().into_automaton(&Real::<f64>::default()).unwrap();
        let arcs = automaton.arcs().map(|arc| (number(arc.source), number(arc.target), arc.input));
        assert_eq!(arcs.collect::<Vec<_>>(), [(7, 2, 1), (2, 9_000_000_000, 2)]);
        assert_eq!(automaton.weights().iter().collect::<Vec<_>>(), [&0.5, &1.0, &1.0, &1.0]);
        let log = Log::<f64>::costs();
        let total = wfsa::total_weight(&log, &document.into_automaton(&log).unwrap());
        wfsa_testkit::assert_close(total.unwrap(), 0.5, 1e-15);
    }
}

#[test]
fn no_states_at_all() {
    let empty = Builder::<f64>::new().build().unwrap();
    let document = Document::new(&empty, Header::new(Convention::Costs)).unwrap();
    for [document] in round_trips("empty.json", &[document]) {
        assert_identical(&document.into_automaton(&Log::costs()).unwrap(), &empty);
    }
}
