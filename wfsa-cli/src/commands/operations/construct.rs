//! Automata that are made from arguments. They are written as OpenFst's text unless told otherwise.

use std::io::Read;
use std::path::PathBuf;
use std::sync::Arc;

use clap::Args;
use wfsa::io::{
    Convention, Document, Format, Header, ReadOptions, SemiringVisitor, load_symbols, read_matrix,
};
use wfsa::semiring::{Recast, Vector};
use wfsa::{EPSILON, FAILURE, Label, Symbols};

use super::apply::describe;
use super::matching::is_numeral;
use crate::console::Console;
use crate::failure::{Failure, Result};
use crate::options::{OutputOptions, SemiringOptions};

#[derive(Args)]
pub struct Words {
    /// The labels, as words or as numbers; an argument may hold several
    words: Vec<String>,
    #[command(flatten)]
    new: New,
}

#[derive(Args)]
pub struct Matrix {
    /// A line of numbers for each frame; column c, from 0, gets label c + 1. `-` is standard input
    file: PathBuf,
    #[command(flatten)]
    new: New,
}

#[derive(Args)]
pub struct Edits {
    /// The alphabet, as words or as numbers; an argument may hold several
    #[arg(required = true)]
    words: Vec<String>,
    /// The weight of replacing a word by another [default: a cost of 1]
    #[arg(long, value_name = "X", allow_hyphen_values = true)]
    substitution: Option<f64>,
    /// The weight of inserting a word [default: a cost of 1]
    #[arg(long, value_name = "X", allow_hyphen_values = true)]
    insertion: Option<f64>,
    /// The weight of deleting a word [default: a cost of 1]
    #[arg(long, value_name = "X", allow_hyphen_values = true)]
    deletion: Option<f64>,
    #[command(flatten)]
    new: New,
}

#[derive(Args)]
struct New {
    /// The symbol table of the labels
    #[arg(long, value_name = "FILE")]
    isymbols: Option<PathBuf>,
    #[command(flatten)]
    output: OutputOptions,
    #[command(flatten)]
    semiring: SemiringOptions,
}

enum Shape {
    String(Vec<Label>),
    Linear(Vec<f64>, usize),
    /// An alphabet, and the weights of substitution, insertion and deletion.
    Edits(Vec<Label>, [Option<f64>; 3]),
}

impl Words {
    pub fn run(&self, console: &mut Console) -> Result<()> {
        let (mut labels, symbols) = self.new.labels(&self.words)?;
        if symbols.is_none()
            && self
                .words
                .iter()
                .flat_map(|words| words.split_ascii_whitespace())
                .any(|word| word == "0")
        {
            console.note("output", "0 is epsilon, since only numbers are written");
        }
        if symbols.as_ref().is_some_and(|symbols| self.new.must_spell_epsilon(&labels, symbols)) {
            labels.push(EPSILON);
        }
        self.new.write(Shape::String(labels), symbols, console)
    }
}

impl Matrix {
    pub fn run(&self, console: &mut Console) -> Result<()> {
        let read = || -> Result<_> {
            let stream: Box<dyn Read + Send> = if self.file.as_os_str() == "-" {
                Box::new(std::io::stdin())
            } else {
                Box::new(std::fs::File::open(&self.file)?)
            };
            Ok(read_matrix(stream, &ReadOptions::new())?)
        };
        let (values, columns) =
            read().map_err(|failure| failure.at(&self.file.display().to_string()))?;
        self.new.write(Shape::Linear(values, columns.max(1)), self.new.table()?, console)
    }
}

impl Edits {
    pub fn run(&self, console: &mut Console) -> Result<()> {
        let (mut labels, symbols) = self.new.labels(&self.words)?;
        labels.sort_unstable();
        labels.dedup();
        self.new.write(
            Shape::Edits(labels, [self.substitution, self.insertion, self.deletion]),
            symbols,
            console,
        )
    }
}

impl New {
    fn table(&self) -> Result<Option<Arc<Symbols>>> {
        Ok(self
            .isymbols
            .as_ref()
            .map(|path| load_symbols(path, &ReadOptions::new()).map(Arc::new))
            .transpose()?)
    }

    fn format(&self) -> Format {
        let default = if self.output.json { Format::Json } else { Format::OpenFstText };
        self.output.to.unwrap_or(default)
    }

