//! Graphs against dense scores.

use pyo3::prelude::*;
use semiring::accumulate::{Best, Scored};
use semiring::{Differentiable, Float, Log, Recast, Scalar};
use wfsa::{AutomatonRef, Label, Weights};
use wfsa_autodiff::dense::{self, Alignment, Gradients, Graphs, Scores, Tangents};
use wfsa_autodiff::loss as losses;

use crate::arrays::{
    Array, Borrowed, Graph, Input, Output, Stored, Triple, copied, copied_triples, export,
    export_triples,
};
use crate::error::Result;
use crate::numbers::Number;
use crate::semirings::{Choice, under};
use crate::sums::DIFFERENTIATE;
use crate::threads::{run, run_with_workspace};

pub const SCORE: &str = "read dense scores";

/// `wfsa._batch.Batch`.
#[derive(FromPyObject)]
pub struct Batch<'py> {
    pub scores: Array<'py>,
    /// Sequences, frames and classes.
    shape: [usize; 3],
    time_major: bool,
    lengths: Vec<usize>,
    graphs: Vec<Graph<'py>>,
    pub shared: bool,
}

impl Batch<'_> {
    /// Lends `work` the graphs and the scores, in place.
    fn lend<W: Stored, T>(
        &self,
        work: impl FnOnce(&[AutomatonRef<'_, W>], Scores<'_, W>) -> Result<T>,
    ) -> Result<T> {
        let (data, graphs) = (Input::new(&self.scores)?, Borrowed::all(&self.graphs)?);
        work(&Borrowed::views(&graphs)?, self.arrange(data.get()?)?)
    }

    /// A copy of each graph's weights.
    pub fn weights<T: Number>(&self) -> Result<Vec<Weights<T>>> {
        self.graphs.iter().map(|graph| T::weights(&graph.1)).collect()
    }

    /// The graphs, with those `weights`.
    pub fn views<'a, T>(&'a self, weights: &'a [Weights<T>]) -> Result<Vec<AutomatonRef<'a, T>>> {
        self.graphs
            .iter()
            .zip(weights)
            .map(|(graph, weights)| Ok(graph.0.0.view(weights)?))
            .collect()
    }

    /// `data`, in the layout of the scores.
    pub fn arrange<'a, W>(&'a self, data: &'a [W]) -> Result<Scores<'a, W>> {
        let [sequences, frames, classes] = self.shape;
        let scores = if self.time_major {
            Scores::time_major(data, [frames, sequences, classes])
        } else {
            Scores::batch_major(data, self.shape)
        };
        Ok(scores?.with_lengths(&self.lengths)?)
    }
}

pub fn group<'a, W>(graphs: &[AutomatonRef<'a, W>], shared: bool) -> Graphs<'a, W> {
    match graphs {
        &[graph] if shared => graph.into(),
        _ => graphs.into(),
    }
}

/// `wfsa._batch.Request`: which gradients to compute.
#[derive(FromPyObject)]
pub struct Request<'py> {
    pub cotangents: Array<'py>,
    /// Where the gradient by the scores goes, if it is wanted.
    pub by_scores: Option<Array<'py>>,
    pub by_graphs: bool,
}

/// One value for each sequence, and the gradient by each graph if those were wanted.
pub type Reply<'py> = (Array<'py>, Vec<Triple<'py>>);

/// A routine on graphs and scores that writes gradients.
pub type Routine<'a, W> =
    dyn Fn(&[AutomatonRef<'_, W>], Scores<'_, W>, Gradients<'_, W>) -> Result<Vec<W>> + Sync + 'a;

pub fn answer<'py, W: Stored>(
    batch: &Batch<'py>,
    request: &Request<'py>,
    routine: &Routine<'_, W>,
) -> Result<Reply<'py>> {
    let (py, cotangents) = (batch.scores.py(), copied(&request.cotangents)?);
    let mut buffer = request.by_scores.as_ref().map(Output::new).transpose()?;
    let by_scores = buffer.as_mut().map(Output::get).transpose()?;
    let (mut list, wants_graphs) = (Vec::new(), request.by_graphs);
    let values = batch.lend(|graphs, scores| {
        run_with_workspace(py, |workspace| {
            let mut gradients = Gradients::new().cotangents(&cotangents).workspace(workspace);
            if let Some(buffer) = by_scores {
                gradients = gradients.scores(buffer);
            }
            if wants_graphs {
                gradients = gradients.graphs(&mut list);
            }
            routine(graphs, scores, gradients)
        })
    })?;
    Ok((export(py, values), export_triples(py, list)))
}

#[pyfunction]
pub fn dense_gradients<'py>(
    choice: Choice,
    batch: Batch<'py>,
    request: Request<'py>,
) -> Result<Reply<'py>> {
    fn typed<'py, S: Differentiable<Weight: Stored>>(
        semiring: &S,
        batch: &Batch<'py>,
        request: &Request<'py>,
    ) -> Result<Reply<'py>> {
        let shared = batch.shared;
        answer(batch, request, &|graphs, scores, gradients| {
            Ok(dense::value_and_grad(semiring, group(graphs, shared), scores, gradients)?)
        })
    }
    under!(choice in [differentiable single] else SCORE, typed(&batch, &request))
}

