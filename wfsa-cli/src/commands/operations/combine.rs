//! Operations on several automata. The first may be an archive, whose entries are taken in turn.

use std::path::PathBuf;

use clap::Args;
use wfsa::Topology;
use wfsa_ops::Limit;

use super::Size;
use super::apply::{Operation, apply};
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
    output: OutputOptions,
    #[command(flatten)]
    input: InputOptions,
}

#[derive(Args)]
pub struct Many {
    /// An automaton or an archive, whose format, convention and semiring the result has
    a: PathBuf,
    /// More automata
    #[arg(required = true)]
    b: Vec<PathBuf>,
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
        combine(
            &operation(self.size.limit()),
            &Source::all([&self.a, &self.b])?,
            &self.input,
            &self.output,
            console,
        )
    }
}

impl Many {
    pub fn run(&self, operation: Operation<'_>, console: &mut Console) -> Result<()> {
        let sources = Source::all(std::iter::once(&self.a).chain(&self.b))?;
        combine(&operation, &sources, &self.input, &self.output, console)
    }
}

fn combine(
    operation: &Operation<'_>,
    sources: &[Source<'_>],
    input: &InputOptions,
    output: &OutputOptions,
    console: &mut Console,
) -> Result<()> {
    let input = input.open()?;
    let others: Vec<Item> =
        sources[1..].iter().map(|&source| input.single(source, console)).collect::<Result<_>>()?;
    output.write_each(&input, sources[0], console, &|first, notes| {
        let topology: &Topology = first.document.topology();
        let composes = matches!(operation, Operation::Compose(_));
        let has_names =
            if composes { topology.output_symbols() } else { topology.input_symbols() }.is_some();
        if others
            .iter()
            .any(|other| other.document.topology().input_symbols().is_some() != has_names)
        {
            notes.push(
                "only some of the automata name their labels, so labels are matched by number"
                    .to_owned(),
            );
        }
        apply(operation, std::iter::once(first).chain(others.iter().cloned()).collect(), notes)
    })
}
