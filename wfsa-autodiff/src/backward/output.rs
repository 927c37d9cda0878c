//! The arcs' gradients, which two sweeps write at once.

#![allow(
    unsafe_code,
    reason = "the sweeps' arcs are disjoint, but interleaved in the user's order"
)]

use std::marker::PhantomData;
use std::ops::Range;

use wfsa::Topology;
use wfsa::sweep::{Block, Permutation};

/// The right to write the gradients of the arcs at some positions of a schedule.
pub(super) struct ArcGradients<'a, W> {
    start: *mut W,
    len: usize,
    permutation: &'a Permutation,
    positions: Range<usize>,
    borrow: PhantomData<&'a mut [W]>,
}

// SAFETY: it stands for `&mut` access to elements that no other `ArcGradients` can reach.
unsafe impl<W: Send> Send for ArcGradients<'_, W> {}

impl<'a, W: Copy> ArcGradients<'a, W> {
    /// Divides `gradients` between the positions before `middle` and the rest.
    pub(super) fn split(
        gradients: &'a mut [W],
        topology: &'a Topology,
        middle: usize,
    ) -> [Self; 2] {
        assert!(gradients.len() == topology.num_arcs() && middle <= gradients.len());
        let (start, len) = (gradients.as_mut_ptr(), gradients.len());
        let permutation = &topology.schedule().permutation;
        [0..middle, middle..len].map(|positions| Self {
            start,
            len,
            permutation,
            positions,
            borrow: PhantomData,
        })
    }

    /// Lets `compute` write a block's gradients in schedule order, through `buffer` if need be.
    #[inline]
    pub(super) fn write<R>(
        &mut self,
        block: &Block,
        buffer: &mut Vec<W>,
        blank: W,
        compute: impl FnOnce(&mut [W]) -> R,
    ) -> R {
        let arcs = block.arcs.clone();
        assert!(self.positions.start <= arcs.start && arcs.start <= arcs.end);
        assert!(arcs.end <= self.positions.end);
        let first = match self.permutation {
            Permutation::Identity => arcs.start,
            Permutation::Reversed => self.len - arcs.end,
            Permutation::Listed(ids) => {
                buffer.resize(arcs.len(), blank);
                let outcome = compute(buffer);
                for (&id, &gradient) in ids[arcs].iter().zip(&*buffer) {
                    // SAFETY: the ids are a permutation of the arcs, so disjoint positions have
                    // disjoint ids, all below the length that `split` checked.
                    unsafe { self.start.add(id as usize).write(gradient) };
                }
                return outcome;
            }
        };
        // SAFETY: these are the ids at the block's positions, which the assertions keep its own.
        let gradients =
            unsafe { std::slice::from_raw_parts_mut(self.start.add(first), arcs.len()) };
        let outcome = compute(gradients);
        if matches!(self.permutation, Permutation::Reversed) {
            gradients.reverse();
        }
        outcome
    }
}
