//! The two log-probabilities that RNN-T reads at each place of its grid, straight from the logits.
//!
//! Each direction reads the logits once, and nothing of their size is kept between the two.

use fearless_simd::prelude::*;
use fearless_simd::{dispatch, f32x16, u32x16};
use rayon::prelude::*;

const LANES: usize = 16;
/// A thread takes at least so many logits at a time.
const SHARE: usize = 1 << 16;

/// A joiner's output, and the part of it that a batch uses. Every place has two classes to read.
pub struct Joiner<'a> {
    /// Contiguous, of the `shape`.
    pub logits: &'a [f32],
    /// Sequences, frames, positions and classes, none of them 0.
    pub shape: [usize; 4],
    /// The frames of each sequence.
    pub lengths: &'a [usize],
    /// For each sequence, the classes that each of its positions reads.
    pub reads: &'a [Vec<[usize; 2]>],
}

/// A place's largest logit, and the sum of the exponentials of its logits less that.
pub type Normalizer = [f32; 2];

impl Joiner<'_> {
    /// Writes each place's two log-probabilities and its normalizer. Padding is left as it is.
    pub fn forward(&self, scores: &mut [[f32; 2]], normalizers: &mut [Normalizer]) {
        let [_, _, positions, classes] = self.shape;
        let frames = scores.par_chunks_mut(positions).zip(normalizers.par_chunks_mut(positions));
        frames.enumerate().with_min_len(self.share()).for_each(|(frame, (scores, normalizers))| {
            let (logits, reads) = self.frame(frame);
            dispatch!(semiring::simd::level(), simd => {
                for (place, row) in logits.chunks_exact(classes).enumerate() {
                    normalizers[place] = normalizer(simd, row);
                }
            });
            for (place, row) in logits.chunks_exact(classes).enumerate() {
                let [largest, sum] = normalizers[place];
                let log_sum = sum.ln();
                scores[place] = reads[place].map(|class| row[class] - largest - log_sum);
            }
        });
    }

    /// Writes the whole `gradient` by the logits, from the one `by_scores`.
    pub fn backward(
        &self,
        normalizers: &[Normalizer],
        by_scores: &[[f32; 2]],
        gradient: &mut [f32],
    ) {
        let [_, _, positions, classes] = self.shape;
        let frames = gradient.par_chunks_mut(positions * classes);
        frames.enumerate().with_min_len(self.share()).for_each(|(frame, gradient)| {
            let (logits, reads) = self.frame(frame);
            let (gradient, padding) = gradient.split_at_mut(logits.len());
            padding.fill(0.0);
            let [normalizers, by_scores] =
                [normalizers, by_scores].map(|it| &it[frame * positions..]);
            dispatch!(semiring::simd::level(), simd => {
                let rows = logits.chunks_exact(classes).zip(gradient.chunks_exact_mut(classes));
                for (place, (row, by_row)) in rows.enumerate() {
                    let ([largest, sum], [first, second]) = (normalizers[place], by_scores[place]);
                    scaled_exponentials(simd, row, largest, -(first + second) / sum, by_row);
                    by_row[reads[place][0]] += first;
                    by_row[reads[place][1]] += second;
                }
            });
        });
    }

    fn share(&self) -> usize {
        SHARE.div_ceil(self.shape[2] * self.shape[3])
    }

    /// The logits that are in use in one frame of the batch, and what is read of them.
    fn frame(&self, index: usize) -> (&[f32], &[[usize; 2]]) {
        semiring::interrupt::checkpoint();
        let [_, frames, positions, classes] = self.shape;
        let (sequence, frame) = (index / frames, index % frames);
        let reads = if frame < self.lengths[sequence] { &self.reads[sequence][..] } else { &[] };
        (&self.logits[index * positions * classes..][..reads.len() * classes], reads)
    }
}

/// The last few logits of a row, filled up with −∞.
#[inline(always)]
fn padded<S: Simd>(simd: S, rest: &[f32]) -> f32x16<S> {
    let mut lanes = [f32::NEG_INFINITY; LANES];
    lanes[..rest.len()].copy_from_slice(rest);
    f32x16::load_array_ref(simd, &lanes)
}

/// A NaN or +∞ among the logits makes the sum NaN.
#[inline(always)]
fn normalizer<S: Simd>(simd: S, row: &[f32]) -> Normalizer {
    let (vectors, rest) = row.as_chunks::<LANES>();
    let (mut largest, mut sum) = (f32x16::splat(simd, f32::NEG_INFINITY), f32x16::splat(simd, 0.0));
    let last = if rest.is_empty() { largest } else { padded(simd, rest) };
    for vector in vectors {
        largest = largest.max(f32x16::load_array_ref(simd, vector));
    }
    let largest = largest.max(last).reduce_max();
    for vector in vectors {
        sum += exp(f32x16::load_array_ref(simd, vector) - largest);
    }
    if !rest.is_empty() {
        sum += exp(last - largest);
    }
    [largest, sum.reduce_sum()]
}

/// Writes `scale` · e^(logit − `largest`) for each logit of a row.
#[inline(always)]
fn scaled_exponentials<S: Simd>(simd: S, row: &[f32], largest: f32, scale: f32, out: &mut [f32]) {
    let ((vectors, rest), (slots, last_slots)) = (row.as_chunks(), out.as_chunks_mut::<LANES>());
    for (vector, slot) in vectors.iter().zip(slots) {
        (exp(f32x16::load_array_ref(simd, vector) - largest) * scale).store_array(slot);
    }
    if !rest.is_empty() {
        let last = exp(padded(simd, rest) - largest) * scale;
        last_slots.copy_from_slice(&last.as_slice()[..rest.len()]);
    }
}

/// eˣ for x ≤ 0, to a bit or two. It is 0 where it would be subnormal, and NaN stays NaN.
#[inline(always)]
fn exp<S: Simd>(x: f32x16<S>) -> f32x16<S> {
    /// Adding this rounds a number, and leaves the exponent of its power of two in the low bits.
    const ROUNDER: f32 = 1.5 * (1 << 23) as f32 + 127.0;
    /// The first part has so few bits that its products with those whole numbers are exact.
    const LN_2: [f32; 2] = [355.0 / 512.0, (std::f64::consts::LN_2 - 355.0 / 512.0) as f32];
    const LEAST: f32 = -87.0;
    let all = |value: f32| f32x16::splat(x.simd, value);
    let rounded = x.mul_add(all(std::f32::consts::LOG2_E), all(ROUNDER));
    let whole = rounded - ROUNDER;
    let rest = whole.mul_add(all(-LN_2[1]), whole.mul_add(all(-LN_2[0]), x));
    let mut sum = all(1.0 / 5040.0);
    for factorial in [720.0, 120.0, 24.0, 6.0, 2.0, 1.0, 1.0] {
        sum = sum.mul_add(rest, all(1.0 / factorial));
    }
    let power: f32x16<S> = (rounded.bitcast::<u32x16<S>>() << 23).bitcast();
    x.simd_lt(LEAST).select(all(0.0), sum * power)
}
