//! Numbers for the states of a composition.

use rustc_hash::FxHashMap;

/// A table with a cell for every pair replaces the hash map once 1 cell in this many is in use.
const SPARSITY: u64 = 32;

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
    /// By `blocked`.
    tables: [Table; 2],
}

/// One more than each pair's number, or 0, by the pair's place in the grid of all pairs.
#[derive(Default)]
struct Table {
    sparse: FxHashMap<u64, u32>,
    dense: Vec<u32>,
}

impl Table {
    #[inline(always)]
    fn cell(&mut self, place: u64, places: u64) -> &mut u32 {
        if self.dense.is_empty() {
            if (self.sparse.len() as u64 + 64) * SPARSITY < places {
                return self.sparse.entry(place).or_insert(0);
            }
            self.make_dense(places);
        }
        &mut self.dense[place as usize]
    }

    #[cold]
    fn make_dense(&mut self, places: u64) {
        self.dense = vec![0; places as usize];
        for (place, number) in std::mem::take(&mut self.sparse) {
            self.dense[place as usize] = number;
        }
    }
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
