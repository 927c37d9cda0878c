//! Any graph against a network's scores, without building their product.
//!
//! [`Scores`] hold a frames × classes matrix for each sequence of a batch. An arc with input label
//! ℓ reads one frame, and its weight is ⊗-multiplied on the right by that frame's score in column
//! ℓ − 1. An ε arc reads no frame. A sequence's total weight is the ⊕ over the paths that read all
//! of its frames. The graph may have cycles, but not of ε arcs alone.
//!
//! ```
//! use wfsa_autodiff::dense::{self, Gradients, Scores};
//! use wfsa_autodiff::{semiring::Log, wfsa::Builder};
//!
//! // Class 0 any number of times, then class 1 at least once.
//! let mut builder = Builder::with_size(2, 3);
//! builder.set_initial(0, 0.0);
//! builder.add_arc(0, 0, 1, 0.0);
//! builder.add_arc(0, 1, 2, 0.0);
//! builder.add_arc(1, 1, 2, 0.0);
//! builder.set_final(1, 0.0);
//! let graph = builder.build()?;
//!
//! let log_probs = [0.9, 0.1, 0.2, 0.8].map(f64::ln);
//! let scores = Scores::batch_major(&log_probs, [1, 2, 2])?;
//! let mut posteriors = [0.0; 4];
//! let gradients = Gradients::new().scores(&mut posteriors);
//! let totals = dense::value_and_grad(&Log::default(), &graph, scores, gradients)?;
//! assert!((totals[0].exp() - 0.8).abs() < 1e-12 && (posteriors[0] - 0.9).abs() < 1e-12);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod align;
mod alignment;
mod batch;
mod error;
mod forward_mode;
mod general;
mod gradients;
mod graphs;
mod means;
mod narrowed;
pub(crate) mod parallel;
mod plan;
mod scores;
mod search;
mod sequence;
mod statistics;
mod team;
mod unrolled;
mod workspace;

pub use align::align;
pub use alignment::{Alignment, Span};
pub(crate) use batch::totals;
pub use error::Error;
pub use forward_mode::{Tangents, hvp, jvp};
pub use gradients::Gradients;
pub use graphs::Graphs;
pub use scores::Scores;
pub use search::{Decoder, Lattice, Search, align_within, decode, decode_vjp};
#[doc(hidden)]
pub use search::{Progress, Searcher};
use semiring::Differentiable;
use semiring::accumulate::Working;
pub use statistics::{Weighting, cross_entropy, entropy, expected_risk, kl_divergence};
pub use workspace::Workspace;

/// The total weight of each sequence against its graph: the semiring's zero if no path fits.
///
/// A sequence takes O((states + arcs + classes) × frames) time and O(states + arcs) memory.
/// Sequences run in parallel on rayon's current pool, and its size does not affect the results.
///
/// ```
/// use wfsa_autodiff::dense::{self, Scores};
/// use wfsa_autodiff::{loss::ctc_graph, semiring::Log};
///
/// // Each sequence has its own graph: "1" can be spelt three ways in two frames, and "1 1" none.
/// let graphs = [ctc_graph(&[1], 0).build()?, ctc_graph(&[1, 1], 0).build()?];
/// let scores = Scores::batch_major(&[0.0_f64; 8], [2, 2, 2])?;
/// let totals = dense::total_weight(&Log::default(), &graphs, scores)?;
/// assert!((totals[0].exp() - 3.0).abs() < 1e-12 && totals[1] == f64::NEG_INFINITY);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
///
/// # Errors
/// If there is neither one graph for each sequence nor a shared one; if a weight, or a score
/// within a sequence's length, is outside the semiring; if a graph has a label past the last
/// column, a failure arc or a cycle of ε arcs; or if a total overflows.
pub fn total_weight<'a, S: Differentiable>(
    semiring: &S,
    graphs: impl Into<Graphs<'a, S::Weight>>,
    scores: Scores<'_, S::Weight>,
) -> Result<Vec<S::Weight>, Error> {
    value_and_grad(semiring, graphs, scores, Gradients::new())
}

/// The total weight of each sequence, and whichever `gradients` are asked for.
///
/// A sequence that no path fits has a zero gradient, and leaves the others alone. The backward
/// pass needs states × frames memory, or states × 2√frames when that would pass the budget of the
/// [`Workspace`]. See the [module](self) for an example.
///
/// # Errors
/// As [`total_weight`], and if a buffer has the wrong length, a cotangent is not finite, or a
/// gradient overflows. After an error the buffers hold nothing of use.
pub fn value_and_grad<'a, S: Differentiable>(
    semiring: &S,
    graphs: impl Into<Graphs<'a, S::Weight>>,
    scores: Scores<'_, S::Weight>,
    gradients: Gradients<'_, S::Weight>,
) -> Result<Vec<S::Weight>, Error> {
    let semiring = Working::new(semiring);
    let totals = totals(&semiring, &graphs.into(), scores, gradients)?;
    let lower = |(sequence, total)| semiring.lower(total).ok_or(Error::total_overflows(sequence));
    totals.into_iter().enumerate().map(lower).collect()
}
