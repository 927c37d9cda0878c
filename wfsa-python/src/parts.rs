//! A routine on a batch, run in parts: for each element of a stack, and after an error in the
//! numbers for each sequence, so that only those at fault get a stand-in.

use std::ops::Range;
use std::sync::{Mutex, PoisonError};

use semiring::{Vector, memory};
use wfsa::{AutomatonRef, Weights};
use wfsa_autodiff::dense::{Gradients, Graphs, Scores, Workspace};

use crate::error::{Failure, Result};
use crate::stack::{Stack, StandIn};

/// Consecutive sequences of a batch, with all that a routine reads of them.
#[derive(Clone)]
pub struct Part<'a, W> {
    /// Their places in the whole batch.
    pub sequences: Range<usize>,
    pub frames: usize,
    pub classes: usize,
    pub time_major: bool,
    pub lengths: &'a [usize],
    pub cotangents: &'a [W],
    pub data: &'a [W],
    pub graphs: &'a [AutomatonRef<'a, W>],
    /// How many of the first graphs belong to one sequence each. All share the rest.
    pub own_graphs: usize,
    /// Tangents, costs or other weights, in the layout of the scores and of the graphs.
    pub second_data: Option<&'a [W]>,
    pub second_graphs: Option<&'a [Weights<W>]>,
    pub workspace: &'a Workspace,
}

/// The gradients that are wanted, by the first weighting and by the second.
pub struct Sinks<'a, W> {
    pub by_scores: [Option<&'a mut [W]>; 2],
    pub by_graphs: [Option<Vec<Weights<W>>>; 2],
}

/// It gives one value for each sequence.
pub type Routine<'a, W> = dyn Fn(&Part<'_, W>, &mut Sinks<'_, W>) -> Result<Vec<W>> + Sync + 'a;

/// The values, and the gradients by the graphs of each weighting.
pub type Found<W> = (Vec<W>, [Option<Vec<Weights<W>>>; 2]);

pub fn group<'a, W>(graphs: &[AutomatonRef<'a, W>], shared: bool) -> Graphs<'a, W> {
    match graphs {
        &[graph] if shared => graph.into(),
        _ => graphs.into(),
    }
}

pub fn arrange<'a, W>(
    data: &'a [W],
    [sequences, frames, classes]: [usize; 3],
    time_major: bool,
    lengths: &'a [usize],
) -> Result<Scores<'a, W>> {
    let scores = if time_major {
        Scores::time_major(data, [frames, sequences, classes])
    } else {
        Scores::batch_major(data, [sequences, frames, classes])
    };
    Ok(scores?.with_lengths(lengths)?)
}

impl<'a, W> Part<'a, W> {
    pub fn scores(&self) -> Result<Scores<'a, W>> {
        let shape = [self.sequences.len(), self.frames, self.classes];
        arrange(self.data, shape, self.time_major, self.lengths)
    }

    /// The request for the gradients by the first weighting.
    pub fn gradients<'b>(
        &'b self,
        by_scores: &'b mut Option<&mut [W]>,
        by_graphs: &'b mut Option<Vec<Weights<W>>>,
    ) -> Gradients<'b, W> {
        let mut gradients = Gradients::new().cotangents(self.cotangents).workspace(self.workspace);
        if let Some(buffer) = by_scores {
            gradients = gradients.scores(buffer);
        }
        if let Some(list) = by_graphs {
            gradients = gradients.graphs(list);
        }
        gradients
    }

    /// Where each frame of its `sequence`-th lies in an array of the scores' layout.
    fn rows(&self, sequence: usize) -> impl Iterator<Item = Range<usize>> {
        let steps = if self.time_major { [1, self.sequences.len()] } else { [self.frames, 1] };
        let starts = (0..self.frames).map(move |frame| sequence * steps[0] + frame * steps[1]);
        starts.map(|row| row * self.classes..(row + 1) * self.classes)
    }

    /// The graphs that its `sequence`-th reads.
    fn graphs_of(&self, sequence: usize) -> impl Iterator<Item = usize> {
        let own = (self.own_graphs > 0).then_some(sequence);
        own.into_iter().chain(self.own_graphs..self.graphs.len())
    }
}

