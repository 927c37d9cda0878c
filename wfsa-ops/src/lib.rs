//! Automata from automata, under any semiring.
//!
//! An operation returns a [`Derived`] automaton, which goes wherever an automaton does, and whose
//! [`Origin`] says where each weight came from. `wfsa_autodiff::chain` differentiates through it.
//!
//! ```
//! use wfsa_ops::semiring::Tropical;
//! use wfsa_ops::wfsa::total_weight;
//! use wfsa_ops::{compose, edit_transducer, string};
//!
//! let costs = Tropical::<f64>::default();
//! let word = |text: &str| string(&costs, &text.chars().map(u32::from).collect::<Vec<_>>());
//! let letters: Vec<u32> = ('a'..='z').map(u32::from).collect();
//! let edits = edit_transducer(&costs, &letters, &letters, |a, b| f64::from(a != b))?;
//!
//! let from_kitten = compose(&costs, &word("kitten")?, &edits)?;
//! let alignments = compose(&costs, &from_kitten, &word("sitting")?)?;
//! assert_eq!(total_weight(&costs, &alignments)?, 3.0);
//! # Ok::<(), wfsa_ops::Error>(())
//! ```

#[doc(hidden)]
pub mod beam;
mod combine;
mod compose;
mod construct;
mod error;
mod labels;
mod limit;
mod merge;
mod provenance;
mod rewrite;
mod search;
mod speech;

pub use combine::*;
pub use compose::{Wildcards, compose, difference, intersect};
pub use construct::*;
pub use error::{Drift, Error};
pub use labels::{Side, Witness};
pub use limit::Limit;
pub use merge::*;
#[doc(hidden)]
pub use provenance::recipe;
pub use provenance::{Derived, Origin};
pub use rewrite::*;
pub use search::*;
pub use speech::*;
pub use {semiring, wfsa};
