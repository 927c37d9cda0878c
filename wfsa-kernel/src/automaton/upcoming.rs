use std::ops::Range;

use semiring::simd::prefetch;

use super::layout::BLOCK_ARCS;
use super::{Block, Graph};

/// What the next block will read, so that it can be fetched a little at a time during this one.
pub struct Upcoming {
    /// The start of each array's part, and how many bytes it has for each arc.
    streams: [(*const u8, usize); 5],
}

impl Upcoming {
    /// It will read the ends of its arcs, the `addresses` of their weights and gradients, and `sums`.
    #[inline]
    pub fn new<T>(
        graph: Graph<'_>,
        block: &Block,
        addresses: [Range<*const u8>; 2],
        sums: &[T],
    ) -> Self {
        fn bytes<T>(items: &[T]) -> Range<*const u8> {
            items.as_ptr().cast()..items.as_ptr_range().end.cast()
        }
        let [weights, gradients] = addresses;
        let sources = bytes(&graph.sources[block.arcs.clone()]);
        // Fetching from nowhere is slow, and fetching what is at hand is not.
        let stream = |Range { start, end }: Range<*const u8>| match end.addr() - start.addr() {
            0 => (sources.start, 0),
            bytes => (start, bytes.div_ceil(BLOCK_ARCS).min(32)),
        };
        let targets = bytes(&graph.targets[block.arcs.clone()]);
        Self { streams: [sources.clone(), targets, weights, gradients, bytes(sums)].map(stream) }
    }

    /// Asks for the share of so many `arcs` from the `first`.
    #[inline(always)]
    pub fn fetch(&self, first: usize, arcs: usize) {
        for (start, bytes) in self.streams {
            // Most arrays have four bytes to an arc, which then need no loop.
            let start = start.wrapping_add(first * bytes);
            prefetch(start, arcs * 4);
            if bytes > 4 {
                prefetch(start.wrapping_add(arcs * 4), std::hint::black_box(arcs * (bytes - 4)));
            }
        }
    }
}
