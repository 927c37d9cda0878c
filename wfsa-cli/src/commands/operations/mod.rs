//! A subcommand for each operation. Operations compute in `f64`.

mod apply;
mod combine;
mod construct;
mod paths;
mod relabel;

use apply::{Operation, apply};
use clap::{Args, Subcommand, ValueEnum};
use combine::{Many, Pair};
use wfsa_ops::{Limit, Repeat, Side, Toward};

use super::convert::Convert;
use crate::console::Console;
use crate::failure::Result;

#[derive(Subcommand)]
pub enum Command {
    /// Print the best paths' words and weights
    Best(paths::Best),
    /// Print paths that are drawn at random, by their probability
    Sample(paths::Sample),
    /// Feed what A writes to B; B's back-off arcs are followed exactly
    Compose(Pair),
    /// Keep the strings that two acceptors share
    Intersect(Pair),
    /// Join automata end to end
    Concat(Many),
    /// Offer automata as alternatives
    Union(Many),
    /// Repeat an automaton any number of times
    Closure {
        /// Repeat it at least once
        #[arg(long)]
        plus: bool,
        #[command(flatten)]
        files: Convert,
    },
    /// Turn every path round
    Reverse(Convert),
    /// Swap input and output labels
    Invert(Convert),
    /// Make an acceptor of one side's labels
    Project(OneSide),
    /// Replace labels by other labels, by epsilon, or by <failure>
    Relabel(relabel::Relabel),
    /// Drop the states that lie on no complete path
    Connect(Convert),
    /// Renumber the states in topological order
    #[command(visible_alias = "topsort")]
    SortStates(Convert),
    /// List the arcs by source, and then by label
    #[command(visible_alias = "arcsort")]
    SortArcs(OneSide),
    /// Remove the arcs that are epsilon on both sides, and keep every string's weight
    #[command(visible_alias = "rmepsilon")]
    RemoveEpsilons {
        #[command(flatten)]
        size: Size,
        #[command(flatten)]
        files: Convert,
    },
    /// Move weight toward one end of the paths
    Push {
        /// The end that weight moves to
        #[arg(long, value_enum, default_value = "initial")]
        toward: End,
        /// Divide every path by the total weight too
        #[arg(long)]
        normalize: bool,
        #[command(flatten)]
        files: Convert,
    },
    /// Drop unlikely arcs
    Prune {
        #[command(flatten)]
        threshold: Threshold,
        #[command(flatten)]
        files: Convert,
    },
    /// Make the acceptor of one string of words
    String(construct::Words),
    /// Make the acceptor of a matrix of weights, with a row for each frame
    Linear(construct::Matrix),
    /// Make an edit-distance transducer
    Edit(construct::Edits),
}

#[derive(Args)]
pub struct Size {
    /// Stop with an error rather than make more states and arcs than this
    #[arg(long, value_name = "N", default_value_t = Limit::default().size())]
    max_size: usize,
}

#[derive(Args)]
pub struct OneSide {
    /// Which labels
    #[arg(long, value_enum, default_value = "input")]
    side: SideName,
    #[command(flatten)]
    files: Convert,
}

#[derive(Args)]
#[group(required = true, multiple = false)]
pub struct Threshold {
    /// Keep the paths within this much of the best one
    #[arg(long, value_name = "X")]
    beam: Option<f64>,
    /// Keep the arcs whose posterior is at least this
    #[arg(long, value_name = "P")]
    posterior: Option<f64>,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum End {
    Initial,
    Final,
}

#[derive(Clone, Copy, ValueEnum)]
enum SideName {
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
    fn limit(&self) -> Limit {
        Limit::new(self.max_size)
    }
}

impl Command {
    pub fn run(&self, console: &mut Console) -> Result<()> {
        let (operation, files) = match self {
            Self::Best(command) => return command.run(console),
            Self::Sample(command) => return command.run(console),
            Self::Compose(pair) => return pair.run(Operation::Compose, console),
            Self::Intersect(pair) => return pair.run(Operation::Intersect, console),
            Self::Concat(many) => return many.run(Operation::Concat, console),
            Self::Union(many) => return many.run(Operation::Union, console),
            Self::Relabel(command) => return command.run(console),
            Self::String(command) => return command.run(console),
            Self::Linear(command) => return command.run(console),
            Self::Edit(command) => return command.run(console),
            Self::Closure { plus, files } => {
                (Operation::Closure(if *plus { Repeat::Plus } else { Repeat::Star }), files)
            }
            Self::Reverse(files) => (Operation::Reverse, files),
            Self::Invert(files) => (Operation::Invert, files),
            Self::Project(OneSide { side, files }) => (Operation::Project((*side).into()), files),
            Self::Connect(files) => (Operation::Connect, files),
            Self::SortStates(files) => (Operation::SortStates, files),
            Self::SortArcs(OneSide { side, files }) => (Operation::SortArcs((*side).into()), files),
            Self::RemoveEpsilons { size, files } => {
                (Operation::RemoveEpsilons(size.limit()), files)
            }
            Self::Push { toward, normalize, files } => {
                let toward = match toward {
                    End::Initial => Toward::Initial,
                    End::Final => Toward::Final,
                };
                (
                    if *normalize { Operation::Normalize(toward) } else { Operation::Push(toward) },
                    files,
                )
            }
            Self::Prune { threshold: Threshold { beam, posterior }, files } => (
                beam.map_or(
                    Operation::PruneByPosterior(posterior.unwrap_or(0.0)),
                    Operation::PruneByBeam,
                ),
                files,
            ),
        };
        files.rewrite(console, &|item, notes| apply(&operation, vec![item], notes))
    }
}
