//! The rows of `peers`: what each one measures, and its target.

mod bounds;
mod compose;
mod cycles;
mod dense;
mod dot;
mod files;
mod graphs;
mod merge;
mod search;
mod semirings;

use std::time::Duration;

use anyhow::Result;
use serde::Serialize;

pub use self::graphs::log_add_drift;
use crate::measure::Race;
use crate::workloads::Size;

/// Every row.
pub fn all() -> Vec<Row> {
    let mut rows: Vec<Row> = [
        dot::rows,
        graphs::rows,
        semirings::rows,
        cycles::rows,
        bounds::rows,
        dense::rows,
        search::rows,
        compose::rows,
        merge::rows,
        files::rows,
    ]
    .iter()
    .flat_map(|rows| rows())
    .collect();
    rows.sort_by_key(|row| row.table);
    rows
}

/// The table that a row is printed in, which says how to read its figure.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Table {
    /// The other's time over ours.
    Speedups,
    /// The same, on inputs and settings that are less kind.
    HardCases,
    /// Our time over the other's.
    Costs,
    /// Our time under a semiring over that under the log semiring.
    Semirings,
    /// Our time over that of only streaming the arrays.
    Streaming,
    /// A count, size or error, of which less is better.
    Bounds,
}

impl Table {
    pub fn more_is_better(self) -> bool {
        matches!(self, Self::Speedups | Self::HardCases)
    }
}

/// What a row found.
#[derive(Clone, Copy, Debug)]
pub struct Figure {
    pub value: f64,
    /// For a ratio of times, nanoseconds for each unit: ours, then the other's.
    pub times: Option<[f64; 2]>,
}

type Measure = dyn Fn(Size, Duration) -> Result<Figure>;

pub struct Row {
    pub table: Table,
    pub name: String,
    /// What we are compared with, or for a bound what is measured.
    pub description: &'static str,
    /// What the times are divided by.
    pub unit: &'static str,
    pub must: Option<f64>,
    pub aim: Option<f64>,
    pub measure: Box<Measure>,
}

impl Row {
    /// A ratio of times, per arc unless [`per`](Self::per) says otherwise.
    fn race(
        table: Table,
        name: impl Into<String>,
        against: &'static str,
        race: impl Fn(Size) -> Result<Race> + 'static,
    ) -> Self {
        let measure = Box::new(move |size, budget| {
            let [ours, other] = race(size)?.run(budget)?;
            let value = if table.more_is_better() { other / ours } else { ours / other };
            Ok(Figure { value, times: Some([ours, other]) })
        });
        let (name, unit) = (name.into(), "arc");
        Self { table, name, description: against, unit, must: None, aim: None, measure }
    }

    fn bound(
        name: impl Into<String>,
        description: &'static str,
        limit: f64,
        value: impl Fn(Size) -> Result<f64> + 'static,
    ) -> Self {
        Self::timed_bound(name, description, limit, move |size, _| value(size))
    }

    fn timed_bound(
        name: impl Into<String>,
        description: &'static str,
        limit: f64,
        value: impl Fn(Size, Duration) -> Result<f64> + 'static,
    ) -> Self {
        let measure =
            Box::new(move |size, budget| Ok(Figure { value: value(size, budget)?, times: None }));
        let (table, name) = (Table::Bounds, name.into());
        Self { table, name, description, unit: "", must: Some(limit), aim: None, measure }
    }

    fn per(self, unit: &'static str) -> Self {
        Self { unit, ..self }
    }

    fn must(self, must: f64) -> Self {
        Self { must: Some(must), ..self }
    }

    fn aim(self, aim: f64) -> Self {
        Self { aim: Some(aim), ..self }
    }
}
