//! The searches of a batch, on graphs whose weights may be of any type.

use semiring::Semiring;
use semiring::accumulate::Working;
use wfsa::Topology;
use wfsa_ops::beam::{BeamSearch, Beams, Network, Ranked, Ranking, Route, Trace};

use crate::dense::{Alignment, Error, Scores, parallel};

/// What a search needs but the scores. A front end fills it in to search graphs of `f64` with scores
/// of `f32`, and so copy neither.
#[derive(Clone)]
pub struct Searcher<'a> {
    /// One for each sequence, unless they share one.
    pub graphs: Vec<&'a dyn Ranked>,
    /// Whether they do.
    pub shared: bool,
    /// The language model.
    pub model: Option<&'a dyn Ranked>,
    /// How much to keep.
    pub beams: Beams,
}

impl Searcher<'_> {
    /// Checks all weights. Without this, a search checks those that it meets.
    pub fn checked(&self) -> Result<&Self, Error> {
        for (index, graph) in self.graphs.iter().enumerate() {
            graph.check().map_err(|cause| Error::Graph { sequence: self.owner(index), cause })?;
        }
        self.model.map_or(Ok(()), Ranked::check_model)?;
        Ok(self)
    }

    fn owner(&self, sequence: usize) -> Option<usize> {
        (!self.shared).then_some(sequence)
    }

    pub(super) fn network(&self, sequence: usize) -> Network<'_> {
        Network { graph: self.graphs[self.owner(sequence).unwrap_or(0)], model: self.model }
    }

    pub(super) fn check<S: Semiring>(&self, sequences: usize) -> Result<(), Error> {
        let expected = if self.shared { 1 } else { sequences };
        Error::check_shape("graphs, one for each sequence", expected, self.graphs.len())?;
        if self.model.is_some() {
            wfsa_ops::Error::check_commutes::<S>("a language model")?;
        }
        Ok(self.beams.check(Ranking::<S>::HAS_SCORES)?)
    }

    pub(super) fn start(&self, sequence: usize) -> Result<BeamSearch, Error> {
        let (network, owner) = (self.network(sequence), self.owner(sequence));
        let graph = network.graph.topology();
        graph.refuse_failure_arcs().map_err(|cause| Error::Graph { sequence: owner, cause })?;
        if let Some(state) = graph.try_successors()?.epsilon_cycle {
            return Err(Error::EpsilonCycle { sequence: owner, state });
        }
        BeamSearch::new(network, self.beams).map_err(Error::in_search(sequence))
    }

    /// Checks that a sequence's scores are valid, and enough for its graph.
    pub(super) fn check_scores<S: Semiring>(
        &self,
        semiring: &S,
        scores: Scores<'_, S::Weight>,
        sequence: usize,
    ) -> Result<(), Error> {
        let (graph, classes) = (self.network(sequence).graph.topology(), scores.num_classes());
        if graph.successors().largest_label as usize > classes {
            Error::check_labels(graph, classes, self.owner(sequence))?;
        }
        scores.check(semiring, sequence)
    }

    pub(super) fn advance<S: Semiring>(
        &self,
        search: &mut BeamSearch,
        semiring: &S,
        scores: Scores<'_, S::Weight>,
        sequence: usize,
    ) -> Result<(), Error> {
        let ranking = Ranking::new(semiring);
        let read = |frame, row: &mut [f64]| {
            let pairs = row.iter_mut().zip(scores.row(sequence, frame));
            pairs.for_each(|(score, &weight)| *score = ranking.score(weight));
        };
        let outcome = search.advance(self.network(sequence), scores.length(sequence), &read);
        outcome.map_err(Error::in_search(sequence))
    }

    fn run<S: Semiring, T: Send>(
        &self,
        semiring: &S,
        scores: Scores<'_, S::Weight>,
        finish: impl Fn(&BeamSearch, Network<'_>) -> Result<T, wfsa_ops::Error> + Sync,
    ) -> Result<Vec<T>, Error> {
        self.check::<S>(scores.num_sequences())?;
        semiring::memory::check(scores.num_sequences(), 1024)?;
        let run = |sequence| {
            let mut search = self.start(sequence)?;
            self.check_scores(semiring, scores, sequence)?;
            self.advance(&mut search, semiring, scores, sequence)?;
            finish(&search, self.network(sequence)).map_err(Error::in_search(sequence))
        };
        parallel::map(0..scores.num_sequences(), run).into_iter().collect()
    }

    /// Each sequence's lattice, but for its weights.
    pub fn lattices<S: Semiring>(
        &self,
        semiring: &S,
        scores: Scores<'_, S::Weight>,
    ) -> Result<Vec<Trace>, Error> {
        self.run(semiring, scores, BeamSearch::lattice)
    }

    /// Each sequence's best path.
    pub fn alignments<S: Semiring>(
        &self,
        semiring: &S,
        scores: Scores<'_, S::Weight>,
    ) -> Result<Vec<Option<Alignment<S::Weight>>>, Error> {
        wfsa_ops::Error::check_scored::<S>()?;
        let single = Self { beams: Beams { lattice_beam: None, ..self.beams }, ..self.clone() };
        single.run(semiring, scores, |search, network| {
            alignment(semiring, network.graph.topology(), search.best_path(network)?)
        })
    }
}

pub(super) fn alignment<S: Semiring>(
    semiring: &S,
    graph: &Topology,
    route: Option<Route>,
) -> Result<Option<Alignment<S::Weight>>, wfsa_ops::Error> {
    let Some(Route { score, arcs, is_complete }) = route else { return Ok(None) };
    let working = Working::new(semiring);
    let weight = working.lower(working.score_to_value(score));
    let weight = weight.ok_or(wfsa::Error::Overflow("weight of a path"))?;
    Ok(Some(Alignment { is_complete, ..Alignment::new(graph, weight, arcs) }))
}
