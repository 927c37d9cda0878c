//! One sum in the image of μ, and its cotangent.

use std::f64::consts::{LN_2, SQRT_2};

use super::MOST_PARTS;
use crate::simd::{Isa, power_of_two};
use crate::{Extended, Scalar};

/// Beyond this, a level has lost the digits that an [`Extended`] would keep.
const HIGHEST_LEVEL: f64 = (1_u64 << 40) as f64;

/// `parts` · 2^`level`. Under max, `level` is a score, and the first part counts its paths.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Point {
    /// Zeros follow the algebra's own.
    pub parts: [f64; MOST_PARTS],
    /// A whole number or −∞, but for a score.
    pub level: f64,
}

impl Point {
    /// The sum of no terms.
    pub const ZERO: Self = Self { parts: [0.0; MOST_PARTS], level: f64::NEG_INFINITY };

    /// Whether it is the semiring's zero.
    #[inline]
    pub fn is_zero(&self) -> bool {
        self.level == f64::NEG_INFINITY || self.parts.iter().all(|&part| part == 0.0)
    }

    /// e^score, with its part above 1.
    pub(super) fn exp(score: f64) -> Self {
        let mut point = Self::ZERO;
        (point.parts[0], point.level) = Isa::Portable.exp_apart(score, true);
        point
    }

    /// The logarithm of the first part.
    #[inline]
    pub fn ln(&self) -> f64 {
        if self.is_zero() {
            return f64::NEG_INFINITY;
        }
        // A mantissa on either side of 1 keeps a total near 0 free of cancellation.
        let shift = Extended::from_f64(self.parts[0] * SQRT_2).apart().1 as f64;
        (self.parts[0] * power_of_two(-shift)).ln() + (self.level + shift) * LN_2
    }

    /// 2^level, unless that is inexact. A zero has any, so it takes 1.
    pub(super) fn unit(&self) -> Option<Extended> {
        let level = if self.level == f64::NEG_INFINITY { 0.0 } else { self.level };
        (level.abs() < HIGHEST_LEVEL).then(|| Extended::new(1.0, level as i64))
    }

    /// `None` if one of `numbers` is not finite.
    pub(super) fn of(numbers: &[Extended]) -> Option<Self> {
        let (parts, level) = share_exponent(numbers)?;
        Some(Self { parts, level: level.map_or(f64::NEG_INFINITY, |level| level as f64) })
    }
}

/// The derivatives by the parts of a [`Point`]: `parts` · `scale`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Adjoint {
    /// None is much above 1.
    pub parts: [f64; MOST_PARTS],
    /// Kernels leave it out until they write a gradient.
    pub scale: Extended,
}

impl Adjoint {
    /// No gradient.
    pub const ZERO: Self = Self { parts: [0.0; MOST_PARTS], scale: Extended::ZERO };

    pub(super) fn of(numbers: &[Extended]) -> Option<Self> {
        let (parts, level) = share_exponent(numbers)?;
        Some(Self { parts, scale: level.map_or(Extended::ZERO, |it| Extended::new(1.0, it)) })
    }

    /// The same derivatives, with a `scale` that is not 0.
    #[must_use]
    pub fn on_scale(self, scale: Extended) -> Self {
        let ratio = (self.scale / scale).to_f64();
        Self { parts: self.parts.map(|part| part * ratio), scale }
    }

    /// The binary exponent of the scale.
    #[inline]
    pub fn level(&self) -> f64 {
        self.scale.apart().1 as f64
    }

    /// Two numbers whose product is the scale, to multiply by in turn.
    #[inline]
    pub fn factors(&self) -> [f64; 2] {
        let (mantissa, level) = (self.scale.apart().0, self.scale.apart().1.clamp(-2046, 2046));
        [mantissa * power_of_two((level / 2) as f64), power_of_two((level - level / 2) as f64)]
    }
}

/// The numbers over the power of two of the largest, and its exponent unless they are all zero. One
/// that is too small for that keeps a trace, so that it is not taken for zero.
fn share_exponent(numbers: &[Extended]) -> Option<([f64; MOST_PARTS], Option<i64>)> {
    let apart = numbers.iter().map(|number| number.apart());
    let top = apart.clone().filter(|it| it.0 != 0.0).map(|it| it.1).max();
    let mut parts = [0.0; MOST_PARTS];
    for (part, (mantissa, exponent)) in parts.iter_mut().zip(apart) {
        let depth = (exponent - top.unwrap_or(exponent)).max(-1000);
        *part = mantissa.is_finite().then(|| mantissa * power_of_two(depth as f64))?;
    }
    Some((parts, top))
}
