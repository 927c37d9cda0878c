//! A mark that spares two large values from being found equal twice.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

/// Values with the same stamp are equal, so a value that changes needs a new one.
#[derive(Debug)]
pub(super) struct Stamp(AtomicU64);

/// The stamp of a value that has not been compared. It says nothing.
const BLANK: u64 = u64::MAX;

impl Stamp {
    /// Whether the values that bear the two stamps are equal, by `compare` if that is not known.
    pub(super) fn equal(&self, other: &Self, compare: impl FnOnce() -> bool) -> bool {
        static NEXT: AtomicU64 = AtomicU64::new(0);
        let (own, others) = (self.0.load(Relaxed), other.0.load(Relaxed));
        if own == others && own != BLANK {
            return true;
        }
        let equal = compare();
        if equal {
            // Taking the oldest lets any number of equal values settle on one stamp.
            let stamp = own.min(others).min(NEXT.fetch_add(1, Relaxed));
            self.0.store(stamp, Relaxed);
            other.0.store(stamp, Relaxed);
        }
        equal
    }
}

impl Default for Stamp {
    fn default() -> Self {
        Self(BLANK.into())
    }
}

impl Clone for Stamp {
    fn clone(&self) -> Self {
        Self(self.0.load(Relaxed).into())
    }
}
