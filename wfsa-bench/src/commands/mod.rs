//! The command line.

mod accuracy;
mod paper;
mod peers;
mod scale;

use std::io::Write;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Result, ensure};
use clap::{Args, Parser, Subcommand};

use crate::report::{Slot, conditions};
use crate::workloads::Size;

/// Measures wfsa's speed, memory and accuracy. Tables go to standard output, as Markdown.
#[derive(Parser)]
pub struct Cli {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    effort: Effort,
    /// Also put the tables between this command's markers in PAGE
    #[arg(long, global = true, value_name = "PAGE")]
    update: Option<PathBuf>,
}

#[derive(Subcommand)]
enum Command {
    /// Compare with other libraries and with the targets, after checking that the answers agree
    Peers(peers::Options),
    /// Draw the paper's two figures: run time and heap allocations against K
    Paper(paper::Options),
    /// Differentiate 5 million states and 200 million arcs, and a tenth of that (needs 8 GB)
    Scale,
    /// Compare f32 results with f64 as inputs grow, for wfsa, OpenFst and PyTorch
    Accuracy,
}

#[derive(Args, Clone, Copy)]
struct Effort {
    /// Shrink the workloads to this fraction of their full size
    #[arg(long, global = true, default_value = "1", value_name = "FRACTION")]
    size: Size,
    /// Repeat each timed computation for about this long
    #[arg(long = "seconds", global = true, default_value = "0.4", value_parser = seconds)]
    #[arg(value_name = "SECONDS")]
    budget: Duration,
}

fn seconds(text: &str) -> Result<Duration> {
    Ok(Duration::try_from_secs_f64(text.parse()?)?)
}

/// What a command prints.
enum Output {
    Markdown(String),
    Plain(String),
}

impl Cli {
    /// Runs the command.
    ///
    /// # Errors
    /// If a computation fails or two answers disagree. A missed target is not an error.
    pub fn run(self) -> Result<()> {
        let name = match &self.command {
            Command::Peers(options) => {
                let whole = self.update.is_none() || options.is_whole_report();
                ensure!(whole, "--update takes every row as a table: no filter, --list or --json");
                "peers"
            }
            Command::Paper(_) => "paper",
            Command::Scale => "scale",
            Command::Accuracy => "accuracy",
        };
        let slot = self.update.as_deref().map(|page| Slot { page, name });
        // A wrong page is better found before the minutes of measuring than after.
        slot.as_ref().map(Slot::surroundings).transpose()?;

        let (output, failures) = match &self.command {
            Command::Peers(options) => peers::run(options, self.effort)?,
            Command::Paper(options) => (Output::Markdown(paper::run(options, self.effort)?), 0),
            Command::Scale => (Output::Markdown(scale::run(self.effort)?), 0),
            Command::Accuracy => (Output::Markdown(accuracy::run(self.effort.size)?), 0),
        };
        let text = match output {
            Output::Markdown(tables) => format!("{}\n{tables}", conditions(self.effort.size)),
            Output::Plain(text) => text,
        };
        std::io::stdout().write_all(text.as_bytes())?;
        ensure!(failures == 0, "{failures} of the rows failed");
        slot.map_or(Ok(()), |slot| slot.fill(&text))
    }
}
