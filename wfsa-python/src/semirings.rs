//! From a semiring that Python names to its Rust type.

use pyo3::prelude::*;
use semiring::{Boolean, Counting, SecondOrderExpectation, Semiring};
use wfsa::io::{Builtin, Convention, Typed};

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
    Double(Typed<f64>),
    Single(Typed<f32>),
    // No file holds the weights of these three.
    SecondOrder(SecondOrderExpectation),
    Boolean(Boolean),
    Counting(Counting),
}

impl Choice {
    pub fn convention(&self) -> Convention {
        if self.costs { Convention::Costs } else { Convention::Scores }
    }

    pub fn resolve(&self) -> Result<Chosen> {
        let Some(builtin) = Builtin::named(&self.name, self.parameter) else {
            return match self.name.as_str() {
                "second-order-expectation" => Ok(Chosen::SecondOrder(Default::default())),
                "boolean" => Ok(Chosen::Boolean(Boolean)),
                "counting" => Ok(Chosen::Counting(Counting)),
                name => Err(Failure::new(format!("there is no semiring {name:?}"))),
            };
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
            $(under!(@pattern $taken it) => under!(@call $function it $arguments),)*
            #[allow(unreachable_patterns, reason = "the groups may cover every semiring")]
            _ => Err($choice.cannot($task)),
        }
    };
    (@pattern Log32 $it:ident) => { under!(@in Single Log $it) };
    (@pattern Tropical32 $it:ident) => { under!(@in Single Tropical $it) };
    (@pattern Arctic32 $it:ident) => { under!(@in Single Arctic $it) };
    (@pattern SecondOrder $it:ident) => { $crate::semirings::Chosen::SecondOrder($it) };
    (@pattern Boolean $it:ident) => { $crate::semirings::Chosen::Boolean($it) };
    (@pattern Counting $it:ident) => { $crate::semirings::Chosen::Counting($it) };
    (@pattern $name:ident $it:ident) => { under!(@in Double $name $it) };
    (@in $precision:ident $name:ident $it:ident) => {
        $crate::semirings::Chosen::$precision(wfsa::io::Typed::$name($it))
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
