use anyhow::{Result, ensure};

/// What a contender computed.
#[derive(Clone, Debug, Default)]
pub struct Answer {
    /// One for each automaton or sequence.
    pub totals: Vec<f64>,
    /// Empty if the contender has no backward pass.
    pub gradient: Vec<f64>,
}

/// The largest differences between two answers.
#[derive(Clone, Copy, Debug)]
pub struct Deviation {
    /// Relative to the expected total, or to 1 if that is smaller.
    pub total: f64,
    /// Absolute. It is 0 unless both answers have a gradient.
    pub gradient: f64,
}

impl Deviation {
    /// What separates two sound `f32` computations of moderate length.
    pub const ROUNDING: Self = Self { total: 1e-4, gradient: 1e-3 };
    /// What separates two sound `f64` computations.
    pub const ROUNDING_F64: Self = Self { total: 1e-7, gradient: 1e-5 };

    /// [`ROUNDING`](Self::ROUNDING) for a gradient that shares 1 among `terms` similar terms.
    pub fn of_shares(terms: usize) -> Self {
        Self { gradient: Self::ROUNDING.gradient / terms as f64, ..Self::ROUNDING }
    }
}

impl Answer {
    /// How far this is from `expected`. A NaN is infinitely far from everything.
    pub fn deviation(&self, expected: &Self) -> Result<Deviation> {
        let total = largest(&self.totals, &expected.totals, |total| total.abs().max(1.0))?;
        if self.gradient.is_empty() || expected.gradient.is_empty() {
            return Ok(Deviation { total, gradient: 0.0 });
        }
        Ok(Deviation { total, gradient: largest(&self.gradient, &expected.gradient, |_| 1.0)? })
    }

    /// Fails if this is further from `expected` than `allowed`.
    pub fn check(&self, expected: &Self, allowed: Deviation) -> Result<()> {
        let Deviation { total, gradient } = self.deviation(expected)?;
        ensure!(total <= allowed.total, "the totals disagree by {total:.1e} (relative)");
        ensure!(gradient <= allowed.gradient, "the gradients disagree by {gradient:.1e}");
        Ok(())
    }
}

/// No workload has an infinite answer, so two infinities do not count as agreement.
fn largest(found: &[f64], expected: &[f64], scale: impl Fn(f64) -> f64) -> Result<f64> {
    let (length, wanted) = (found.len(), expected.len());
    ensure!(length == wanted && length > 0, "one answer has {length} numbers, the other {wanted}");
    let errors = found.iter().zip(expected).map(|(&a, &b)| (a - b).abs() / scale(b));
    Ok(errors.map(|error| if error.is_nan() { f64::INFINITY } else { error }).fold(0.0, f64::max))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn agrees(totals: &[f64], gradient: &[f64]) -> bool {
        let expected = Answer { totals: vec![-1000.0], gradient: vec![0.25, 0.75] };
        let found = Answer { totals: totals.to_vec(), gradient: gradient.to_vec() };
        found.check(&expected, Deviation::ROUNDING).is_ok()
    }

    #[test]
    fn rounding_agrees() {
        assert!(agrees(&[-1000.01], &[0.2501, 0.7499]));
        assert!(agrees(&[-1000.01], &[]));
    }

    #[test]
    fn wrong_missing_and_nan_values_disagree() {
        assert!(!agrees(&[-1001.0], &[0.25, 0.75]));
        assert!(!agrees(&[-1000.0], &[0.75, 0.25]));
        assert!(!agrees(&[-1000.0], &[0.25]));
        assert!(!agrees(&[], &[0.25, 0.75]));
        assert!(!agrees(&[f64::NAN], &[0.25, 0.75]));
        assert!(!agrees(&[-1000.0], &[f64::NAN, 0.75]));
    }
}
