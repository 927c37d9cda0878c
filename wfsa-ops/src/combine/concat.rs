use semiring::Semiring;
use wfsa::{AutomatonRef, Topology};

use super::pieces::{Ends, lay_out};
use crate::provenance::Draft;
use crate::provenance::recipe::ONE;
use crate::{Derived, Error};

/// The automaton whose paths go through each of `pieces` in turn, joined by ε arcs.
///
/// With no pieces, it accepts only the empty string. Symbol tables that differ are merged by name.
/// It takes time linear in the pieces' total size, however many there are.
///
/// ```
/// use wfsa_ops::{best_path, concat, semiring::Tropical, string};
///
/// let costs = Tropical::<f32>::default();
/// let both = concat(&costs, [&string(&costs, &[1, 2])?, &string(&costs, &[3])?])?;
/// assert_eq!(best_path(&costs, &both)?.unwrap().inputs, [1, 2, 3]);
/// # Ok::<(), wfsa_ops::Error>(())
/// ```
///
/// # Errors
/// If a weight is outside the semiring, symbol tables cannot be matched, or there is a failure arc.
pub fn concat<'a, S: Semiring>(
    semiring: &S,
    pieces: impl IntoIterator<Item: Into<AutomatonRef<'a, S::Weight>>>,
) -> Result<Derived<S::Weight>, Error> {
    let pieces: Vec<_> = pieces.into_iter().map(Into::into).collect();
    let topologies: Vec<_> = pieces.iter().map(|piece| piece.topology()).collect();
    in_sequence(&topologies)?.weigh(semiring, &pieces)
}

fn in_sequence(pieces: &[&Topology]) -> Result<Draft, Error> {
    for (index, piece) in pieces.iter().enumerate() {
        piece.refuse_failure_arcs().map_err(|error| Error::from(error).in_operand(index))?;
    }
    let mut last_finals: Option<Ends> = None;
    let mut draft = lay_out(pieces, |draft, initial, finals| match last_finals.replace(finals) {
        Some(ends) => draft.link(&ends, &initial),
        None => draft.initial = initial,
    })?;
    draft.finals = last_finals.unwrap_or_else(|| {
        draft.initial = vec![(draft.add_state(), [ONE; 2])];
        draft.initial.clone()
    });
    Ok(draft)
}
