//! Weighted finite-state automata over any [`semiring`].
//!
//! A [`Builder`] makes an [`Automaton`]: a frozen, shared [`Topology`] and its [`Weights`]. The
//! weights are plain data, so one automaton can be read under many semirings.
//!
//! ```
//! use wfsa::semiring::{Arctic, Log};
//! use wfsa::{Builder, total_weight};
//!
//! let mut builder = Builder::new();
//! let [p, q] = builder.add_states();
//! builder.set_initial(p, 0.0);
//! builder.add_arc(p, q, 1, 0.2_f64.ln());
//! builder.add_arc(p, q, 2, 0.3_f64.ln());
//! builder.set_final(q, 0.0);
//! let automaton = builder.build()?;
//!
//! assert!((total_weight(&Log::default(), &automaton)?.exp() - 0.5).abs() < 1e-12);
//! assert_eq!(total_weight(&Arctic::default(), &automaton)?, 0.3_f64.ln());
//! # Ok::<(), wfsa::Error>(())
//! ```

mod automaton;
mod distance;
#[cfg(feature = "io")]
pub mod draw;
mod error;
mod graph;
#[cfg(feature = "io")]
pub mod io;
mod lexicon;
#[cfg(feature = "matrix")]
pub mod matrix;
#[doc(hidden)]
pub mod sweep;

pub use automaton::{
    ArcId, ArcIds, Automaton, AutomatonRef, Builder, EPSILON, FAILURE, Label, StateId, Symbols,
    Topology, Transition, Weights,
};
#[doc(hidden)]
pub use automaton::{Successor, Successors};
#[doc(hidden)]
pub use distance::distances_or_zero;
pub use distance::{backward_distances, forward_distances, total_weight};
pub use error::{Error, Place};
pub use lexicon::{Lexicon, Pronunciation};
pub use {petgraph, semiring};
