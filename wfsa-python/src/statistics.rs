//! Entropy, expected risk and divergences, on automata and against dense scores.
//!
//! Each also runs on dual numbers, for its second derivatives.

use pyo3::prelude::*;
use semiring::{Dual, Log, Recast};
use wfsa_autodiff::dense::{self, Gradients, Weighting};
use wfsa_autodiff::{Divergence, cross_entropy, entropy, expected_risk, kl_divergence};

use crate::arrays::{Array, Graph, Input, Triple};
use crate::dense::{Batch, group};
use crate::error::{Failure, Result};
use crate::numbers::{Number, lists};
use crate::semirings::{Choice, under};
use crate::threads::{run, run_with_workspace};

const AVERAGE: &str = "give paths probabilities; use the log semiring";

fn unknown(name: &str) -> Failure {
    Failure::new(format!("there is no statistic {name:?} of these arguments"))
}

/// The statistic of that `name`, and then its gradient by each array of `graph` and of `second`.
#[pyfunction]
pub fn statistic<'py>(
    choice: Choice,
    name: &str,
    graph: Graph<'py>,
    second: Vec<Array<'py>>,
    is_dual: bool,
) -> Result<Vec<Array<'py>>> {
    fn typed<'py, T: Number>(
        semiring: &Log<T>,
        name: &str,
        (topology, weights): &Graph<'py>,
        second: &[Array<'py>],
    ) -> Result<Vec<Array<'py>>> {
        let [arcs, initial, finals] = weights.each_ref().map(Input::<T::Held>::new);
        let (py, inputs) = (weights[0].py(), [arcs?, initial?, finals?]);
        let [arcs, initial, finals] = inputs.each_ref().map(|input| input.get().map(T::read));
        let (arcs, initial, finals) = (arcs?, initial?, finals?);
        let automaton = topology.0.view_slices(&arcs, &initial, &finals)?;
        let (value, gradient, by_second) = match (name, second) {
            ("entropy", []) => {
                let (value, gradient) = run(py, || Ok(entropy(semiring, automaton)?))?;
                (value, gradient, Vec::new())
            }
            ("expected_risk", [costs]) => {
                let costs = T::copied(costs)?;
                let risk = run(py, || Ok(expected_risk(semiring, automaton, &costs)?))?;
                (risk.value, risk.gradient, vec![risk.cost_gradient])
            }
            ("cross_entropy" | "kl_divergence", _) => {
                let other = T::weights(second.try_into().map_err(|_| unknown(name))?)?;
                let compare = if name == "cross_entropy" { cross_entropy } else { kl_divergence };
                let Divergence { value, gradient, other_gradient, .. } =
                    run(py, || Ok(compare(semiring, automaton, &other)?))?;
                (value, gradient, lists(other_gradient).into())
            }
            _ => return Err(unknown(name)),
        };
        Ok(T::export(py, [vec![value]].into_iter().chain(lists(gradient)).chain(by_second)))
    }
    let on_duals = |log: &Log| typed(&log.recast::<Dual<f64>>(), name, &graph, &second);
    match is_dual {
        true => under!(choice in [Double(Log)] else AVERAGE, on_duals()),
        false => {
            under!(choice in [Double(Log) Single(Log)] else AVERAGE, typed(name, &graph, &second))
        }
    }
}

/// `wfsa._means.Request`.
#[derive(FromPyObject)]
pub struct Request<'py> {
    name: String,
    /// The second weighting's, in the batch's layout.
    scores: Option<Array<'py>>,
    graphs: Option<Vec<Triple<'py>>>,
    cotangents: Array<'py>,
    /// Whether gradients are wanted by the scores, the graphs, and the second weighting's of each.
    wanted: [bool; 4],
    is_dual: bool,
}

/// Each sequence's statistic, and for each kind of gradient its arrays, if that was wanted.
#[pyfunction]
pub fn dense_statistic<'py>(
    choice: Choice,
    batch: Batch<'py>,
    request: Request<'py>,
) -> Result<[Vec<Array<'py>>; 5]> {
    fn typed<'py, T: Number>(
        semiring: &Log<T>,
        batch: &Batch<'py>,
        request: &Request<'py>,
    ) -> Result<[Vec<Array<'py>>; 5]> {
        let (py, cotangents) = (batch.scores.py(), T::copied(&request.cotangents)?);
        let (first, second) =
            (Input::new(&batch.scores)?, request.scores.as_ref().map(Input::new).transpose()?);
        let (data, other_data) =
            (T::read(first.get()?), second.as_ref().map(|it| it.get().map(T::read)).transpose()?);
        let weights = batch.weights()?;
        let others = request.graphs.as_ref().map(|it| it.iter().map(T::weights).collect());
        let others: Option<Vec<_>> = others.map_or(Ok(None), |it: Result<_>| it.map(Some))?;
        let graphs = group(&batch.views(&weights)?, batch.shared);
        let (scores, name, wanted) = (batch.arrange(&data)?, &request.name[..], request.wanted);

        let mut buffers = [0, 2].map(|kind| wanted[kind].then(|| vec![T::ZERO; data.len()]));
        let mut by_graphs = [1, 3].map(|kind| wanted[kind].then(Vec::new));
        let values = run_with_workspace(py, |workspace| {
            let mut gradients = Gradients::new().cotangents(&cotangents).workspace(workspace);
            let mut second = Weighting::new();
            macro_rules! set {
                ($($builder:ident.$method:ident($option:expr);)*) => {$(
                    if let Some(it) = $option {
                        $builder = $builder.$method(it);
                    }
                )*};
            }
            let ([buffer, other_buffer], [list, other_list]) = (&mut buffers, &mut by_graphs);
            set! {
                gradients.scores(buffer);
                gradients.graphs(list);
                second.scores(&other_data);
                second.graphs(&others);
                second.score_gradient(other_buffer);
                second.graph_gradients(other_list);
            }
            Ok(match name {
                "entropy" => dense::entropy(semiring, graphs, scores, gradients)?,
                "expected_risk" => {
                    dense::expected_risk(semiring, graphs, scores, second, gradients)?
                }
                "cross_entropy" => {
                    dense::cross_entropy(semiring, graphs, scores, second, gradients)?
                }
                "kl_divergence" => {
                    dense::kl_divergence(semiring, graphs, scores, second, gradients)?
                }
                _ => return Err(unknown(name)),
            })
        })?;
        let [by_scores, by_other_scores] = buffers.map(|buffer| T::export(py, buffer));
        let [by_graphs, by_others] =
            by_graphs.map(|it| T::export(py, it.into_iter().flatten().flat_map(lists)));
        Ok([T::export(py, [values]), by_scores, by_graphs, by_other_scores, by_others])
    }
    let on_duals = |log: &Log| typed(&log.recast::<Dual<f64>>(), &batch, &request);
    match request.is_dual {
        true => under!(choice in [Double(Log)] else AVERAGE, on_duals()),
        false => under!(choice in [Double(Log) Single(Log)] else AVERAGE, typed(&batch, &request)),
    }
}
