//! The weights of an operation's result, and their derivatives.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use pyo3::prelude::*;
use semiring::{Differentiable, Dual, Recast, Semiring, Vector, memory};
use wfsa::{AutomatonRef, Builder, EPSILON, Weights};
use wfsa_autodiff::chain;

use crate::arrays::{Array, Borrowed, Graph, Stored, Triple, copied_triple, export, export_triple};
use crate::error::Result;
use crate::flush::{flush, mask};
use crate::numbers::{lists, sizes};
use crate::semirings::{Choice, under};
use crate::stack::{Lists, Stack};
use crate::sums::DIFFERENTIATE;
use crate::topology::Topology;

#[pyclass(frozen, module = "wfsa._native")]
pub struct Origin(pub wfsa_ops::Origin);

#[pymethods]
impl Origin {
    /// With −1 for an arc that stands for none.
    fn arc_map<'py>(&self, py: Python<'py>, operand: usize) -> Result<Array<'py>> {
        let arcs = self.0.arc_map(operand)?.into_iter();
        memory::check(arcs.len(), size_of::<i64>())?;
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

    /// The result's weights, and whether any was flushed.
    fn weights<'py>(&self, choice: Choice, call: Call<'py>) -> Result<(Vec<Array<'py>>, bool)> {
        let has_flushed = AtomicBool::new(false);
        let (origin, task) = (&self.0, "use this precision");
        let found = match call.flushes {
            true => {
                under!(choice in [differentiable] else task, flushed(origin, &call, &has_flushed))
            }
            false => under!(choice in [differentiable discrete] else task, weights(origin, &call)),
        };
        Ok((found?, has_flushed.into_inner()))
    }

    fn pullback<'py>(&self, choice: Choice, call: Call<'py>) -> Result<Vec<Array<'py>>> {
        under!(choice in [differentiable] else DIFFERENTIATE, pullback(&self.0, &call))
    }

    fn jvp<'py>(&self, choice: Choice, call: Call<'py>) -> Result<Vec<Array<'py>>> {
        under!(choice in [differentiable] else DIFFERENTIATE, jvp(&self.0, &call))
    }

    /// The derivative of the pullback along the tangents.
    fn hvp<'py>(&self, choice: Choice, call: Call<'py>) -> Result<Vec<Array<'py>>> {
        under!(choice in [curved] else DIFFERENTIATE, hvp(&self.0, &call))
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

/// `wfsa._rules.OperationCall`.
#[derive(FromPyObject)]
pub struct Call<'py> {
    stack: Stack,
    inputs: Vec<Graph<'py>>,
    result: Bound<'py, Topology>,
    /// Whether weights that would leave the range of single precision become zero.
    flushes: bool,
    cotangent: Option<Triple<'py>>,
    tangents: Vec<Triple<'py>>,
}

/// One element of a stack. What was not given is empty.
struct Element<'a, W> {
    inputs: &'a [AutomatonRef<'a, W>],
    cotangent: &'a Weights<W>,
    tangents: &'a [Weights<W>],
    flushes: bool,
}

/// Whose weights a routine's results go with.
enum Like {
    Result,
    Inputs,
}

impl<'py> Call<'py> {
    fn answer<W: Stored>(
        &self,
        like: Like,
        routine: &(dyn Fn(Element<'_, W>) -> Result<Lists<W>> + Sync),
    ) -> Result<Vec<Array<'py>>> {
        let Self { stack, flushes, .. } = *self;
        let of_inputs = Vec::from_iter(self.inputs.iter().flat_map(|it| sizes(&it.0.0)));
        let of_result = sizes(&self.result.get().0);
        // A value for each weight that goes in or comes out, and for a derivative several.
        let is_value = self.cotangent.is_none() && self.tangents.is_empty();
        let bytes = size_of::<W>().max(8) * if is_value { 3 } else { 8 };
        memory::check(of_inputs.iter().chain(&of_result).sum(), bytes)?;

        let borrowed = Borrowed::all(&self.inputs)?;
        let inputs = stack.by_element(borrowed.iter().map(|it| it.stacked(stack)))?;
        let split = |triple| stack.split(copied_triple(triple)?);
        let tangents = stack.by_element(self.tangents.iter().map(split))?;
        let cotangents =
            self.cotangent.as_ref().map_or_else(|| stack.split(Weights::default()), split)?;
        let lengths = if matches!(like, Like::Result) { &of_result[..] } else { &of_inputs };
        stack.map(self.result.py(), lengths, &|element| {
            let (inputs, tangents) = (&inputs[element][..], &tangents[element][..]);
            routine(Element { inputs, cotangent: &cotangents[element], tangents, flushes })
        })
    }
}

impl<W: Vector> Element<'_, W> {
    /// A tangent or a cotangent of the result, with 0 for each weight that became zero.
    fn masked<S: Semiring<Weight = W>>(
        &self,
        (semiring, origin): (&S, &wfsa_ops::Origin),
        mut changes: Weights<W>,
    ) -> Result<Weights<W>> {
        if self.flushes {
            mask(semiring.zero(), &origin.weights(semiring, self.inputs)?, &mut changes);
        }
        Ok(changes)
    }

