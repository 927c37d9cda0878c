use std::ops::Range;

use semiring::Semiring;
use semiring::simd::vectorized;

use super::Error;

/// A batch of frames × classes matrices, borrowed in whatever layout they already have.
///
/// The classes of one frame must lie side by side. Tangents and gradients of the scores are slices
/// with the same length and layout as the data.
#[derive(Debug)]
pub struct Scores<'a, W> {
    pub(crate) data: &'a [W],
    shape: [usize; 3],
    strides: [usize; 2],
    lengths: Option<&'a [usize]>,
}

impl<W> Clone for Scores<'_, W> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<W> Copy for Scores<'_, W> {}

impl<'a, W> Scores<'a, W> {
    /// A contiguous array of shape `[sequences, frames, classes]`.
    ///
    /// # Errors
    /// If `data` has another size.
    pub fn batch_major(data: &'a [W], shape: [usize; 3]) -> Result<Self, Error> {
        let [_, frames, classes] = shape;
        Self::contiguous(data, shape, [frames.saturating_mul(classes), classes])
    }

    /// A contiguous array of shape `[frames, sequences, classes]`.
    ///
    /// # Errors
    /// If `data` has another size.
    pub fn time_major(data: &'a [W], shape: [usize; 3]) -> Result<Self, Error> {
        let [frames, sequences, classes] = shape;
        let strides = [classes, sequences.saturating_mul(classes)];
        Self::contiguous(data, [sequences, frames, classes], strides)
    }

    fn contiguous(data: &'a [W], shape: [usize; 3], strides: [usize; 2]) -> Result<Self, Error> {
        Error::check_shape("scores", shape.into_iter().fold(1, usize::saturating_mul), data.len())?;
        Self::strided(data, shape, strides)
    }

    /// An array of shape `[sequences, frames, classes]` in which frame t of sequence b starts at
    /// `b * strides[0] + t * strides[1]`. Gradients leave any gaps between the rows untouched.
    ///
    /// # Errors
    /// If rows overlap or interleave, or pass the end of `data`.
    pub fn strided(data: &'a [W], shape: [usize; 3], strides: [usize; 2]) -> Result<Self, Error> {
        if shape.contains(&0) {
            return Ok(Self { data, shape, strides: [0; 2], lengths: None });
        }
        let scores = Self { data, shape, strides, lengths: None };
        let refuse = |problem| Err(Error::Layout { shape, strides, problem });
        let mut extent = scores.num_classes();
        for axis in scores.axes_inward().into_iter().rev() {
            if shape[axis] > 1 && strides[axis] < extent {
                return refuse("have rows that overlap or interleave");
            }
            extent = extent.saturating_add(strides[axis].saturating_mul(shape[axis] - 1));
        }
        if extent > data.len() { refuse("pass the end of the data") } else { Ok(scores) }
    }

    /// Gives each sequence its own number of frames. Later frames are never read, and their
    /// gradient is zero.
    ///
    /// # Errors
    /// If there is not one length for each sequence, or one is more than the number of frames.
    pub fn with_lengths(self, lengths: &'a [usize]) -> Result<Self, Error> {
        Error::check_shape("lengths", self.num_sequences(), lengths.len())?;
        let frames = self.num_frames();
        match lengths.iter().position(|&length| length > frames) {
            Some(sequence) => Err(Error::Length { sequence, length: lengths[sequence], frames }),
            None => Ok(Self { lengths: Some(lengths), ..self }),
        }
    }

    /// The number of sequences.
    pub fn num_sequences(&self) -> usize {
        self.shape[0]
    }

    /// The number of frames, padding included.
    pub fn num_frames(&self) -> usize {
        self.shape[1]
    }

    /// The number of classes.
    pub fn num_classes(&self) -> usize {
        self.shape[2]
    }

    /// The number of frames in one sequence.
    pub(crate) fn length(&self, sequence: usize) -> usize {
        self.lengths.map_or(self.num_frames(), |lengths| lengths[sequence])
    }

    /// Where one frame lies in the data.
    #[inline]
    pub(crate) fn span(&self, sequence: usize, frame: usize) -> Range<usize> {
        let start = sequence * self.strides[0] + frame * self.strides[1];
        start..start + self.num_classes()
    }

    #[inline]
    pub(crate) fn row(&self, sequence: usize, frame: usize) -> &'a [W] {
        &self.data[self.span(sequence, frame)]
    }

    /// The axes of sequences (0) and frames (1), with the larger stride first.
    fn axes_inward(&self) -> [usize; 2] {
        if self.strides[0] >= self.strides[1] { [0, 1] } else { [1, 0] }
    }

    /// Cuts a buffer of this layout into each sequence's rows, so that threads can share it.
    pub(crate) fn split<'b, V>(&self, buffer: &'b mut [V]) -> Result<Vec<Vec<&'b mut [V]>>, Error> {
        Error::check_shape("entries in the scores' gradient", self.data.len(), buffer.len())?;
        let count = self.num_sequences().saturating_mul(self.num_frames().saturating_add(2));
        semiring::memory::check(count, size_of::<&[V]>())?;
        let mut rows: Vec<_> =
            (0..self.num_sequences()).map(|_| Vec::with_capacity(self.num_frames())).collect();
        let [outer, inner] = self.axes_inward();
        let (mut rest, mut taken, mut index) = (buffer, 0, [0; 2]);
        for major in 0..self.shape[outer] {
            for minor in 0..self.shape[inner] {
                (index[outer], index[inner]) = (major, minor);
                let span = self.span(index[0], index[1]);
                let (row, tail) = rest[span.start - taken..].split_at_mut(span.len());
                rows[index[0]].push(row);
                (rest, taken) = (tail, span.end);
            }
        }
        Ok(rows)
    }

    /// Checks every score of one sequence, whether or not a graph reads it.
    pub(crate) fn check<S>(&self, semiring: &S, sequence: usize) -> Result<(), Error>
    where
        S: Semiring<Weight = W>,
        W: Copy + std::fmt::Debug,
    {
        self.check_part(semiring, sequence, 0..self.length(sequence), self.num_classes())
    }

    /// Checks the first `classes` scores in some frames of one sequence.
    pub(crate) fn check_part<S>(
        &self,
        semiring: &S,
        sequence: usize,
        frames: Range<usize>,
        classes: usize,
    ) -> Result<(), Error>
    where
        S: Semiring<Weight = W>,
        W: Copy + std::fmt::Debug,
    {
        let invalid_frame = vectorized(
            #[inline(always)]
            |_| {
                let semiring = semiring.clone();
                for frame in frames {
                    let mut valid = true;
                    for &score in &self.row(sequence, frame)[..classes] {
                        valid &= semiring.contains(score);
                    }
                    if !valid {
                        return Some(frame);
                    }
                }
                None
            },
        );
        invalid_frame.map_or(Ok(()), |frame| {
            let row = self.row(sequence, frame);
            let class = row.iter().take_while(|&&score| semiring.contains(score)).count();
            let (score, expected) = (format!("{:?}", row[class]), semiring.domain());
            Err(Error::InvalidScore { sequence, frame, class, score, expected })
        })
    }
}
