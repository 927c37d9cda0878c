//! From a semiring that Python names to its Rust type.

use pyo3::prelude::*;
use semiring::{
    Arctic, Boolean, ComplexSemiring, Counting, Expectation, Log, LogExpectation, LogKappa,
    Lukasiewicz, Real, SecondOrderExpectation, Semiring, Tropical,
};

use crate::arrays::{Array, Stored, export};
use crate::error::{Failure, Result};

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
}

pub enum Chosen {
    Log(Log),
    LogKappa(LogKappa),
    Tropical(Tropical),
    Arctic(Arctic),
    Lukasiewicz(Lukasiewicz),
    Real(Real),
    Complex(ComplexSemiring),
    LogExpectation(LogExpectation),
    Expectation(Expectation),
    SecondOrder(SecondOrderExpectation),
    Boolean(Boolean),
    Counting(Counting),
    Log32(Log<f32>),
    Tropical32(Tropical<f32>),
    Arctic32(Arctic<f32>),
}

impl Choice {
    pub fn resolve(&self) -> Result<Chosen> {
        Ok(match (self.name.as_str(), self.single) {
            ("log", false) => Chosen::Log(Log::with_temperature(self.parameter)?),
            ("log", true) => Chosen::Log32(Log::with_temperature(self.parameter)?),
            ("tropical", false) => Chosen::Tropical(Default::default()),
            ("tropical", true) => Chosen::Tropical32(Default::default()),
            ("arctic", false) => Chosen::Arctic(Default::default()),
            ("arctic", true) => Chosen::Arctic32(Default::default()),
            ("log-kappa", _) if self.costs => Chosen::LogKappa(LogKappa::costs(self.parameter)?),
            ("log-kappa", _) => Chosen::LogKappa(LogKappa::new(self.parameter)?),
            ("lukasiewicz", _) => Chosen::Lukasiewicz(Default::default()),
            ("real", _) => Chosen::Real(Default::default()),
            ("complex", _) => Chosen::Complex(Default::default()),
            ("log-expectation", _) => Chosen::LogExpectation(Default::default()),
            ("expectation", _) => Chosen::Expectation(Default::default()),
            ("second-order-expectation", _) => Chosen::SecondOrder(Default::default()),
            ("boolean", _) => Chosen::Boolean(Boolean),
            ("counting", _) => Chosen::Counting(Counting),
            (name, _) => return Err(Failure::new(format!("there is no semiring {name:?}"))),
        })
    }

    pub fn cannot(&self, task: &str) -> Failure {
        Failure::new(format!("the {} semiring cannot {task}", self.name))
    }
}

/// `under!(choice in [groups] else "task", function(arguments))` calls `function(&semiring,
/// arguments)`, or fails if the semiring is in none of the groups.
///
/// The function is compiled for each semiring in the groups, so name as few as will do. The
/// `curved` ones are those whose second derivatives are not all zero.
macro_rules! under {
    ($choice:ident in [$($group:ident)*] $($rest:tt)*) => {
        under!(@ [$($group)*] [] $choice $($rest)*)
    };
    (@ [scored $($groups:ident)*] $($rest:tt)*) => {
        under!(@ [Log LogKappa Tropical Arctic Lukasiewicz $($groups)*] $($rest)*)
    };
    (@ [curved $($groups:ident)*] $($rest:tt)*) => {
        under!(
            @ [Log LogKappa Real Complex LogExpectation Expectation SecondOrder $($groups)*]
            $($rest)*
        )
    };
    (@ [differentiable $($groups:ident)*] $($rest:tt)*) => {
        under!(@ [curved Tropical Arctic Lukasiewicz $($groups)*] $($rest)*)
    };
    (@ [discrete $($groups:ident)*] $($rest:tt)*) => {
        under!(@ [Boolean Counting $($groups)*] $($rest)*)
    };
    (@ [single $($groups:ident)*] $($rest:tt)*) => {
        under!(@ [Log32 Tropical32 Arctic32 $($groups)*] $($rest)*)
    };
    (@ [$one:ident $($groups:ident)*] [$($taken:ident)*] $($rest:tt)*) => {
        under!(@ [$($groups)*] [$($taken)* $one] $($rest)*)
    };
    (@ [] [$($taken:ident)*] $choice:ident else $task:expr, $function:ident $arguments:tt) => {
        match $choice.resolve()? {
            $($crate::semirings::Chosen::$taken(it) => under!(@call $function it $arguments),)*
            #[allow(unreachable_patterns, reason = "the groups may cover every semiring")]
            _ => Err($choice.cannot($task)),
        }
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
