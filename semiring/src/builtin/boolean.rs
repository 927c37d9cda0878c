use crate::accumulate::Plain;
use crate::{Semiring, SolveError, System};

/// Truth values under or and and: is there a path at all? It has no gradient.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Boolean;

impl Semiring for Boolean {
    type Weight = bool;
    type Accumulator = Plain;
    const COMMUTATIVE: bool = true;
    const SELECTIVE: bool = true;

    fn zero(&self) -> bool {
        false
    }
    fn one(&self) -> bool {
        true
    }
    #[inline]
    fn add(&self, a: bool, b: bool) -> bool {
        a | b
    }
    #[inline]
    fn mul(&self, a: bool, b: bool) -> bool {
        a & b
    }
    fn solve(&self, system: &System<'_, bool>, values: &mut [bool]) -> Result<(), SolveError> {
        system.solve_by_relaxation(self, values)
    }
}
