//! The structure of an operation's result.
//!
//! It does not depend on the weights, so each operation is compiled once, on stand-ins for them.
//! The [`Origin`] then gives the real weights, under any semiring.

use std::collections::HashMap;

use pyo3::prelude::*;
use semiring::{Boolean, Tropical, memory};
use wfsa::{Automaton, Builder, Label};
use wfsa_autodiff::loss;
use wfsa_ops::{self as ops, Derived, Limit, Repeat, Side, Toward, Wildcards};

use crate::arrays::{Array, Borrowed, Graph, Triple, copied, export_triple};
use crate::error::{Failure, Result};
use crate::origin::Origin;
use crate::search::{Route, to_paths};
use crate::threads::run;
use crate::topology::Topology;

pub fn side(name: &str) -> Result<Side> {
    match name {
        "input" => Ok(Side::Input),
        "output" => Ok(Side::Output),
        _ => Err(Failure::unknown("side", name, "input, output")),
    }
}

fn repeat(name: &str) -> Result<Repeat> {
    match name {
        "star" => Ok(Repeat::Star),
        "plus" => Ok(Repeat::Plus),
        _ => Err(Failure::unknown("repeat", name, "star, plus")),
    }
}

fn toward(name: &str) -> Result<Toward> {
    match name {
        "initial" => Ok(Toward::Initial),
        "final" => Ok(Toward::Final),
        _ => Err(Failure::unknown("end", name, "initial, final")),
    }
}

pub fn limit(size: Option<usize>) -> Limit {
    size.map_or_else(Limit::default, Limit::new)
}

pub fn structure<W>(derived: &Derived<W>) -> (Topology, Origin) {
    (Topology::of(derived), Origin(derived.origin().clone()))
}

fn unknown(operation: &str, inputs: usize) -> Failure {
    Failure::new(format!("there is no operation {operation:?} on {inputs} inputs"))
}

/// A list may name one automaton any number of times.
fn check_room_for_all(inputs: &[Topology]) -> Result<()> {
    let size = inputs.iter().map(|it| it.0.num_arcs() + it.0.num_states() + 4).sum();
    Ok(memory::check(size, 96)?)
}

/// An operation that multiplies or adds weights.
#[pyfunction]
pub fn combine(
    py: Python<'_>,
    operation: &str,
    inputs: Vec<Topology>,
    option: &str,
    size: Option<usize>,
) -> Result<(Topology, Origin)> {
    run(py, || {
        if let ("compose" | "intersect", [a, b]) = (operation, &inputs[..]) {
            // Stand-ins for a large model's weights would cost more than a sentence does.
            let (topology, origin) =
                limit(size).compose_topologies([&a.0, &b.0], operation == "intersect")?;
            return Ok((Topology(topology), Origin(origin)));
        }
        if let ("push_weights" | "normalize", [a]) = (operation, &inputs[..]) {
            let push = if operation == "normalize" { ops::normalize } else { ops::push_weights };
            return Ok(structure(&push(&Tropical::default(), &a.filled(0.0)?, toward(option)?)?));
        }
        check_room_for_all(&inputs)?;
        let inputs = inputs.iter().map(|input| input.filled(true)).collect::<Result<Vec<_>>>()?;
        Ok(structure(&match (operation, &inputs[..]) {
            ("concat", pieces) => ops::concat(&Boolean, pieces)?,
            ("closure", [a]) => ops::closure(&Boolean, a, repeat(option)?)?,
            ("reverse", [a]) => ops::reverse(&Boolean, a)?,
            ("remove_epsilons", [a]) => limit(size).remove_epsilons(&Boolean, a)?,
            _ => return Err(unknown(operation, inputs.len())),
        }))
    })
}

/// A composition in which the operand at `index` has labels for any symbol, and for any other.
#[pyfunction]
pub fn compose_with(
    py: Python<'_>,
    inputs: [Topology; 2],
    index: usize,
    any: Option<Label>,
    other: Option<Label>,
    size: Option<usize>,
) -> Result<(Topology, Origin)> {
    let wildcards = if index == 0 { Wildcards::in_first() } else { Wildcards::in_second() };
    let wildcards = any.into_iter().fold(wildcards.with_limit(limit(size)), Wildcards::with_any);
    let wildcards = other.into_iter().fold(wildcards, Wildcards::with_other);
    run(py, || {
        let (topology, origin) = wildcards.compose_topologies([&inputs[0].0, &inputs[1].0])?;
        Ok((Topology(topology), Origin(origin)))
    })
}

/// The weights of `second` say which of the real ones are not zero.
#[pyfunction]
pub fn difference(
    py: Python<'_>,
    first: Topology,
    second: Graph<'_>,
    size: Option<usize>,
) -> Result<(Topology, Origin)> {
    let second = Borrowed::new(&second)?;
    let second = second.view()?;
    run(py, || Ok(structure(&limit(size).difference(&Boolean, &first.filled(true)?, second)?)))
}