    fn writes_numbers(&self) -> bool {
        self.output.numeric || matches!(self.format(), Format::K2 | Format::Gtn)
    }

    /// Without a table, numbers from 1 up are labels. Any other word, such as 0 or 007, makes words
    /// of them all, unless only numbers are written.
    fn labels(&self, arguments: &[String]) -> Result<(Vec<Label>, Option<Arc<Symbols>>)> {
        let words = arguments.iter().flat_map(|words| words.split_ascii_whitespace());
        let (table, header) = (self.table()?, Header::new(Convention::Costs));
        let label = |word| header.label(table.as_ref(), word);
        let is_label = |word: &str| match word.parse::<Label>() {
            Ok(number) => {
                self.writes_numbers()
                    || (is_numeral(word) && number != EPSILON && number != FAILURE)
            }
            Err(_) => header.label(None, word).is_some(),
        };
        if table.is_some() || words.clone().all(is_label) {
            let missing =
                |word| Failure::Input(format!("the word {word:?} is not in the symbol table"));
            let labels = words.map(|word| label(word).ok_or_else(|| missing(word)));
            return Ok((labels.collect::<Result<_>>()?, table));
        }
        let mut symbols = Symbols::new();
        let labels = words.map(|word| symbols.intern(word)).collect();
        Ok((labels, Some(Arc::new(symbols))))
    }

    /// Whether text would lose a word unless it has an `<eps>`, which shows that 0 is not ε, and
    /// that 007 and 1.5 are no numbers.
    fn must_spell_epsilon(&self, labels: &[Label], symbols: &Symbols) -> bool {
        let words = || labels.iter().filter_map(|&label| symbols.name(label));
        let is_odd_number =
            words().all(|word| word.parse::<f64>().is_ok()) && !words().all(is_numeral);
        matches!(self.format(), Format::OpenFstText | Format::Kaldi)
            && !(self.writes_numbers() || labels.contains(&EPSILON))
            && (is_odd_number || words().any(|word| word == "0"))
    }

    fn write(
        &self,
        shape: Shape,
        symbols: Option<Arc<Symbols>>,
        console: &mut Console,
    ) -> Result<()> {
        let own = self.output.to.and_then(Format::convention).unwrap_or(Convention::Costs);
        let mut header = Header::new(self.semiring.convention().unwrap_or(own));
        (header.format, header.semiring) = (Format::OpenFstText, self.semiring.chosen()?);
        let document = header
            .semiring_or_default()
            .dispatch(header.convention, Construct { shape, symbols, header })??;
        self.output.write_new(&document, self.semiring.precision, console)
    }
}

struct Construct {
    shape: Shape,
    symbols: Option<Arc<Symbols>>,
    header: Header,
}

impl SemiringVisitor<f64> for Construct {
    type Output = Result<Document>;

    fn visit<S: Recast<Weight: Vector<Scalar = f64>>>(self, semiring: S) -> Result<Document> {
        let (builtin, convention) = (self.header.semiring_or_default(), self.header.convention);
        let weight = |value: f64| {
            builtin.orient(
                convention,
                S::Weight::from_coordinates(|part| if part == 0 { value } else { 0.0 }),
            )
        };
        let automaton = match self.shape {
            Shape::String(labels) => wfsa_ops::string(&semiring, &labels),
            Shape::Linear(values, columns) => wfsa_ops::linear(
                &semiring,
                &values.into_iter().map(weight).collect::<Vec<_>>(),
                columns,
            ),
            Shape::Edits(_, weights) if !builtin.is_logarithmic() && weights.contains(&None) => {
                return Err(Failure::Usage(format!(
                    "{builtin} has no costs; give --substitution, --insertion and --deletion"
                )));
            }
            Shape::Edits(labels, weights) => {
                let [substitution, insertion, deletion] =
                    weights.map(|given| weight(given.unwrap_or(-convention.sign())));
                wfsa_ops::edit_transducer(&semiring, &labels, &labels, |from, to| {
                    match (from, to) {
                        (EPSILON, _) => insertion,
                        (_, EPSILON) => deletion,
                        _ if from == to => semiring.one(),
                        _ => substitution,
                    }
                })
            }
        };
        let automaton = automaton.map_err(|error| describe(error, &[]))?;
        Ok(Document::new(&automaton.with_symbols(self.symbols.clone(), self.symbols), self.header)?)
    }
}
