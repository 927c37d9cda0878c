//! The tuned path's view of some sequences: their scores through μ, a frame at a time.

use semiring::accumulate::{Value, Working};
use semiring::image::{Adjoint, Columns, Image, Point};
use semiring::{Differentiable, Vector};
use wfsa_kernel::frames::{Slice, Team};

use super::sequence::Sequence;

/// Whether a sequence's total stands, given whether any score was very high.
pub(super) type Sound<'a, V> = dyn Fn(usize, V, bool) -> bool + 'a;

pub(super) struct Tuned<'a, 'b, S: Differentiable> {
    semiring: &'a Working<S>,
    image: Image<'a, S>,
    sequences: &'a mut [Sequence<'b, S::Weight>],
    lengths: Vec<usize>,
    sound: &'a Sound<'a, Value<S>>,
    pub(super) totals: Vec<Value<S>>,
    /// The frame that was gathered last, its scores in the kernel's order, and their gradients.
    frame: Option<usize>,
    gathered: Vec<S::Weight>,
    gradients: Vec<S::Weight>,
}

impl<'a, 'b, S: Differentiable> Tuned<'a, 'b, S> {
    pub(super) fn new(
        (semiring, image): (&'a Working<S>, Image<'a, S>),
        sequences: &'a mut [Sequence<'b, S::Weight>],
        sound: &'a Sound<'a, Value<S>>,
    ) -> Self {
        let lengths = sequences.iter().map(|it| it.length).collect();
        let totals = vec![Vector::zeros(); sequences.len()];
        let (frame, gathered, gradients) = Default::default();
        Self { semiring, image, sequences, lengths, sound, totals, frame, gathered, gradients }
    }

    fn gather(&mut self, Slice { frame, classes, lanes }: Slice<'_>) {
        match self.frame.replace(frame) {
            Some(last) if last == frame && self.gathered.len() == classes.len() * lanes => return,
            Some(last) if last > frame => {
                self.sequences.iter().for_each(|it| it.fetch_before(frame))
            }
            _ => {}
        }
        if lanes == 1 {
            let row = self.sequences[0].scores(frame);
            self.gathered.resize(classes.len(), Vector::zeros());
            let slots = self.gathered.iter_mut().zip(classes);
            return slots.for_each(|(slot, &class)| *slot = row[class as usize]);
        }
        self.gathered.clear();
        self.gathered.resize(classes.len() * lanes, self.semiring.outer.one());
        for (lane, sequence) in self.sequences.iter().enumerate().filter(|it| frame < it.1.length) {
            let row = sequence.scores(frame);
            for (slots, &class) in self.gathered.chunks_exact_mut(lanes).zip(classes) {
                slots[lane] = row[class as usize];
            }
        }
    }
}

impl<S: Differentiable> Team for Tuned<'_, '_, S> {
    fn lengths(&self) -> &[usize] {
        &self.lengths
    }

    fn read(&mut self, slice: Slice<'_>, scores: &mut Columns) -> Option<()> {
        // Checking each frame as it is needed takes it from memory only once.
        for sequence in &mut *self.sequences {
            sequence.check_next(slice.frame, |row| self.image.check(row, scores));
        }
        self.gather(slice);
        self.image.read(&self.gathered, scores)
    }

    fn accept(&mut self, lane: usize, total: &Point, saw_high: bool) -> Option<Adjoint> {
        let (sequence, value) = (&self.sequences[lane], self.image.value(total)?);
        (self.sound)(sequence.index, value, saw_high).then_some(())?;
        self.totals[lane] = value;
        self.image.adjoint(total, self.semiring.lower_vjp(value, sequence.cotangent))
    }

    fn write(&mut self, slice: Slice<'_>, scores: &mut Columns) -> Option<()> {
        if !self.sequences[0].wants_gradient() {
            return Some(());
        }
        if self.image.writes_from_weights() {
            self.gather(slice);
        } else {
            self.gathered.resize(slice.classes.len() * slice.lanes, Vector::zeros());
        }
        self.gradients.resize(self.gathered.len(), Vector::zeros());
        self.image.write(&self.gathered, scores, &mut self.gradients)?;
        let (Slice { frame, classes, lanes }, all) = (slice, &self.gradients);
        let sequences = self.sequences.iter_mut().enumerate();
        for (lane, sequence) in sequences.filter(|it| frame < it.1.length) {
            sequence.write(frame, classes, &all[lane.min(all.len())..], lanes);
        }
        Some(())
    }

    fn rewind(&mut self) -> Option<()> {
        self.sequences.iter_mut().try_for_each(|sequence| sequence.rewind().ok())
    }
}
