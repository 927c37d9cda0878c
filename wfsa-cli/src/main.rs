//! The `wfsa` command. It turns arguments into library calls, and has no algorithm of its own.

mod commands;
mod console;
mod evaluation;
mod failure;
mod options;
mod report;
mod table;

use std::process::ExitCode;

use clap::Parser;

use crate::commands::Command;
use crate::console::Console;

/// Weights, gradients, operations and pictures of weighted finite-state automata.
///
/// Files may be OpenFst (text, binary or FAR), HTK SLF, Kaldi archives, k2, GTN, ARPA or JSON, gzipped
/// or not; the format is told from the content. `-` is standard input.
#[derive(Parser)]
#[command(
    name = "wfsa",
    version,
    after_help = "Start with `wfsa demo`. Exit status: 0 on success, 1 for bad input, 2 for bad usage."
)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
}

fn main() -> ExitCode {
    let arguments = Arguments::parse();
    let mut console = Console::new();
    let outcome = arguments.command.run(&mut console);
    console.finish(outcome)
}
