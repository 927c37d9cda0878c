//! Composition, intersection and difference.

mod backoff;
mod difference;
mod operand;
mod pairs;
mod row;
mod search;
mod table;
mod wildcards;

use std::sync::Arc;

use semiring::Semiring;
use wfsa::{AutomatonRef, Topology};

use crate::labels::{Translation, extend};
use crate::provenance::Draft;
use crate::{Derived, Error, Limit, Origin, Side};
pub use difference::difference;
use operand::Operand;
use search::Search;
use wildcards::Matcher;
pub use wildcards::Wildcards;

/// The transducer that feeds what `first` writes to `second`.
///
/// The pair (x, z) weighs the ⊕ over y of first(x, y) ⊗ second(y, z). Each pair of paths that agree
/// on y gives one path, whatever their ε arcs. The inputs may be cyclic and need no sorting, and
/// the result is connected. If both name the labels of y, they are matched by name.
///
/// One input may have [`FAILURE`](wfsa::FAILURE) arcs on the side that is matched. A state takes
/// its failure arc for a label that it has no arc for, and for its final weight if it has none.
///
/// It takes O(d log D) time for each pair of states that it reaches, where they have d ≤ D arcs,
/// and time linear in the result. A large model is indexed and checked in its first composition, so
/// later ones take time that follows the part of it that they reach.
///
/// # Errors
/// If ⊗ does not commute, a weight is outside the semiring, symbol tables cannot be matched, a
/// failure arc has no clear meaning, or the result passes the default [`Limit`].
pub fn compose<'a, 'b, S: Semiring>(
    semiring: &S,
    first: impl Into<AutomatonRef<'a, S::Weight>>,
    second: impl Into<AutomatonRef<'b, S::Weight>>,
) -> Result<Derived<S::Weight>, Error> {
    Limit::default().compose(semiring, first, second)
}

/// The acceptor that gives each string the ⊗ of its weights in two acceptors.
///
/// This is [`compose`], with the labels of `first` on both sides of the result.
///
/// # Errors
/// As [`compose`], and if either is a transducer.
pub fn intersect<'a, 'b, S: Semiring>(
    semiring: &S,
    first: impl Into<AutomatonRef<'a, S::Weight>>,
    second: impl Into<AutomatonRef<'b, S::Weight>>,
) -> Result<Derived<S::Weight>, Error> {
    Limit::default().intersect(semiring, first, second)
}

impl Limit {
    /// [`compose`] within this limit.
    ///
    /// # Errors
    /// As [`compose`].
    pub fn compose<'a, 'b, S: Semiring>(
        self,
        semiring: &S,
        first: impl Into<AutomatonRef<'a, S::Weight>>,
        second: impl Into<AutomatonRef<'b, S::Weight>>,
    ) -> Result<Derived<S::Weight>, Error> {
        self.product(semiring, [first.into(), second.into()], "composition", &composition)
    }

    /// [`intersect`] within this limit.
    ///
    /// # Errors
    /// As [`intersect`].
    pub fn intersect<'a, 'b, S: Semiring>(
        self,
        semiring: &S,
        first: impl Into<AutomatonRef<'a, S::Weight>>,
        second: impl Into<AutomatonRef<'b, S::Weight>>,
    ) -> Result<Derived<S::Weight>, Error> {
        self.product(semiring, [first.into(), second.into()], "intersection", &intersection)
    }

    /// All but the weights of a composition, or of an intersection if they must be `acceptors`.
    #[doc(hidden)]
    pub fn compose_topologies(
        self,
        [first, second]: [&Topology; 2],
        acceptors: bool,
    ) -> Result<(Arc<Topology>, Origin), Error> {
        let draft = if acceptors { intersection } else { composition };
        let (topology, recipe) = draft(first, second, self)?.freeze()?;
        Ok((topology, Origin(Arc::new(recipe))))
    }

    fn product<S: Semiring>(
        self,
        semiring: &S,
        operands: [AutomatonRef<'_, S::Weight>; 2],
        name: &'static str,
        draft: &dyn Fn(&Topology, &Topology, Self) -> Result<Draft, Error>,
    ) -> Result<Derived<S::Weight>, Error> {
        Error::check_commutes::<S>(name)?;
        draft(&operands[0], &operands[1], self)?.weigh(semiring, &operands)
    }
}

fn composition(first: &Topology, second: &Topology, limit: Limit) -> Result<Draft, Error> {
    composition_with(first, second, limit, None)
}

fn composition_with(
    first: &Topology,
    second: &Topology,
    limit: Limit,
    wildcards: Option<Wildcards>,
) -> Result<Draft, Error> {
    if let (Some(_), Some(arc)) = (first.failure_arc(), second.failure_arc()) {
        let reason = "the other automaton has failure arcs too";
        return Err(Error::AmbiguousFailure { arc, reason }.in_operand(1));
    }
    let (written, own) = (Side::Output.symbols(first), Side::Input.symbols(second));
    // A wildcard matches names that its own table lacks, so every name needs a label.
    let mut read = own.cloned();
    if let (Some(_), Some(read), Some(written)) = (wildcards, &mut read, written) {
        extend(read, written);
    }
    let read = read.as_ref();
    let mut draft = Draft::default();
    let mut operands = [
        Operand::new([first, second], Side::Output, draft.recipe.add_input(first)?),
        Operand::new([second, first], Side::Input, draft.recipe.add_input(second)?),
    ];
    if let (Some(written), Some(own), Some(read)) = (written, own, read)
        && written != own
    {
        operands[0].translation = Some(Translation::new(written, read)?);
        // This changes no label, but refuses one that has no name to be matched by.
        operands[1].translation = Some(Translation::new(own, own)?);
    }
    // An acceptor with no names of its own passes on the labels that it was matched with.
    draft.symbols = [
        Side::Input.symbols(first).or(read.filter(|_| first.is_acceptor())).cloned(),
        Side::Output.symbols(second).or(written.filter(|_| second.is_acceptor())).cloned(),
    ];
    let matcher = wildcards.map(|it| Matcher::new(it, &mut operands, read.or(written), &mut draft));
    let mut draft =
        Search::run(operands, matcher.transpose()?, draft, limit).map_err(|mut error| {
            if let Error::TooLarge { expands_backoff, .. } = &mut error {
                *expands_backoff = first.failure_arc().or(second.failure_arc()).is_some();
            }
            error
        })?;
    draft.keep_states(&draft.leading_to_final());
    draft.take_excerpts();
    Ok(draft)
}

fn intersection(first: &Topology, second: &Topology, limit: Limit) -> Result<Draft, Error> {
    let transduces = |topology: &&Topology| {
        !topology.is_acceptor() || Side::Input.symbols(topology) != Side::Output.symbols(topology)
    };
    if let Some(index) = [first, second].iter().position(transduces) {
        return Err(Error::NotAcceptor.in_operand(index));
    }
    let mut draft = composition(first, second, limit)?;
    (draft.outputs, draft.symbols[1]) = (None, draft.symbols[0].clone());
    Ok(draft)
}
