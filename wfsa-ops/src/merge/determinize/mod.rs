//! Determinisation, by the weighted subset construction.

mod chains;
mod closure;
mod diagnosis;
mod lattice;
mod search;
mod subsets;

use semiring::Semiring;
use wfsa::AutomatonRef;

use super::{Comparable, Merging};
use crate::{Derived, Error, Limit};

const NAME: &str = "determinisation";

/// An automaton that weighs every string the same, with one initial state, and at most one arc for
/// each input label at each state.
///
/// The input may have cycles, ε arcs and several initial states. An acceptor's result has no ε arc.
/// A transducer must be functional: it writes one string for each input. Its outputs are delayed
/// until they are certain. Those that find no arc to go on are written by arcs that read ε.
///
/// Weights are constants: for derivatives, or another tolerance, see [`Merging`]. The result can be
/// exponential in the input.
///
/// ```
/// use wfsa_ops::{determinize, semiring::Tropical, string, union};
///
/// let costs = Tropical::<f32>::default();
/// let words = union([&string(&costs, &[1, 2, 3])?, &string(&costs, &[1, 2, 4])?])?;
/// assert_eq!(determinize(&costs, &words)?.num_arcs(), 4);
/// # Ok::<(), wfsa_ops::Error>(())
/// ```
///
/// # Errors
/// [`Error::NotFunctional`] and [`Error::NotDeterminizable`], which give a string that shows why;
/// if the semiring cannot divide or its ⊗ does not commute; if a weight is outside it, there is a
/// failure arc, or ε cycles have no sum; or if the result passes the default [`Limit`].
pub fn determinize<'a, S: Semiring<Weight: Comparable<K>>, K>(
    semiring: &S,
    automaton: impl Into<AutomatonRef<'a, S::Weight>>,
) -> Result<Derived<S::Weight>, Error> {
    Merging::new().determinize(semiring, automaton)
}

/// One path for each string that an acyclic `lattice` writes within `beam` of its best path.
///
/// The lattice reads tokens and writes words, and need not be functional. Each string of words
/// keeps the tokens and the weight of its best path, under a log semiring too. Some strings outside
/// the beam may stay as well, each with its own best path.
///
/// No state has two arcs for one word. A word's arc reads its first token, if it has any by then,
/// and arcs that write ε read the rest. The beam is a difference of scores, as in
/// [`prune_by_beam`](crate::prune_by_beam). Derivatives hold the choice of paths fixed.
///
/// # Errors
/// If the semiring has no scores, a weight is outside it, the beam is negative or NaN, there is a
/// failure arc or a cycle on a complete path, or the result passes the default [`Limit`].
pub fn determinize_lattice<'a, S: Semiring<Weight: Comparable<K>>, K>(
    semiring: &S,
    lattice: impl Into<AutomatonRef<'a, S::Weight>>,
    beam: f64,
) -> Result<Derived<S::Weight>, Error> {
    Merging::new().determinize_lattice(semiring, lattice, beam)
}

impl Merging {
    /// [`determinize`] with these options.
    ///
    /// # Errors
    /// As [`determinize`], and if the tolerance is negative or not finite.
    pub fn determinize<'a, S: Semiring<Weight: Comparable<K>>, K>(
        &self,
        semiring: &S,
        automaton: impl Into<AutomatonRef<'a, S::Weight>>,
    ) -> Result<Derived<S::Weight>, Error> {
        self.derive(NAME, (semiring, automaton.into()), &search::run)
    }

    /// [`determinize_lattice`] with these options.
    ///
    /// # Errors
    /// As [`determinize_lattice`], and if the tolerance is negative or not finite.
    pub fn determinize_lattice<'a, S: Semiring<Weight: Comparable<K>>, K>(
        &self,
        semiring: &S,
        lattice: impl Into<AutomatonRef<'a, S::Weight>>,
        beam: f64,
    ) -> Result<Derived<S::Weight>, Error> {
        Error::check_scored::<S>()?;
        if beam.is_nan() || beam < 0.0 {
            return Err(Error::argument("the beam", beam, "0 or more"));
        }
        self.derive(NAME, (semiring, lattice.into()), &|job| lattice::run(job, beam))
    }
}

impl Limit {
    /// [`determinize`] within this limit.
    ///
    /// # Errors
    /// As [`determinize`].
    pub fn determinize<'a, S: Semiring<Weight: Comparable<K>>, K>(
        self,
        semiring: &S,
        automaton: impl Into<AutomatonRef<'a, S::Weight>>,
    ) -> Result<Derived<S::Weight>, Error> {
        Merging::new().with_limit(self).determinize(semiring, automaton)
    }
}