impl<W: Vector + StandIn> Part<'_, W> {
    /// Runs `routine` on each element of a stack, whose scores are batch-major and end to end.
    /// `graphs` and `seconds` have a list for each element, and so do the results.
    pub fn run_stacked(
        &self,
        stack: Stack,
        (graphs, seconds): (&[Vec<AutomatonRef<'_, W>>], Option<&[Vec<Weights<W>>]>),
        Sinks { by_scores, by_graphs }: Sinks<'_, W>,
        routine: &Routine<'_, W>,
    ) -> Result<Vec<Found<W>>> {
        let size = self.data.len() / stack.count().max(1);
        let mut rest = by_scores;
        let mut next = || rest.each_mut().map(|it| it.as_mut()?.split_off_mut(..size));
        let buffers = Vec::from_iter((0..stack.count()).map(|_| Mutex::new(next())));
        stack.each(&|element| {
            let sequences = self.sequences.len() / stack.count();
            let part = Part {
                sequences: element * sequences..(element + 1) * sequences,
                lengths: stack.part(self.lengths, element),
                cotangents: stack.part(self.cotangents, element),
                data: stack.part(self.data, element),
                graphs: &graphs[element],
                second_data: self.second_data.map(|it| stack.part(it, element)),
                second_graphs: seconds.map(|it| &it[element][..]),
                ..self.clone()
            };
            let mut own = buffers[element].lock().unwrap_or_else(PoisonError::into_inner);
            let (by_scores, by_graphs) = (std::mem::take(&mut *own), by_graphs.clone());
            let mut sinks = Sinks { by_scores, by_graphs };
            Ok((part.run(stack, &mut sinks, routine)?, sinks.by_graphs))
        })
    }

    fn run(
        &self,
        stack: Stack,
        sinks: &mut Sinks<'_, W>,
        routine: &Routine<'_, W>,
    ) -> Result<Vec<W>> {
        let failure = match routine(self, sinks) {
            Ok(values) => return Ok(values),
            Err(failure) => failure,
        };
        let [value, gradient] = stack.stand_in(&failure).ok_or(failure)?;
        let count = self.sequences.len();
        if count <= 1 {
            sinks.by_scores.iter_mut().flatten().for_each(|buffer| buffer.fill(gradient));
            self.fill_graphs(sinks, gradient)?;
            return Ok(vec![value; count]);
        }
        if ![0, count].contains(&self.own_graphs) || self.lengths.len() != count {
            return Err(Failure::new(format!(
                "expected a length and a graph for each of {count} sequences, or a shared one"
            )));
        }
        self.fill_graphs(sinks, W::zeros())?;
        let alone = |sequence| {
            let place = format!("with sequence {sequence} as a batch of its own");
            self.run_alone(sequence, stack, sinks, routine).map_err(|it| it.within(place))
        };
        (0..count).map(alone).collect()
    }

    fn fill_graphs(&self, sinks: &mut Sinks<'_, W>, entry: W) -> Result<()> {
        let filled = |graph: &AutomatonRef<'_, W>| {
            graph.check_room(size_of::<W>(), 0)?;
            Ok(graph.filled(entry))
        };
        for list in sinks.by_graphs.iter_mut().flatten() {
            *list = self.graphs.iter().map(filled).collect::<Result<_>>()?;
        }
        Ok(())
    }

    /// One sequence's value. Its gradient by the scores is written, and those by the graphs added.
    fn run_alone(
        &self,
        sequence: usize,
        stack: Stack,
        sinks: &mut Sinks<'_, W>,
        routine: &Routine<'_, W>,
    ) -> Result<W> {
        memory::check(self.frames * self.classes, 6 * size_of::<W>())?;
        let own_rows =
            |all: &[W]| Vec::from_iter(self.rows(sequence).map(|row| &all[row])).concat();
        let (data, second_data) = (own_rows(self.data), self.second_data.map(own_rows));
        let graphs = Vec::from_iter(self.graphs_of(sequence).map(|index| self.graphs[index]));
        let seconds = self
            .second_graphs
            .map(|all| Vec::from_iter(self.graphs_of(sequence).map(|index| all[index].clone())));
        let place = self.sequences.start + sequence;
        let single = Part {
            sequences: place..place + 1,
            lengths: &self.lengths[sequence..=sequence],
            cotangents: &self.cotangents[sequence..=sequence],
            data: &data,
            graphs: &graphs,
            own_graphs: self.own_graphs.min(1),
            second_data: second_data.as_deref(),
            second_graphs: seconds.as_deref(),
            ..self.clone()
        };
        let mut buffers = sinks.by_scores.each_ref().map(|it| it.as_ref().map(|_| data.clone()));
        let mut own = Sinks {
            by_scores: buffers.each_mut().map(|it| it.as_deref_mut()),
            by_graphs: sinks.by_graphs.each_ref().map(|it| it.as_ref().map(|_| Vec::new())),
        };
        let values = single.run(stack, &mut own, routine)?;
        for (all, found) in sinks.by_scores.iter_mut().flatten().zip(own.by_scores.iter().flatten())
        {
            for (row, found) in self.rows(sequence).zip(found.chunks(self.classes.max(1))) {
                all[row].copy_from_slice(found);
            }
        }
        for (all, found) in sinks.by_graphs.iter_mut().flatten().zip(own.by_graphs.iter().flatten())
        {
            for (index, terms) in self.graphs_of(sequence).zip(found) {
                all[index]
                    .iter_mut()
                    .zip(terms.iter())
                    .for_each(|(sum, &term)| *sum = sum.plus(term));
            }
        }
        Ok(values[0])
    }
}