    /// Gradients of NaN, if the cotangent is not finite, as a scaled one may be.
    fn spoilt(&self) -> Option<Lists<W>>
    where
        W: Stored,
    {
        let nan = W::of(f64::NAN).filter(|_| !self.cotangent.iter().all(|it| it.all_finite()))?;
        Some(self.inputs.iter().flat_map(|input| lists(input.filled(nan))).collect())
    }
}

fn weights<'py, S: Semiring<Weight: Stored>>(
    semiring: &S,
    origin: &wfsa_ops::Origin,
    call: &Call<'py>,
) -> Result<Vec<Array<'py>>> {
    call.answer(Like::Result, &|it| Ok(lists(origin.weights(semiring, it.inputs)?).into()))
}

fn flushed<'py, S: Differentiable<Weight: Stored>>(
    semiring: &S,
    origin: &wfsa_ops::Origin,
    call: &Call<'py>,
    has_flushed: &AtomicBool,
) -> Result<Vec<Array<'py>>> {
    call.answer(Like::Result, &|it| {
        let mut weights = origin.weights(semiring, it.inputs)?;
        has_flushed.fetch_or(flush(semiring.zero(), &mut weights), Relaxed);
        Ok(lists(weights).into())
    })
}

fn pullback<'py, S: Differentiable<Weight: Stored>>(
    semiring: &S,
    origin: &wfsa_ops::Origin,
    call: &Call<'py>,
) -> Result<Vec<Array<'py>>> {
    call.answer(Like::Inputs, &|it| {
        if let Some(gradients) = it.spoilt() {
            return Ok(gradients);
        }
        let cotangent = it.masked((semiring, origin), it.cotangent.clone())?;
        let gradients = chain::pullback(semiring, origin, it.inputs, &cotangent)?;
        Ok(gradients.into_iter().flat_map(lists).collect())
    })
}

fn jvp<'py, S: Recast<Weight: Stored>>(
    semiring: &S,
    origin: &wfsa_ops::Origin,
    call: &Call<'py>,
) -> Result<Vec<Array<'py>>> {
    call.answer(Like::Result, &|it| {
        let change = chain::pushforward(semiring, origin, it.inputs, &Vec::from_iter(it.tangents))?;
        Ok(lists(it.masked((semiring, origin), change)?).into())
    })
}

fn hvp<'py, S: Recast<Weight: Stored + Vector<Scalar = f64>>>(
    semiring: &S,
    origin: &wfsa_ops::Origin,
    call: &Call<'py>,
) -> Result<Vec<Array<'py>>> {
    let dual = |value: S::Weight, change: S::Weight| -> <S::With<Dual<f64>> as Semiring>::Weight {
        Vector::from_coordinates(|i| Dual::new(value.coordinate(i), change.coordinate(i)))
    };
    call.answer(Like::Inputs, &|it| {
        let pairs = it.inputs.iter().zip(it.tangents);
        let duals: Vec<Weights<_>> = pairs.map(|(input, along)| input.zip(along, dual)).collect();
        let views = it.inputs.iter().zip(&duals).map(|(input, duals)| input.topology().view(duals));
        let views = views.collect::<std::result::Result<Vec<_>, _>>()?;
        let cotangent = it.masked((semiring, origin), it.cotangent.clone())?;
        let cotangent = cotangent.map(|entry| dual(entry, Vector::zeros()));
        let gradients =
            chain::pullback(&semiring.recast::<Dual<f64>>(), origin, &views, &cotangent)?;
        let changes = gradients.iter().map(|gradient| {
            gradient.map(|entry| S::Weight::from_coordinates(|i| entry.coordinate(i).tangent))
        });
        Ok(changes.flat_map(lists).collect())
    })
}
