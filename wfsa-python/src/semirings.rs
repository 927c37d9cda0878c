//! From a semiring that Python names to its Rust type.

use std::sync::Arc;

use pyo3::prelude::*;
use semiring::formula::{Defined, Definition};
use semiring::{Boolean, Counting, FromRealMorphism, SecondOrderExpectation, Semiring};
use wfsa::io::{Builtin, Convention, Typed};

use crate::arrays::{Array, Stored, export};
use crate::error::{Failure, Result};
use crate::formulas::Formulas;

/// A semiring and its precision: `wfsa._semirings.Choice`.
#[derive(FromPyObject)]
pub struct Choice {
    pub name: String,
    /// τ or κ.
    pub parameter: f64,
    /// Whether smaller weights are better.
    pub costs: bool,
    /// Whether the arrays hold `f32`.
    pub single: bool,
    pub formulas: Option<Formulas>,
}

pub enum Chosen {
    Double(Typed<f64>),
    Single(Typed<f32>),
    Unfiled(Unfiled),
}

/// The semirings whose weights no file holds.
pub enum Unfiled {
    SecondOrder(SecondOrderExpectation),
    Boolean(Boolean),
    Counting(Counting),
    Scores(FromRealMorphism<Arc<Definition>>),
    SingleScores(FromRealMorphism<Arc<Definition>, f32>),
    One(Defined<1>),
    Two(Defined<2>),
    Four(Defined<4>),
    Sixteen(Defined<16>),
}

/// The type of each kind of [`Chosen`], by the kind's name.
pub mod kinds {
    pub use wfsa::io::{Typed as Double, Typed as Single};

    pub use super::Unfiled;
}

impl Choice {
    pub fn convention(&self) -> Convention {
        if self.costs { Convention::Costs } else { Convention::Scores }
    }

    pub fn resolve(&self) -> Result<Chosen> {
        if let Some(formulas) = &self.formulas {
            return Ok(Chosen::Unfiled(formulas.semiring(self.single)));
        }
        let Some(builtin) = Builtin::named(&self.name, self.parameter) else {
            return Ok(Chosen::Unfiled(match self.name.as_str() {
                "second-order-expectation" => Unfiled::SecondOrder(Default::default()),
                "boolean" => Unfiled::Boolean(Boolean),
                "counting" => Unfiled::Counting(Counting),
                name => return Err(Failure::new(format!("there is no semiring {name:?}"))),
            }));
        };
        // Python's τ has the sign of its convention already.
        let convention = builtin.tau().map_or(self.convention(), |_| Convention::Scores);
        let has_single =
            matches!(builtin, Builtin::Log { .. } | Builtin::Tropical | Builtin::Arctic);
        Ok(if self.single && has_single {
            Chosen::Single(builtin.typed(convention)?)
        } else {
            Chosen::Double(builtin.typed(convention)?)
        })
    }

    /// The same semiring, in the form that ranks paths if it has one.
    pub fn for_ranking(self) -> Self {
        Self { formulas: self.formulas.map(Formulas::for_ranking), ..self }
    }

    /// A sum under formulas has one more way to be no weight, which the library calls an overflow.
    pub fn explain(&self, failure: Failure) -> Failure {
        match self.formulas {
            Some(_) => failure
                .extended("overflows the type of the weights", ", or is outside the range of mu"),
            None => failure,
        }
    }

    pub fn cannot(&self, task: &str) -> Failure {
        Failure::new(format!("the {} semiring cannot {task}", self.name))
    }
}

/// `under!(choice in [groups] else "task", function(arguments))` calls `function(&semiring,
/// arguments)`, or fails if the semiring is in none of the groups. `Kind(Names)` is a group too.
///
/// The function is compiled for each semiring in the groups, so name as few as will do. The
/// `curved` ones are those whose second derivatives are not all zero.
macro_rules! under {
    ($choice:ident in [$($groups:tt)*] $($rest:tt)*) => {
        under!(@ [$($groups)*] [] $choice $($rest)*)
    };
    (@ [scored $($groups:tt)*] $($rest:tt)*) => {
        under!(@ [Double(Log LogKappa) flat Unfiled(Scores) $($groups)*] $($rest)*)
    };
    (@ [differentiable $($groups:tt)*] $($rest:tt)*) => {
        under!(@ [curved flat $($groups)*] $($rest)*)
    };
    (@ [curved $($groups:tt)*] $($rest:tt)*) => {
        under!(@ [filed Unfiled(SecondOrder Scores One Two Four Sixteen) $($groups)*] $($rest)*)
    };
    (@ [filed $($groups:tt)*] $($rest:tt)*) => {
        under!(@ [Double(Log LogKappa Real Complex LogExpectation Expectation) $($groups)*] $($rest)*)
    };
    (@ [flat $($groups:tt)*] $($rest:tt)*) => {
        under!(@ [Double(Tropical Arctic Lukasiewicz) $($groups)*] $($rest)*)
    };
    (@ [discrete $($groups:tt)*] $($rest:tt)*) => {
        under!(@ [Unfiled(Boolean Counting) $($groups)*] $($rest)*)
    };
    (@ [single $($groups:tt)*] $($rest:tt)*) => {
        under!(@ [Single(Log Tropical Arctic) Unfiled(SingleScores) $($groups)*] $($rest)*)
    };
    (@ [$kind:ident($($name:ident)*) $($groups:tt)*] [$($taken:tt)*] $($rest:tt)*) => {
        under!(@ [$($groups)*] [$($taken)* $(($kind $name))*] $($rest)*)
    };
    (@ [] [$(($kind:ident $name:ident))*] $choice:ident else $task:expr, $function:ident $arguments:tt) => {
        match $choice.resolve()? {
            $($crate::semirings::Chosen::$kind($crate::semirings::kinds::$kind::$name(it)) => {
                under!(@call $function it $arguments)
            })*
            #[allow(unreachable_patterns, reason = "the groups may cover every semiring")]
            _ => Err($choice.cannot($task)),
        }
        .map_err(|failure| $choice.explain(failure))
    };
    (@call $function:ident $semiring:ident ($($argument:expr),*)) => {
        $function(&$semiring, $($argument),*)
    };
}

pub(crate) use under;

/// The semiring's zero and one. This also checks its parameter.
#[pyfunction]
pub fn identities(py: Python<'_>, choice: Choice) -> Result<Array<'_>> {
    fn typed<'py, S: Semiring<Weight: Stored>>(s: &S, py: Python<'py>) -> Result<Array<'py>> {
        Ok(export(py, vec![s.zero(), s.one()]))
    }
    under!(choice in [differentiable discrete] else "use this precision", typed(py))
}
