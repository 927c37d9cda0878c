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
    pub fn limit(&self) -> Limit {
        self.size.limit()
    }

    pub fn run(&self, operation: &Operation<'_>, console: &mut Console) -> Result<()> {
        self.options.combine(operation, &Source::all([&self.a, &self.b])?, console)
    }
}

impl Many {
    pub fn run(&self, operation: &Operation<'_>, console: &mut Console) -> Result<()> {
        let sources = Source::all(std::iter::once(&self.a).chain(&self.b))?;
        self.options.combine(operation, &sources, console)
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
        let is_product = matches!(operation, Operation::Compose(..) | Operation::Intersect(_));
        let all = |side| (0..sources.len()).map(|index| (index, side)).collect();
        let meetings: Vec<Meeting> =
            match is_product || matches!(operation, Operation::Difference(_)) {
                true => vec![vec![(0, Side::Output), (1, Side::Input)]],
                false => vec![all(Side::Input), all(Side::Output)],
            };
        self.output.write_each(&input, sources[0], console, &|first, notes| {
            let choice = (self.match_by, input.has_table);
            let (first, renamed) = meet(first, &others, &meetings, choice, notes)?;
            let others = renamed.as_ref().unwrap_or(&others);
            let operands = [&first, &others.items[0]].map(Operand::of);
            let result = apply(operation, first, others, notes)?;
            if let Some(note) = notes.iter_mut().find(|note| is_product && *note == NO_PATH)
                && let Some(cause) = missing_words(&operands[0], &operands[1])
            {
                *note = format!("{NO_PATH}: {cause}");
            }
            Ok(result)
        })
    }
}

/// `first`, and the `others` if any of them changes, once numbers that are words have names.
pub fn meet(
    first: Item,
    others: &Operands,
    meetings: &[Meeting],
    (match_by, has_table): (Option<MatchBy>, bool),
    notes: &mut Vec<String>,
) -> Result<(Item, Option<Operands>)> {
    let mut items = vec![Cow::Owned(first)];
    items.extend(others.items.iter().map(Cow::Borrowed));
    for meeting in meetings {
        name_numerals(&mut items, meeting, match_by, has_table, notes)?;
    }
    let first = items.remove(0).into_owned();
    let is_renamed = items.iter().any(|item| matches!(item, Cow::Owned(_)));
    let renamed =
        is_renamed.then(|| others.with_items(items.into_iter().map(Cow::into_owned).collect()));
    Ok((first, renamed))
}
