//! Results as lines of text, tables and JSON.

use std::fmt::Write;
use std::sync::Arc;

use wfsa::io::Header;
use wfsa::{StateId, Topology, Weights};

use crate::evaluation::Value;
use crate::options::{Item, Precision};
use crate::table::{Align, Table};

/// `text` with its control characters spelled out, so that it can neither break a line nor steer a terminal.
pub fn printable(text: &str) -> String {
    text.chars().fold(String::new(), |mut safe, character| {
        if character.is_control() {
            safe.extend(character.escape_default())
        } else {
            safe.push(character)
        }
        safe
    })
}

/// `text` as a JSON string.
pub fn quoted(text: &str) -> String {
    serde_json::Value::from(text).to_string()
}

/// Prints the results for one automaton.
pub struct Report {
    pub name: String,
    pub header: Header,
    pub topology: Arc<Topology>,
    precision: Precision,
}

impl Report {
    pub fn new(item: &Item, precision: Precision) -> Self {
        let (header, topology) = (item.document.header().clone(), item.document.topology().clone());
        Self { name: item.name.clone(), header, topology, precision }
    }

    /// The fewest digits that identify the number.
    fn exact(&self, number: f64) -> String {
        match self.precision {
            Precision::F32 => format!("{:?}", number as f32 + 0.0),
            Precision::F64 => format!("{:?}", number + 0.0),
        }
    }

    fn join(&self, value: Value, separator: &str, part: impl Fn(f64) -> String) -> String {
        let parts = self.header.semiring_or_default().parts();
        if parts == 1 { part(value[0]) } else { value.map(part).join(separator) }
    }

    pub fn text(&self, value: Value) -> String {
        self.join(value, ",", |part| self.exact(part))
    }

    /// Six decimals, for a table.
    pub fn rounded(&self, value: Value) -> String {
        self.join(value, ",", |part| match part.abs() {
            0.0 | 1e-4..1e9 => format!("{:.6}", part + 0.0),
            _ => format!("{part:.2e}"),
        })
    }

    pub fn json(&self, value: Value) -> String {
        let parts = self.join(value, ", ", |part| {
            if part.is_finite() { self.exact(part) } else { format!("\"{part}\"") }
        });
        if self.header.semiring_or_default().parts() == 1 { parts } else { format!("[{parts}]") }
    }

    /// Such as "log semiring on costs".
    pub fn reading(&self) -> String {
        let semiring = self.header.semiring_or_default();
        if semiring.is_logarithmic() {
            format!("{semiring} semiring on {}", self.header.convention)
        } else {
            format!("{semiring} semiring")
        }
    }

    /// The name, `value`, the semiring and the convention, between tabs.
    pub fn columns(&self, value: Value) -> String {
        let (semiring, convention) = (self.header.semiring_or_default(), self.header.convention);
        format!("{}\t{}\t{semiring}\t{convention}", printable(&self.name), self.text(value))
    }

    /// One line of JSON: the name, semiring and convention, and then `fields`, whose values are JSON.
    pub fn object<'a>(&self, fields: impl IntoIterator<Item = (&'a str, String)>) -> String {
        let (semiring, convention) =
            (self.header.semiring_or_default().name(), self.header.convention);
        let mut object = format!(
            r#"{{"name": {}, "semiring": "{semiring}", "convention": "{convention}""#,
            quoted(&self.name)
        );
        for (key, value) in fields {
            object.extend([", \"", key, "\": ", &value]);
        }
        object + "}\n"
    }

    /// A result called `what`, and its gradient, as JSON.
    pub fn gradient_object(&self, what: &str, value: Value, gradient: &Weights<Value>) -> String {
        let by_state = |states: &[StateId], values: &[Value]| {
            let entry = |(&state, &value)| {
                format!("\"{}\": {}", self.header.state_number(state), self.json(value))
            };
            list('{', states.iter().zip(values).map(entry), '}')
        };
        self.object([
            (what, self.json(value)),
            ("arcs", list('[', gradient.arcs.iter().map(|&value| self.json(value)), ']')),
            ("initial", by_state(self.topology.initial_states(), &gradient.initial)),
            ("final", by_state(self.topology.final_states(), &gradient.finals)),
        ])
    }

    /// A result called `what`, and a table of each weight and the derivative by it.
    pub fn gradient_table(
        &self,
        what: &str,
        value: Value,
        weights: &Weights<Value>,
        gradient: &Weights<Value>,
    ) -> String {
        let (header, topology) = (&self.header, &self.topology);
        let one_label =
            topology.is_acceptor() && topology.input_symbols() == topology.output_symbols();
        let labels: &[&str] = if one_label { &["label"] } else { &["input", "output"] };
        let right =
            |titles: &'static [&'static str]| titles.iter().map(|&title| (title, Align::Right));
        let mut table = Table::new(
            right(&["arc", "from", "to"])
                .chain(labels.iter().map(|&title| (title, Align::Left)))
                .chain(right(&["weight", "gradient"])),
        );

        let number = |state| header.state_number(state).to_string();
        let arcs = topology.arcs().map(|arc| {
            let (input, output) = (
                header.label_name(topology.input_symbols(), arc.input),
                header.label_name(topology.output_symbols(), arc.output),
            );
            [arc.id.to_string(), number(arc.source), number(arc.target), input, output]
        });
        let blank = String::new;
        let initial = topology
            .initial_states()
            .iter()
            .map(|&state| ["initial".to_owned(), blank(), number(state), blank(), blank()]);
        let finals = topology
            .final_states()
            .iter()
            .map(|&state| ["final".to_owned(), number(state), blank(), blank(), blank()]);
        for (cells, (&weight, &derivative)) in
            arcs.chain(initial).chain(finals).zip(weights.iter().zip(gradient.iter()))
        {
            table.push(
                cells
                    .into_iter()
                    .take(3 + labels.len())
                    .chain([self.rounded(weight), self.rounded(derivative)]),
            );
        }
        let mut text = format!(
            "{}: {what} {} ({})\n",
            printable(&self.name),
            self.text(value),
            self.reading()
        );
        write!(text, "{table}").expect("a string has room");
        text
    }
}

/// JSON `items` between brackets.
pub fn list(open: char, items: impl Iterator<Item = String>, close: char) -> String {
    let mut text = String::from(open);
    for (index, item) in items.enumerate() {
        text.extend([if index == 0 { "" } else { ", " }, &item]);
    }
    text.push(close);
    text
}
