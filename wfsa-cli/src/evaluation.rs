//! The total weight, distances and gradient of a document, under the semiring that its header names.

use wfsa::io::{Builtin, Document, SemiringVisitor};
use wfsa::semiring::{Float, Recast, Scalar, Vector};
use wfsa::{Weights, backward_distances, forward_distances, total_weight};
use wfsa_autodiff::vjp;

use crate::failure::{Described, Failure, Result};
use crate::options::Precision;

/// A weight or derivative in the file's convention. A second part that the semiring lacks is 0.
pub type Value = [f64; 2];

/// The cotangent that differentiates a weight's first part.
pub const FIRST_PART: Value = [1.0, 0.0];

#[derive(Clone, Copy)]
pub enum Goal {
    /// Only the weights, with those that the file omits filled in.
    Weights,
    /// Only the total.
    Total,
    /// The forward distances, the backward ones, or both.
    Distances([bool; 2]),
    /// The weights, the total, and the gradient for this cotangent.
    Gradient(Value),
}

/// What the [`Goal`] asked for. The rest is empty.
#[derive(Default)]
pub struct Evaluation {
    pub weights: Weights<Value>,
    pub total: Value,
    pub gradient: Weights<Value>,
    /// Forward and backward.
    pub distances: [Option<Vec<Value>>; 2],
}

pub fn evaluate(document: Document, precision: Precision, goal: Goal) -> Result<Evaluation> {
    let (semiring, convention) =
        (document.header().semiring_or_default(), document.header().convention);
    if matches!(goal, Goal::Gradient([_, second]) if second != 0.0 && semiring.parts() == 1) {
        return Err(Failure::Usage(format!(
            "--cotangent has two parts, but a weight of {semiring} has one"
        )));
    }
    match precision {
        Precision::F32 => semiring.dispatch::<f32, _>(convention, Evaluate { document, goal })?,
        Precision::F64 => semiring.dispatch::<f64, _>(convention, Evaluate { document, goal })?,
    }
}

/// Parses `--cotangent`.
pub fn parse_cotangent(text: &str) -> Result<Value, String> {
    let (first, second) = text.split_once(',').unwrap_or((text, "0"));
    let part = |text: &str| text.trim().parse().ok().filter(|part: &f64| part.is_finite());
    part(first)
        .zip(part(second))
        .map(Value::from)
        .ok_or("expected one finite number, or two such as 0,1".to_owned())
}

pub fn widen<W: Vector>(weight: W) -> Value {
    std::array::from_fn(|part| if part < W::DIM { weight.coordinate(part).to_f64() } else { 0.0 })
}

struct Evaluate {
    document: Document,
    goal: Goal,
}

impl<F: Float> SemiringVisitor<F> for Evaluate {
    type Output = Result<Evaluation>;

    fn visit<S: Recast<Weight: Vector<Scalar = F>>>(self, semiring: S) -> Result<Evaluation> {
        let header = self.document.header().clone();
        let (builtin, automaton) =
            (header.semiring_or_default(), self.document.into_automaton(&semiring)?);
        let export = |weight: S::Weight| builtin.orient(header.convention, widen(weight));
        // A complex pullback is linear in the conjugates. Undoing both gives the holomorphic derivative.
        let conjugate =
            |[re, im]: Value| if builtin == Builtin::Complex { [re, 0.0 - im] } else { [re, im] };
        Ok(match self.goal {
            Goal::Weights => {
                Evaluation { weights: automaton.weights().map(export), ..Evaluation::default() }
            }
            Goal::Total => Evaluation {
                total: export(total_weight(&semiring, &automaton).described(&header)?),
                ..Evaluation::default()
            },
            Goal::Distances([forward, backward]) => {
                let found = [
                    forward.then(|| forward_distances(&semiring, &automaton)),
                    backward.then(|| backward_distances(&semiring, &automaton)),
                ];
                let mut evaluation = Evaluation::default();
                for (distances, found) in evaluation.distances.iter_mut().zip(found) {
                    let found = found.transpose().described(&header)?;
                    *distances = found.map(|all| all.into_iter().map(export).collect());
                }
                evaluation
            }
            Goal::Gradient(cotangent) => {
                let cotangent = builtin.orient(header.convention, conjugate(cotangent));
                let (total, mut pullback) = vjp(&semiring, &automaton).described(&header)?;
                let gradient = pullback
                    .apply(Vector::from_coordinates(|part| F::from_f64(cotangent[part])))
                    .described(&header)?;
                let gradient = gradient.map(|derivative| conjugate(export(derivative)));
                Evaluation {
                    weights: automaton.weights().map(export),
                    total: export(total),
                    gradient,
                    ..Evaluation::default()
                }
            }
        })
    }
}
