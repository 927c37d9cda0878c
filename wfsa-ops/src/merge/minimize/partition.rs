//! Hopcroft's refinement, on the arrays of Valmari's "Fast brief practical DFA minimization".
//!
//! The states of a block have the same labels in the same order, so an edge's index among those of
//! its source serves as its label.

use semiring::rows::Rows;

use crate::merge::machine::Machine;

/// An edge, by its index among those of its source.
#[derive(Clone, Copy, Default)]
pub(super) struct Entry {
    pub(super) source: u32,
    pub(super) index: u32,
}

/// The edges into each state.
pub(super) struct Incoming {
    starts: Vec<u32>,
    entries: Vec<Entry>,
}

impl Incoming {
    pub(super) fn new(machine: &Machine) -> Self {
        // Filling a row moves its start up to the next row's, so the starts begin one place late.
        let mut starts = vec![0_u32; machine.finals.len() + 2];
        machine.edges.iter().for_each(|edge| starts[edge.target as usize + 2] += 1);
        (2..starts.len()).for_each(|row| starts[row] += starts[row - 1]);
        let mut entries = vec![Entry::default(); machine.edges.len()];
        for source in machine.states() {
            for (index, edge) in (0..).zip(machine.edges(source)) {
                let next = &mut starts[edge.target as usize + 1];
                entries[*next as usize] = Entry { source, index };
                *next += 1;
            }
        }
        Self { starts, entries }
    }

    #[inline]
    pub(super) fn of(&self, state: u32) -> &[Entry] {
        &self.entries
            [self.starts[state as usize] as usize..self.starts[state as usize + 1] as usize]
    }
}

/// A range of [`Partition::states`]. Its marked states come first.
#[derive(Clone, Copy)]
struct Block {
    start: u32,
    unmarked: u32,
    end: u32,
}

#[derive(Clone, Copy, Default)]
struct Place {
    block: u32,
    index: u32,
}

struct Partition {
    /// By block.
    states: Vec<u32>,
    places: Vec<Place>,
    blocks: Vec<Block>,
    /// The blocks that have marked states.
    touched: Vec<u32>,
}

/// Splits `classes`, which are below `count`, until each one's states have like edges into the same
/// classes. It returns the new count.
pub(super) fn refine(incoming: &Incoming, classes: &mut [u32], count: usize) -> usize {
    let mut partition = Partition::new(classes, count);
    let (mut splitter, mut entries) = (0, Vec::new());
    // The smaller half of a split goes on the end of the list, so each state comes up log n times.
    while let Some(&Block { start, end, .. }) = partition.blocks.get(splitter) {
        semiring::interrupt::checkpoint();
        splitter += 1;
        entries.clear();
        for &state in &partition.states[start as usize..end as usize] {
            let crowded = incoming.of(state).iter().filter(|it| !partition.is_alone(it.source));
            entries.extend(crowded.copied());
        }
        entries.sort_unstable_by_key(|entry| entry.index);
        for alike in entries.chunk_by(|a, b| a.index == b.index) {
            alike.iter().for_each(|entry| partition.mark(entry.source));
            partition.split();
        }
    }
    classes.iter_mut().zip(partition.places).for_each(|(class, place)| *class = place.block);
    partition.blocks.len()
}

impl Partition {
    fn new(classes: &[u32], count: usize) -> Self {
        let rows = Rows::group(count, classes.iter().map(|&class| class as usize));
        let blocks = (0..count).map(|class| rows.span(class));
        let blocks = blocks.map(|span| [span.start as u32, span.end as u32]);
        let blocks = blocks.map(|[start, end]| Block { start, unmarked: start, end }).collect();
        let states = rows.items.unwrap_or_else(|| (0..classes.len() as u32).collect());
        let mut places = vec![Place::default(); classes.len()];
        for (index, &state) in (0..).zip(&states) {
            places[state as usize] = Place { block: classes[state as usize], index };
        }
        Self { states, places, blocks, touched: Vec::new() }
    }

    #[inline]
    fn is_alone(&self, state: u32) -> bool {
        let block = self.blocks[self.places[state as usize].block as usize];
        block.end - block.start == 1
    }

    #[inline]
    fn mark(&mut self, state: u32) {
        let place = self.places[state as usize];
        let block = &mut self.blocks[place.block as usize];
        if block.unmarked == block.start {
            self.touched.push(place.block);
        }
        let other = std::mem::replace(&mut self.states[block.unmarked as usize], state);
        self.states[place.index as usize] = other;
        self.places[other as usize].index = place.index;
        self.places[state as usize].index = block.unmarked;
        block.unmarked += 1;
    }

    fn split(&mut self) {
        while let Some(number) = self.touched.pop() {
            let Block { start, unmarked, end } = self.blocks[number as usize];
            let mut halves = [[start, unmarked], [unmarked, end]].map(|[start, end]| Block {
                start,
                unmarked: start,
                end,
            });
            if unmarked - start < end - unmarked {
                halves.reverse();
            }
            let [larger, smaller] = halves;
            self.blocks[number as usize] = larger;
            if smaller.start < smaller.end {
                for &state in &self.states[smaller.start as usize..smaller.end as usize] {
                    self.places[state as usize].block = self.blocks.len() as u32;
                }
                self.blocks.push(smaller);
            }
        }
    }
}
