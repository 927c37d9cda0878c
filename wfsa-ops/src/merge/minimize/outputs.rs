//! What each arc writes, once outputs have moved as early as they can.

use std::collections::VecDeque;

use wfsa::{EPSILON, Label};

use super::partition::Incoming;
use super::potentials::Routes;
use crate::merge::machine::{Edge, Machine, NONE};
use crate::merge::strings::{Strings, Text};

/// Moving outputs is given up after this many labels for each state and arc. It can be quadratic,
/// but only where a long output is certain from the start, and then it merges little.
const EFFORT: usize = 32;

pub(super) struct Outputs {
    /// What each edge writes.
    pub(super) texts: Vec<Text>,
    /// What is written before any edge.
    pub(super) initial: Text,
    pub(super) strings: Strings,
}

impl Outputs {
    pub(super) fn in_place(machine: &Machine) -> Self {
        let texts = machine.edges.iter().map(|edge| Text::of(edge.written)).collect();
        Self { texts, initial: Text::EMPTY, strings: Strings::default() }
    }

    /// `None` if no output moves, or the input is not deterministic in what it reads.
    pub(super) fn early(machine: &Machine, incoming: &Incoming, routes: &Routes) -> Option<Self> {
        let is_ambiguous =
            |state| machine.edges(state).windows(2).any(|it| it[0].read == it[1].read);
        if machine.is_acceptor || machine.states().any(is_ambiguous) {
            return None;
        }
        let (futures, mut budget) = (Futures::new(machine, routes), budget(machine));
        let certain = futures.certain(machine, incoming, &mut budget)?;
        if certain.iter().all(|&count| count == 0) {
            return None;
        }
        let (mut strings, mut labels) = (Strings::default(), Vec::new());
        let mut part = |all: Walk<'_>, start: u32, end: u32| {
            if start == end {
                return Some(Text::EMPTY);
            }
            budget = budget.checked_sub(end as usize)?;
            labels.clear();
            labels.extend(all.take(end as usize).skip(start as usize));
            Some(strings.intern(&labels))
        };
        let mut texts = Vec::with_capacity(machine.edges.len());
        for state in machine.states() {
            for edge in machine.edges(state) {
                let end = u32::from(edge.written != EPSILON) + certain[edge.target as usize];
                texts.push(part(futures.along(edge), certain[state as usize], end)?);
            }
        }
        let start = machine.initial.first()?.0;
        let initial = part(futures.from(start), 0, certain[start as usize])?;
        Some(Self { texts, initial, strings })
    }
}

/// The most labels that may be copied or compared.
pub(super) fn budget(machine: &Machine) -> usize {
    EFFORT * machine.size() + (1 << 16)
}

/// What each state writes along its route, as linked lists.
struct Futures {
    /// The first link of each state's list, or [`NONE`].
    heads: Vec<u32>,
    /// A label, and the next link.
    links: Vec<(Label, u32)>,
    lengths: Vec<u32>,
}

/// A list of [`Futures`], after any label that is not ε.
#[derive(Clone, Copy)]
struct Walk<'a> {
    next: (Label, u32),
    links: &'a [(Label, u32)],
}

impl Walk<'_> {
    fn advance(&mut self, link: u32) {
        self.next = self.links.get(link as usize).copied().unwrap_or((EPSILON, NONE));
    }
}

impl Iterator for Walk<'_> {
    type Item = Label;

    fn next(&mut self) -> Option<Label> {
        let (label, link) = self.next;
        self.advance(link);
        (label != EPSILON).then_some(label)
    }
}

impl Futures {
    fn new(machine: &Machine, routes: &Routes) -> Self {
        let states = machine.finals.len();
        let (mut heads, mut lengths, mut links) = (vec![NONE; states], vec![0; states], Vec::new());
        for state in routes.order.iter().map(|&state| state as usize) {
            let Some(edge) = machine.edges.get(routes.first[state] as usize) else { continue };
            (heads[state], lengths[state]) =
                (heads[edge.target as usize], lengths[edge.target as usize]);
            if edge.written != EPSILON {
                links.push((edge.written, heads[state]));
                (heads[state], lengths[state]) = (links.len() as u32 - 1, lengths[state] + 1);
            }
        }
        Self { heads, links, lengths }
    }

    fn from(&self, state: u32) -> Walk<'_> {
        let mut walk = Walk { next: (EPSILON, NONE), links: &self.links };
        walk.advance(self.heads[state as usize]);
        walk
    }

    fn along(&self, edge: &Edge) -> Walk<'_> {
        if edge.written == EPSILON {
            return self.from(edge.target);
        }
        Walk { next: (edge.written, self.heads[edge.target as usize]), links: &self.links }
    }

    /// For each state, how many labels all its paths start with alike.
    fn certain(
        &self,
        machine: &Machine,
        incoming: &Incoming,
        budget: &mut usize,
    ) -> Option<Vec<u32>> {
        let mut certain = self.lengths.clone();
        for state in machine.states() {
            let most = &mut certain[state as usize];
            for edge in machine.edges(state) {
                let (mut own, mut other, mut shared) = (self.from(state), self.along(edge), 0);
                // Lists that have come to the same link agree from there on.
                while shared < *most && own.next != other.next {
                    *budget = budget.checked_sub(1)?;
                    if own.next() == other.next() { shared += 1 } else { *most = shared }
                }
            }
        }
        // A state is certain of no more than its successors are: a search for shortest paths.
        let mut queue = Vec::from_iter(machine.states().map(|it| (certain[it as usize], it)));
        queue.sort_unstable();
        let (mut waiting, mut improved) = (VecDeque::from(queue), VecDeque::new());
        loop {
            let is_next = |&(count, _): &(u32, u32)| waiting.front().is_none_or(|it| count <= it.0);
            let queue =
                if improved.front().is_some_and(is_next) { &mut improved } else { &mut waiting };
            let Some((count, target)) = queue.pop_front() else { return Some(certain) };
            if count > certain[target as usize] {
                continue;
            }
            for entry in incoming.of(target) {
                let known = &mut certain[entry.source as usize];
                if *known <= count {
                    continue;
                }
                if machine.edges(entry.source)[entry.index as usize].written == EPSILON {
                    *known = count;
                    improved.push_front((count, entry.source));
                } else if *known > count + 1 {
                    *known = count + 1;
                    improved.push_back((count + 1, entry.source));
                }
            }
        }
    }
}
