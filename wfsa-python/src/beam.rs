//! Beam search. Graphs and scores are read in place, each in its own precision.

use pyo3::prelude::*;
use semiring::{Scalar, Semiring};
use wfsa_autodiff::dense::{self, Search, Searcher};
use wfsa_ops::beam::{Beams, Ranked, Ranking, Trace};

use crate::alignments::{Aligned, describe};
use crate::arrays::{Array, Borrowed, Graph, Input, Stored, export};
use crate::dense::{Batch, SCORE};
use crate::error::Result;
use crate::operations::limit;
use crate::origin::Origin;
use crate::search::RANK;
use crate::semirings::{Choice, under};
use crate::threads::run;
use crate::topology::Topology;

/// `wfsa._network.Settings`.
#[derive(FromPyObject)]
pub struct Settings {
    beam: f64,
    lattice_beam: f64,
    max_active: Option<usize>,
    min_active: Option<usize>,
    allow_partial: bool,
    limit: Option<usize>,
}

impl Settings {
    fn beams(&self) -> Beams {
        let Self { beam, min_active, allow_partial, .. } = *self;
        let (lattice_beam, max_active) =
            (Some(self.lattice_beam), self.max_active.unwrap_or(usize::MAX));
        Beams {
            beam,
            lattice_beam,
            max_active,
            min_active,
            allow_partial,
            limit: limit(self.limit),
        }
    }

    pub fn search<'a, W>(&self) -> Search<'a, W> {
        let Beams { beam, max_active, allow_partial, limit, .. } = self.beams();
        Search::new().beam(beam).max_active(max_active).allow_partial(allow_partial).limit(limit)
    }
}

/// `wfsa._network.Network`.
#[derive(FromPyObject)]
pub struct Network<'py> {
    /// The graphs, and then any language model.
    automata: Vec<(Choice, Graph<'py>)>,
    has_model: bool,
    shared: bool,
    /// Whether all their weights have been found valid before.
    is_checked: bool,
    settings: Settings,
}

/// An automaton's arrays, with their semiring.
trait Held {
    fn ranked(&self) -> Result<Box<dyn Ranked + '_>>;
}

impl<S: Semiring<Weight: Stored>> Held for (Ranking<S>, Borrowed<'_, S::Weight>) {
    fn ranked(&self) -> Result<Box<dyn Ranked + '_>> {
        Ok(Box::new((self.0.clone(), self.1.view()?)))
    }
}

fn hold<'py>((choice, graph): (Choice, Graph<'py>)) -> Result<Box<dyn Held + 'py>> {
    fn typed<'py, S: Semiring<Weight: Stored>>(
        semiring: &S,
        graph: &Graph<'py>,
    ) -> Result<Box<dyn Held + 'py>> {
        Ok(Box::new((Ranking::new(semiring), Borrowed::new(graph)?)))
    }
    let choice = choice.for_ranking();
    under!(choice in [differentiable single] else SCORE, typed(&graph))
}

impl Network<'_> {
    fn lend<T>(self, py: Python<'_>, work: impl FnOnce(&Searcher<'_>) -> Result<T>) -> Result<T> {
        let held = self.automata.into_iter().map(hold).collect::<Result<Vec<_>>>()?;
        let ranked = held.iter().map(|it| it.ranked()).collect::<Result<Vec<_>>>()?;
        let mut graphs: Vec<_> = ranked.iter().map(Box::as_ref).collect();
        let model = graphs.pop_if(|_| self.has_model);
        let searcher =
            Searcher { graphs, shared: self.shared, model, beams: self.settings.beams() };
        if !self.is_checked {
            run(py, || Ok(searcher.checked()?))?;
        }
        work(&searcher)
    }
}

/// A lattice and its origin, the scores that it reads, its arcs' frames, and whether it is complete.
type Traced<'py> = (Topology, Origin, Topology, Array<'py>, bool);

