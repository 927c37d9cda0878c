use std::ops::Range;

use petgraph::algo::kosaraju_scc;
use semiring::simd::vectorized;

use crate::{Error, StateId, Topology};

/// The states in an order where arcs lead forward, but for those within a cyclic component.
#[derive(Clone, Debug)]
pub(crate) struct StateOrder {
    /// The state at each position. Absent when the numbering will do.
    pub(crate) states: Option<Vec<StateId>>,
    /// The positions of each strongly connected component that has an arc.
    pub(crate) cyclic: Vec<Range<usize>>,
}

/// The states in topological order, if there is one, by the length of the longest path to each.
///
/// Beside a depth-first order, fewer states are live at once and fewer arcs wait on the one before.
fn by_depth(topology: &Topology) -> Option<Vec<StateId>> {
    let (states, targets) = (topology.num_states(), topology.targets());
    let mut waiting = vec![0_u32; states];
    targets.iter().for_each(|&target| waiting[target as usize] += 1);
    let mut order = Vec::with_capacity(states);
    order.extend(topology.states().filter(|state| waiting[state.index()] == 0));
    for position in 0..states {
        for arc in topology.arcs_from(*order.get(position)?) {
            let target = StateId(targets[arc.index()]);
            waiting[target.index()] -= 1;
            if waiting[target.index()] == 0 {
                order.push(target);
            }
        }
    }
    Some(order)
}

impl StateOrder {
    pub(crate) fn new(topology: &Topology) -> Self {
        let ends = || topology.sources().iter().zip(topology.targets());
        // Counts vectorise where flags do not.
        let count = |(rises, falls): (u32, u32), (from, to)| {
            (rises + u32::from(from < to), falls + u32::from(from > to))
        };
        let (rises, falls) = vectorized(
            #[inline(always)]
            |_| ends().fold((0, 0), count),
        );
        let loops = ((rises + falls) as usize) < topology.num_arcs();
        let mut cyclic = Vec::new();
        let states = if falls == 0 {
            None
        } else if rises == 0 {
            Some(topology.states().rev().collect())
        } else {
            let sorted = if loops { None } else { by_depth(topology) };
            Some(sorted.unwrap_or_else(|| {
                let mut states = Vec::with_capacity(topology.num_states());
                // Unlike `tarjan_scc` it is iterative, so depth is no danger.
                for component in kosaraju_scc(topology).into_iter().rev() {
                    if component.len() > 1 {
                        cyclic.push(states.len()..states.len() + component.len());
                    }
                    states.extend(component);
                }
                states
            }))
        };
        let mut order = Self { states, cyclic };
        if loops {
            let mut has_loop = vec![false; topology.num_states()];
            ends().for_each(|(from, to)| has_loop[*from as usize] |= from == to);
            for position in order.cyclic.iter().cloned().flatten() {
                has_loop[order.state(position).index()] = false;
            }
            let singles = (0..has_loop.len()).filter(|&at| has_loop[order.state(at).index()]);
            let singles: Vec<_> = singles.map(|position| position..position + 1).collect();
            order.cyclic.extend(singles);
            order.cyclic.sort_by_key(|component| component.start);
        }
        order
    }

    #[inline]
    pub(crate) fn state(&self, position: usize) -> StateId {
        self.states.as_ref().map_or(StateId(position as u32), |states| states[position])
    }
}

impl Topology {
    /// The states, in an order where every arc leads forward. Takes O(states + arcs) time.
    ///
    /// # Errors
    /// [`Error::Cyclic`] if there is no such order.
    pub fn topological_order(&self) -> Result<Vec<StateId>, Error> {
        let order = &self.schedule().order;
        match order.cyclic.first() {
            Some(component) => Err(Error::Cyclic(order.state(component.start))),
            None => Ok((0..self.num_states()).map(|position| order.state(position)).collect()),
        }
    }

    /// Whether any state, useful or not, is on a cycle.
    #[inline]
    pub fn is_cyclic(&self) -> bool {
        !self.schedule().order.cyclic.is_empty()
    }

    /// The strongly connected components that contain a cycle, in topological order.
    pub fn cyclic_components(&self) -> Vec<Vec<StateId>> {
        let order = &self.schedule().order;
        let states =
            |positions: &Range<usize>| positions.clone().map(|at| order.state(at)).collect();
        order.cyclic.iter().map(states).collect()
    }
}