/// The tangent of the scores, in their layout, and of each graph.
type Direction<'py> = (Array<'py>, Vec<Triple<'py>>);

#[pyfunction]
pub fn dense_jvp<'py>(
    choice: Choice,
    batch: Batch<'py>,
    along: Direction<'py>,
) -> Result<Array<'py>> {
    fn typed<'py, S: Differentiable<Weight: Stored>>(
        semiring: &S,
        batch: &Batch<'py>,
        along: &Direction<'py>,
    ) -> Result<Array<'py>> {
        let (of_scores, of_graphs) = (Input::new(&along.0)?, copied_triples(&along.1)?);
        let tangents = Tangents::new().scores(of_scores.get()?).graphs(&of_graphs);
        let (py, shared) = (batch.scores.py(), batch.shared);
        let pairs = batch.lend(|graphs, scores| {
            run(py, || Ok(dense::jvp(semiring, group(graphs, shared), scores, tangents)?))
        })?;
        Ok(export(py, pairs.into_iter().map(|(_, change)| change).collect()))
    }
    under!(choice in [differentiable] else DIFFERENTIATE, typed(&batch, &along))
}

#[pyfunction]
pub fn dense_hvp<'py>(
    choice: Choice,
    batch: Batch<'py>,
    request: Request<'py>,
    along: Direction<'py>,
) -> Result<Vec<Triple<'py>>> {
    fn typed<'py, S: Recast<Weight: Stored>>(
        semiring: &S,
        batch: &Batch<'py>,
        request: &Request<'py>,
        along: &Direction<'py>,
    ) -> Result<Reply<'py>> {
        let (of_scores, of_graphs) = (Input::new(&along.0)?, copied_triples(&along.1)?);
        let tangents = Tangents::new().scores(of_scores.get()?).graphs(&of_graphs);
        let shared = batch.shared;
        answer(batch, request, &|graphs, scores, products| {
            dense::hvp(semiring, group(graphs, shared), scores, tangents, products)?;
            Ok(Vec::new())
        })
    }
    Ok(under!(choice in [curved] else DIFFERENTIATE, typed(&batch, &request, &along))?.1)
}

/// `wfsa._batch.Targets`.
#[derive(FromPyObject)]
pub struct Targets<'py> {
    /// Every sequence's, end to end.
    classes: Array<'py>,
    lengths: Vec<usize>,
    pub blank: u32,
}

impl Targets<'_> {
    pub fn split(&self) -> Result<Vec<Vec<u32>>> {
        let mut classes = copied(&self.classes)?.into_iter();
        Ok(self.lengths.iter().map(|&length| classes.by_ref().take(length).collect()).collect())
    }
}

/// A path's weight, its arcs, and the label, first frame and end of each span.
type Aligned = (f64, Vec<u32>, Vec<(Label, usize, usize)>);

fn describe<W: Scalar>(alignments: Vec<Option<Alignment<W>>>) -> Vec<Option<Aligned>> {
    let describe = |Alignment { weight, arcs, spans, .. }: Alignment<W>| {
        let spans = spans.iter().map(|span| (span.label, span.frames.start, span.frames.end));
        (weight.to_f64(), arcs.iter().map(|arc| arc.0).collect(), spans.collect())
    };
    alignments.into_iter().map(|alignment| alignment.map(describe)).collect()
}

#[pyfunction]
pub fn align(choice: Choice, batch: Batch<'_>) -> Result<Vec<Option<Aligned>>> {
    fn typed<S: Differentiable<Weight: Stored + Scalar> + Scored<Accumulator = Best>>(
        semiring: &S,
        batch: &Batch<'_>,
    ) -> Result<Vec<Option<Aligned>>> {
        let (py, shared) = (batch.scores.py(), batch.shared);
        batch.lend(|graphs, scores| {
            run(py, || Ok(describe(dense::align(semiring, group(graphs, shared), scores)?)))
        })
    }
    let task = "align; use the arctic semiring on scores, or the tropical one on costs";
    under!(choice in [Double(Tropical Arctic) Single(Tropical Arctic)] else task, typed(&batch))
}

#[pyfunction]
pub fn forced_align(
    choice: Choice,
    batch: Batch<'_>,
    targets: Targets<'_>,
) -> Result<Vec<Option<Aligned>>> {
    fn typed<T: Float + Stored>(
        _: &Log<T>,
        batch: &Batch<'_>,
        targets: &Targets<'_>,
    ) -> Result<Vec<Option<Aligned>>> {
        let (py, blank, targets) = (batch.scores.py(), targets.blank, targets.split()?);
        batch.lend::<T, _>(|_, scores| {
            run(py, || Ok(describe(losses::forced_align(scores, &targets, blank)?)))
        })
    }
    under!(choice in [Double(Log) Single(Log)] else SCORE, typed(&batch, &targets))
}
