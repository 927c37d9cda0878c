//! Graphs against dense scores.

use pyo3::prelude::*;

use semiring::{Differentiable, Recast, Vector, memory};
use wfsa::AutomatonRef;
use wfsa_autodiff::dense::{self, Scores, Tangents};

use crate::arrays::{Array, Borrowed, Graph, Input, Output, Stored, Triple, copied, inputs};
use crate::error::Result;
use crate::numbers::{Number, Read, lists};
use crate::parts::{Found, Part, Routine, Sinks, arrange, group};
use crate::semirings::{Choice, under};
use crate::stack::{Lists, Stack};
use crate::sums::DIFFERENTIATE;
use crate::threads::run_with_workspace;

pub const SCORE: &str = "read dense scores";

/// `wfsa._batch.Batch`.
#[derive(FromPyObject)]
pub struct Batch<'py> {
    pub scores: Array<'py>,
    /// Sequences, frames and classes.
    pub shape: [usize; 3],
    time_major: bool,
    pub lengths: Vec<usize>,
    graphs: Vec<Graph<'py>>,
    pub shared: bool,
    own_graphs: usize,
    stack: Stack,
}

impl Batch<'_> {
    /// Lends `work` the graphs and the scores, in place.
    pub fn lend<W: Stored, T>(
        &self,
        work: impl FnOnce(&[AutomatonRef<'_, W>], Scores<'_, W>) -> Result<T>,
    ) -> Result<T> {
        let (data, graphs) = (Input::new(&self.scores)?, Borrowed::all(&self.graphs)?);
        let scores = arrange(data.get()?, self.shape, self.time_major, &self.lengths)?;
        work(&Borrowed::views(&graphs)?, scores)
    }
}

/// `wfsa._batch.Request`: what a routine takes beside the batch, and which gradients it computes.
#[derive(FromPyObject)]
pub struct Request<'py> {
    cotangents: Array<'py>,
    /// Tangents, costs or other weights, in the layout of the scores and of the graphs.
    second_scores: Option<Array<'py>>,
    second_graphs: Option<Vec<Triple<'py>>>,
    /// For each weighting, where the gradient by its scores goes, if that is wanted.
    by_scores: [Option<Array<'py>>; 2],
    by_graphs: [bool; 2],
}

/// One value for each sequence, and for each weighting three gradients for each graph, or none.
pub type Reply<'py> = (Array<'py>, [Vec<Array<'py>>; 2]);

pub fn answer<'py, W: Number + Vector>(
    batch: &Batch<'py>,
    request: &Request<'py>,
    routine: &Routine<'_, W>,
) -> Result<Reply<'py>> {
    let Batch { shape: [sequences, frames, classes], time_major, own_graphs, stack, .. } = *batch;
    let (py, lengths, cotangents) =
        (batch.scores.py(), &batch.lengths, W::copied(&request.cotangents)?);
    let (first, second) =
        (Input::new(&batch.scores)?, request.second_scores.as_ref().map(Input::new).transpose()?);
    let (data, second_data) =
        (W::read(first.get()?)?, second.as_ref().map(|it| W::read(it.get()?)).transpose()?);

    let weights = batch.graphs.iter().map(|graph| inputs(&graph.1)).collect::<Result<Vec<_>>>()?;
    let weights = weights.iter().map(Read::<W>::new).collect::<Result<Vec<_>>>()?;
    let views = weights.iter().zip(&batch.graphs).map(|(it, graph)| it.views(&graph.0.0, stack));
    let graphs = stack.by_element(views)?;
    let split = |triple| stack.split(W::weights(triple)?);
    let seconds = request
        .second_graphs
        .as_ref()
        .map(|it| stack.by_element(it.iter().map(split)))
        .transpose()?;

    let [own, other] =
        request.by_scores.each_ref().map(|it| it.as_ref().map(Output::new).transpose());
    let mut outputs = [own?, other?];
    let [own, other] = outputs.each_mut().map(|it| it.as_mut().map(Output::get).transpose());
    let by_graphs = request.by_graphs.map(|is_wanted| is_wanted.then(Vec::new));
    let found = W::write([own?, other?], |by_scores| {
        run_with_workspace(py, |workspace| {
            let whole = Part {
                sequences: 0..sequences,
                frames,
                classes,
                time_major,
                lengths,
                cotangents: &cotangents,
                data: &data,
                graphs: &[],
                own_graphs,
                second_data: second_data.as_deref(),
                second_graphs: None,
                workspace,
            };
            let sinks = Sinks { by_scores, by_graphs };
            whole.run_stacked(stack, (&graphs, seconds.as_deref()), sinks, routine)
        })
    })?;
    let arrays =
        request.by_graphs.map(|is_wanted| if is_wanted { 3 * batch.graphs.len() } else { 0 });
    let (values, gradients) = joined(found, arrays)?;
    let export = |lists: Vec<_>| lists.into_iter().map(|list| W::export(py, list)).collect();
    Ok((W::export(py, values), gradients.map(export)))
}

