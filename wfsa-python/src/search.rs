//! Decoding and pruning: what depends on how the paths rank.

use pyo3::prelude::*;
use semiring::{Arctic, Semiring, memory};
use wfsa::{ArcId, Label, StateId};
use wfsa_ops::{self as ops, Path};

use crate::arrays::{Borrowed, Graph};
use crate::error::{Failure, Result};
use crate::operations::{limit, side, structure};
use crate::origin::Origin;
use crate::semirings::{Choice, under};
use crate::threads::run;
use crate::topology::Topology;

pub const RANK: &str =
    "rank paths; use one whose weights are scores or costs, such as log or tropical";

/// A path's first state, last state and arcs.
pub type Route = (u32, u32, Vec<u32>);

/// A path's weight, route, input labels and output labels.
type Found = (f64, Route, Vec<Label>, Vec<Label>);

/// Paths that have only their routes filled in.
pub fn to_paths(routes: Vec<Route>) -> Result<Vec<Path<f64>>> {
    // Only a search can make a `Path`, so each starts as the one path of the empty string.
    let semiring = Arctic::<f64>::default();
    let empty = ops::best_path(&semiring, &ops::string(&semiring, &[])?)?;
    let path = |(start, end, arcs): Route| {
        let mut path = empty.clone().expect("the empty string has a path");
        (path.start, path.end) = (StateId(start), StateId(end));
        path.arcs = arcs.into_iter().map(ArcId).collect();
        path
    };
    Ok(routes.into_iter().map(path).collect())
}

/// `wfsa._search.Search`.
#[derive(FromPyObject)]
pub struct Search {
    method: String,
    n: usize,
    side: String,
    seed: u64,
    limit: Option<usize>,
}

#[pyfunction]
pub fn find_paths(
    py: Python<'_>,
    choice: Choice,
    graph: Graph<'_>,
    search: Search,
) -> Result<Vec<Found>> {
    fn typed<S: Semiring<Weight = f64>>(
        semiring: &S,
        py: Python<'_>,
        graph: &Graph<'_>,
        search: &Search,
    ) -> Result<Vec<Path<f64>>> {
        let graph = Borrowed::new(graph)?;
        let (a, n, limit) = (graph.view()?, search.n, limit(search.limit));
        run(py, || {
            Ok(match search.method.as_str() {
                "best_path" => Vec::from_iter(ops::best_path(semiring, a)?),
                "n_best" => limit.n_best(semiring, a, n)?,
                "n_best_strings" => limit.n_best_strings(semiring, a, n, side(&search.side)?)?,
                "sample_paths" => limit.sample_paths(semiring, a, n, search.seed)?,
                method => return Err(Failure::new(format!("there is no search {method:?}"))),
            })
        })
    }
    let choice = choice.for_ranking();
    let paths = under!(choice in [scored] else RANK, typed(py, &graph, &search))?;
    // Python takes an object for each arc and label, and several for each path.
    memory::check(paths.iter().map(|path| path.arcs.len() + 6).sum(), 128)?;
    let found = |path: Path<f64>| {
        let route = (path.start.0, path.end.0, path.arcs.iter().map(|arc| arc.0).collect());
        (path.weight, route, path.inputs, path.outputs)
    };
    Ok(paths.into_iter().map(found).collect())
}

#[pyfunction]
pub fn prune(
    py: Python<'_>,
    choice: Choice,
    graph: Graph<'_>,
    by_posterior: bool,
    threshold: f64,
) -> Result<(Topology, Origin)> {
    fn typed<S: Semiring<Weight = f64>>(
        semiring: &S,
        py: Python<'_>,
        graph: &Graph<'_>,
        by_posterior: bool,
        threshold: f64,
    ) -> Result<(Topology, Origin)> {
        let graph = Borrowed::new(graph)?;
        let automaton = graph.view()?;
        let prune = if by_posterior { ops::prune_by_posterior } else { ops::prune_by_beam };
        run(py, || Ok(structure(&prune(semiring, automaton, threshold)?)))
    }
    let choice = choice.for_ranking();
    under!(choice in [scored] else RANK, typed(py, &graph, by_posterior, threshold))
}
