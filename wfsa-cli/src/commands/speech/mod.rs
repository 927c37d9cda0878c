//! The subcommands of a recogniser. They compute on log-probabilities, in `f64`.

mod align;
mod decode;
mod graph;
mod npy;
mod searches;

use std::path::Path;

use clap::Subcommand;
use wfsa::Automaton;
use wfsa::io::{Convention, Document, Header, ReadOptions};
use wfsa::semiring::Log;

use crate::console::Console;
use crate::failure::{Failure, Result};

#[derive(Subcommand)]
pub enum Command {
    /// Search a graph against a network's scores, for the best words or for lattices
    Decode(decode::Decode),
    /// Print the words of a graph's best path against a network's scores, with their frames
    Align(align::Align),
    /// Make a decoding graph from a CTC network's tokens, a lexicon and a language model
    Graph(graph::Graph),
}

impl Command {
    pub fn run(&self, console: &mut Console) -> Result<()> {
        match self {
            Self::Decode(command) => command.run(console),
            Self::Align(command) => command.run(console),
            Self::Graph(command) => command.run(console),
        }
    }
}

/// The automaton of the file at `path`, with scores for its weights.
fn in_scores(document: Document, path: &Path) -> Result<(Automaton<f64>, Header)> {
    let (document, place) =
        (document.into_convention(Convention::Scores), path.display().to_string());
    let (header, semiring) = (document.header().clone(), document.header().semiring_or_default());
    if !semiring.is_logarithmic() {
        return Err(Failure::Input(format!(
            "{place}: weights of {semiring} are not scores or costs"
        )));
    }
    let automaton =
        document.into_automaton(&Log::default()).map_err(|it| Failure::from(it).at(&place))?;
    Ok((automaton, header))
}

fn load_model(path: &Path, options: &ReadOptions, console: &mut Console) -> Result<Automaton<f64>> {
    let name = path.display().to_string();
    console.begin(&name);
    let document = wfsa::io::load(path, options)?;
    document.notes().iter().for_each(|note| console.note(&name, note));
    Ok(in_scores(document, path)?.0)
}
