//! Minimisation.
//!
//! Two states are equivalent if their futures differ by a constant weight and a first few output
//! labels. Dividing each state by its potential, and moving outputs as early as they can go, makes
//! such futures equal arc for arc, and the rest is unweighted minimisation.

mod outputs;
mod partition;
mod potentials;
mod quotient;

use semiring::Semiring;
use wfsa::{AutomatonRef, EPSILON};

use super::machine::Machine;
use super::merging::Job;
use super::tape::Tape;
use super::{Comparable, Merging};
use crate::provenance::Draft;
use crate::{Derived, Error, Side};
use outputs::Outputs;
use partition::Incoming;
use potentials::{Potentials, Routes};
use quotient::Quotient;

/// A deterministic automaton, with all states merged that can be. It may have cycles.
///
/// An acceptor's result has the fewest states possible. Weights are not pushed: each arc keeps its
/// own, corrected where its target was merged into another state. So cycles need no sum, and may
/// have any weight.
///
/// A transducer's outputs move toward the start if that gives fewer states. It may have an arc that
/// reads ε at any state, or be deterministic only in its pairs of labels, as a
/// [determinised lattice](crate::determinize_lattice) is.
///
/// Weights are constants: for derivatives, or another tolerance, see [`Merging`]. The result is
/// connected and no larger than the input, and takes O(arcs · log² states) time at worst.
///
/// # Errors
/// [`Error::NotDeterministic`]; if the semiring cannot divide or its ⊗ does not commute; or if a
/// weight is outside it, or there is a failure arc.
pub fn minimize<'a, S: Semiring<Weight: Comparable<K>>, K>(
    semiring: &S,
    automaton: impl Into<AutomatonRef<'a, S::Weight>>,
) -> Result<Derived<S::Weight>, Error> {
    Merging::new().minimize(semiring, automaton)
}

impl Merging {
    /// [`minimize`] with these options.
    ///
    /// # Errors
    /// As [`minimize`], and if the tolerance is negative or not finite.
    pub fn minimize<'a, S: Semiring<Weight: Comparable<K>>, K>(
        &self,
        semiring: &S,
        automaton: impl Into<AutomatonRef<'a, S::Weight>>,
    ) -> Result<Derived<S::Weight>, Error> {
        self.derive("minimisation", (semiring, automaton.into()), &run)
    }
}

fn run(job: &Job<'_>) -> Result<(Draft, Tape), Error> {
    let (machine, mut tape) = job.open(Side::Input)?;
    check_deterministic(&machine)?;
    let incoming = Incoming::new(&machine);
    let routes = Routes::new(&machine, &incoming, |_| true);
    let potentials = Potentials::new(&machine, &incoming, &routes, &mut tape);
    let mut merge = |outputs| {
        let quotient = Quotient::new(&machine, &incoming, &potentials, outputs, &mut tape);
        (quotient.classes(), quotient.build(&mut tape))
    };
    // Outputs that move early may have to wait for an arc to go on, in states of their own.
    let early = Outputs::early(&machine, &incoming, &routes).map(&mut merge);
    let draft = match early {
        Some((classes, Some(draft))) if draft.states <= classes + classes / 100 => Some(draft),
        _ => {
            let drafts = [merge(Outputs::in_place(&machine)).1, early.and_then(|it| it.1)];
            drafts.into_iter().flatten().min_by_key(|draft| (draft.states, draft.size()))
        }
    };
    Ok((draft.expect("outputs that stay in place never wait"), tape))
}

fn check_deterministic(machine: &Machine) -> Result<(), Error> {
    let refuse =
        |state, reason| Err(Error::NotDeterministic { state: machine.name(state), reason });
    if let Some(&(second, _)) = machine.initial.get(1) {
        return refuse(second, "is a second initial state".to_owned());
    }
    for state in machine.states() {
        if machine.is_acceptor && !machine.split(state).0.is_empty() {
            return refuse(state, "has an ε arc".to_owned());
        }
        let mut pairs = machine.edges(state).windows(2);
        if let Some(twins) =
            pairs.find(|it| (it[0].read, it[0].written) == (it[1].read, it[1].written))
        {
            let label = twins[0].read;
            let name =
                if label == EPSILON { "ε".to_owned() } else { machine.witness([label]).quoted() };
            return refuse(state, format!("has two arcs that read {name}"));
        }
    }
    Ok(())
}
