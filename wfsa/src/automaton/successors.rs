//! Each state's arcs by input label, packed once for all the searches of a graph.

use std::ops::Range;

use semiring::interrupt::checkpoint;
use semiring::memory::{self, OutOfMemory};

use crate::{EPSILON, Label, StateId, Topology};

/// What a search needs of an arc. Its weight stays where the caller has it, and so may change.
#[derive(Clone, Copy, Debug)]
pub struct Successor {
    /// What it reads.
    pub label: Label,
    /// The state that it enters.
    pub target: u32,
    /// Its id.
    pub arc: u32,
}

#[derive(Clone, Copy, Debug, Default)]
struct State {
    first: u32,
    first_labelled: u32,
    depth: u32,
}

/// The arcs of every state.
#[derive(Clone, Debug)]
pub struct Successors {
    /// One more than the topology has, for the end of the last one's arcs.
    states: Vec<State>,
    /// By source, and then by label. So ε arcs come first, and a failure arc last.
    pub arcs: Vec<Successor>,
    /// The largest label that an arc reads.
    pub largest_label: Label,
    /// Whether any arc reads ε.
    pub has_epsilons: bool,
    /// The first state that has an ε arc, or two arcs with one label.
    pub choice: Option<StateId>,
    /// A state on a cycle of ε arcs, which leaves the depths without meaning.
    pub epsilon_cycle: Option<StateId>,
}

impl Topology {
    /// The first call takes O(states + arcs) time, and 12 bytes for each.
    #[doc(hidden)]
    pub fn successors(&self) -> &Successors {
        self.successors.get_or_init(|| Successors::new(self))
    }

    /// [`successors`](Self::successors), if there is memory for them.
    #[doc(hidden)]
    pub fn try_successors(&self) -> Result<&Successors, OutOfMemory> {
        if self.successors.get().is_none() {
            memory::check(2 * self.num_states() + self.num_arcs(), 16)?;
        }
        Ok(self.successors())
    }
}

impl Successors {
    fn new(topology: &Topology) -> Self {
        let (labels, targets) = (topology.input_labels(), topology.targets());
        let mut states = Vec::with_capacity(topology.num_states() + 1);
        let (mut arcs, mut choice) = (Vec::with_capacity(topology.num_arcs()), None);
        for state in topology.states() {
            checkpoint();
            let first = arcs.len();
            arcs.extend(topology.arcs_from(state).map(|arc| Successor {
                label: labels[arc.index()],
                target: targets[arc.index()],
                arc: arc.0,
            }));
            let own = &mut arcs[first..];
            own.sort_unstable_by_key(|it| (it.label, it.arc));
            let epsilons = own.iter().take_while(|it| it.label == EPSILON).count();
            if epsilons > 0 || own.windows(2).any(|pair| pair[0].label == pair[1].label) {
                choice.get_or_insert(state);
            }
            let first_labelled = (first + epsilons) as u32;
            states.push(State { first: first as u32, first_labelled, depth: 0 });
        }
        states.push(State { first: arcs.len() as u32, ..State::default() });
        let largest_label = labels.iter().copied().fold(EPSILON, Label::max);
        let has_epsilons = labels.contains(&EPSILON);
        let mut successors =
            Self { states, arcs, largest_label, has_epsilons, choice, epsilon_cycle: None };
        successors.find_depths();
        successors
    }

    /// Kahn's algorithm on the ε arcs.
    fn find_depths(&mut self) {
        let states = 0..self.states.len() as u32 - 1;
        let mut waiting = vec![0_u32; states.len()];
        let epsilons = states.clone().flat_map(|state| &self.arcs[self.epsilons(state)]);
        epsilons.for_each(|arc| waiting[arc.target as usize] += 1);
        let mut ready: Vec<u32> = states.clone().filter(|&it| waiting[it as usize] == 0).collect();
        while let Some(state) = ready.pop() {
            for place in self.epsilons(state) {
                let target = self.arcs[place].target as usize;
                self.states[target].depth = self.states[target].depth.max(self.depth(state) + 1);
                waiting[target] -= 1;
                ready.extend((waiting[target] == 0).then_some(target as u32));
            }
        }
        // Each state that still waits does so for another, so going back far enough ends on a cycle.
        let stuck: Vec<u32> = states.filter(|&state| waiting[state as usize] > 0).collect();
        for &state in &stuck {
            self.arcs[self.epsilons(state)]
                .iter()
                .for_each(|it| waiting[it.target as usize] = state);
        }
        let back = |state: u32, _| waiting[state as usize];
        self.epsilon_cycle = stuck.first().map(|&first| StateId(stuck.iter().fold(first, back)));
    }

    /// Where the ε arcs of `state` are.
    #[inline(always)]
    pub fn epsilons(&self, state: u32) -> Range<usize> {
        let state = self.states[state as usize];
        state.first as usize..state.first_labelled as usize
    }

    /// Where its other arcs are.
    #[inline(always)]
    pub fn labelled(&self, state: u32) -> Range<usize> {
        let state = state as usize;
        self.states[state].first_labelled as usize..self.states[state + 1].first as usize
    }

    /// The most arcs on an ε path into `state`. So every ε arc leads deeper.
    #[inline(always)]
    pub fn depth(&self, state: u32) -> u32 {
        self.states[state as usize].depth
    }
}
