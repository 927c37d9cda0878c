//! A team's scores as factors, a frame at a time, and what a kernel can vouch for.

use semiring::image::{Adjoint, Kind};
use semiring::levels::LARGEST_SHARP_SCORE;
use semiring::simd::vectorized;

use super::{Slice, Team, Weights};
use crate::factors::Factors;
use crate::lanes::Lanes;
use crate::ring::{Family, MOST_TIES, Ring, Scaled, two_to};
use crate::watch::Watch;

/// Scores up to this cannot add up to an infinite level.
const LARGEST_SCORE: f64 = 1e280;
/// How many bits a moment may be below its largest value.
const DEPTH_OF_MOMENTS: i32 = 30;

/// Whether any score is high enough to cancel a huge loss, unless one is too high for the kernels.
pub(super) fn is_high(scores: &[f64]) -> Option<bool> {
    let is_high = vectorized!(|_| scores
        .iter()
        .fold(false, |any, &score| any | (score >= LARGEST_SHARP_SCORE)));
    (!is_high || scores.iter().all(|&score| score <= LARGEST_SCORE)).then_some(is_high)
}

pub(super) struct Reader<'a, F, const N: usize> {
    pub(super) ring: Ring<'a, F, N>,
    pub(super) team: &'a mut dyn Team,
    slice: Slice<'a>,
    /// The frame that was read last.
    pub(super) factors: Factors,
    /// How many have been looked at. They need no second look when they are read again.
    frames_seen: usize,
    watch: Watch,
    saw_high: bool,
    /// Whether a score was invalid or too large, a sum may have lost terms, or a gradient overflowed.
    pub(super) has_failed: bool,
}

impl<'a, F: Family, const N: usize> Reader<'a, F, N> {
    pub(super) fn new(weights: &Weights<'a>, team: &'a mut dyn Team, slice: Slice<'a>) -> Self {
        let (ring, mut factors) = (Ring::new(weights.table, false), Factors::default());
        factors.columns.reshape(slice.classes.len() * slice.lanes, weights.table);
        let watch = weights.watch;
        Self {
            ring,
            team,
            slice,
            factors,
            frames_seen: 0,
            watch,
            saw_high: false,
            has_failed: false,
        }
    }

    pub(super) fn read(&mut self, frame: usize) {
        let columns = &mut self.factors.columns;
        let read = self.team.read(Slice { frame, ..self.slice }, columns);
        self.has_failed |= read.is_none();
        if frame == self.frames_seen {
            self.frames_seen += 1;
            let is_high = is_high(columns.scores());
            self.saw_high |= is_high == Some(true);
            self.has_failed |= is_high.is_none();
            if F::IS_LINEAR {
                self.watch.see(self.ring.table, columns);
            }
        }
        self.factors.make_scaled(self.ring);
    }

    /// Gives the team the cotangents that have been put in the columns, times two `gains`.
    pub(super) fn write(&mut self, frame: usize, gains: [f64; 2]) {
        self.factors.pull_back::<F, N>(gains);
        let written = self.team.write(Slice { frame, ..self.slice }, &mut self.factors.columns);
        self.has_failed |= written.is_none();
    }

    /// The adjoint of a lane's total, if that stands, and the size under which adjoints are dropped.
    pub(super) fn accept(&mut self, lane: usize, total: Scaled<f64, N>) -> Option<(Adjoint, f64)> {
        let (table, point) = (self.ring.table, total.point());
        let has_too_many_ties = F::IS_MAX && total.parts[0] >= MOST_TIES;
        let is_sound = self.watch.accepts(table, &point, DEPTH_OF_MOMENTS);
        (is_sound && !has_too_many_ties && !self.has_failed).then_some(())?;
        let adjoint = self.team.accept(lane, &point, self.saw_high)?;
        // 2⁴⁰ posteriors of this size are lost in the rounding of a weight.
        let (posterior, least_weight) = if table.precise { (-128, -1022.0) } else { (-64, -126.0) };
        let negligible = match table.kind {
            Kind::Log | Kind::Max => two_to(posterior),
            Kind::Moments => two_to(posterior - DEPTH_OF_MOMENTS),
            // A signed gradient is dropped only where a weight could not hold its digits.
            Kind::Signed => {
                let level = least_weight - self.watch.leverage(table, &adjoint)? - 10.0;
                level.clamp(-960.0, f64::from(posterior)).power_of_two()
            }
        };
        Some((adjoint, negligible))
    }
}
