//! The subcommands.

mod convert;
mod demo;
mod distances;
mod draw;
mod entropy;
mod grad;
mod info;
mod operations;
mod speech;
mod weight;

use std::path::PathBuf;

use clap::{Args, Subcommand};

use crate::console::Console;
use crate::failure::Result;
use crate::options::{Input, InputOptions, Item, Source};

#[derive(Subcommand)]
pub enum Command {
    /// Show the weight and gradient of a small built-in lattice
    Demo(demo::Demo),
    /// Print the total weight of each automaton
    Weight(Files),
    /// Print the total weight, and its derivative by every arc, initial and final weight
    Grad(grad::Grad),
    /// Print each state's forward and backward distance: the sums of the paths to it and from it
    #[command(visible_alias = "shortestdistance")]
    Distances(distances::Distances),
    /// Print the entropy of the distribution over paths, in nats
    Entropy(entropy::Entropy),
    /// Print sizes, format, convention and structure
    Info(Files),
    /// Draw an automaton or its gradient, as DOT, SVG or PNG
    Draw(draw::Draw),
    /// Write an automaton or an archive in another format
    Convert(convert::Convert),
    #[command(flatten)]
    Operation(operations::Command),
    #[command(flatten)]
    Speech(speech::Command),
}

impl Command {
    pub fn run(self, console: &mut Console) -> Result<()> {
        match self {
            Self::Demo(command) => command.run(console),
            Self::Weight(files) => weight::run(&files, console),
            Self::Grad(command) => command.run(console),
            Self::Distances(command) => command.run(console),
            Self::Entropy(command) => command.run(console),
            Self::Info(files) => info::run(&files, console),
            Self::Draw(command) => command.run(console),
            Self::Convert(command) => command.run(console),
            Self::Operation(command) => command.run(console),
            Self::Speech(command) => command.run(console),
        }
    }
}

/// The arguments of a command that reports on each automaton of some files.
#[derive(Args)]
pub struct Files {
    /// Automata or archives; `-` is standard input
    #[arg(value_name = "FILE", required = true)]
    files: Vec<PathBuf>,

    /// Print one JSON object a line
    #[arg(long)]
    json: bool,

    #[command(flatten)]
    input: InputOptions,
}

impl Files {
    fn report(
        &self,
        console: &mut Console,
        work: impl Fn(Item, &Input) -> Result<String> + Sync,
    ) -> Result<()> {
        let (sources, input) = (Source::all(&self.files)?, self.input.open()?);
        input.report(&sources, console, &|item| work(item, &input))
    }
}
