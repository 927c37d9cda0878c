//! Searches, which print paths or write them as an automaton.

use std::sync::Arc;

use clap::Args;
use wfsa::io::SemiringVisitor;
use wfsa::semiring::{Recast, Semiring, Vector};
use wfsa::{Automaton, EPSILON, Label, Symbols};
use wfsa_ops::{Error, Limit, Path, Side};

use super::apply::{Operation, apply_to_each, describe};
use super::{SideName, Size};
use crate::commands::convert::Convert;
use crate::console::Console;
use crate::evaluation::widen;
use crate::failure::Result;
use crate::options::{Item, Source};
use crate::report::{Report, list, printable, quoted};

#[derive(Args)]
pub struct Best {
    /// Give each string only once, with its best path
    #[arg(long)]
    unique: bool,
    #[command(flatten)]
    paths: Paths,
}

#[derive(Args)]
pub struct Sample {
    /// The same seed gives the same paths
    #[arg(long, default_value_t = 0)]
    seed: u64,
    #[command(flatten)]
    paths: Paths,
}

#[derive(Args)]
#[command(after_help = "With -o or --to, the paths are written as an automaton.")]
struct Paths {
    /// How many paths
    #[arg(short, value_name = "N", default_value_t = 1)]
    n: usize,
    /// Which labels are the words
    #[arg(long, value_enum, default_value = "output")]
    side: SideName,
    #[command(flatten)]
    size: Size,
    #[command(flatten)]
    files: Convert,
}

#[derive(Clone, Copy)]
enum Kind {
    Best,
    Unique,
    Sample(u64),
}

#[derive(Clone, Copy)]
pub struct Search {
    kind: Kind,
    n: usize,
    side: Side,
    limit: Limit,
}

impl Search {
    pub fn run<S: Semiring>(
        self,
        semiring: &S,
        automaton: &Automaton<S::Weight>,
    ) -> Result<Vec<Path<S::Weight>>, Error> {
        match self.kind {
            Kind::Best => self.limit.n_best(semiring, automaton, self.n),
            Kind::Unique => self.limit.n_best_strings(semiring, automaton, self.n, self.side),
            Kind::Sample(seed) => self.limit.sample_paths(semiring, automaton, self.n, seed),
        }
    }
}

impl Best {
    pub fn run(&self, console: &mut Console) -> Result<()> {
        self.paths.run(if self.unique { Kind::Unique } else { Kind::Best }, console)
    }
}

impl Sample {
    pub fn run(&self, console: &mut Console) -> Result<()> {
        self.paths.run(Kind::Sample(self.seed), console)
    }
}

impl Paths {
    fn run(&self, kind: Kind, console: &mut Console) -> Result<()> {
        let (search, files) = (
            Search { kind, n: self.n, side: self.side.into(), limit: self.size.limit() },
            &self.files,
        );
        if files.output.is_requested()? {
            return apply_to_each(&Operation::Select(search), files, console);
        }
        let input = files.input.open()?;
        let work = |item: Item| {
            let report = Report::new(&item, input.precision);
            let listing = Listing { search, item, report: &report, json: files.output.json };
            let text: Result<String> =
                report.header.semiring_or_default().dispatch(report.header.convention, listing)?;
            Ok((report.name, text?))
        };
        input.for_each(Source::Path(&files.file), console, &work, &mut |(name, text), console| {
            if text.is_empty() && self.n > 0 {
                console.note(&name, "there is no complete path");
            }
            console.print(text.as_bytes())
        })
    }
}

struct Listing<'a> {
    search: Search,
    item: Item,
    report: &'a Report,
    json: bool,
}

impl SemiringVisitor<f64> for Listing<'_> {
    type Output = Result<String>;

    fn visit<S: Recast<Weight: Vector<Scalar = f64>>>(self, semiring: S) -> Result<String> {
        let Report { header, topology, .. } = self.report;
        let automaton = self.item.document.into_automaton(&semiring)?;
        let paths = self
            .search
            .run(&semiring, &automaton)
            .map_err(|error| describe(error, &[(self.item.name, header.clone())]))?;
        let names = |symbols: Option<&Arc<Symbols>>, labels: &[Label]| -> Vec<String> {
            labels
                .iter()
                .filter(|&&label| label != EPSILON)
                .map(|&label| header.label_name(symbols, label))
                .collect()
        };
        let entries = paths.iter().map(|path| {
            let weight = header.semiring_or_default().orient(header.convention, widen(path.weight));
            let words = match self.search.side {
                Side::Input => names(topology.input_symbols(), &path.inputs),
                _ => names(topology.output_symbols(), &path.outputs),
            };
            if !self.json {
                return format!(
                    "{}\t{}\n",
                    self.report.columns(weight),
                    printable(&words.join(" "))
                );
            }
            let words = list('[', words.iter().map(|word| quoted(word)), ']');
            let arcs = list('[', path.arcs.iter().map(ToString::to_string), ']');
            format!(
                r#"{{"weight": {}, "words": {words}, "arcs": {arcs}}}"#,
                self.report.json(weight)
            )
        });
        Ok(if self.json {
            self.report.object([("paths", list('[', entries, ']'))])
        } else {
            entries.collect()
        })
    }
}