/// `inputs` are the root, and then a rule for each of `labels`.
#[pyfunction]
pub fn replace(
    py: Python<'_>,
    inputs: Vec<Topology>,
    labels: Vec<Label>,
    size: Option<usize>,
) -> Result<(Topology, Origin)> {
    run(py, || {
        check_room_for_all(&inputs)?;
        let inputs = inputs.iter().map(|input| input.filled(true)).collect::<Result<Vec<_>>>()?;
        let (root, rules) = inputs.split_first().ok_or_else(|| unknown("replace", 0))?;
        Ok(structure(&limit(size).replace(&Boolean, root, labels.into_iter().zip(rules))?))
    })
}

/// An operation that only moves weights. It also gives each one's place among the inputs' weights,
/// laid end to end.
#[pyfunction]
pub fn rearrange<'py>(
    py: Python<'py>,
    operation: &str,
    inputs: Vec<Topology>,
    option: &str,
    renamed: HashMap<Label, Label>,
    routes: Vec<Route>,
) -> Result<(Topology, Origin, Triple<'py>)> {
    let derived = run(py, || {
        check_room_for_all(&inputs)?;
        // A `Path` weighs `f64`, which holds every place exactly.
        let mut inputs = inputs.iter().map(|it| it.filled(0.0)).collect::<Result<Vec<_>>>()?;
        let places = inputs.iter_mut().flat_map(Automaton::weights_mut);
        places.zip(0_u64..).for_each(|(place, index)| *place = index as f64);
        let pairs = Vec::from_iter(renamed);
        Ok(match (operation, &inputs[..]) {
            ("union", pieces) => ops::union(pieces)?,
            ("invert", [a]) => ops::invert(a)?,
            ("project", [a]) => ops::project(a, side(option)?)?,
            ("relabel", [a]) => match option {
                "input" => ops::relabel_pairs(a, &pairs, &[])?,
                "output" => ops::relabel_pairs(a, &[], &pairs)?,
                "both" => ops::relabel_pairs(a, &pairs, &pairs)?,
                _ => return Err(Failure::unknown("side", option, "input, output, both")),
            },
            ("connect", [a]) => ops::connect(a)?,
            ("sort_states", [a]) => ops::sort_states(a)?,
            ("sort_arcs", [a]) => ops::sort_arcs(a, side(option)?)?,
            ("select_paths", [a]) => ops::select_paths(a, &to_paths(routes)?)?,
            _ => return Err(unknown(operation, inputs.len())),
        })
    })?;
    let (topology, origin) = structure(&derived);
    derived.check_room(size_of::<i64>(), 0)?;
    Ok((topology, origin, export_triple(py, derived.weights().map(|place| place as i64))))
}

/// One of the automata that are made from lists of numbers.
#[pyfunction]
pub fn construct(py: Python<'_>, kind: &str, lists: Vec<Array<'_>>) -> Result<Topology> {
    let lists = lists.iter().map(copied::<u32>).collect::<Result<Vec<_>>>()?;
    let built = |builder: Builder<f32>| Ok(Topology::of(&builder.build()?));
    run(py, || match (kind, &lists.iter().map(Vec::as_slice).collect::<Vec<_>>()[..]) {
        ("string", [labels]) => Ok(Topology::of(&ops::string(&Boolean, labels)?)),
        ("linear", &[&[frames, classes]]) => {
            let weights = memory::filled(true, frames as usize * classes as usize)?;
            Ok(Topology::of(&ops::linear(&Boolean, &weights, classes as usize)?))
        }
        ("edit_transducer", [inputs, outputs]) => {
            Ok(Topology::of(&ops::edit_transducer(&Boolean, inputs, outputs, |_, _| true)?))
        }
        ("ctc_graph", &[target, &[blank]]) => built(loss::ctc_graph(target, blank)),
        ("ctc_topology", &[&[classes, blank]]) => {
            Ok(Topology::of(&ops::ctc_topology(&Boolean, classes as usize, blank)?))
        }
        ("compact_ctc_topology", &[&[classes, blank]]) => {
            Ok(Topology::of(&ops::compact_ctc_topology(&Boolean, classes as usize, blank)?))
        }
        ("rnnt_graph", &[&[length]]) => built(loss::rnnt_graph(length as usize)),
        ("crf_graph", &[&[tags]]) => {
            let zeros = memory::filled(0.0, (tags as usize).pow(2))?;
            let row = &zeros[..tags as usize];
            built(loss::crf_graph(&zeros, row, row)?)
        }
        _ => Err(unknown(kind, lists.len())),
    })
}
