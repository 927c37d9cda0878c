use semiring::simd::Isa;
use wfsa::Topology;
use wfsa::sweep::Block;
use wfsa::sweep::direct::{Chunk, Slots, Window};

/// The adjoint of the state whose arcs are in hand, as a block is undone from its last arc.
///
/// A state's arcs come together, so its adjoint can go from one to the next in a register. That is
/// three times as fast as through memory.
pub(super) struct Carry<'a> {
    sources: &'a [u32],
    adjoint: f64,
    /// Whether the adjoints of all the sources but the last start at 0, as they must.
    pub(super) is_valid: bool,
}

impl<'a> Carry<'a> {
    #[inline(always)]
    pub(super) fn new(topology: &'a Topology, block: &Block, adjoints: &Window) -> Self {
        let schedule = topology.schedule();
        let (sources, _) = schedule.ends(topology, block.arcs.clone());
        let last = sources[sources.len() - 1] as usize;
        let is_valid = schedule.ends_within(true, block.states.start..last).is_empty();
        Self { sources, adjoint: adjoints[last], is_valid }
    }

    /// Puts 1 in an arc's spare slot if the arc after it has the same source, and otherwise 0.
    #[inline(always)]
    pub(super) fn prepare(&self, chunk: Chunk, slots: &mut Slots) {
        let (sources, next) = (chunk.read(self.sources), chunk.shifted().read(self.sources));
        for (slot, (source, next)) in slots.spare.iter_mut().zip(sources.iter().zip(&next)) {
            *slot = if source == next { 1.0 } else { 0.0 };
        }
    }

    /// Adds the `flow` of an arc whose spare slot is `continues`, and gives its source's adjoint so far.
    #[inline(always)]
    pub(super) fn add(&mut self, isa: Isa, continues: f64, flow: f64) -> f64 {
        self.adjoint = isa.mul_add(self.adjoint, continues, flow);
        self.adjoint
    }
}
