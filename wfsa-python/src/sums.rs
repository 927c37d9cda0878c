//! Sums over the paths of one automaton, and their derivatives.

use pyo3::prelude::*;
use semiring::{Differentiable, Log, Recast, Semiring};

use crate::arrays::{
    Array, Borrowed, Graph, Input, Stored, Triple, copied_triple, export, export_triple, single,
};
use crate::error::Result;
use crate::semirings::{Choice, under};
use crate::threads::run;

pub const DIFFERENTIATE: &str = "be differentiated";

#[pyfunction]
pub fn total_weight<'py>(py: Python<'py>, choice: Choice, graph: Graph<'py>) -> Result<Array<'py>> {
    fn typed<'py, S: Semiring<Weight: Stored>>(
        semiring: &S,
        py: Python<'py>,
        graph: &Graph<'py>,
    ) -> Result<Array<'py>> {
        let graph = Borrowed::new(graph)?;
        let automaton = graph.view()?;
        Ok(export(py, vec![run(py, || Ok(wfsa::total_weight(semiring, automaton)?))?]))
    }
    under!(choice in [differentiable discrete single] else "sum", typed(py, &graph))
}

#[pyfunction]
pub fn distances<'py>(
    py: Python<'py>,
    choice: Choice,
    graph: Graph<'py>,
    backward: bool,
) -> Result<Array<'py>> {
    fn typed<'py, S: Semiring<Weight: Stored>>(
        semiring: &S,
        py: Python<'py>,
        graph: &Graph<'py>,
        backward: bool,
    ) -> Result<Array<'py>> {
        let graph = Borrowed::new(graph)?;
        let automaton = graph.view()?;
        let sum = if backward { wfsa::backward_distances } else { wfsa::forward_distances };
        Ok(export(py, run(py, || Ok(sum(semiring, automaton)?))?))
    }
    under!(choice in [differentiable discrete single] else "sum", typed(py, &graph, backward))
}

/// The total weight, and the gradient of its inner product with `cotangent`.
#[pyfunction]
pub fn vjp<'py>(
    choice: Choice,
    graph: Graph<'py>,
    cotangent: Array<'py>,
) -> Result<(Array<'py>, Triple<'py>)> {
    fn typed<'py, S: Differentiable<Weight: Stored>>(
        semiring: &S,
        graph: &Graph<'py>,
        cotangent: &Array<'py>,
    ) -> Result<(Array<'py>, Triple<'py>)> {
        let (py, graph, cotangent) = (cotangent.py(), Borrowed::new(graph)?, single(cotangent)?);
        let automaton = graph.view()?;
        let (total, gradient) = run(py, || {
            let (total, mut pullback) = wfsa_autodiff::vjp(semiring, automaton)?;
            Ok((total, pullback.apply(cotangent)?))
        })?;
        Ok((export(py, vec![total]), export_triple(py, gradient)))
    }
    under!(choice in [differentiable single] else DIFFERENTIATE, typed(&graph, &cotangent))
}

#[pyfunction]
pub fn hvp<'py>(
    choice: Choice,
    graph: Graph<'py>,
    cotangent: Array<'py>,
    tangent: Triple<'py>,
) -> Result<Triple<'py>> {
    fn typed<'py, S: Recast<Weight: Stored>>(
        semiring: &S,
        graph: &Graph<'py>,
        cotangent: &Array<'py>,
        tangent: &Triple<'py>,
    ) -> Result<Triple<'py>> {
        let (py, graph) = (cotangent.py(), Borrowed::new(graph)?);
        let (automaton, cotangent, tangent) =
            (graph.view()?, single(cotangent)?, copied_triple(tangent)?);
        let product =
            run(py, || Ok(wfsa_autodiff::hvp(semiring, automaton, cotangent, &tangent)?))?;
        Ok(export_triple(py, product))
    }
    under!(choice in [curved] else DIFFERENTIATE, typed(&graph, &cotangent, &tangent))
}

const AVERAGE: &str = "give paths probabilities; use the log semiring";

#[pyfunction]
pub fn entropy<'py>(
    py: Python<'py>,
    choice: Choice,
    graph: Graph<'py>,
) -> Result<(f64, Triple<'py>)> {
    let typed = |semiring: &Log| {
        let graph = Borrowed::new(&graph)?;
        let automaton = graph.view()?;
        let (entropy, gradient) = run(py, || Ok(wfsa_autodiff::entropy(semiring, automaton)?))?;
        Ok((entropy, export_triple(py, gradient)))
    };
    under!(choice in [Log] else AVERAGE, typed())
}

/// The risk, and its gradients by the weights and by the costs.
#[pyfunction]
pub fn expected_risk<'py>(
    py: Python<'py>,
    choice: Choice,
    graph: Graph<'py>,
    costs: Array<'py>,
) -> Result<(f64, Triple<'py>, Array<'py>)> {
    let typed = |semiring: &Log| {
        let (graph, costs) = (Borrowed::new(&graph)?, Input::new(&costs)?);
        let (automaton, costs) = (graph.view()?, costs.get()?);
        let risk = run(py, || Ok(wfsa_autodiff::expected_risk(semiring, automaton, costs)?))?;
        Ok((risk.value, export_triple(py, risk.gradient), export(py, risk.cost_gradient)))
    };
    under!(choice in [Log] else AVERAGE, typed())
}
