use std::path::PathBuf;

use clap::Args;

use crate::console::Console;
use crate::failure::Result;
use crate::options::{InputOptions, OutputOptions, Rewrite, Source};

/// The arguments of a command that reads automata and writes automata.
#[derive(Args)]
pub struct Convert {
    /// An automaton or an archive; `-` is standard input
    #[arg(value_name = "IN")]
    pub file: PathBuf,

    #[command(flatten)]
    pub output: OutputOptions,

    #[command(flatten)]
    pub input: InputOptions,
}

impl Convert {
    pub fn run(&self, console: &mut Console) -> Result<()> {
        self.rewrite(console, &|item, _| Ok(item.document))
    }

    /// Writes what `work` makes of each automaton.
    pub fn rewrite(&self, console: &mut Console, work: &Rewrite<'_>) -> Result<()> {
        self.output.write_each(&self.input.open()?, Source::Path(&self.file), console, work)
    }
}
