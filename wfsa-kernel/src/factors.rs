//! Weights as the sums take them: e^score worked out, a block at a time, in vector registers.

use std::f64::consts::LOG2_E;

use semiring::image::Columns;
use semiring::simd::{Isa, fused, level, vectorized};

use crate::lanes::{Lanes, enter, with_vectors};
use crate::ring::{Family, LEAST_POSITIVE, Ring, SMALLEST_PART, Scaled, each, faintest, scale};

/// A signed zero has no level of its own. Below most weights', it hides none of their terms.
pub(crate) const LEVEL_OF_ZERO: f64 = -64.0;

/// μ of some weights, in place of the parts in their columns.
#[derive(Default)]
pub(crate) struct Factors {
    pub(crate) columns: Columns,
    levels: Vec<f64>,
    /// What each weight's parts were multiplied by, if anything.
    units: Vec<f64>,
    has_units: bool,
}

impl From<Columns> for Factors {
    fn from(columns: Columns) -> Self {
        Self { columns, ..Self::default() }
    }
}

/// A weight, and what its parts were multiplied by, from e^score as a mantissa and an exponent.
/// Parts that are too far apart become NaN, which no kernel vouches for.
#[inline(always)]
fn factor<V: Lanes, F: Family, const N: usize>(
    ring: Ring<'_, F, N>,
    (mantissa, exponent): (V, V),
    parts: [V; N],
) -> (Scaled<V, N>, V) {
    if !F::IS_LINEAR {
        return (Scaled { parts: [mantissa; N], level: exponent }, mantissa);
    }
    let (size, lost) = (ring.size(parts), mantissa.all(f64::NAN));
    let zero = size.all(if ring.is_signed() { LEVEL_OF_ZERO } else { f64::NEG_INFINITY });
    let shift = size.if_at_least(LEAST_POSITIVE, size.exponent(), size.all(LEVEL_OF_ZERO));
    let mut unit = mantissa * (size.all(0.0) - shift).power_of_two();
    if N > 1 && ring.is_signed() {
        unit = faintest(scale(parts, unit)).if_at_least(SMALLEST_PART, unit, lost);
    }
    let unit = shift.magnitude().if_at_least(1001.0, lost, unit);
    let level = exponent + size.if_at_least(LEAST_POSITIVE, shift, zero);
    (Scaled { parts: scale(parts, unit), level }, unit)
}

