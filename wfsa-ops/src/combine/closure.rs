use semiring::Semiring;
use wfsa::{AutomatonRef, Topology};

use crate::provenance::Draft;
use crate::provenance::recipe::ONE;
use crate::{Derived, Error};

/// How often a [`closure`] repeats.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Repeat {
    /// Any number of times, or not at all.
    Star,
    /// At least once.
    Plus,
}

/// The automaton whose paths go through `automaton` again and again, joined by ε arcs.
///
/// It takes O(states + arcs) time.
///
/// # Errors
/// If a weight is outside the semiring, or there is a failure arc.
pub fn closure<'a, S: Semiring>(
    semiring: &S,
    automaton: impl Into<AutomatonRef<'a, S::Weight>>,
    repeat: Repeat,
) -> Result<Derived<S::Weight>, Error> {
    let automaton = automaton.into();
    repeated(&automaton, repeat)?.weigh(semiring, &[automaton])
}

fn repeated(topology: &Topology, repeat: Repeat) -> Result<Draft, Error> {
    topology.refuse_failure_arcs()?;
    let mut draft = Draft::copy(topology)?;
    if repeat == Repeat::Plus {
        draft.link(&draft.finals.clone(), &draft.initial.clone());
        return Ok(draft);
    }
    let hub = vec![(draft.add_state(), [ONE; 2])];
    let initial = std::mem::replace(&mut draft.initial, hub.clone());
    let finals = std::mem::replace(&mut draft.finals, hub.clone());
    draft.link(&hub, &initial);
    draft.link(&finals, &hub);
    Ok(draft)
}
