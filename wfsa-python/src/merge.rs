//! Determinisation, minimisation and equivalence, whose structure depends on the weights.

use pyo3::prelude::*;
use semiring::Semiring;
use wfsa::Label;
use wfsa_ops::{Comparable, Merging, recipe};

use crate::arrays::{Borrowed, Graph, Stored, Triple, export_triple};
use crate::error::Result;
use crate::operations::{limit, structure};
use crate::origin::Origin;
use crate::semirings::{Choice, under};
use crate::threads::run;
use crate::topology::Topology;

const PRECISION: &str = "use this precision";

/// How each weight of an automaton depends on the parameters.
#[pyclass(frozen, from_py_object, module = "wfsa._native")]
#[derive(Clone)]
pub struct Marks(recipe::Marks);

#[pymethods]
impl Marks {
    /// `learnt` says whether the arcs', the initial and the final weights are parameters.
    #[staticmethod]
    fn of_parameters(topology: Topology, learnt: [bool; 3], seed: u64) -> Result<Self> {
        topology.0.check_room(0, 8)?;
        Ok(Self(recipe::Marks::of_parameters(&topology.0, learnt, seed)))
    }

    #[staticmethod]
    fn of_result(origin: &Origin, operands: Vec<Option<Self>>, seed: u64) -> Self {
        let operands = Vec::from_iter(operands.iter().map(|it| it.as_ref().map(|it| &it.0)));
        Self(recipe::Marks::of_result(&origin.0, &operands, seed))
    }
}

/// `wfsa._merging.Options`.
#[derive(FromPyObject)]
pub struct Options {
    tolerance: Option<f64>,
    limit: Option<usize>,
    beam: Option<f64>,
    /// Whether each weight is a parameter of its own.
    learnt: bool,
    marks: Option<Marks>,
}

impl Options {
    fn merging(&self) -> Merging {
        // The package has checked that ⊗ commutes.
        let merging = Merging::new().commuting().with_limit(limit(self.limit));
        let merging = self.tolerance.into_iter().fold(merging, Merging::with_tolerance);
        match &self.marks {
            Some(marks) => merging.with_marks(marks.0.clone()),
            None if self.learnt => merging.learnt(),
            None => merging,
        }
    }
}

/// Minimises, or else determinises. It gives the weights too, since an origin that merged
/// constants cannot.
#[pyfunction]
pub fn merge<'py>(
    py: Python<'py>,
    choice: Choice,
    graph: Graph<'py>,
    minimizes: bool,
    options: Options,
) -> Result<(Topology, Origin, Triple<'py>)> {
    fn typed<'py, S: Semiring<Weight: Stored + Comparable<K>>, K>(
        semiring: &S,
        py: Python<'py>,
        graph: &Graph<'py>,
        minimizes: bool,
        options: &Options,
    ) -> Result<(Topology, Origin, Triple<'py>)> {
        let graph = Borrowed::new(graph)?;
        let (automaton, merging) = (graph.view()?, options.merging());
        let derived = run(py, || {
            Ok(match options.beam {
                _ if minimizes => merging.minimize(semiring, automaton)?,
                Some(beam) => merging.determinize_lattice(semiring, automaton, beam)?,
                None => merging.determinize(semiring, automaton)?,
            })
        })?;
        let (topology, origin) = structure(&derived);
        Ok((topology, origin, export_triple(py, derived.into_automaton().into_weights())))
    }
    let choice = if options.beam.is_some() { choice.for_ranking() } else { choice };
    under!(choice in [differentiable discrete] else PRECISION, typed(py, &graph, minimizes, &options))
}

#[pyfunction]
pub fn distinguish(
    py: Python<'_>,
    choice: Choice,
    graphs: [Graph<'_>; 2],
    options: Options,
) -> Result<Option<Vec<Label>>> {
    fn typed<S: Semiring<Weight: Stored + Comparable<K>>, K>(
        semiring: &S,
        py: Python<'_>,
        [first, second]: &[Graph<'_>; 2],
        merging: &Merging,
    ) -> Result<Option<Vec<Label>>> {
        let (first, second) = (Borrowed::new(first)?, Borrowed::new(second)?);
        let (first, second) = (first.view()?, second.view()?);
        run(py, || Ok(merging.distinguish(semiring, first, second)?.map(|it| it.labels)))
    }
    under!(choice in [differentiable discrete] else PRECISION, typed(py, &graphs, &options.merging()))
}
