//! Telling that determinisation cannot end, and why.
//!
//! The subsets can only be endless if one set of states comes back, round a cycle, with ever new
//! weights or outputs. The twins property rules that out, but many ambiguous automata end without
//! it. So the search runs until it is far larger than its input, and then looks for such a cycle.

use wfsa::Label;

use super::subsets::{Element, Subsets};
use crate::merge::machine::Machine;
use crate::merge::tape::Tape;
use crate::{Drift, Error, Limit};

/// Any input may grow to this size, or to this share of a larger limit than the default.
const LEAST: usize = 2_000_000;
const SHARE: usize = 25;

/// Any input may grow by this factor.
const GROWTH: usize = 64;

/// How many of the latest subsets are looked at.
const SAMPLES: usize = 16;

pub(super) struct Patience {
    limit: Limit,
    /// The size at which to look for a cycle next.
    next_look: usize,
}

impl Patience {
    pub(super) fn new(machine: &Machine, limit: Limit) -> Self {
        Self { limit, next_look: LEAST.max(limit.size() / SHARE) + GROWTH * machine.size() }
    }

    #[inline]
    pub(super) fn check(
        &mut self,
        size: usize,
        machine: &Machine,
        subsets: &Subsets,
        tape: &Tape,
    ) -> Result<(), Error> {
        if size > self.next_look || size > self.limit.size().max(LEAST) {
            self.next_look = size.saturating_mul(2);
            let mut latest = (0..subsets.all.len() as u32).rev().take(SAMPLES);
            if let Some(error) = latest.find_map(|subset| drift(machine, subsets, tape, subset)) {
                return Err(error);
            }
        }
        self.limit.check(size)
    }
}

/// The error, if the way to `subset` passes through another that has the same states.
#[cold]
fn drift(machine: &Machine, subsets: &Subsets, tape: &Tape, subset: u32) -> Option<Error> {
    let states = |subset| subsets.elements(subset).iter().map(|element| element.state);
    let twins = subsets.lineage(subset).filter(|&other| states(other).eq(states(subset)));
    let twins: Vec<u32> = twins.collect();
    // One return alone may be no more than a start.
    let [_, before, .., first] = twins[..] else { return None };
    let elements = [before, subset].map(|subset| subsets.elements(subset));
    let (drift, [p, q]) = cause(tape, elements)?;
    let cycle = subsets.string(subset).split_off(subsets.lineage(before).count() - 1);
    Some(Error::NotDeterminizable {
        states: [p.min(q), p.max(q)].map(|index| machine.name(elements[0][index].state)),
        prefix: machine.witness(subsets.string(first)),
        cycle: machine.witness(cycle),
        drift,
    })
}

/// What differs between two subsets of the same states, and the two elements that it sets apart.
fn cause(tape: &Tape, [before, after]: [&[Element]; 2]) -> Option<(Drift, [usize; 2])> {
    let indices = 0..before.len();
    if let Some(changed) = indices.clone().find(|&at| before[at].text != after[at].text) {
        let other = indices.clone().find(|&at| after[at].text != after[changed].text)?;
        return Some((Drift::Outputs, [changed, other]));
    }
    let varies = |at: usize| tape.vary_apart(before[at].slot, after[at].slot);
    let (drift, changes): (_, Vec<f64>) = if !indices.clone().any(varies) {
        let change = |at: usize| tape.position(after[at].slot) - tape.position(before[at].slot);
        (Drift::Weights, indices.clone().map(change).collect())
    } else {
        let change = |at: usize| tape.mark(after[at].slot).wrapping_sub(tape.mark(before[at].slot));
        (Drift::Parameters, indices.clone().map(|at| change(at) as f64).collect())
    };
    let order = |a: &usize, b: &usize| changes[*a].total_cmp(&changes[*b]);
    let extremes = [indices.clone().min_by(order)?, indices.max_by(order)?];
    (extremes[0] != extremes[1]).then_some((drift, extremes))
}

/// The error for a `state` that `prefix` reaches with two outputs, or that ends one of two paths.
#[cold]
pub(super) fn not_functional(machine: &Machine, prefix: Vec<Label>, state: u32) -> Error {
    let input = machine.witness(prefix.into_iter().chain(machine.completion(state)));
    Error::NotFunctional { state: machine.name(state), input }
}
