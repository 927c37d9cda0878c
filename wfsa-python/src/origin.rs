//! The weights of an operation's result, and their derivatives.

use pyo3::prelude::*;
use semiring::{Differentiable, Dual, Recast, Semiring, Vector};
use wfsa::{Builder, EPSILON, Weights};
use wfsa_autodiff::chain;

use crate::arrays::{
    Array, Borrowed, Graph, Stored, Triple, copied_triple, copied_triples, export, export_triple,
    export_triples,
};
use crate::error::Result;
use crate::semirings::{Choice, under};
use crate::sums::DIFFERENTIATE;
use crate::threads::run;
use crate::topology::Topology;

#[pyclass(frozen, module = "wfsa._native")]
pub struct Origin(pub wfsa_ops::Origin);

#[pymethods]
impl Origin {
    /// With −1 for an arc that stands for none.
    fn arc_map<'py>(&self, py: Python<'py>, operand: usize) -> Result<Array<'py>> {
        let arcs = self.0.arc_map(operand)?.into_iter();
        Ok(export(py, arcs.map(|arc| arc.map_or(-1, |arc| i64::from(arc.0))).collect()))
    }

    /// For each operand of which only a few weights are read, a topology that has just as many, and
    /// their places in the operand.
    fn excerpts<'py>(&self, py: Python<'py>) -> Result<Vec<Option<(Topology, Triple<'py>)>>> {
        let export = |places: &Weights<u32>| {
            Ok((blank_topology(places)?, export_triple(py, places.map(i64::from))))
        };
        let inputs = self.0.recipe().inputs.iter();
        inputs
            .map(|input| input.excerpt.as_ref().map(|it| export(&it.places)).transpose())
            .collect()
    }

    /// This origin, with the excerpts in place of their operands.
    fn over_excerpts(&self) -> Self {
        Self(self.0.over_excerpts())
    }

    fn weights<'py>(
        &self,
        py: Python<'py>,
        choice: Choice,
        inputs: Vec<Graph<'py>>,
    ) -> Result<Triple<'py>> {
        let call = Call { py, origin: &self.0, inputs };
        under!(choice in [differentiable discrete] else "use this precision", weights(call))
    }

    fn pullback<'py>(
        &self,
        py: Python<'py>,
        choice: Choice,
        inputs: Vec<Graph<'py>>,
        cotangent: Triple<'py>,
    ) -> Result<Vec<Triple<'py>>> {
        let call = Call { py, origin: &self.0, inputs };
        under!(choice in [differentiable] else DIFFERENTIATE, pullback(call, &cotangent))
    }

    fn jvp<'py>(
        &self,
        py: Python<'py>,
        choice: Choice,
        inputs: Vec<Graph<'py>>,
        tangents: Vec<Triple<'py>>,
    ) -> Result<Triple<'py>> {
        let call = Call { py, origin: &self.0, inputs };
        under!(choice in [differentiable] else DIFFERENTIATE, jvp(call, &tangents))
    }

    /// The derivative of the pullback along `tangents`.
    fn hvp<'py>(
        &self,
        py: Python<'py>,
        choice: Choice,
        inputs: Vec<Graph<'py>>,
        cotangent: Triple<'py>,
        tangents: Vec<Triple<'py>>,
    ) -> Result<Vec<Triple<'py>>> {
        let call = Call { py, origin: &self.0, inputs };
        under!(choice in [curved] else DIFFERENTIATE, hvp(call, &cotangent, &tangents))
    }
}

/// A topology whose weights have the shape of `like`.
fn blank_topology(like: &Weights<u32>) -> Result<Topology> {
    let states = like.initial.len().max(like.finals.len()).max(1);
    let mut builder = Builder::with_size(states, like.arcs.len());
    like.arcs.iter().for_each(|_| _ = builder.add_arc(0, 0, EPSILON, ()));
    (0..like.initial.len() as u32).for_each(|state| builder.set_initial(state, ()));
    (0..like.finals.len() as u32).for_each(|state| builder.set_final(state, ()));
    Ok(Topology::of(&builder.build()?))
}

struct Call<'a, 'py> {
    py: Python<'py>,
    origin: &'a wfsa_ops::Origin,
    inputs: Vec<Graph<'py>>,
}

fn weights<'py, S: Semiring<Weight: Stored>>(
    semiring: &S,
    Call { py, origin, inputs }: Call<'_, 'py>,
) -> Result<Triple<'py>> {
    let inputs = Borrowed::all(&inputs)?;
    let inputs = Borrowed::views(&inputs)?;
    Ok(export_triple(py, run(py, || Ok(origin.weights(semiring, &inputs)?))?))
}

fn pullback<'py, S: Differentiable<Weight: Stored>>(
    semiring: &S,
    Call { py, origin, inputs }: Call<'_, 'py>,
    cotangent: &Triple<'py>,
) -> Result<Vec<Triple<'py>>> {
    let (inputs, cotangent) = (Borrowed::all(&inputs)?, copied_triple(cotangent)?);
    let inputs = Borrowed::views(&inputs)?;
    Ok(export_triples(py, run(py, || Ok(chain::pullback(semiring, origin, &inputs, &cotangent)?))?))
}

fn jvp<'py, S: Recast<Weight: Stored>>(
    semiring: &S,
    Call { py, origin, inputs }: Call<'_, 'py>,
    tangents: &[Triple<'py>],
) -> Result<Triple<'py>> {
    let (inputs, tangents) = (Borrowed::all(&inputs)?, copied_triples(tangents)?);
    let (inputs, tangents) = (Borrowed::views(&inputs)?, Vec::from_iter(&tangents));
    let change = run(py, || Ok(chain::pushforward(semiring, origin, &inputs, &tangents)?))?;
    Ok(export_triple(py, change))
}

fn hvp<'py, S: Recast<Weight: Stored + Vector<Scalar = f64>>>(
    semiring: &S,
    Call { py, origin, inputs }: Call<'_, 'py>,
    cotangent: &Triple<'py>,
    tangents: &[Triple<'py>],
) -> Result<Vec<Triple<'py>>> {
    let dual = |value: S::Weight, change: S::Weight| -> <S::With<Dual<f64>> as Semiring>::Weight {
        Vector::from_coordinates(|i| Dual::new(value.coordinate(i), change.coordinate(i)))
    };
    let (inputs, tangents) = (Borrowed::all(&inputs)?, copied_triples(tangents)?);
    let (inputs, cotangent) = (Borrowed::views(&inputs)?, copied_triple(cotangent)?);
    let gradients = run(py, || {
        let duals: Vec<Weights<_>> =
            inputs.iter().zip(&tangents).map(|(input, along)| input.zip(along, dual)).collect();
        let views = inputs.iter().zip(&duals).map(|(input, duals)| input.topology().view(duals));
        let views = views.collect::<std::result::Result<Vec<_>, _>>()?;
        let cotangent = cotangent.map(|entry| dual(entry, Vector::zeros()));
        Ok(chain::pullback(&semiring.recast::<Dual<f64>>(), origin, &views, &cotangent)?)
    })?;
    let changes = gradients.iter().map(|gradient| {
        gradient.map(|entry| S::Weight::from_coordinates(|i| entry.coordinate(i).tangent))
    });
    Ok(export_triples(py, changes.collect()))
}
