//! A batch cut down to the classes that its graphs read, for routines that copy the scores.

use std::sync::Arc;

use semiring::{Semiring, Vector};
use wfsa::{Builder, EPSILON, Topology, Weights};

use super::{Error, Graphs, Scores};

/// The layout of the copy, which is batch-major, and graphs that read it.
pub(super) struct Narrowed {
    /// For each graph, the classes that it reads, and a copy that reads their places in that list.
    graphs: Vec<(Vec<usize>, Arc<Topology>)>,
    shared: bool,
    lengths: Vec<usize>,
    frames: usize,
    width: usize,
}

impl Narrowed {
    /// It checks the scores and the graphs, since later errors could not say where they were.
    pub(super) fn new<S: Semiring>(
        semiring: &S,
        graphs: &Graphs<'_, S::Weight>,
        scores: Scores<'_, S::Weight>,
    ) -> Result<Self, Error> {
        graphs.check_count(scores.num_sequences())?;
        graphs.check_room(scores, usize::MAX)?;
        let sequences = 0..scores.num_sequences();
        sequences.clone().try_for_each(|sequence| scores.check(semiring, sequence))?;
        let narrow = |index| {
            let graph = graphs.checked(semiring, index, scores.num_classes())?;
            without_unread_classes(&graph).map_err(|cause| graphs.blame(index, cause))
        };
        let narrowed = (0..graphs.list.len()).map(narrow).collect::<Result<Vec<_>, Error>>()?;
        Ok(Self {
            width: narrowed.iter().map(|graph| graph.0.len()).max().unwrap_or(0),
            graphs: narrowed,
            shared: graphs.shared,
            lengths: sequences.map(|sequence| scores.length(sequence)).collect(),
            frames: scores.num_frames(),
        })
    }

    /// The length of the copy.
    pub(super) fn len(&self) -> usize {
        self.lengths.len() * self.frames * self.width
    }

    /// Where a frame starts in the copy.
    pub(super) fn place(&self, sequence: usize, frame: usize) -> usize {
        (sequence * self.frames + frame) * self.width
    }

    /// The classes that a sequence's graph reads.
    pub(super) fn classes(&self, sequence: usize) -> &[usize] {
        &self.graphs[if self.shared { 0 } else { sequence }].0
    }

    /// Each sequence with each of its frames.
    pub(super) fn rows(&self) -> impl Iterator<Item = (usize, usize)> {
        let lengths = self.lengths.iter().enumerate();
        lengths.flat_map(|(sequence, &length)| (0..length).map(move |frame| (sequence, frame)))
    }

    pub(super) fn scores<'a, W>(&'a self, copy: &'a [W]) -> Result<Scores<'a, W>, Error> {
        let shape = [self.lengths.len(), self.frames, self.width];
        Scores::batch_major(copy, shape)?.with_lengths(&self.lengths)
    }

    /// The graphs, with other `weights` of the same shapes.
    pub(super) fn graphs<'a, W>(&'a self, weights: &'a [Weights<W>]) -> Graphs<'a, W> {
        let views = self.graphs.iter().zip(weights).map(|(graph, weights)| graph.1.view(weights));
        let list = views.collect::<Result<_, _>>().expect("only the labels have changed");
        Graphs { list, shared: self.shared }
    }

    /// Writes `what` into each sequence's `rows`: the `entry` of each place in the copy, and zeros
    /// for what is not read.
    pub(super) fn scatter<W: Vector>(
        &self,
        rows: Vec<Vec<&mut [W]>>,
        what: &'static str,
        entry: impl Fn(usize) -> W,
    ) -> Result<(), Error> {
        for (sequence, rows) in rows.into_iter().enumerate() {
            let mut finite = true;
            for (frame, row) in rows.into_iter().enumerate() {
                row.fill(W::zeros());
                for (place, &class) in (self.place(sequence, frame)..).zip(self.classes(sequence)) {
                    row[class] = entry(place);
                    finite &= row[class].all_finite();
                }
            }
            finite.then_some(()).ok_or(Error::Overflow { what, sequence })?;
        }
        Ok(())
    }
}

fn without_unread_classes(graph: &Topology) -> Result<(Vec<usize>, Arc<Topology>), wfsa::Error> {
    let mut labels = Vec::from_iter(graph.input_labels().iter().copied().chain([EPSILON]));
    labels.sort_unstable();
    labels.dedup();
    let mut builder = Builder::with_size(graph.num_states(), graph.num_arcs());
    for arc in graph.arcs() {
        builder.add_arc(
            arc.source,
            arc.target,
            labels.partition_point(|&it| it < arc.input) as u32,
            (),
        );
    }
    graph.initial_states().iter().for_each(|&state| builder.set_initial(state, ()));
    graph.final_states().iter().for_each(|&state| builder.set_final(state, ()));
    let classes = labels[1..].iter().map(|&label| label as usize - 1).collect();
    Ok((classes, builder.build()?.topology().clone()))
}
