//! Sums over the paths of one automaton, and their derivatives.

use pyo3::prelude::*;
use semiring::{Differentiable, Recast, Semiring};
use wfsa::{AutomatonRef, Weights};

use crate::arrays::{Array, Borrowed, Graph, Stored, Triple, copied, copied_triple, export};
use crate::error::Result;
use crate::numbers::{lists, sizes};
use crate::semirings::{Choice, under};
use crate::stack::{Lists, Stack};
use crate::threads::run;

pub const DIFFERENTIATE: &str = "be differentiated";

/// The cotangent and the tangent, where a routine takes them.
type Given<'a, 'py> = (Option<&'a Array<'py>>, Option<&'a Triple<'py>>);

/// One element of a stack. What was not given is empty.
struct Element<'a, W> {
    automaton: AutomatonRef<'a, W>,
    cotangent: &'a [W],
    tangent: &'a Weights<W>,
}

/// The results of `routine`: so many single `weights`, and then a gradient if it has one.
fn answer<'py, W: Stored>(
    stack: Stack,
    graph: &Graph<'py>,
    (cotangent, tangent): Given<'_, 'py>,
    (weights, has_gradient): (usize, bool),
    routine: &(dyn Fn(Element<'_, W>) -> Result<Lists<W>> + Sync),
) -> Result<Vec<Array<'py>>> {
    let mut lengths = vec![1; weights];
    lengths.extend(sizes(&graph.0.0).into_iter().filter(|_| has_gradient));
    let (py, graph) = (graph.1[0].py(), Borrowed::new(graph)?);
    let automata = graph.stacked(stack)?;
    let cotangents = cotangent.map_or(Ok(Vec::new()), copied)?;
    let tangents = stack.split(tangent.map_or(Ok(Weights::default()), copied_triple)?)?;
    stack.map(py, &lengths, &|element| {
        let (cotangent, tangent) = (stack.part(&cotangents, element), &tangents[element]);
        routine(Element { automaton: automata[element], cotangent, tangent })
    })
}

#[pyfunction]
pub fn total_weight<'py>(
    choice: Choice,
    stack: Stack,
    graph: Graph<'py>,
) -> Result<Vec<Array<'py>>> {
    fn typed<'py, S: Semiring<Weight: Stored>>(
        semiring: &S,
        stack: Stack,
        graph: &Graph<'py>,
    ) -> Result<Vec<Array<'py>>> {
        answer(stack, graph, (None, None), (1, false), &|it| {
            Ok(vec![vec![wfsa::total_weight(semiring, it.automaton)?]])
        })
    }
    under!(choice in [differentiable discrete single] else "sum", typed(stack, &graph))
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
    stack: Stack,
    graph: Graph<'py>,
    cotangent: Array<'py>,
) -> Result<Vec<Array<'py>>> {
    fn typed<'py, S: Differentiable<Weight: Stored>>(
        semiring: &S,
        stack: Stack,
        graph: &Graph<'py>,
        cotangent: &Array<'py>,
    ) -> Result<Vec<Array<'py>>> {
        answer(stack, graph, (Some(cotangent), None), (1, true), &|it| {
            let (total, mut pullback) = wfsa_autodiff::vjp(semiring, it.automaton)?;
            Ok([vec![total]].into_iter().chain(lists(pullback.apply(it.cotangent[0])?)).collect())
        })
    }
    under!(choice in [differentiable single] else DIFFERENTIATE, typed(stack, &graph, &cotangent))
}

/// The total weight, and its derivative along `tangent`.
#[pyfunction]
pub fn jvp<'py>(
    choice: Choice,
    stack: Stack,
    graph: Graph<'py>,
    tangent: Triple<'py>,
) -> Result<Vec<Array<'py>>> {
    fn typed<'py, S: Differentiable<Weight: Stored>>(
        semiring: &S,
        stack: Stack,
        graph: &Graph<'py>,
        tangent: &Triple<'py>,
    ) -> Result<Vec<Array<'py>>> {
        answer(stack, graph, (None, Some(tangent)), (2, false), &|it| {
            let (total, change) =
                wfsa_autodiff::jvp_by_gradients(semiring, it.automaton, it.tangent)?;
            Ok(vec![vec![total], vec![change]])
        })
    }
    under!(choice in [differentiable] else DIFFERENTIATE, typed(stack, &graph, &tangent))
}

#[pyfunction]
pub fn hvp<'py>(
    choice: Choice,
    stack: Stack,
    graph: Graph<'py>,
    cotangent: Array<'py>,
    tangent: Triple<'py>,
) -> Result<Vec<Array<'py>>> {
    fn typed<'py, S: Recast<Weight: Stored>>(
        semiring: &S,
        stack: Stack,
        graph: &Graph<'py>,
        given: Given<'_, 'py>,
    ) -> Result<Vec<Array<'py>>> {
        answer(stack, graph, given, (0, true), &|it| {
            Ok(lists(wfsa_autodiff::hvp(semiring, it.automaton, it.cotangent[0], it.tangent)?)
                .into())
        })
    }
    let given = (Some(&cotangent), Some(&tangent));
    under!(choice in [curved] else DIFFERENTIATE, typed(stack, &graph, given))
}
