//! Numbers for the states of a composition.

use super::table::Table;

/// A state of each input, and the state of the ε filter.
#[derive(Clone, Copy)]
pub(super) struct Pair {
    pub(super) states: [u32; 2],
    /// Whether the second has moved alone, so that the first may not until they have matched.
    pub(super) blocked: bool,
}

/// The pairs found so far, numbered in that order.
pub(super) struct Pairs {
    list: Vec<Pair>,
    /// The number of states of each input.
    sizes: [u64; 2],
    /// By `blocked`: one more than each pair's number, by its place in the grid of all pairs.
    tables: [Table; 2],
}

impl Pairs {
    pub(super) fn new(sizes: [usize; 2]) -> Self {
        Self { list: Vec::new(), sizes: sizes.map(|size| size as u64), tables: Default::default() }
    }

    #[inline]
    pub(super) fn len(&self) -> usize {
        self.list.len()
    }

    #[inline]
    pub(super) fn get(&self, number: u32) -> Option<Pair> {
        self.list.get(number as usize).copied()
    }

    /// The number of `pair`, which is the next one if it is new.
    #[inline(always)]
    pub(super) fn number(&mut self, pair: Pair) -> u32 {
        let place = u64::from(pair.states[0]) * self.sizes[1] + u64::from(pair.states[1]);
        let cell =
            self.tables[usize::from(pair.blocked)].cell(place, self.sizes[0] * self.sizes[1]);
        if *cell == 0 {
            self.list.push(pair);
            *cell = self.list.len() as u32;
        }
        *cell - 1
    }
}
