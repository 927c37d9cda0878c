//! μ, its inverse and their derivatives, one weight at a time and with any range.

use super::formulas::padded;
use super::{Columns, MOST_PARTS, Point};
use crate::number::mul_or_zero;
use crate::{Dual, Extended, Scalar};

/// An image with no larger exponent is its own parts.
const MODERATE: f64 = 100.0;
/// How many times larger than a result its terms may be, for `f64` weights and for `f32`.
const CANCELLATION: [f64; 2] = [1e3, 1e7];

pub(super) type Numbers = [Extended; MOST_PARTS];

/// μ or its inverse.
pub(super) trait Map: Fn(&[Dual<Extended>], &mut [Dual<Extended>]) {}

impl<F: Fn(&[Dual<Extended>], &mut [Dual<Extended>])> Map for F {}

/// The results at `point`, with their derivatives by one of its coordinates, or by none.
fn along(map: &dyn Map, point: &[Extended], axis: usize) -> [Dual<Extended>; MOST_PARTS] {
    let tangent = |index| if index == axis { Extended::ONE } else { Extended::ZERO };
    let (size, mut results) = (point.len(), [Dual::ZERO; MOST_PARTS]);
    map(&padded(size, |i| Dual::new(point[i], tangent(i)))[..size], &mut results[..size]);
    results
}

pub(super) fn values(map: &dyn Map, point: &[Extended]) -> Numbers {
    along(map, point, usize::MAX).map(|result| result.value)
}

pub(super) fn vjp(map: &dyn Map, point: &[Extended], cotangent: &Numbers) -> Numbers {
    padded(point.len(), |axis| {
        let terms = along(map, point, axis).into_iter().zip(cotangent).take(point.len());
        terms.fold(Extended::ZERO, |sum, (result, &it)| sum + mul_or_zero(it, result.tangent))
    })
}

/// Whether a result after the first is a small difference of large terms, as a covariance can be.
pub(super) fn cancels(map: &dyn Map, point: &[Extended], precise: bool) -> bool {
    let limit = Extended::from_f64(CANCELLATION[usize::from(!precise)]);
    let mut room = values(map, point).map(|result| result.abs() * limit);
    for (axis, &number) in point.iter().enumerate() {
        for (room, result) in room.iter_mut().zip(along(map, point, axis)) {
            *room -= (result.tangent * number).abs();
        }
    }
    room[1..].iter().any(|&room| room < Extended::ZERO)
}

pub(super) fn extended(point: &Point) -> Option<Numbers> {
    let unit = point.unit()?;
    Some(point.parts.map(|part| Extended::from_f64(part) * unit))
}

/// Puts μ of `weight` at `index` of the columns, unless it is not finite.
pub(super) fn read(
    mu: &dyn Map,
    weight: &[Extended],
    index: usize,
    columns: &mut Columns,
) -> Option<()> {
    crate::interrupt::checkpoint();
    let image = values(mu, weight);
    let point = Point::of(&image)?;
    let is_moderate = point.is_zero() || point.level.abs() < MODERATE;
    let score = if is_moderate { 0.0 } else { point.unit()?.ln().to_f64() };
    let inverse = Extended::from_f64(-score).exp();
    columns.scores_mut()[index] = score;
    (0..weight.len()).try_for_each(|k| {
        let part = (image[k] * inverse).to_f64();
        columns.part_mut(k)[index] = part;
        (part.is_normal() || image[k] == Extended::ZERO).then_some(())
    })
}

/// The gradient of `weight`, from the cotangents at `index` of the columns.
pub(super) fn write(mu: &dyn Map, weight: &[Extended], index: usize, columns: &Columns) -> Numbers {
    let inverse = Extended::from_f64(-columns.scores()[index]).exp();
    let cotangent = |k| mul_or_zero(Extended::from_f64(columns.part(k)[index]), inverse);
    vjp(mu, weight, &padded(weight.len(), cotangent))
}
