//! A graph's arcs, arranged as the sums that take one row of the trellis to the next.
//!
//! States are renumbered in the order of their sums, so that rows are written from end to end.
//! Weights go by their *origin*: their place in the order of [`wfsa::Weights::iter`].

use std::ops::Range;

use wfsa::{ArcId, AutomatonRef, Builder, EPSILON, StateId, Topology};

use super::Error;

/// What the arcs of a group have in common.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Reads {
    /// They come from the row before, and read this entry of [`Plan::columns`].
    Column(u32),
    /// They come from the row before, and are initial or final weights.
    Nothing,
    /// They come from earlier states of the same row.
    Epsilon,
}

/// Arcs that enter one state with one label, and so are summed before they meet a score.
pub(super) struct Group {
    pub(super) reads: Reads,
    pub(super) arcs: Range<usize>,
}

/// The sums that fill one row.
#[derive(Default)]
pub(super) struct Layer {
    /// Each state's groups. The source of an ε arc comes before its target.
    pub(super) states: Vec<Range<usize>>,
    pub(super) groups: Vec<Group>,
    pub(super) sources: Vec<u32>,
    pub(super) origins: Vec<usize>,
    /// How many arcs the plan's earlier layers have.
    pub(super) offset: usize,
}

/// An arc of a layer: what it reads, its source and its origin.
type Entry = (Reads, u32, usize);

impl Layer {
    fn push(&mut self, entries: &mut Vec<Entry>) {
        entries.sort_unstable();
        let first_group = self.groups.len();
        for group in entries.chunk_by(|a, b| a.0 == b.0) {
            let arcs = self.sources.len()..self.sources.len() + group.len();
            self.groups.push(Group { reads: group[0].0, arcs });
            self.sources.extend(group.iter().map(|entry| entry.1));
            self.origins.extend(group.iter().map(|entry| entry.2));
        }
        self.states.push(first_group..self.groups.len());
        entries.clear();
    }
}

pub(super) struct Plan {
    /// The columns that some arc reads, in increasing order.
    pub(super) columns: Vec<u32>,
    /// From a row that holds a single one to row 0.
    pub(super) start: Layer,
    /// Across a frame.
    pub(super) step: Layer,
    /// From the last row to a row that holds only the total.
    pub(super) end: Layer,
}

impl Plan {
    /// `sequence` is for errors to name.
    pub(super) fn new(graph: &Topology, sequence: Option<usize>) -> Result<Self, Error> {
        let order = state_order(graph).map_err(|state| Error::EpsilonCycle { sequence, state })?;
        let columns = Columns::of(graph);
        let mut places = vec![0; order.len()];
        (0..).zip(&order).for_each(|(place, state)| places[state.index()] = place);
        let entry = |arc: ArcId| {
            let arc = graph.arc(arc);
            let reads = match arc.input {
                EPSILON => Reads::Epsilon,
                label => Reads::Column(columns.place_of(label)),
            };
            (reads, places[arc.source.index()], arc.id.index())
        };
        let [mut start, mut step, mut end] = std::array::from_fn(|_| Layer::default());
        let mut entries = Vec::new();
        for state in order {
            entries.extend(graph.arcs_into(state).map(entry));
            let mut first: Vec<_> = entries.extract_if(.., |e| e.0 == Reads::Epsilon).collect();
            entries.extend_from_slice(&first);
            if let Ok(index) = graph.initial_states().binary_search(&state) {
                first.push((Reads::Nothing, 0, graph.num_arcs() + index));
            }
            start.push(&mut first);
            step.push(&mut entries);
        }
        let finals = graph.final_states().iter().zip(first_final_origin(graph)..);
        end.push(
            &mut finals
                .map(|(state, origin)| (Reads::Nothing, places[state.index()], origin))
                .collect(),
        );
        step.offset = start.origins.len();
        end.offset = step.offset + step.origins.len();
        Ok(Self { columns: columns.list, start, step, end })
    }

    pub(super) fn num_states(&self) -> usize {
        self.step.states.len()
    }
}

/// The columns that a graph reads.
pub(super) struct Columns {
    pub(super) list: Vec<u32>,
    places: Vec<u32>,
}

impl Columns {
    pub(super) fn of(graph: &Topology) -> Self {
        let labels = graph.input_labels();
        let mut places = vec![0; labels.iter().max().map_or(0, |&label| label as usize) + 1];
        labels.iter().for_each(|&label| places[label as usize] = 1);
        let mut list = Vec::with_capacity(places.len().min(labels.len()));
        for (column, place) in (0..).zip(&mut places[1..]).filter(|(_, place)| **place == 1) {
            *place = list.len() as u32;
            list.push(column);
        }
        Self { list, places }
    }

    /// Where in the list the column of `label` is.
    pub(super) fn place_of(&self, label: u32) -> u32 {
        self.places[label as usize]
    }
}

pub(super) fn first_final_origin(graph: &Topology) -> usize {
    graph.num_arcs() + graph.initial_states().len()
}

/// `function` of every weight, by origin.
pub(super) fn by_origin<W: Copy, V>(
    graph: AutomatonRef<'_, W>,
    function: impl Fn(W) -> V,
) -> Vec<V> {
    let ends = graph.initial_weights().iter().chain(graph.final_weights());
    graph.arc_weights().iter().chain(ends).map(|&weight| function(weight)).collect()
}

/// An order in which ε arcs lead forward, or else a state on a cycle of them.
fn state_order(graph: &Topology) -> Result<Vec<StateId>, StateId> {
    let mut epsilons = Builder::with_size(graph.num_states(), 0);
    for arc in graph.arcs().filter(|arc| arc.input == EPSILON) {
        epsilons.add_arc(arc.source, arc.target, EPSILON, ());
    }
    if epsilons.num_arcs() == 0 {
        // Any order will do, and in this one the processor predicts where each sum ends.
        let mut states: Vec<_> = graph.states().collect();
        states.sort_by_cached_key(|&state| graph.arcs_into(state).len());
        return Ok(states);
    }
    let epsilons = epsilons.build().expect("the arcs come from a valid graph");
    epsilons.topological_order().map_err(|_| epsilons.cyclic_components()[0][0])
}
