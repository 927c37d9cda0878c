//! Operations that merge states: determinisation, minimisation and equivalence.
//!
//! Unlike the others, they look at weights as they go. They do their arithmetic on a `Tape`, which
//! records each step for the derivatives and hides the semiring, so they too are compiled once.

mod comparable;
mod determinize;
mod equivalent;
mod machine;
mod merging;
mod minimize;
mod near;
mod strings;
mod tape;
mod values;

pub use comparable::Comparable;
pub use determinize::{determinize, determinize_lattice};
pub use equivalent::{distinguish, equivalent};
pub use merging::Merging;
pub use minimize::minimize;
