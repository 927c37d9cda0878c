//! The arcs' gradients, which two sweeps write at once.

#![allow(
    unsafe_code,
    reason = "the sweeps' arcs are disjoint, but interleaved in the user's order"
)]

use std::marker::PhantomData;
use std::ops::Range;

use semiring::Vector;
use wfsa::sweep::{Block, Permutation, warm};
use wfsa::{AutomatonRef, Topology, Weights};

/// The right to write the gradients of the arcs at some positions of a schedule.
pub(super) struct ArcGradients<'a, W> {
    start: *mut W,
    permutation: &'a Permutation,
    positions: Range<usize>,
    borrow: PhantomData<&'a mut [W]>,
}

// SAFETY: it stands for `&mut` access to elements that no other `ArcGradients` can reach.
unsafe impl<W: Send> Send for ArcGradients<'_, W> {}

impl<'a, W: Vector> ArcGradients<'a, W> {
    /// Divides `gradients` between the blocks before the one at `index`, and the rest.
    pub(super) fn split(gradients: &'a mut [W], topology: &'a Topology, index: usize) -> [Self; 2] {
        assert!(gradients.len() == topology.num_arcs());
        let middle =
            topology.schedule().blocks.get(index).map_or(gradients.len(), |block| block.arcs.start);
        let (start, len) = (gradients.as_mut_ptr(), gradients.len());
        let permutation = &topology.schedule().permutation;
        [0..middle, middle..len].map(|positions| Self {
            start,
            permutation,
            positions,
            borrow: PhantomData,
        })
    }

    /// Room for a block's gradients in schedule order, which is `buffer` if need be.
    #[inline]
    pub(super) fn open<'b>(&'b mut self, block: &Block, buffer: &'b mut Vec<W>) -> &'b mut [W] {
        let arcs = block.arcs.clone();
        assert!(self.positions.start <= arcs.start && arcs.start <= arcs.end);
        assert!(arcs.end <= self.positions.end);
        let Some(ids) = self.permutation.run(arcs.clone()) else {
            buffer.resize(arcs.len(), W::zeros());
            return buffer;
        };
        // SAFETY: these are the ids at the block's positions, which the assertions keep its own.
        unsafe { std::slice::from_raw_parts_mut(self.start.add(ids.start), ids.len()) }
    }

    /// Puts what was written after [`open`](Self::open) in the user's order.
    #[inline]
    pub(super) fn close(&mut self, block: &Block, buffer: &mut Vec<W>) {
        let (start, permutation) = (self.start, self.permutation);
        let gradients = self.open(block, buffer);
        match permutation {
            Permutation::Identity => {}
            Permutation::Reversed(_) => gradients.reverse(),
            Permutation::Listed(ids) => {
                for (&id, &gradient) in ids[block.arcs.clone()].iter().zip(&*gradients) {
                    // SAFETY: the ids are a permutation of the arcs, so the positions that `open`
                    // checked have ids of their own, all below the length that `split` checked.
                    unsafe { start.add(id as usize).write(gradient) };
                }
            }
        }
    }
}

/// Gives `gradient` the automaton's shape. Every arc's entry is about to be overwritten.
pub(super) fn reshape<W: Vector>(gradient: &mut Weights<W>, automaton: AutomatonRef<'_, W>) {
    if gradient.arcs.capacity() < automaton.num_arcs() {
        // Zeroed pages come from the system untouched, so a new array costs no extra pass.
        gradient.arcs = vec![W::zeros(); automaton.num_arcs()];
    }
    gradient.arcs.resize(automaton.num_arcs(), W::zeros());
    warm(&gradient.arcs);
    for (ends, states) in [
        (&mut gradient.initial, automaton.initial_states()),
        (&mut gradient.finals, automaton.final_states()),
    ] {
        ends.clear();
        ends.resize(states.len(), W::zeros());
    }
}
