//! Finding a list of weights again, within a tolerance.

use rustc_hash::FxHashMap;

use super::machine::NONE;
use super::tape::Tape;
use crate::provenance::marks::mix;
use crate::provenance::recipe::Slot;

/// The width of a cell, in tolerances. A position this near a cell's edge also looks beyond it.
const WIDTH: f64 = 16.0;

/// How many of a cell's latest items are tried. Missing one costs a state, and is never wrong.
const TRIES: usize = 128;

/// A hash of what must be equal, and a weighted mean of what must be near.
#[derive(Default)]
pub(super) struct Key {
    exact: u64,
    sum: f64,
    terms: u32,
}

impl Key {
    /// Adds a weight, and two numbers that say what it belongs to.
    #[inline]
    pub(super) fn add(&mut self, tape: &Tape, [first, second]: [u64; 2], slot: Slot) {
        let (mark, position) = tape.key(slot);
        self.exact = mix(self.exact ^ mark, first.wrapping_add(second.rotate_left(32)));
        // Unequal shares keep apart lists that have the same weights in another order.
        self.sum += position * (0.5 + f64::from(self.exact as u8) / 512.0);
        self.terms += 1;
    }
}

/// Items, which are numbers, by their keys.
#[derive(Default)]
pub(super) struct Near {
    latest: FxHashMap<u64, u32>,
    /// The item before each one in its cell.
    earlier: Vec<u32>,
}

impl Near {
    /// An item that `matches`, or else `None`, and then the item `new` is added.
    #[inline]
    pub(super) fn find_or_add(
        &mut self,
        tape: &Tape,
        key: Key,
        new: u32,
        matches: impl Fn(u32) -> bool,
    ) -> Option<u32> {
        let place = key.sum / (f64::from(key.terms.max(1)) * WIDTH * tape.resolution());
        let cell = place.round();
        let hash = |cell: f64| mix(key.exact, (cell + 0.0).to_bits());
        let search = |latest: u32| {
            let listed = |item: u32| (item != NONE).then_some(item);
            std::iter::successors(listed(latest), |&item| listed(self.earlier[item as usize]))
                .take(TRIES)
                .find(|&item| matches(item))
        };
        if (place - cell).abs() >= 0.5 - 1.0 / WIDTH
            && let Some(&latest) = self.latest.get(&hash(cell + (place - cell).signum()))
            && let Some(item) = search(latest)
        {
            return Some(item);
        }
        let latest = self.latest.entry(hash(cell)).or_insert(NONE);
        let found = search(*latest);
        if found.is_none() {
            self.earlier.resize(new as usize, NONE);
            self.earlier.push(std::mem::replace(latest, new));
        }
        found
    }
}
