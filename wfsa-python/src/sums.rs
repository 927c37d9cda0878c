//! Sums over the paths of one automaton, and their derivatives.

use pyo3::prelude::*;
use semiring::{Differentiable, Recast, Semiring};

use crate::arrays::{
    Array, Borrowed, Graph, Stored, Triple, copied_triple, export, export_triple, single,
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
