//! Semirings from the formulas that `wfsa._tracing` records.

use std::sync::Arc;

use pyo3::prelude::*;
use semiring::FromRealMorphism;
use semiring::formula::{Defined, Definition, Expression, FUNCTIONS, MOST_STEPS};

use crate::error::{Failure, Result};
use crate::semirings::Unfiled;

/// A constant, or a function and the places of its arguments.
#[derive(FromPyObject)]
enum Step {
    Constant(f64),
    Apply(String, Vec<usize>),
}

/// `wfsa._tracing.Formula`. The inputs have the first places, and each step has the next.
#[derive(FromPyObject)]
pub struct Formula(u8, Vec<Step>, Vec<usize>);

impl Formula {
    fn expression(&self) -> Result<Expression> {
        let Self(inputs, steps, outputs) = self;
        let (mut expression, mut places) =
            (Expression::new((*inputs).into()), Vec::from_iter(0..(*inputs).into()));
        let find = |places: &[usize], steps: &[usize]| -> Result<Vec<usize>> {
            let missing = |step| Failure::new(format!("a formula has no step {step} yet"));
            steps.iter().map(|&it| places.get(it).copied().ok_or_else(|| missing(it))).collect()
        };
        for step in steps {
            places.push(match step {
                Step::Constant(value) => expression.constant(*value)?,
                Step::Apply(function, of) => expression.apply(function, &find(&places, of)?)?,
            });
        }
        Ok(expression.returning(find(&places, outputs)?)?)
    }
}

#[pyclass(frozen, from_py_object, module = "wfsa._native")]
#[derive(Clone)]
pub struct Formulas {
    definition: Arc<Definition>,
    /// Whether sums are held as scores.
    #[pyo3(get)]
    is_scored: bool,
}

#[pymethods]
impl Formulas {
    #[classattr]
    const FUNCTIONS: [&str; FUNCTIONS.len()] = FUNCTIONS;
    #[classattr]
    const MOST_STEPS: usize = MOST_STEPS;
    #[classattr]
    const MOST_PARTS: usize = semiring::image::MOST_PARTS;

    /// From μ, its inverse and the product, and μ of one.
    #[new]
    fn new(formulas: [Formula; 3], one: Vec<f64>) -> Result<Self> {
        let [mu, mu_inverse, product] = formulas.map(|formula| formula.expression());
        let definition = Definition::new([mu?, mu_inverse?, product?], one)?;
        Ok(Self { is_scored: definition.suits_scores(), definition })
    }

    #[getter]
    fn commutes(&self) -> bool {
        self.definition.commutes()
    }

    /// How many numbers a weight is padded to. Each width is compiled, so there are few.
    #[getter]
    fn width(&self) -> usize {
        match self.definition.size() {
            size @ (1 | 2) => size,
            3 | 4 => 4,
            _ => 16,
        }
    }
}

impl Formulas {
    pub fn for_ranking(self) -> Self {
        Self { is_scored: self.definition.has_scores(), ..self }
    }

    pub fn semiring(&self, is_single: bool) -> Unfiled {
        let definition = &self.definition;
        let semiring = match (self.is_scored, self.width()) {
            (true, _) if is_single => {
                Some(Unfiled::SingleScores(FromRealMorphism::new(definition.clone())))
            }
            (true, _) => Some(Unfiled::Scores(FromRealMorphism::new(definition.clone()))),
            (_, 1) => Defined::new(definition).map(Unfiled::One),
            (_, 2) => Defined::new(definition).map(Unfiled::Two),
            (_, 4) => Defined::new(definition).map(Unfiled::Four),
            _ => Defined::new(definition).map(Unfiled::Sixteen),
        };
        semiring.expect("the width is at least the size")
    }
}
