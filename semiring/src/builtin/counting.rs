use crate::accumulate::Plain;
use crate::{Semiring, SolveError, System};

/// Whole numbers under + and ×: how many paths are there? It has no gradient.
///
/// ⊕ and ⊗ saturate at `u64::MAX`, which algorithms report as an overflow.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Counting;

impl Semiring for Counting {
    type Weight = u64;
    type Accumulator = Plain;
    const COMMUTATIVE: bool = true;

    fn zero(&self) -> u64 {
        0
    }
    fn one(&self) -> u64 {
        1
    }
    #[inline]
    fn add(&self, a: u64, b: u64) -> u64 {
        a.saturating_add(b)
    }
    #[inline]
    fn mul(&self, a: u64, b: u64) -> u64 {
        a.saturating_mul(b)
    }
    #[inline]
    fn contains(&self, weight: u64) -> bool {
        weight != u64::MAX
    }
    fn domain(&self) -> &'static str {
        "a count below 2⁶⁴ − 1"
    }

    /// The count is finite only if weights of zero cut every cycle that can be reached.
    fn solve(&self, system: &System<'_, u64>, values: &mut [u64]) -> Result<(), SolveError> {
        let weights = system.weights();
        let starts = (0..values.len()).filter(|&unknown| values[unknown] != 0);
        let mut counted = vec![false; weights.len()];
        for entry in system.acyclic_order(values.len(), starts, |entry| weights[entry] != 0) {
            let (source, target) = system.ends(entry);
            values[target] = self.add(values[target], self.mul(values[source], weights[entry]));
            counted[entry] = true;
        }
        let closing = (0..weights.len()).find(|&entry| {
            !counted[entry] && weights[entry] != 0 && values[system.ends(entry).0] != 0
        });
        closing.map_or(Ok(()), |entry| Err(SolveError::Diverges(system.ends(entry).1)))
    }
}
