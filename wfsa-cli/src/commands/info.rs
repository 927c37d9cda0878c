use serde_json::json;
use wfsa::{EPSILON, FAILURE, Label};

use super::Files;
use crate::console::Console;
use crate::failure::Result;
use crate::report::{Report, printable};

pub fn run(files: &Files, console: &mut Console) -> Result<()> {
    files.report(console, |item, input| {
        let report = Report::new(&item, input.precision);
        let (header, topology) = (&report.header, &report.topology);
        let count = |labels: &[Label], wanted: Label| {
            labels.iter().filter(|&&label| label == wanted).count()
        };
        let facts = [
            ("format", json!(header.format.name())),
            ("states", json!(topology.num_states())),
            ("arcs", json!(topology.num_arcs())),
            ("initial_states", json!(topology.initial_states().len())),
            ("final_states", json!(topology.final_states().len())),
            ("acceptor", json!(topology.is_acceptor())),
            ("cyclic", json!(topology.is_cyclic())),
            (
                "epsilon_arcs",
                json!(
                    topology.arcs().filter(|arc| [arc.input, arc.output] == [EPSILON; 2]).count()
                ),
            ),
            ("input_epsilons", json!(count(topology.input_labels(), EPSILON))),
            ("output_epsilons", json!(count(topology.output_labels(), EPSILON))),
            (
                "failure_arcs",
                json!(
                    topology
                        .arcs()
                        .filter(|arc| arc.input == FAILURE || arc.output == FAILURE)
                        .count()
                ),
            ),
            (
                "useless_states",
                json!(topology.useful_states().iter().filter(|&&useful| !useful).count()),
            ),
            ("input_symbols", json!(topology.input_symbols().map_or(0, |symbols| symbols.len()))),
            ("output_symbols", json!(topology.output_symbols().map_or(0, |symbols| symbols.len()))),
        ];
        if files.json {
            return Ok(report.object(facts.map(|(key, value)| (key, value.to_string()))));
        }
        let reading = [
            ("semiring", header.semiring_or_default().to_string()),
            ("convention", header.convention.to_string()),
        ];
        let facts = facts.map(|(key, value)| match value {
            serde_json::Value::Bool(yes) => (key, if yes { "yes" } else { "no" }.to_owned()),
            serde_json::Value::String(text) => (key, text),
            number => (key, number.to_string()),
        });
        let lines = reading
            .into_iter()
            .chain(facts)
            .map(|(key, value)| format!("  {:17}{value}\n", key.replace('_', " ")));
        Ok(format!("{}\n{}", printable(&report.name), lines.collect::<String>()))
    })
}
