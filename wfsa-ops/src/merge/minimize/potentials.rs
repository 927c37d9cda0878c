//! The weight that each state is divided by.
//!
//! Any potential will do that equivalent states find alike. Here it is the weight of the first of a
//! state's shortest strings, as in Eisner's "Simpler and More General Minimization for Weighted
//! Finite-State Automata". That is a product and not a sum, so it exists whatever the cycles weigh.

use super::partition::Incoming;
use crate::merge::machine::{Machine, NONE};
use crate::merge::tape::Tape;
use crate::provenance::recipe::{ONE, Slot};

/// For each state, the first in order of labels of its shortest paths to a final state.
pub(super) struct Routes {
    /// The states that have one, each after the next on its route.
    pub(super) order: Vec<u32>,
    /// The edge that each state starts with, or [`NONE`] if it stops or has no route.
    pub(super) first: Vec<u32>,
}

impl Routes {
    /// The routes on which every weight is `usable`.
    pub(super) fn new(
        machine: &Machine,
        incoming: &Incoming,
        usable: impl Fn(Slot) -> bool,
    ) -> Self {
        let stops = |&state: &u32| machine.final_slot(state).is_some_and(&usable);
        let mut order: Vec<u32> = machine.states().filter(stops).collect();
        let (mut lengths, mut first) =
            (vec![NONE; machine.finals.len()], vec![NONE; machine.finals.len()]);
        order.iter().for_each(|&state| lengths[state as usize] = 0);
        let mut done = 0;
        while let Some(&target) = order.get(done) {
            done += 1;
            let length = lengths[target as usize] + 1;
            for entry in incoming.of(target) {
                let source = entry.source as usize;
                if lengths[source] < length {
                    continue;
                }
                let edge = machine.span(entry.source).start + entry.index as usize;
                if usable(machine.edges[edge].slot) {
                    if std::mem::replace(&mut lengths[source], length) == NONE {
                        order.push(entry.source);
                    }
                    first[source] = first[source].min(edge as u32);
                }
            }
        }
        Self { order, first }
    }
}

/// The potential of each state. It is one for a state all of whose paths are zero, or masked.
pub(super) struct Potentials(Vec<Slot>);

impl Potentials {
    /// `routes` are those that may use any weight.
    pub(super) fn new(
        machine: &Machine,
        incoming: &Incoming,
        routes: &Routes,
        tape: &mut Tape,
    ) -> Self {
        let finals = machine.states().filter_map(|state| machine.final_slot(state));
        let mut slots = machine.edges.iter().map(|edge| edge.slot).chain(finals);
        let detours = (!slots.all(|slot| tape.is_moderate(slot)))
            .then(|| Routes::new(machine, incoming, |slot| tape.is_moderate(slot)));
        let routes = detours.as_ref().unwrap_or(routes);
        let (mut potentials, mut largest) = (vec![ONE; machine.finals.len()], 0.0_f64);
        for &state in &routes.order {
            let potential = match machine.edges.get(routes.first[state as usize] as usize) {
                Some(edge) => tape.mul(edge.slot, potentials[edge.target as usize]),
                None => machine.finals[state as usize],
            };
            // A product can leave the range, though its factors are in it.
            if tape.has_inverse(potential) {
                potentials[state as usize] = potential;
                largest = largest.max(if tape.has_scores() {
                    tape.position(potential).abs()
                } else {
                    0.0
                });
            }
        }
        // The potentials of a long automaton are large, and their rounding must not pass for a
        // difference.
        tape.tolerance = tape.tolerance.max((4.0 * f64::EPSILON * largest).min(1e-8));
        Self(potentials)
    }

    #[inline]
    pub(super) fn of(&self, state: u32) -> Slot {
        self.0[state as usize]
    }
}
