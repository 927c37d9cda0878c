//! The parts of a recogniser, and of its losses.

use std::path::PathBuf;

use pyo3::prelude::*;
use semiring::{Semiring, memory};
use wfsa::io::{self, ReadOptions};
use wfsa::{Automaton, EPSILON, Label, Lexicon};
use wfsa_autodiff::dense::{Gradients, Scores};
use wfsa_autodiff::loss;
use wfsa_ops as ops;

use crate::arrays::{Array, Borrowed, Graph, export, export_triple};
use crate::dense::{Batch, Targets};
use crate::error::{Failure, Result};
use crate::operations::{limit, structure};
use crate::origin::Origin;
use crate::search::RANK;
use crate::semirings::{Choice, under};
use crate::threads::run;
use crate::topology::{Names, Topology, to_symbols};

const WEIGH: &str = "hold log-probabilities; use one whose weights are scores or costs";

/// A word, its tokens and its probability.
type Entry = (String, Vec<String>, f64);

#[pyfunction]
pub fn load_lexicon(py: Python<'_>, path: PathBuf, encoding: Option<String>) -> Result<Vec<Entry>> {
    let options = ReadOptions::new().encoding(encoding);
    let lexicon = run(py, || Ok(io::load_lexicon(path, &options)?))?;
    let entries = lexicon.entries().iter();
    // Python takes an object for each token.
    memory::check(entries.clone().map(|entry| entry.tokens.len() + 4).sum(), 128)?;
    Ok(entries.map(|it| (it.word.clone(), it.tokens.clone(), it.probability)).collect())
}

/// `wfsa._speech.Parts`.
#[derive(FromPyObject)]
pub struct Parts<'py> {
    tokens: Vec<String>,
    entries: Vec<Entry>,
    blank: u32,
    model: Option<Graph<'py>>,
    words: Option<Names>,
    disambiguate: bool,
    limit: Option<usize>,
}

fn exported(py: Python<'_>, automaton: Automaton<f64>) -> Graph<'_> {
    (Topology::of(&automaton), export_triple(py, automaton.into_weights()))
}

/// The transducer of a lexicon; or with a model, the decoding graph that `holds_model` or not.
#[pyfunction]
pub fn from_lexicon<'py>(
    py: Python<'py>,
    choice: Choice,
    parts: Parts<'py>,
    holds_model: bool,
) -> Result<Graph<'py>> {
    fn typed<S: Semiring<Weight = f64>>(
        semiring: &S,
        py: Python<'_>,
        parts: Parts<'_>,
        holds_model: bool,
    ) -> Result<Automaton<f64>> {
        let Parts { tokens, entries, blank, model, words, disambiguate, limit: size } = parts;
        let (mut lexicon, model) = (Lexicon::new(), model.as_ref().map(Borrowed::new).transpose()?);
        let model = model.as_ref().map(Borrowed::view).transpose()?;
        run(py, || {
            entries.into_iter().for_each(|(word, tokens, share)| lexicon.add(word, tokens, share));
            Ok(match model {
                Some(model) if holds_model => {
                    limit(size).decoding_graph(semiring, &tokens, blank, &lexicon, model)?
                }
                Some(model) => ops::lexicon_graph(semiring, &tokens, blank, &lexicon, model)?,
                None => ops::lexicon_transducer(
                    semiring,
                    &tokens,
                    &lexicon,
                    to_symbols(words)?.as_ref(),
                    disambiguate,
                )?,
            })
        })
    }
    let choice = choice.for_ranking();
    Ok(exported(py, under!(choice in [scored] else WEIGH, typed(py, parts, holds_model))?))
}

#[pyfunction]
pub fn token_ngram<'py>(
    py: Python<'py>,
    choice: Choice,
    transcripts: Targets<'_>,
    order: usize,
) -> Result<Graph<'py>> {
    fn typed<S: Semiring<Weight = f64>>(
        semiring: &S,
        transcripts: &[Vec<u32>],
        order: usize,
    ) -> Result<Automaton<f64>> {
        Ok(ops::token_ngram(semiring, transcripts, order)?)
    }
    let (choice, transcripts) = (choice.for_ranking(), transcripts.split()?);
    Ok(exported(py, run(py, || under!(choice in [scored] else WEIGH, typed(&transcripts, order)))?))
}

#[derive(FromPyObject)]
pub enum Reference {
    Labels(Vec<Label>),
    Words(Vec<String>),
}

/// The split lattice, but for its weights, and the costs of its arcs.
#[pyfunction]
pub fn word_errors<'py>(
    py: Python<'py>,
    choice: Choice,
    lattice: Graph<'_>,
    reference: Reference,
    n_best: Option<usize>,
    size: Option<usize>,
) -> Result<((Topology, Origin), Array<'py>)> {
    fn typed<S: Semiring<Weight = f64>>(
        semiring: &S,
        (py, lattice): (Python<'_>, &Graph<'_>),
        reference: &[Label],
        (n_best, size): (Option<usize>, Option<usize>),
    ) -> Result<((Topology, Origin), Vec<f64>)> {
        let lattice = Borrowed::new(lattice)?;
        let lattice = lattice.view()?;
        let (split, costs) =
            run(py, || Ok(limit(size).word_errors(semiring, lattice, reference, n_best)?))?;
        Ok((structure(&split), costs))
    }
    let reference = match (reference, lattice.0.0.output_symbols()) {
        (Reference::Labels(labels), _) => labels,
        (Reference::Words(words), Some(table)) => {
            words.iter().map(|word| table.label(word).unwrap_or(EPSILON)).collect()
        }
        (Reference::Words(_), None) => {
            return Err(Failure::new(
                "the lattice has no output symbols, so the reference must be labels",
            ));
        }
    };
    let choice = choice.for_ranking();
    let (split, costs) =
        under!(choice in [scored] else RANK, typed((py, &lattice), &reference, (n_best, size)))?;
    Ok((split, export(py, costs)))
}

/// Each frame's first position. At each position the batch has the blank's score and the token's.
#[pyfunction]
pub fn rnnt_windows(
    batch: Batch<'_>,
    target_lengths: Vec<usize>,
    width: usize,
) -> Result<Vec<Vec<usize>>> {
    let [sequences, frames, columns] = batch.shape;
    let targets: Vec<_> =
        target_lengths.iter().map(|&length| vec![1; length.min(columns)]).collect();
    let lengths = &batch.lengths;
    batch.lend::<f32, _>(|_, pairs| {
        run(batch.scores.py(), || {
            let mut gradient = memory::filled(0.0, sequences * frames * columns)?;
            loss::rnnt(pairs, 2, &targets, 0, Gradients::new().scores(&mut gradient))?;
            let visits: Vec<_> = gradient.chunks(2).map(|pair| -pair[0] - pair[1]).collect();
            let visits = Scores::batch_major(&visits, [sequences, frames, columns / 2])?
                .with_lengths(lengths)?;
            Ok(loss::rnnt_windows(visits, &target_lengths, width)?)
        })
    })
}
