use std::path::PathBuf;

use clap::Args;

use crate::console::Console;
use crate::failure::Result;
use crate::options::{InputOptions, OutputOptions, Source};

#[derive(Args)]
pub struct Convert {
    /// An automaton or an archive; `-` is standard input
    #[arg(value_name = "IN")]
    file: PathBuf,

    #[command(flatten)]
    output: OutputOptions,

    #[command(flatten)]
    input: InputOptions,
}

impl Convert {
    pub fn run(&self, console: &mut Console) -> Result<()> {
        let source = Source::Path(&self.file);
        self.output.write_each(&self.input.open()?, source, console, &|item, _| Ok(item.document))
    }
}
