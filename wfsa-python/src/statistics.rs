//! Entropy, expected risk and divergences, on automata and against dense scores.
//!
//! Each also runs on dual numbers, for its second derivatives.

use pyo3::prelude::*;
use semiring::{Dual, Log, Recast, Scalar};
use wfsa::Weights;
use wfsa_autodiff::dense::{self, Weighting};
use wfsa_autodiff::{Divergence, cross_entropy, entropy, expected_risk, kl_divergence};

use crate::arrays::{Array, Graph, inputs};
use crate::dense::{Batch, Reply, Request, answer};
use crate::error::{Failure, Result};
use crate::numbers::{Number, Read, lists, sizes};
use crate::parts::{Sinks, group};
use crate::semirings::{Choice, under};
use crate::stack::Stack;

const AVERAGE: &str = "give paths probabilities; use the log semiring";

fn unknown(name: &str) -> Failure {
    Failure::new(format!("there is no statistic {name:?} of these arguments"))
}

/// The statistic of that `name`, and then its gradient by each array of `graph` and of `second`.
#[pyfunction]
pub fn statistic<'py>(
    choice: Choice,
    stack: Stack,
    name: &str,
    graph: Graph<'py>,
    second: Vec<Array<'py>>,
    is_dual: bool,
) -> Result<Vec<Array<'py>>> {
    fn typed<'py, T: Scalar + Number>(
        semiring: &Log<T>,
        (stack, name): (Stack, &str),
        (topology, weights): &Graph<'py>,
        second: &[Array<'py>],
    ) -> Result<Vec<Array<'py>>> {
        let (py, weights) = (weights[0].py(), inputs(weights)?);
        let (weights, sizes) = (Read::<T>::new(&weights)?, sizes(&topology.0));
        let automata = weights.views(&topology.0, stack)?;
        let others = stack.split(match second {
            [] => Weights::default(),
            [costs] => Weights { arcs: T::copied(costs)?, ..Weights::default() },
            _ => T::weights(second.try_into().map_err(|_| unknown(name))?)?,
        })?;
        stack.map(py, &[&[1], &sizes[..], &sizes[..second.len()]].concat(), &|element| {
            let (automaton, other) = (automata[element], &others[element]);
            let (value, gradient, by_second) = match name {
                "entropy" => {
                    let (value, gradient) = entropy(semiring, automaton)?;
                    (value, gradient, Vec::new())
                }
                "expected_risk" => {
                    let risk = expected_risk(semiring, automaton, &other.arcs)?;
                    (risk.value, risk.gradient, vec![risk.cost_gradient])
                }
                "cross_entropy" | "kl_divergence" => {
                    let compare =
                        if name == "cross_entropy" { cross_entropy } else { kl_divergence };
                    let Divergence { value, gradient, other_gradient, .. } =
                        compare(semiring, automaton, other)?;
                    (value, gradient, lists(other_gradient).into())
                }
                _ => return Err(unknown(name)),
            };
            Ok([vec![value]]
                .into_iter()
                .chain(lists(gradient))
                .chain(by_second)
                .map(T::hold)
                .collect())
        })
    }
    let call = (stack, name);
    let on_duals = |log: &Log| typed(&log.recast::<Dual<f64>>(), call, &graph, &second);
    match is_dual {
        true => under!(choice in [Double(Log)] else AVERAGE, on_duals()),
        false => {
            under!(choice in [Double(Log) Single(Log)] else AVERAGE, typed(call, &graph, &second))
        }
    }
}

/// Each sequence's statistic of that `name`, and its gradients by both weightings.
#[pyfunction]
pub fn dense_statistic<'py>(
    choice: Choice,
    batch: Batch<'py>,
    request: Request<'py>,
    name: &str,
    is_dual: bool,
) -> Result<Reply<'py>> {
    fn typed<'py, T: Scalar + Number>(
        semiring: &Log<T>,
        name: &str,
        batch: &Batch<'py>,
        request: &Request<'py>,
    ) -> Result<Reply<'py>> {
        let shared = batch.shared;
        answer(batch, request, &|part, sinks| {
            let Sinks { by_scores: [buffer, other_buffer], by_graphs: [list, other_list] } = sinks;
            let (gradients, mut second) = (part.gradients(buffer, list), Weighting::new());
            macro_rules! set {
                ($($method:ident($option:expr);)*) => {$(
                    if let Some(it) = $option {
                        second = second.$method(it);
                    }
                )*};
            }
            set! {
                scores(part.second_data);
                graphs(part.second_graphs);
                score_gradient(other_buffer);
                graph_gradients(other_list);
            }
            let (graphs, scores) = (group(part.graphs, shared), part.scores()?);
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
        })
    }
    let on_duals = |log: &Log| typed(&log.recast::<Dual<f64>>(), name, &batch, &request);
    match is_dual {
        true => under!(choice in [Double(Log)] else AVERAGE, on_duals()),
        false => {
            under!(choice in [Double(Log) Single(Log)] else AVERAGE, typed(name, &batch, &request))
        }
    }
}