/// The values, and so many `arrays` of gradients for each weighting, with the elements end to end.
fn joined<W: Copy>(found: Vec<Found<W>>, arrays: [usize; 2]) -> Result<(Vec<W>, [Lists<W>; 2])> {
    let (mut values, mut gradients) = (Vec::new(), arrays.map(|count| vec![Vec::new(); count]));
    for (own_values, by_graphs) in found {
        values.extend(own_values);
        for (all, own) in gradients.iter_mut().zip(by_graphs) {
            for (all, own) in all.iter_mut().zip(own.into_iter().flatten().flat_map(lists)) {
                if all.is_empty() {
                    *all = own;
                } else {
                    memory::check_growth(all.len(), 2 * size_of::<W>())?;
                    all.extend(own);
                }
            }
        }
    }
    Ok((values, gradients))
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
        answer(batch, request, &|part, sinks| {
            let gradients = part.gradients(&mut sinks.by_scores[0], &mut sinks.by_graphs[0]);
            let graphs = group(part.graphs, shared);
            Ok(dense::value_and_grad(semiring, graphs, part.scores()?, gradients)?)
        })
    }
    under!(choice in [differentiable single] else SCORE, typed(&batch, &request))
}

fn tangents<'a, W>(part: &Part<'a, W>) -> Tangents<'a, W> {
    let tangents = part.second_data.map_or(Tangents::new(), |it| Tangents::new().scores(it));
    match part.second_graphs {
        Some(of_graphs) => tangents.graphs(of_graphs),
        None => tangents,
    }
}

/// The values are the derivatives along the request's second weighting.
#[pyfunction]
pub fn dense_jvp<'py>(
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
        answer(batch, request, &|part, _| {
            let graphs = group(part.graphs, shared);
            let pairs = dense::jvp(semiring, graphs, part.scores()?, tangents(part))?;
            Ok(pairs.into_iter().map(|(_, change)| change).collect())
        })
    }
    under!(choice in [differentiable] else DIFFERENTIATE, typed(&batch, &request))
}

/// The gradients are the Hessian's products with the request's second weighting.
#[pyfunction]
pub fn dense_hvp<'py>(
    choice: Choice,
    batch: Batch<'py>,
    request: Request<'py>,
) -> Result<Reply<'py>> {
    fn typed<'py, S: Recast<Weight: Stored>>(
        semiring: &S,
        batch: &Batch<'py>,
        request: &Request<'py>,
    ) -> Result<Reply<'py>> {
        let shared = batch.shared;
        answer(batch, request, &|part, sinks| {
            let products = part.gradients(&mut sinks.by_scores[0], &mut sinks.by_graphs[0]);
            let graphs = group(part.graphs, shared);
            dense::hvp(semiring, graphs, part.scores()?, tangents(part), products)?;
            Ok(vec![Vector::zeros(); part.sequences.len()])
        })
    }
    under!(choice in [curved] else DIFFERENTIATE, typed(&batch, &request))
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
        memory::check(classes.len() + 16 * self.lengths.len(), size_of::<u32>())?;
        Ok(self.lengths.iter().map(|&length| classes.by_ref().take(length).collect()).collect())
    }
}
