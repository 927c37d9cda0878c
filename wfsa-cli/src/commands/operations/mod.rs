//! A subcommand for each operation. Operations compute in `f64`.

mod apply;
mod combine;
mod construct;
mod equivalent;
mod matching;
mod operands;
mod paths;
mod relabel;
mod replace;
mod unary;
mod wildcards;

use apply::{Operation, apply_to_each};
use clap::{Args, Subcommand, ValueEnum};
use combine::{Many, Pair};
use unary::Unary;
use wfsa_ops::{Limit, Side};
use wildcards::WildcardOptions;

use crate::console::Console;
use crate::failure::Result;

#[derive(Subcommand)]
pub enum Command {
    /// Print the best paths' words and weights
    Best(paths::Best),
    /// Print paths that are drawn at random, by their probability
    Sample(paths::Sample),
    /// Feed what A writes to B; B's back-off arcs are followed exactly
    Compose {
        #[command(flatten)]
        wildcards: WildcardOptions,
        #[command(flatten)]
        pair: Pair,
    },
    /// Keep the strings that two acceptors share
    Intersect(Pair),
    /// Drop the paths of A that write a string of the acceptor B
    Difference(Pair),
    /// Tell whether two automata weigh and translate every string alike, or print one that differs
    Equivalent(equivalent::Equivalent),
    /// Put automata in the place of arcs, as for the classes of a grammar
    Replace(replace::Replace),
    /// Join automata end to end
    Concat(Many),
    /// Offer automata as alternatives
    Union(Many),
    #[command(flatten)]
    Unary(Unary),
    /// Replace labels by other labels, by epsilon, or by <failure>
    Relabel(relabel::Relabel),
    /// Make the acceptor of one string of words
    String(construct::Words),
    /// Make the acceptor of a matrix of weights, with a row for each frame
    Linear(construct::Matrix),
    /// Make an edit-distance transducer
    Edit(construct::Edits),
}

#[derive(Args, Clone, Copy)]
pub struct Size {
    /// Stop with an error rather than make more states and arcs than this
    #[arg(long, value_name = "N", default_value_t = Limit::default().size())]
    max_size: usize,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum SideName {
    Input,
    Output,
}

impl From<SideName> for Side {
    fn from(name: SideName) -> Self {
        match name {
            SideName::Input => Self::Input,
            SideName::Output => Self::Output,
        }
    }
}

impl Size {
    fn limit(self) -> Limit {
        Limit::new(self.max_size)
    }
}

impl Command {
    pub fn run(&self, console: &mut Console) -> Result<()> {
        match self {
            Self::Best(command) => command.run(console),
            Self::Sample(command) => command.run(console),
            Self::Compose { wildcards, pair } => {
                pair.run(&Operation::Compose(wildcards, pair.limit()), console)
            }
            Self::Intersect(pair) => pair.run(&Operation::Intersect(pair.limit()), console),
            Self::Difference(pair) => pair.run(&Operation::Difference(pair.limit()), console),
            Self::Equivalent(command) => command.run(console),
            Self::Replace(command) => command.run(console),
            Self::Concat(many) => many.run(&Operation::Concat, console),
            Self::Union(many) => many.run(&Operation::Union, console),
            Self::Unary(unary) => apply_to_each(&Operation::Unary(unary), unary.files(), console),
            Self::Relabel(command) => command.run(console),
            Self::String(command) => command.run(console),
            Self::Linear(command) => command.run(console),
            Self::Edit(command) => command.run(console),
        }
    }
}
