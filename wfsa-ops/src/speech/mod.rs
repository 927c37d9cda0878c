//! The parts of a recogniser. A network's class c has the label c + 1 in all of them, since 0 is ε.

mod ctc;
mod graph;
mod lexicon;
mod ngram;
mod word_errors;

pub use ctc::{compact_ctc_topology, ctc_topology};
pub use graph::{decoding_graph, lexicon_graph};
pub use lexicon::lexicon_transducer;
pub use ngram::token_ngram;
use semiring::Semiring;
use semiring::accumulate::Working;
use wfsa::Automaton;
pub use word_errors::word_errors;

use crate::Error;

/// An automaton of log-probabilities, with the weights that have those scores in `semiring`.
fn from_scores<S: Semiring>(
    semiring: &S,
    scores: &Automaton<f64>,
) -> Result<Automaton<S::Weight>, Error> {
    Error::check_scored::<S>()?;
    let (working, mut fits) = (Working::new(semiring), true);
    let automaton = scores.map_weights(|score| {
        let weight = working.lower(working.flush_to_zero(working.score_to_value(score)));
        fits &= weight.is_some();
        weight.unwrap_or(semiring.zero())
    });
    fits.then_some(automaton).ok_or(wfsa::Error::Overflow("weight of the result").into())
}
