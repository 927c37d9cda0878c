use std::path::PathBuf;

use clap::Args;
use wfsa::io::SemiringVisitor;
use wfsa::semiring::{Recast, Vector};
use wfsa_ops::{Merging, Side, Witness};

use super::Size;
use super::apply::{describe, is_single};
use super::combine::meet;
use super::matching::MatchBy;
use super::operands::{Operands, automaton_like};
use crate::console::Console;
use crate::failure::Result;
use crate::options::{InputOptions, Item, Source};
use crate::report::{Report, list, printable, quoted};

/// The default tolerance for weights that have been rounded to `f32`.
const SINGLE_TOLERANCE: f64 = 1e-5;

#[derive(Args)]
pub struct Equivalent {
    /// An automaton or an archive, whose convention and semiring are used
    a: PathBuf,
    /// An automaton
    b: PathBuf,
    /// How far apart a string's two weights may be, for each unit of their size [default: 1e-7, or 1e-5 for f32 weights]
    #[arg(long, value_name = "X")]
    tolerance: Option<f64>,
    #[command(flatten)]
    size: Size,
    /// How labels that are bare numbers match the other automaton's words
    #[arg(long, value_enum, value_name = "WHAT")]
    match_by: Option<MatchBy>,
    /// Print one JSON object a line
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    input: InputOptions,
}

impl Equivalent {
    pub fn run(&self, console: &mut Console) -> Result<()> {
        let (sources, input) = (Source::all([&self.a, &self.b])?, self.input.open()?);
        let others = Operands::new(vec![input.single(sources[1], console)?], &self.input);
        let meetings = [Side::Input, Side::Output].map(|side| vec![(0, side), (1, side)]);
        let compare = |first: Item| {
            let (mut notes, report) = (Vec::new(), Report::new(&first, input.precision));
            let choice = (self.match_by, input.has_table);
            let (first, renamed) = meet(first, &others, &meetings, choice, &mut notes)?;
            let (others, header) = (renamed.as_ref().unwrap_or(&others), first.document.header());
            let headers = [header, others.items[0].document.header()];
            let is_single = headers.iter().any(|header| is_single(header, others.precision));
            let mut merging = Merging::new().with_limit(self.size.limit());
            if let Some(tolerance) = self.tolerance.or(is_single.then_some(SINGLE_TOLERANCE)) {
                merging = merging.with_tolerance(tolerance);
            }
            let (semiring, convention) = (header.semiring_or_default(), header.convention);
            let witness = semiring.dispatch(convention, Compare { merging, first, others })??;
            Ok((self.verdict(&report, witness), report.name, notes))
        };
        input.for_each(sources[0], console, &compare, &mut |(text, name, notes), console| {
            notes.iter().for_each(|note| console.note(&name, note));
            console.print(text.as_bytes())
        })
    }

    fn verdict(&self, report: &Report, witness: Option<Witness>) -> String {
        let words = witness.map(|Witness { labels, symbols, .. }| {
            Vec::from_iter(labels.iter().map(|&it| report.header.label_name(symbols.as_ref(), it)))
        });
        if self.json {
            let string = words.as_ref().map(|it| list('[', it.iter().map(|it| quoted(it)), ']'));
            let string = string.unwrap_or_else(|| "null".to_owned());
            return report
                .object([("equivalent", words.is_none().to_string()), ("string", string)]);
        }
        let name = printable(&report.name);
        match words {
            None => format!("{name}\tequivalent\n"),
            Some(words) => format!("{name}\tdifferent\t{}\n", printable(&words.join(" "))),
        }
    }
}

struct Compare<'a> {
    merging: Merging,
    first: Item,
    others: &'a Operands,
}

impl SemiringVisitor<f64> for Compare<'_> {
    type Output = Result<Option<Witness>>;

    fn visit<S: Recast<Weight: Vector<Scalar = f64>>>(self, semiring: S) -> Self::Output {
        let Self { merging, first: Item { name, document }, others } = self;
        let header = document.header().clone();
        let first = automaton_like(&header, document, &semiring)?;
        let second = &others.automata(&header, &semiring)?[0];
        let witness = merging.distinguish(&semiring, &first, second);
        witness.map_err(|error| describe(error, &others.headers_after(name, header)))
    }
}
