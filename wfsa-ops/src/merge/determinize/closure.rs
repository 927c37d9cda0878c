//! Following the arcs that read ε from a set of states.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use crate::merge::machine::{Edge, Machine, NONE};

/// A walk that takes states in topological order, so that each is complete before it is left.
pub(super) struct Closure {
    /// An order of the states in which ε arcs lead forward.
    ranks: Vec<u32>,
    /// The index of each state in the list that is being closed, or [`NONE`].
    places: Vec<u32>,
    /// Ranks and indices of the states whose ε arcs are still to be followed.
    queue: BinaryHeap<Reverse<u64>>,
}

/// Something that stands at a state.
pub(super) trait AtState: Copy {
    fn state(&self) -> u32;
}

impl Closure {
    pub(super) fn new(ranks: Vec<u32>) -> Self {
        Self { places: vec![NONE; ranks.len()], ranks, queue: BinaryHeap::new() }
    }

    /// Adds to `items` one for each state that ε arcs lead to. `follow` takes an item and its index
    /// along an edge, to join any that is at the target already.
    #[inline]
    pub(super) fn close<T: AtState, E>(
        &mut self,
        machine: &Machine,
        items: &mut Vec<T>,
        mut follow: impl FnMut((T, u32), &Edge, Option<T>) -> Result<T, E>,
    ) -> Result<(), E> {
        if items.iter().all(|item| machine.split(item.state()).0.is_empty()) {
            return Ok(());
        }
        (0..).zip(items.iter()).for_each(|(index, item)| self.enter(machine, item.state(), index));
        while let Some(Reverse(next)) = self.queue.pop() {
            let from = (items[next as u32 as usize], next as u32);
            for edge in machine.split(from.0.state()).0 {
                match items.get_mut(self.places[edge.target as usize] as usize) {
                    Some(known) => *known = follow(from, edge, Some(*known))?,
                    None => {
                        self.enter(machine, edge.target, items.len() as u32);
                        items.push(follow(from, edge, None)?);
                    }
                }
            }
        }
        items.iter().for_each(|item| self.places[item.state() as usize] = NONE);
        Ok(())
    }

    #[inline]
    fn enter(&mut self, machine: &Machine, state: u32, index: u32) {
        self.places[state as usize] = index;
        if !machine.split(state).0.is_empty() {
            self.queue
                .push(Reverse(u64::from(self.ranks[state as usize]) << 32 | u64::from(index)));
        }
    }
}
