//! A graph's arcs, arranged as the sums that take one row of the trellis to the next.
//!
//! States are renumbered in the order of their sums, so that rows are written from end to end.

use std::ops::Range;

use semiring::rows::Rows;

use super::{Acceptor, EPSILON};

/// What the arcs of a group have in common.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Reads {
    /// They come from the row before, and read this entry of [`Plan::classes`].
    Class(u32),
    /// They come from the row before, and are initial or final weights.
    Nothing,
    /// They come from earlier states of the same row.
    Epsilon,
}

/// Arcs that enter one state with one label, and so are summed before they meet a score.
pub struct Group {
    /// What they read.
    pub reads: Reads,
    /// Their places in the layer.
    pub arcs: Range<usize>,
}

/// The sums that fill one row.
#[derive(Default)]
pub struct Layer {
    /// Each state's groups. The source of an ε arc comes before its target.
    pub states: Vec<Range<usize>>,
    /// Those of each state in turn.
    pub groups: Vec<Group>,
    /// Each arc's source.
    pub sources: Vec<u32>,
    /// Each arc's weight.
    pub origins: Vec<usize>,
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

/// The sums from the first row of a trellis to its total.
pub struct Plan {
    /// The columns of the scores that some arc reads, in increasing order.
    pub classes: Vec<u32>,
    /// From a row that holds a single one to row 0.
    pub start: Layer,
    /// Across a frame.
    pub step: Layer,
    /// From the last row to a row that holds only the total.
    pub end: Layer,
}

impl Plan {
    /// In `order` every ε arc leads forward. With no ε arcs there need be none.
    pub fn new(graph: &Acceptor<'_>, order: Option<Vec<u32>>) -> Self {
        let into = Rows::group(graph.num_states, graph.targets.iter().map(|&it| it as usize));
        let order = order.unwrap_or_else(|| {
            // In this order the processor predicts where each sum ends.
            let mut states = Vec::from_iter(0..graph.num_states as u32);
            states.sort_by_key(|&state| into.span(state as usize).len());
            states
        });
        let (classes, mut places) = (Classes::of(graph), vec![0; order.len()]);
        (0..).zip(&order).for_each(|(place, &state)| places[state as usize] = place);
        let entry = |arc: usize| {
            let reads = match graph.labels[arc] {
                EPSILON => Reads::Epsilon,
                label => Reads::Class(classes.place_of(label)),
            };
            (reads, places[graph.sources[arc] as usize], arc)
        };
        let [mut start, mut step, mut end] = std::array::from_fn(|_| Layer::default());
        let mut entries = Vec::new();
        for state in order {
            entries.extend(into.row(state as usize).map(entry));
            let mut first: Vec<_> = entries.extract_if(.., |e| e.0 == Reads::Epsilon).collect();
            entries.extend_from_slice(&first);
            if let Ok(index) = graph.initial.binary_search(&state) {
                first.push((Reads::Nothing, 0, graph.sources.len() + index));
            }
            start.push(&mut first);
            step.push(&mut entries);
        }
        let finals = graph.finals.iter().zip(graph.first_final()..);
        entries.extend(
            finals.map(|(&state, origin)| (Reads::Nothing, places[state as usize], origin)),
        );
        end.push(&mut entries);
        Self { classes: classes.list, start, step, end }
    }

    /// The length of a row.
    pub fn num_states(&self) -> usize {
        self.step.states.len()
    }
}

/// The columns of the scores that a graph reads.
pub(super) struct Classes {
    pub(super) list: Vec<u32>,
    places: Vec<u32>,
}

impl Classes {
    pub(super) fn of(Acceptor { labels, .. }: &Acceptor<'_>) -> Self {
        let mut places = vec![0; labels.iter().max().map_or(0, |&label| label as usize) + 1];
        labels.iter().for_each(|&label| places[label as usize] = 1);
        let mut list = Vec::with_capacity(places.len().min(labels.len()));
        for (class, place) in (0..).zip(&mut places[1..]).filter(|(_, place)| **place == 1) {
            *place = list.len() as u32;
            list.push(class);
        }
        Self { list, places }
    }

    /// Where in the list the class of `label` is.
    pub(super) fn place_of(&self, label: u32) -> u32 {
        self.places[label as usize]
    }
}