/// Applies [`factor`] in place. If there are scores, `units` and `levels` hold their exponentials.
fn factor_all<V: Lanes, F: Family, const N: usize>(
    (zero, ring, has_scores): (V, Ring<'_, F, N>, bool),
    [units, levels]: [&mut [f64]; 2],
    parts: &mut [&mut [f64]; N],
) {
    enter!(zero, move || {
        for index in 0..units.len() / V::COUNT {
            let mut power = (zero.all(1.0), zero);
            if has_scores {
                power = (zero.load(units, index), zero.load(levels, index));
            }
            let (weight, unit) = factor(ring, power, each!(zero, |k| zero.load(parts[k], index)));
            weight.level.store(levels, index);
            unit.store(units, index);
            for (part, scaled) in parts.iter_mut().zip(&weight.parts) {
                scaled.store(part, index);
            }
        }
    });
}

impl Factors {
    /// One weight of the columns as they were read, and its unit.
    #[inline]
    pub(crate) fn single<F: Family, const N: usize>(
        &self,
        ring: Ring<'_, F, N>,
        index: usize,
    ) -> (Scaled<f64, N>, f64) {
        let score = self.columns.scores()[index];
        let power = match score {
            _ if F::IS_MAX => (1.0, score),
            0.0 => (1.0, 0.0),
            _ => Isa::Portable.exp_apart(score, true),
        };
        factor(ring, power, each!(0.0, |k| self.columns.part(k)[index]))
    }

    /// Gives each weight a level of its own.
    pub(crate) fn make_scaled<F: Family, const N: usize>(&mut self, ring: Ring<'_, F, N>) {
        if F::IS_MAX {
            return;
        }
        let (scores, mut parts) = self.columns.padded::<N>();
        let (count, levels) = (scores.len(), grown(&mut self.levels, scores.len()));
        if const { !F::IS_LINEAR } {
            return exponentiate_apart(scores, ring.table.precise, parts[0], levels);
        }
        let (units, has_scores) = (grown(&mut self.units, count), !are_zero(scores));
        if has_scores {
            exponentiate_apart(scores, ring.table.precise, units, levels);
        }
        let mut in_vectors = || {
            with_vectors!(level(), <F, N>, zero => {
                factor_all((zero, ring, has_scores), [units, levels], &mut parts);
                Some(())
            })
        };
        if in_vectors().is_none() {
            factor_all((0.0, ring, has_scores), [units, levels], &mut parts);
        }
        self.has_units = true;
    }

    /// Makes each weight a plain number. Its score must be −∞, or have a normal exponential.
    pub(crate) fn make_plain<F: Family, const N: usize>(&mut self, ring: Ring<'_, F, N>) {
        let (scores, parts) = self.columns.padded::<N>();
        if !F::IS_LINEAR {
            return exponentiate(scores, ring.table.precise, parts[0]);
        }
        self.has_units = !are_zero(scores);
        if self.has_units {
            let units = grown(&mut self.units, scores.len());
            exponentiate(scores, ring.table.precise, units);
            parts.into_iter().for_each(|part| multiply(part, Some(units), [1.0; 2]));
        }
    }

    /// The levels and the parts. The levels are there only if they were made.
    #[inline(always)]
    pub(crate) fn split<F: Family, const N: usize>(&mut self) -> (&[f64], [&mut [f64]; N]) {
        let (scores, parts) = self.columns.padded::<N>();
        (if F::IS_MAX { scores } else { &self.levels }, parts)
    }

    /// The weight at each index, once they have levels.
    #[inline(always)]
    pub(crate) fn view<F: Family, const N: usize>(&self) -> impl Fn(usize) -> Scaled<f64, N> {
        let count = self.columns.count();
        let levels = if F::IS_MAX { self.columns.scores() } else { &self.levels[..count] };
        let parts: [_; N] =
            each!(levels, |k| if F::IS_MAX { levels } else { self.columns.part(k) });
        #[inline(always)]
        move |index| Scaled {
            parts: each!(1.0, |k| if F::IS_MAX { 1.0 } else { parts[k][index] }),
            level: levels[index],
        }
    }

    #[inline(always)]
    pub(crate) fn get<F: Family, const N: usize>(&self, index: usize) -> Scaled<f64, N> {
        self.view::<F, N>()(index)
    }

    /// Turns the cotangents in the columns, which are by the factors and lack two `gains`, into
    /// those that [`Columns`] describes. A lone score's is its posterior already.
    #[inline]
    pub(crate) fn pull_back<F: Family, const N: usize>(&mut self, gains: [f64; 2]) {
        let units = (F::IS_LINEAR && self.has_units).then_some(&self.units[..]);
        if units.is_some() || gains[0] * gains[1] != 1.0 {
            self.columns.padded::<N>().1.into_iter().for_each(|part| multiply(part, units, gains));
        }
    }
}

/// Runs a loop in vectors, with a constant for `$precise` so that it has no branch.
macro_rules! at_precision {
    ($precise:ident, |$isa:ident| $work:expr) => {
        vectorized!(|$isa| match $precise {
            $precise @ true => $work,
            $precise @ false => $work,
        })
    };
}

fn exponentiate(scores: &[f64], precise: bool, powers: &mut [f64]) {
    at_precision!(precise, |isa| {
        for (power, score) in powers.iter_mut().zip(scores) {
            *power = isa.exp2_normal((score * LOG2_E).larger(-1023.0), precise);
        }
    });
}

fn exponentiate_apart(scores: &[f64], precise: bool, mantissas: &mut [f64], levels: &mut [f64]) {
    at_precision!(precise, |isa| {
        for ((mantissa, level), &score) in mantissas.iter_mut().zip(&mut *levels).zip(scores) {
            (*mantissa, *level) = isa.exp_apart(score, precise);
        }
    });
}

fn multiply(numbers: &mut [f64], units: Option<&[f64]>, [first, second]: [f64; 2]) {
    fused!(move |_| match units {
        Some(units) => {
            for (number, unit) in numbers.iter_mut().zip(units) {
                *number = *number * unit * first * second;
            }
        }
        None => {
            for number in numbers {
                *number = *number * first * second;
            }
        }
    });
}

/// The first score usually tells.
fn are_zero(scores: &[f64]) -> bool {
    let bits = || fused!(|_| scores.iter().fold(0, |bits, score| bits | score.to_bits()));
    scores.first().is_none_or(|&first| first == 0.0 && bits() == 0)
}

fn grown(numbers: &mut Vec<f64>, len: usize) -> &mut [f64] {
    if numbers.len() < len {
        numbers.resize(len, 0.0);
    }
    &mut numbers[..len]
}
