use clap::Args;

use super::grad::describe;
use crate::console::Console;
use crate::evaluation::FIRST_PART;
use crate::failure::Result;
use crate::options::{InputOptions, Source};

const LATTICE: &str = include_str!("demo.slf");

const EXPLANATION: &str = "
The weight is the log of the summed probability of all paths. Its gradient by an arc's weight is
that arc's posterior: the chance that the word was said there. Next:

  wfsa demo --semiring best
  wfsa demo --lattice | wfsa draw - --grad -o demo.svg
  wfsa grad YOUR-LATTICE
";

#[derive(Args)]
pub struct Demo {
    /// Print the lattice itself, in HTK's SLF
    #[arg(long, conflicts_with = "json")]
    lattice: bool,

    /// Print a JSON object
    #[arg(long)]
    json: bool,

    #[command(flatten)]
    input: InputOptions,
}

impl Demo {
    pub fn run(&self, console: &mut Console) -> Result<()> {
        if self.lattice {
            return console.print(LATTICE.as_bytes());
        }
        let input = self.input.open()?;
        input.report(&[Source::Embedded(LATTICE)], console, &|item| {
            let is_explained = !self.json && input.semiring.is_none();
            Ok(describe(item, input.precision, FIRST_PART, self.json)?
                + if is_explained { EXPLANATION } else { "" })
        })
    }
}
