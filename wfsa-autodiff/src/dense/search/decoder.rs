//! A search that is fed as the frames arrive.

use std::collections::HashMap;
use std::fmt;

use semiring::Semiring;
use wfsa::AutomatonRef;
use wfsa_ops::beam::{BeamSearch, Trace};

use super::searcher::alignment;
use super::{Lattice, Search, Searcher};
use crate::dense::{Alignment, Error, Scores};

/// The search of one sequence, a chunk of frames at a time. Chunks change nothing in its results.
///
/// It keeps only the scores that its lattice reads, so a chunk's memory can be used again.
///
/// ```
/// use wfsa_autodiff::dense::{Decoder, Search};
/// use wfsa_autodiff::{semiring::Arctic, wfsa_ops::ctc_topology};
///
/// let scores = Arctic::default();
/// let graph = ctc_topology(&scores, 3, 0)?;
/// let mut decoder = Decoder::new(&scores, &graph, &Search::new())?;
/// decoder.advance(&[-1.0, -9.0, -9.0, -9.0, -9.0, -1.0_f32], 3)?;
/// let token = &decoder.best_so_far()?.unwrap().outputs[0];
/// assert_eq!((token.class(), token.frames.start), (2, 1));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone)]
pub struct Decoder<'a, S: Semiring> {
    semiring: S,
    graph: AutomatonRef<'a, S::Weight>,
    search: Search<'a, S::Weight>,
    progress: Progress<S::Weight>,
}

impl<S: Semiring> fmt::Debug for Decoder<'_, S> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("Decoder")
            .field("frames", &self.num_frames())
            .finish_non_exhaustive()
    }
}

impl<'a, S: Semiring> Decoder<'a, S> {
    /// A search that has read no frame.
    ///
    /// # Errors
    /// As [`align_within`](super::align_within).
    pub fn new(
        semiring: &S,
        graph: impl Into<AutomatonRef<'a, S::Weight>>,
        search: &Search<'a, S::Weight>,
    ) -> Result<Self, Error> {
        let (graph, search) = (graph.into(), *search);
        let progress =
            search.lend(semiring, &graph.into(), |it| Progress::new::<S>(it.checked()?))?;
        Ok(Self { semiring: semiring.clone(), graph, search, progress })
    }

    /// Reads a `chunk` of frames, stored as one row of `classes` scores for each.
    ///
    /// # Errors
    /// If the chunk is not whole rows, and as [`decode`](super::decode). A chunk of bad scores
    /// leaves the search as it was. After any other error, the search only gives errors.
    pub fn advance(&mut self, chunk: &[S::Weight], classes: usize) -> Result<(), Error> {
        let Self { semiring, graph, search, progress } = self;
        search
            .lend(semiring, &(*graph).into(), |it| progress.advance(&it, semiring, chunk, classes))
    }

    /// How many frames it has read.
    pub fn num_frames(&self) -> usize {
        self.progress.num_frames()
    }

    /// The best path so far, to any state and with no final weight. Later frames may change it.
    ///
    /// # Errors
    /// If its weight overflows.
    pub fn best_so_far(&self) -> Result<Option<Alignment<S::Weight>>, Error> {
        self.lend(|searcher| self.progress.path(&searcher, &self.semiring, false))
    }

    /// What [`align_within`](super::align_within) gives for the frames so far, but for ties.
    ///
    /// # Errors
    /// As that function.
    pub fn best_path(&self) -> Result<Option<Alignment<S::Weight>>, Error> {
        self.lend(|searcher| self.progress.path(&searcher, &self.semiring, true))
    }

    /// What [`decode`](super::decode) gives for the frames so far.
    ///
    /// # Errors
    /// As that function.
    pub fn lattice(&self) -> Result<Lattice<S::Weight>, Error> {
        let trace = self.lend(|searcher| self.progress.trace(&searcher))?;
        let score = |frame, class| self.progress.score(frame, class);
        Ok(Lattice::new(&self.semiring, trace, (self.graph, self.search.model), score)?)
    }

