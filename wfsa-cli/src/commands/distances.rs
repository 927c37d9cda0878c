use std::fmt::Write;

use clap::Args;

use super::Files;
use crate::console::Console;
use crate::evaluation::{Goal, Value, evaluate};
use crate::failure::Result;
use crate::report::{Report, list, printable};
use crate::table::{Align, Table};

#[derive(Args)]
pub struct Distances {
    /// Print only the sums of the paths from the initial states
    #[arg(long, conflicts_with = "backward")]
    forward: bool,

    /// Print only the sums of the paths to the final states
    #[arg(long, visible_alias = "reverse")]
    backward: bool,

    #[command(flatten)]
    files: Files,
}

/// A title, and a distance for each state.
type Column = (&'static str, Vec<Value>);

impl Distances {
    pub fn run(&self, console: &mut Console) -> Result<()> {
        self.files.report(console, |item, input| {
            let report = Report::new(&item, input.precision);
            let wanted = [!self.backward, !self.forward];
            let found = evaluate(item.document, input.precision, Goal::Distances(wanted))?;
            let columns = ["forward", "backward"].into_iter().zip(found.distances);
            let columns = Vec::from_iter(columns.filter_map(|(title, it)| Some((title, it?))));
            Ok(if self.files.json { object(&report, &columns) } else { table(&report, &columns) })
        })
    }
}

fn object(report: &Report, columns: &[Column]) -> String {
    let entry = |(state, &distance)| {
        format!("\"{}\": {}", report.header.state_number(state), report.json(distance))
    };
    report.object(columns.iter().map(|(title, distances)| {
        (*title, list('{', report.topology.states().zip(distances).map(entry), '}'))
    }))
}

fn table(report: &Report, columns: &[Column]) -> String {
    let titles = ["state"].into_iter().chain(columns.iter().map(|column| column.0));
    let mut table = Table::new(titles.map(|title| (title, Align::Right)));
    for state in report.topology.states() {
        let distances = columns.iter().map(|column| report.rounded(column.1[state.index()]));
        table.push([report.header.state_number(state).to_string()].into_iter().chain(distances));
    }
    let mut text = format!("{}: distances ({})\n", printable(&report.name), report.reading());
    write!(text, "{table}").expect("a string has room");
    text
}
