//! The arcs' gradients, which two sweeps write at once.

#![allow(
    unsafe_code,
    reason = "the sweeps' arcs are disjoint, but interleaved in the user's order"
)]

use std::marker::PhantomData;
use std::ops::Range;

use wfsa::Topology;
use wfsa::sweep::{Block, Schedule};

/// The right to write the gradients of the arcs at some positions of a schedule.
pub(super) struct ArcGradients<'a, W> {
    start: *mut W,
    schedule: &'a Schedule,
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
        let (start, schedule) = (gradients.as_mut_ptr(), topology.schedule());
        [0..middle, middle..gradients.len()].map(|positions| Self {
            start,
            schedule,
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
        let Some(ids) = self.schedule.ids(arcs.clone()) else {
            // SAFETY: positions are ids here, and the assertions keep them in this one's own range.
            return compute(unsafe {
                std::slice::from_raw_parts_mut(self.start.add(arcs.start), arcs.len())
            });
        };
        buffer.resize(ids.len(), blank);
        let outcome = compute(buffer);
        for (&id, &gradient) in ids.iter().zip(&*buffer) {
            // SAFETY: a schedule's ids are a permutation of the arcs, so disjoint positions have
            // disjoint ids, all below the length that `split` checked.
            unsafe { self.start.add(id as usize).write(gradient) };
        }
        outcome
    }
}
