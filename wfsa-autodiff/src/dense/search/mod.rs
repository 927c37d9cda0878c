//! Beam search: lattices and best paths, for graphs too large to sum over.

mod decoder;
mod lattice;
mod searcher;

pub use decoder::{Decoder, Progress};
pub use lattice::{Lattice, decode_vjp};
pub use searcher::Searcher;
use semiring::Semiring;
use wfsa::AutomatonRef;
use wfsa_ops::Limit;
use wfsa_ops::beam::{Beams, Ranked, Ranking};

use super::{Alignment, Error, Graphs, Scores};

/// How far a beam search looks, and any language model that it follows.
///
/// Beams are differences of [scores](semiring::accumulate::Scored), and may be infinite. A semiring
/// that has none, such as the real one, can only be searched with infinite beams and no cap.
#[derive(Clone, Copy, Debug)]
#[must_use]
pub struct Search<'a, W> {
    beams: Beams,
    model: Option<AutomatonRef<'a, W>>,
}

impl<W> Default for Search<'_, W> {
    fn default() -> Self {
        Self { beams: Beams::default(), model: None }
    }
}

impl<'a, W> Search<'a, W> {
    /// A beam of 16 and a lattice beam of 8, with no cap and no language model.
    pub fn new() -> Self {
        Self::default()
    }

    /// After each frame, drops the states that score more than `beam` below the best.
    pub fn beam(self, beam: f64) -> Self {
        Self { beams: Beams { beam, ..self.beams }, ..self }
    }

    /// Keeps in a lattice only the arcs on paths within `beam` of the best one.
    pub fn lattice_beam(self, beam: f64) -> Self {
        Self { beams: Beams { lattice_beam: Some(beam), ..self.beams }, ..self }
    }

    /// After each frame, keeps only so many of the best states.
    pub fn max_active(self, max_active: usize) -> Self {
        Self { beams: Beams { max_active, ..self.beams }, ..self }
    }

    /// After each frame, keeps so many of the best states even if they are outside the beam.
    ///
    /// That gets a confident network past a word that the graph lacks. By default it is 20, as in
    /// Kaldi, or an eighth of a small graph's states.
    pub fn min_active(self, min_active: usize) -> Self {
        Self { beams: Beams { min_active: Some(min_active), ..self.beams }, ..self }
    }

    /// Weighs what the graph writes by `model`, as if they had been composed, with exact back-off.
    ///
    /// The model must be deterministic, as one from an ARPA file is. Words are matched by name if
    /// both have names.
    pub fn language_model(self, model: impl Into<AutomatonRef<'a, W>>) -> Self {
        Self { model: Some(model.into()), ..self }
    }

    /// Where no complete path is left, gives those that got furthest, with no final weight.
    pub fn allow_partial(self, allow_partial: bool) -> Self {
        Self { beams: Beams { allow_partial, ..self.beams }, ..self }
    }

    /// Bounds the states and arcs that the search of one sequence holds at a time.
    pub fn limit(self, limit: Limit) -> Self {
        Self { beams: Beams { limit, ..self.beams }, ..self }
    }

    /// Lends `work` the search of `graphs`.
    fn lend<S: Semiring<Weight = W>, T>(
        &self,
        semiring: &S,
        graphs: &Graphs<'_, W>,
        work: impl FnOnce(Searcher<'_>) -> Result<T, Error>,
    ) -> Result<T, Error> {
        let ranked = |&automaton| (Ranking::new(semiring), automaton);
        let list: Vec<_> = graphs.list.iter().map(ranked).collect();
        let model = self.model.map(|model| (Ranking::new(semiring), model));
        work(Searcher {
            graphs: list.iter().map(|graph| graph as &dyn Ranked).collect(),
            shared: graphs.shared,
            model: model.as_ref().map(|model| model as &dyn Ranked),
            beams: self.beams,
        })
    }
}

/// Each sequence's lattice: the paths of its graph that a beam search keeps, weighted by the scores.
///
/// Time follows the states that the beam keeps, and memory the lattice. A graph is indexed in its
/// first search, and an [`Automaton`](wfsa::Automaton)'s weights are checked then. Sequences run in
/// parallel. With infinite beams, a lattice's total weight is that of [`total_weight`].
///
/// Where no complete path is left, the lattice has no path, and [is not complete].
///
/// ```
/// use wfsa_autodiff::dense::{self, Scores, Search};
/// use wfsa_autodiff::semiring::Log;
/// use wfsa_autodiff::wfsa_ops::{Side, ctc_topology, n_best_strings};
///
/// let (log, log_probs) = (Log::default(), [0.1, 0.6, 0.3, 0.98, 0.01, 0.01].map(f64::ln));
/// let scores = Scores::batch_major(&log_probs, [1, 2, 3])?;
/// let search = Search::new().beam(4.0).lattice_beam(1.0);
/// let lattice = dense::decode(&log, &ctc_topology(&log, 3, 0)?, scores, &search)?.remove(0);
///
/// let best = n_best_strings(&log, &lattice, 10, Side::Output)?;
/// assert!(best.iter().map(|path| &path.outputs).eq([&[2], &[3]]));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
///
/// # Errors
/// As [`total_weight`]; if a beam is negative or NaN, or the cap is 0; if the language model is not
/// deterministic; or if the search passes its limit.
///
/// [`total_weight`]: super::total_weight
/// [is not complete]: Lattice::is_complete
pub fn decode<'a, S: Semiring>(
    semiring: &S,
    graphs: impl Into<Graphs<'a, S::Weight>>,
    scores: Scores<'_, S::Weight>,
    search: &Search<'_, S::Weight>,
) -> Result<Vec<Lattice<S::Weight>>, Error> {
    let graphs = graphs.into();
    let traces = search
        .lend(semiring, &graphs, |searcher| searcher.checked()?.lattices(semiring, scores))?;
    let weigh = |(sequence, trace)| {
        let score = |frame, class| scores.row(sequence, frame)[class];
        let operands = (graphs.list[graphs.index_of(sequence)], search.model);
        Lattice::new(semiring, trace, operands, score).map_err(Error::in_search(sequence))
    };
    super::parallel::map(traces.into_iter().enumerate(), weigh).into_iter().collect()
}

/// [`align`](super::align) by a beam search, under any semiring whose weights are scores or costs.
///
/// It is `None` for a sequence of which the beam keeps no complete path, unless the search
/// [allows a partial one](Search::allow_partial). The lattice beam plays no part.
///
/// # Errors
/// As [`decode`], and if the semiring's weights are not scores or costs.
pub fn align_within<'a, S: Semiring>(
    semiring: &S,
    graphs: impl Into<Graphs<'a, S::Weight>>,
    scores: Scores<'_, S::Weight>,
    search: &Search<'_, S::Weight>,
) -> Result<Vec<Option<Alignment<S::Weight>>>, Error> {
    search
        .lend(semiring, &graphs.into(), |searcher| searcher.checked()?.alignments(semiring, scores))
}
