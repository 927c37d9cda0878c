use std::ops::Range;

/// An automaton of up to this many arcs stays in the cache from one pass to the next.
pub(super) const SMALL: usize = 1 << 14;

/// Which arc is at each position of a schedule.
#[derive(Clone, Debug)]
pub enum Permutation {
    /// The user's order.
    Identity,
    /// The user's order of this many arcs backward, as in lattices that are written from their end.
    Reversed(usize),
    /// The id at each position.
    Listed(Vec<u32>),
}

impl Permutation {
    /// The ids of the arcs at `positions`, where they are sure to be consecutive.
    #[inline]
    pub fn run(&self, positions: Range<usize>) -> Option<Range<usize>> {
        match self {
            Self::Identity => Some(positions),
            Self::Reversed(arcs) => Some(arcs - positions.end..arcs - positions.start),
            Self::Listed(_) => None,
        }
    }

    /// Copies the values of the arcs at `positions` into `out`, which has that length.
    #[inline]
    pub(super) fn gather<T: Copy>(&self, values: &[T], positions: Range<usize>, out: &mut [T]) {
        match self {
            Self::Identity => out.copy_from_slice(&values[positions]),
            Self::Reversed(arcs) => {
                let values = &values[arcs - positions.end..][..positions.len()];
                out.iter_mut().zip(values.iter().rev()).for_each(|(slot, &value)| *slot = value);
            }
            Self::Listed(ids) => {
                out.iter_mut()
                    .zip(&ids[positions])
                    .for_each(|(slot, &id)| *slot = values[id as usize]);
            }
        }
    }
}

/// Weights in schedule order: one block's, or all of a small automaton's.
#[derive(Clone, Debug)]
pub struct Gathered<W> {
    weights: Vec<W>,
    positions: Range<usize>,
}

impl<W> Default for Gathered<W> {
    fn default() -> Self {
        Self { weights: Vec::new(), positions: 0..0 }
    }
}

impl<W: Copy> Gathered<W> {
    /// Must be called when the weights change.
    pub(super) fn forget(&mut self) {
        self.positions = 0..0;
    }

    /// The weights of the arcs at `positions`, copied only if need be.
    #[inline]
    pub fn get<'a>(
        &'a mut self,
        permutation: &Permutation,
        weights: &'a [W],
        positions: Range<usize>,
    ) -> &'a [W] {
        if matches!(permutation, Permutation::Identity) {
            return &weights[positions];
        }
        if positions.start < self.positions.start || self.positions.end < positions.end {
            self.positions =
                if weights.len() <= SMALL { 0..weights.len() } else { positions.clone() };
            let count = self.positions.len();
            if self.weights.len() < count {
                self.weights.resize(count, weights[0]);
            }
            permutation.gather(weights, self.positions.clone(), &mut self.weights[..count]);
        }
        &self.weights[positions.start - self.positions.start..][..positions.len()]
    }
}