fn traced(py: Python<'_>, trace: Trace) -> Traced<'_> {
    let frames = export(py, trace.frames.into_iter().map(i64::from).collect());
    (
        Topology(trace.topology),
        Origin(trace.origin),
        Topology(trace.reads),
        frames,
        trace.is_complete,
    )
}

#[pyfunction]
pub fn decode<'py>(
    choice: Choice,
    batch: Batch<'py>,
    network: Network<'py>,
) -> Result<Vec<Traced<'py>>> {
    fn typed<S: Semiring<Weight: Stored>>(
        semiring: &S,
        batch: &Batch<'_>,
        searcher: &Searcher<'_>,
    ) -> Result<Vec<Trace>> {
        batch.lend(|_, scores| run(batch.scores.py(), || Ok(searcher.lattices(semiring, scores)?)))
    }
    let (py, choice) = (batch.scores.py(), choice.for_ranking());
    let traces = network
        .lend(py, |it| under!(choice in [differentiable single] else SCORE, typed(&batch, it)))?;
    Ok(traces.into_iter().map(|trace| traced(py, trace)).collect())
}

#[pyfunction]
pub fn align_within(
    choice: Choice,
    batch: Batch<'_>,
    network: Network<'_>,
) -> Result<Vec<Option<Aligned>>> {
    fn typed<S: Semiring<Weight: Stored + Scalar>>(
        semiring: &S,
        batch: &Batch<'_>,
        searcher: &Searcher<'_>,
    ) -> Result<Vec<Option<Aligned>>> {
        batch.lend(|_, scores| {
            run(batch.scores.py(), || describe(searcher.alignments(semiring, scores)?))
        })
    }
    let choice = choice.for_ranking();
    network.lend(
        batch.scores.py(),
        |it| under!(choice in [scored single] else RANK, typed(&batch, it)),
    )
}

/// What `wfsa.Decoder` has done so far. Each call passes the same semiring and network.
#[pyclass(module = "wfsa._native")]
pub struct Progress(dense::Progress<f64>);

#[pymethods]
impl Progress {
    #[new]
    fn new(py: Python<'_>, choice: Choice, network: Network<'_>) -> Result<Self> {
        fn typed<S: Semiring<Weight = f64>>(_: &S, searcher: &Searcher<'_>) -> Result<Progress> {
            Ok(Progress(dense::Progress::new::<S>(searcher)?))
        }
        let choice = choice.for_ranking();
        network.lend(py, |it| run(py, || under!(choice in [scored] else RANK, typed(it))))
    }

    #[getter]
    fn num_frames(&self) -> usize {
        self.0.num_frames()
    }

    fn advance(
        &mut self,
        choice: Choice,
        network: Network<'_>,
        chunk: Array<'_>,
        classes: usize,
    ) -> Result<()> {
        fn typed<S: Semiring<Weight = f64>>(
            semiring: &S,
            (progress, searcher): (&mut Progress, &Searcher<'_>),
            chunk: &[f64],
            classes: usize,
        ) -> Result<()> {
            Ok(progress.0.advance(searcher, semiring, chunk, classes)?)
        }
        let (py, input, choice) = (chunk.py(), Input::new(&chunk)?, choice.for_ranking());
        let chunk = input.get()?;
        network.lend(py, |it| {
            run(py, || under!(choice in [scored] else RANK, typed((self, it), chunk, classes)))
        })
    }

    fn path(
        &self,
        py: Python<'_>,
        choice: Choice,
        network: Network<'_>,
        has_ended: bool,
    ) -> Result<Option<Aligned>> {
        fn typed<S: Semiring<Weight = f64>>(
            semiring: &S,
            (progress, searcher): (&Progress, &Searcher<'_>),
            has_ended: bool,
        ) -> Result<Option<Aligned>> {
            Ok(describe(vec![progress.0.path(searcher, semiring, has_ended)?])?.remove(0))
        }
        let choice = choice.for_ranking();
        network.lend(py, |it| {
            run(py, || under!(choice in [scored] else RANK, typed((self, it), has_ended)))
        })
    }

    /// The lattice, and the scores that it reads.
    fn lattice<'py>(
        &self,
        py: Python<'py>,
        network: Network<'_>,
    ) -> Result<(Traced<'py>, Array<'py>)> {
        let trace = network.lend(py, |it| run(py, || Ok(self.0.trace(it)?)))?;
        let reads =
            trace.reads.arcs().map(|arc| self.0.score(arc.source.index(), arc.input as usize - 1));
        let scores = export(py, reads.collect());
        Ok((traced(py, trace), scores))
    }
}