    fn lend<T>(&self, work: impl FnOnce(Searcher<'_>) -> Result<T, Error>) -> Result<T, Error> {
        self.search.lend(&self.semiring, &self.graph.into(), work)
    }
}

/// The part of a [`Decoder`] that borrows nothing. Each call must pass it the same searcher.
#[derive(Clone)]
pub struct Progress<W> {
    /// It is lost if it fails half way through a frame.
    search: Option<BeamSearch>,
    /// By frame and class, the scores of the `early` frames that the search has kept arcs for.
    kept: HashMap<(usize, usize), W>,
    early: usize,
    /// The rows of the later frames.
    recent: Vec<W>,
    classes: Option<usize>,
}

fn has_failed() -> Error {
    wfsa_ops::Error::argument("the search", "one that has failed", "started again").into()
}

impl<W: Copy> Progress<W> {
    /// As [`Decoder::new`].
    pub fn new<S: Semiring<Weight = W>>(searcher: &Searcher<'_>) -> Result<Self, Error> {
        wfsa_ops::Error::check_scored::<S>()?;
        searcher.check::<S>(1)?;
        let (kept, early, recent, classes) = Default::default();
        Ok(Self { search: Some(searcher.start(0)?), kept, early, recent, classes })
    }

    /// As [`Decoder::num_frames`].
    pub fn num_frames(&self) -> usize {
        self.early + self.recent.len() / self.classes.unwrap_or(1)
    }

    /// As [`Decoder::advance`].
    pub fn advance<S: Semiring<Weight = W>>(
        &mut self,
        searcher: &Searcher<'_>,
        semiring: &S,
        chunk: &[W],
        classes: usize,
    ) -> Result<(), Error> {
        /// So few scores are not worth thinning out.
        const FEW: usize = 1 << 16;
        Error::check_shape("classes", self.classes.unwrap_or(classes.max(1)), classes)?;
        let scores = Scores::batch_major(chunk, [1, chunk.len().div_ceil(classes), classes])?;
        searcher.check_scores(semiring, scores, 0).map_err(|mut error| {
            if let Error::InvalidScore { frame, .. } = &mut error {
                *frame += self.num_frames();
            }
            error
        })?;
        semiring::memory::check(chunk.len(), size_of::<W>())?;
        let mut search = self.search.take().ok_or_else(has_failed)?;
        searcher.advance(&mut search, semiring, scores, 0)?;
        self.classes = Some(classes);
        self.recent.extend(chunk);
        if self.recent.len() > FEW + 4 * search.size() {
            let reads = search.reads(searcher.network(0))?;
            let places = reads.arcs().map(|arc| (arc.source.index(), arc.input as usize - 1));
            self.kept = places.map(|place| (place, self.score(place.0, place.1))).collect();
            self.early = self.num_frames();
            self.recent.clear();
        }
        self.search = Some(search);
        Ok(())
    }

    /// A score that the lattice reads.
    pub fn score(&self, frame: usize, class: usize) -> W {
        match frame.checked_sub(self.early) {
            Some(row) => self.recent[row * self.classes.unwrap_or(0) + class],
            None => self.kept[&(frame, class)],
        }
    }

    /// The best path, of a sequence that `has_ended` or else so far.
    pub fn path<S: Semiring<Weight = W>>(
        &self,
        searcher: &Searcher<'_>,
        semiring: &S,
        has_ended: bool,
    ) -> Result<Option<Alignment<W>>, Error> {
        let (search, network) = (self.search.as_ref().ok_or_else(has_failed)?, searcher.network(0));
        let route = if has_ended { search.best_path(network)? } else { search.best_so_far() };
        Ok(alignment(semiring, network.graph.topology(), route)?)
    }

    /// The lattice, but for its weights.
    pub fn trace(&self, searcher: &Searcher<'_>) -> Result<Trace, Error> {
        Ok(self.search.as_ref().ok_or_else(has_failed)?.lattice(searcher.network(0))?)
    }
}
