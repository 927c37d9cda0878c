//! Numbers by place, in memory that follows how many places are in use.

use rustc_hash::FxHashMap;

/// A cell for every place replaces the hash map once 1 place in this many is in use.
const SPARSITY: u64 = 32;

/// A number for each place, which is 0 at first.
#[derive(Default)]
pub(super) struct Table {
    sparse: FxHashMap<u64, u32>,
    dense: Vec<u32>,
}

impl Table {
    /// The number at `place`, which is one of `places`.
    #[inline(always)]
    pub(super) fn cell(&mut self, place: u64, places: u64) -> &mut u32 {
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
