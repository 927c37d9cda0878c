//! What `decode` and `align` share: their arguments, and the search of each file of scores.

use std::path::PathBuf;

use clap::Args;
use rayon::prelude::*;
use wfsa::io::{Header, ReadOptions};
use wfsa::semiring::Log;
use wfsa::{Automaton, Label};
use wfsa_autodiff::dense::{self, Decoder, Scores, Search};
use wfsa_ops::Limit;

use super::npy::{self, Matrix};
use super::{in_scores, load_model};
use crate::console::{Console, Counter};
use crate::failure::{Failure, Result};
use crate::options::{InputOptions, Source};

#[derive(Args)]
pub struct Searches {
    /// The graph, in which the input label n reads class n − 1, and epsilon reads no frame
    graph: PathBuf,
    /// Log-probabilities in NumPy's format: (frames, classes), or a batch of those
    #[arg(value_name = "SCORES.npy", required = true)]
    arrays: Vec<PathBuf>,
    /// Keep only this many of the best states after each frame
    #[arg(long, value_name = "N")]
    max_active: Option<usize>,
    /// Keep this many even if they are outside the beam [default: 20, or fewer in a small graph]
    #[arg(long, value_name = "N")]
    min_active: Option<usize>,
    /// An n-gram model to compose with the graph during the search, with exact back-off
    #[arg(long, value_name = "FILE")]
    language_model: Option<PathBuf>,
    /// If the beam loses every complete path, give the best partial one and not an error
    #[arg(long)]
    allow_partial: bool,
    /// Stop with an error rather than hold more states and arcs than this
    #[arg(long, value_name = "N", default_value_t = Limit::default().size())]
    max_size: usize,
    #[command(flatten)]
    pub input: InputOptions,
}

/// The searches, once their files are read.
pub struct Recogniser<'a> {
    options: &'a Searches,
    pub graph: Automaton<f64>,
    header: Header,
    model: Option<Automaton<f64>>,
}

/// The search of one sequence, yet to be run.
pub struct Job<'a> {
    recogniser: &'a Recogniser<'a>,
    pub matrix: &'a Matrix,
    pub counter: &'a Counter,
}

impl Searches {
    /// Whether any option needs a beam search.
    pub fn asks_for_search(&self) -> bool {
        self.max_active.is_some() || self.language_model.is_some() || self.allow_partial
    }

    pub fn open(&self, console: &mut Console) -> Result<Recogniser<'_>> {
        Source::all(self.arrays.iter().chain([&self.graph]))?;
        let input = self.input.open()?;
        if input.semiring.is_some() {
            return Err(Failure::Usage(
                "a search ranks log-probabilities, and takes no semiring".to_owned(),
            ));
        }
        let (graph, header) =
            in_scores(input.single(Source::Path(&self.graph), console)?.document, &self.graph)?;
        let model = self
            .language_model
            .as_ref()
            .map(|path| load_model(path, &ReadOptions::new(), console))
            .transpose()?;
        if graph.output_symbols().is_none()
            && model.as_ref().is_some_and(|it| it.input_symbols().is_some())
        {
            let cause =
                "the language model names its words, but the graph does not; give --osymbols";
            return Err(Failure::Input(cause.to_owned()));
        }
        Ok(Recogniser { options: self, graph, header, model })
    }
}

impl Recogniser<'_> {
    pub fn word(&self, label: Label) -> String {
        self.header.label_name(self.graph.output_symbols(), label)
    }

    /// Does `work` on each sequence, in parallel, and `emit`s the results in order. `work` also says
    /// whether a path was complete. Bad input is reported, and stops nothing else.
    pub fn for_each<T: Send>(
        &self,
        console: &mut Console,
        work: impl Fn(Job<'_>) -> Result<(T, bool)> + Sync,
        mut emit: impl FnMut(T, &mut Console) -> Result<()>,
    ) -> Result<()> {
        let counter = &console.count("frames");
        for paths in self.options.arrays.chunks(4 * rayon::current_num_threads()) {
            let search = |matrix: &Matrix| {
                let outcome = work(Job { recogniser: self, matrix, counter });
                (matrix.name.clone(), outcome)
            };
            let outcomes = paths.par_iter().flat_map(|path| match npy::load(path) {
                Ok(matrices) => matrices.par_iter().map(search).collect(),
                Err(failure) => vec![(path.display().to_string(), Err(failure))],
            });
            for (name, outcome) in outcomes.collect::<Vec<_>>() {
                match outcome {
                    Ok((result, true)) => emit(result, console)?,
                    Ok((result, false)) if self.options.allow_partial => {
                        console.note(&name, "no complete path is left, so this one is partial");
                        emit(result, console)?;
                    }
                    Ok(_) => console.tolerate(Failure::Input(format!(
                        "{name}: no complete path is left; widen any beam, or give --allow-partial"
                    )))?,
                    Err(failure) => console.tolerate(failure.at(&name))?,
                }
            }
        }
        Ok(())
    }
}

impl<'a> Job<'a> {
    pub fn scores(&self) -> Result<Scores<'a, f64>> {
        let Matrix { scores, classes, .. } = self.matrix;
        Ok(Scores::batch_major(scores, [1, scores.len() / classes, *classes])?)
    }

    /// The search, after its last frame.
    pub fn run(&self, beam: f64, lattice_beam: f64) -> Result<Decoder<'a, Log<f64>>> {
        /// How many frames are read between reports of progress.
        const CHUNK: usize = 128;
        let (Recogniser { options, graph, model, .. }, classes) =
            (self.recogniser, self.matrix.classes);
        let search = Search::new()
            .beam(beam)
            .lattice_beam(lattice_beam)
            .max_active(options.max_active.unwrap_or(usize::MAX))
            .allow_partial(options.allow_partial)
            .limit(Limit::new(options.max_size));
        let search = options.min_active.into_iter().fold(search, Search::min_active);
        let search = model.iter().fold(search, Search::language_model);
        let mut decoder = Decoder::new(&Log::default(), graph, &search)?;
        for chunk in self.matrix.scores.chunks(classes.saturating_mul(CHUNK)) {
            decoder.advance(chunk, classes)?;
            self.counter.add(chunk.len() / classes);
        }
        Ok(decoder)
    }
}

/// Each search here is of one sequence, whose name the caller adds.
impl From<dense::Error> for Failure {
    fn from(error: dense::Error) -> Self {
        use wfsa_ops::Error::{Argument, TooLarge};
        let message = error.to_string().replace("the shared graph", "the graph");
        let message = message.trim_start_matches("sequence 0").trim_start_matches([':', ',', ' ']);
        match error {
            dense::Error::Search { cause: Argument { name, .. }, .. } if !name.contains(' ') => {
                Self::Usage(format!("--{}", message.replace('_', "-")))
            }
            dense::Error::Search { cause: TooLarge { .. }, .. } => {
                Self::Input(format!("{message} with --max-size"))
            }
            _ => Self::Input(message.to_owned()),
        }
    }
}
