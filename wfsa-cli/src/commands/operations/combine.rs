//! Operations on several automata. The first may be an archive, whose entries are taken in turn.

use std::borrow::Cow;
use std::path::PathBuf;

use clap::Args;
use wfsa_ops::{Limit, Side};

use super::Size;
use super::apply::{NO_PATH, Operation, apply};
use super::matching::{MatchBy, Meeting, Operand, missing_words, name_numerals};
use super::operands::Operands;
use crate::console::Console;
use crate::failure::Result;
use crate::options::{InputOptions, Item, OutputOptions, Source};

#[derive(Args)]
pub struct Pair {
    /// An automaton or an archive, whose format, convention and semiring the result has
    a: PathBuf,
    /// An automaton
    b: PathBuf,
    #[command(flatten)]
    size: Size,
    #[command(flatten)]
    options: Options,
}

#[derive(Args)]
pub struct Many {
    /// An automaton or an archive, whose format, convention and semiring the result has
    a: PathBuf,
    /// More automata
    #[arg(required = true)]
    b: Vec<PathBuf>,
    #[command(flatten)]
    options: Options,
}

#[derive(Args)]
struct Options {
    /// How labels that are bare numbers match another automaton's words [default: by name where
    /// they seem to be words]
    #[arg(long, value_enum, value_name = "WHAT")]
    match_by: Option<MatchBy>,
    #[command(flatten)]
    output: OutputOptions,
    #[command(flatten)]
    input: InputOptions,
}

impl Pair {
    pub fn run(
        &self,
        operation: fn(Limit) -> Operation<'static>,
        console: &mut Console,
    ) -> Result<()> {
        let sources = Source::all([&self.a, &self.b])?;
        self.options.combine(&operation(self.size.limit()), &sources, console)
    }
}

impl Many {
    pub fn run(&self, operation: Operation<'_>, console: &mut Console) -> Result<()> {
        let sources = Source::all(std::iter::once(&self.a).chain(&self.b))?;
        self.options.combine(&operation, &sources, console)
    }
}

impl Options {
    fn combine(
        &self,
        operation: &Operation<'_>,
        sources: &[Source<'_>],
        console: &mut Console,
    ) -> Result<()> {
        let input = self.input.open()?;
        let others: Vec<Item> = sources[1..]
            .iter()
            .map(|&source| input.single(source, console))
            .collect::<Result<_>>()?;
        let others = Operands::new(others, &self.input);
        let is_product = matches!(operation, Operation::Compose(_) | Operation::Intersect(_));
        let all = |side| (0..sources.len()).map(|index| (index, side)).collect();
        let meetings: Vec<Meeting> = match is_product {
            true => vec![vec![(0, Side::Output), (1, Side::Input)]],
            false => vec![all(Side::Input), all(Side::Output)],
        };
        self.output.write_each(&input, sources[0], console, &|first, notes| {
            let mut items = vec![Cow::Owned(first)];
            items.extend(others.items.iter().map(Cow::Borrowed));
            for meeting in &meetings {
                name_numerals(&mut items, meeting, self.match_by, input.has_table, notes)?;
            }
            let operands: Vec<Operand> = items.iter().map(|item| Operand::of(item)).collect();
            let first = items.remove(0).into_owned();
            let renamed = items.iter().any(|item| matches!(item, Cow::Owned(_))).then(|| {
                Operands::new(items.into_iter().map(Cow::into_owned).collect(), &self.input)
            });
            let result = apply(operation, first, renamed.as_ref().unwrap_or(&others), notes)?;
            if let Some(note) = notes.iter_mut().find(|note| is_product && *note == NO_PATH)
                && let Some(cause) = missing_words(&operands[0], &operands[1])
            {
                *note = format!("{NO_PATH}: {cause}");
            }
            Ok(result)
        })
    }
}
