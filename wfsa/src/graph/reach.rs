use crate::{ArcId, StateId, Topology};

impl Topology {
    /// For each state, whether it lies on a path from an initial state to a final one, whatever
    /// the weights. Takes O(states + arcs) time.
    pub fn useful_states(&self) -> Vec<bool> {
        let accessible = self.reachable(self.initial_states().iter().copied(), false, |_| true);
        let ends = self.final_states().iter().copied().filter(|state| accessible[state.index()]);
        self.reachable(ends, true, |arc| accessible[self.sources()[arc.index()] as usize])
    }

    /// For each state, whether `starts` reach it along `usable` arcs, or against them if `backward`.
    #[doc(hidden)]
    pub fn reachable(
        &self,
        starts: impl Iterator<Item = StateId>,
        backward: bool,
        usable: impl Fn(ArcId) -> bool,
    ) -> Vec<bool> {
        let mut reached = vec![false; self.num_states()];
        let mut stack: Vec<StateId> = starts.collect();
        stack.iter().for_each(|state| reached[state.index()] = true);
        let ends = if backward { self.sources() } else { self.targets() };
        while let Some(state) = stack.pop() {
            for arc in if backward { self.arcs_into(state) } else { self.arcs_from(state) } {
                let next = StateId(ends[arc.index()]);
                if !reached[next.index()] && usable(arc) {
                    reached[next.index()] = true;
                    stack.push(next);
                }
            }
        }
        reached
    }
}
