//! `peers`: runs rows, and prints each figure beside its target.

use anyhow::{Result, ensure};
use clap::Args;
use serde::Serialize;

use super::{Effort, Output};
use crate::measure::Missing;
use crate::report::{number, table};
use crate::rows::{self, Figure, Row, Table};

#[derive(Args)]
pub struct Options {
    /// Run only the rows whose name contains one of these
    #[arg(value_name = "FILTER")]
    filters: Vec<String>,
    /// Leave out the rows whose name contains this
    #[arg(long, value_name = "FILTER")]
    skip: Vec<String>,
    /// Print the rows' names, and run nothing
    #[arg(long)]
    list: bool,
    /// Print one JSON object for each row
    #[arg(long, conflicts_with = "list")]
    json: bool,
}

impl Options {
    pub fn is_whole_report(&self) -> bool {
        self.filters.is_empty() && self.skip.is_empty() && !self.list && !self.json
    }

    fn selects(&self, row: &Row) -> bool {
        let matches = |filters: &[String]| filters.iter().any(|part| row.name.contains(part));
        (self.filters.is_empty() || matches(&self.filters)) && !matches(&self.skip)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
enum Verdict {
    /// The row has no target.
    Measured,
    Missed,
    Met,
    AimMet,
    Skipped,
    Failed,
}

impl Verdict {
    fn of(value: f64, table: Table, must: Option<f64>, aim: Option<f64>) -> Self {
        let reaches = |goal| if table.more_is_better() { value >= goal } else { value <= goal };
        match must {
            None => Self::Measured,
            Some(_) if aim.is_some_and(reaches) => Self::AimMet,
            Some(must) if reaches(must) => Self::Met,
            Some(_) => Self::Missed,
        }
    }
}

#[derive(Serialize)]
struct Outcome {
    name: String,
    table: Table,
    description: &'static str,
    value: Option<f64>,
    must: Option<f64>,
    aim: Option<f64>,
    ours_ns: Option<f64>,
    other_ns: Option<f64>,
    per: &'static str,
    verdict: Verdict,
    /// Why the row was skipped or failed.
    reason: Option<String>,
}

impl Outcome {
    fn measure(row: Row, effort: Effort) -> Self {
        let Row { table, name, description, unit: per, must, aim, measure } = row;
        let result = measure(effort.size, effort.budget);
        let verdict = match &result {
            Ok(Figure { value, .. }) => Verdict::of(*value, table, must, aim),
            Err(error) if error.is::<Missing>() => Verdict::Skipped,
            Err(_) => Verdict::Failed,
        };
        let reason = result.as_ref().err().map(|error| format!("{error:#}"));
        let figure = result.ok();
        let value = figure.map(|figure| figure.value);
        let [ours_ns, other_ns] = [0, 1].map(|side| Some(figure?.times?[side]));
        Self { name, table, description, value, must, aim, ours_ns, other_ns, per, verdict, reason }
    }

    fn remark(&self) -> String {
        let reason = self.reason.as_deref().unwrap_or_default();
        match self.verdict {
            Verdict::Measured => String::new(),
            Verdict::Missed => "**missed**".into(),
            Verdict::Met => "met".into(),
            Verdict::AimMet => "aim met".into(),
            Verdict::Skipped => format!("skipped, {reason}"),
            Verdict::Failed => format!("**failed**, {reason}"),
        }
    }

    fn progress(&self) -> String {
        let times = self.ours_ns.zip(self.other_ns);
        let times =
            times.map(|(ours, other)| format!("({} ns against {})", number(ours), number(other)));
        let parts = [Some(self.name.clone()), self.value.map(number), times, Some(self.remark())];
        parts.into_iter().flatten().collect::<Vec<_>>().join(" ")
    }

    fn cells(&self) -> Vec<String> {
        let show = |value: Option<f64>| value.map(number).unwrap_or_default();
        let (name, description) = (format!("`{}`", self.name), self.description.into());
        if self.table == Table::Bounds {
            return vec![name, description, show(self.value), show(self.must), self.remark()];
        }
        let ratio = self.value.map(|value| number(value) + "×").unwrap_or_default();
        let [must, aim] = [self.must, self.aim].map(|goal| {
            goal.map(|goal| format!("{}×", (goal * 100.0).round() / 100.0)).unwrap_or_default()
        });
        let (per, ours, other) = (self.per.into(), show(self.ours_ns), show(self.other_ns));
        vec![name, description, per, ours, other, ratio, must, aim, self.remark()]
    }
}

fn markdown(outcomes: &[Outcome]) -> String {
    let times = |ratio, must| {
        vec!["row", "against", "ns per", "ours", "other", ratio, must, "aim", "verdict"]
    };
    let tables = outcomes.chunk_by(|a, b| a.table == b.table).map(|outcomes| {
        let (title, mut header) = match outcomes[0].table {
            Table::Speedups => ("Speed", times("speed-up", "must reach")),
            Table::HardCases => ("Hard cases", times("speed-up", "must reach")),
            Table::Costs => ("Relative costs", times("cost", "at most")),
            Table::Semirings => ("Every semiring", times("cost", "at most")),
            Table::Streaming => ("Distance from only streaming the arrays", times("cost", "")),
            Table::Bounds => {
                ("Memory and accuracy", vec!["row", "what", "found", "at most", "verdict"])
            }
        };
        let mut rows: Vec<_> = outcomes.iter().map(Outcome::cells).collect();
        for column in (0..header.len()).rev() {
            if rows.iter().all(|row| row[column].is_empty()) {
                header.remove(column);
                rows.iter_mut().for_each(|row| drop(row.remove(column)));
            }
        }
        format!("### {title}\n\n{}", table(&header, &rows))
    });
    tables.collect::<Vec<_>>().join("\n")
}

/// Also returns how many rows failed.
pub fn run(options: &Options, effort: Effort) -> Result<(Output, usize)> {
    let mut rows = rows::all();
    for filter in &options.filters {
        let known = rows.iter().any(|row| row.name.contains(filter));
        ensure!(known, "no row's name contains {filter:?}; `peers --list` shows the names");
    }
    rows.retain(|row| options.selects(row));
    if options.list {
        return Ok((Output::Plain(rows.into_iter().map(|row| row.name + "\n").collect()), 0));
    }

    let (count, mut outcomes) = (rows.len(), Vec::new());
    for (index, row) in (1..).zip(rows) {
        let outcome = Outcome::measure(row, effort);
        eprintln!("[{index}/{count}] {}", outcome.progress());
        outcomes.push(outcome);
    }
    let failures = outcomes.iter().filter(|outcome| outcome.verdict == Verdict::Failed).count();
    if options.json {
        let lines = outcomes.iter().map(|outcome| Ok(serde_json::to_string(outcome)? + "\n"));
        return Ok((Output::Plain(lines.collect::<Result<_>>()?), failures));
    }
    Ok((Output::Markdown(markdown(&outcomes)), failures))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_verdict_follows_the_direction_of_its_table() {
        let speedup = |value| Verdict::of(value, Table::Speedups, Some(5.0), Some(15.0));
        let cost = |value| Verdict::of(value, Table::Costs, Some(1.5), Some(1.0));
        let rising = [Verdict::Missed, Verdict::Missed, Verdict::Met, Verdict::AimMet];
        assert_eq!([f64::NAN, 4.99, 5.0, 16.0].map(speedup), rising);
        assert_eq!([f64::NAN, 1.51, 1.5, 0.9].map(cost), rising);
    }
}
