//! Each statistic as a mean along the paths, and the logarithms of two totals.
//!
//! With scores p and q whose totals are P and Q, where ⟨·⟩ is the mean under p:
//!
//! | | is |
//! | --- | --- |
//! | expected risk, where q holds the costs | ⟨q⟩ |
//! | entropy | ln P − ⟨p⟩ |
//! | cross-entropy | ln Q − ⟨q⟩ |
//! | KL divergence | ln Q − ln P + ⟨p − q⟩ |
//!
//! One pass under the expectation semiring gives ln P and the mean, and one under log gives ln Q.

use semiring::Scalar;
use wfsa::Error;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Statistic {
    Risk,
    Entropy,
    CrossEntropy,
    Divergence,
}

impl Statistic {
    /// Terms that are so many times larger than a result leave it good to about 10⁻¹⁰.
    pub(crate) const HARMLESS_CANCELLATION: f64 = 1e6;

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Risk => "expected risk",
            Self::Entropy => "entropy",
            Self::CrossEntropy => "cross-entropy",
            Self::Divergence => "KL divergence",
        }
    }

    /// Whether it needs ln Q.
    pub(crate) fn compares(self) -> bool {
        matches!(self, Self::CrossEntropy | Self::Divergence)
    }

    /// The factors of p and of q in the mean. That of ln P is the first, negated.
    #[inline(always)]
    fn factors<T: Scalar>(self) -> [T; 2] {
        let factors = match self {
            Self::Risk => [0.0, 1.0],
            Self::Entropy => [-1.0, 0.0],
            Self::CrossEntropy => [0.0, -1.0],
            Self::Divergence => [1.0, -1.0],
        };
        factors.map(T::from_f64)
    }

    /// The weight under the expectation semiring. Where a score is −∞, no value is needed.
    #[inline(always)]
    pub(crate) fn pair<T: Scalar>(self, p: T, q: T) -> [T; 2] {
        let [of_p, of_q] = self.factors::<T>();
        let value = of_p * p + of_q * q;
        [p, if value.is_in_range() { value } else { T::ZERO }]
    }

    /// The cotangent of the total under the expectation semiring, from that of the statistic.
    pub(crate) fn cotangent<T: Scalar>(self, cotangent: T) -> [T; 2] {
        [-self.factors::<T>()[0] * cotangent, cotangent]
    }

    /// The gradients by p and by q, from that by their pair and that of ln Q.
    #[inline(always)]
    pub(crate) fn pull_back<T: Scalar>(self, [by_score, by_value]: [T; 2], by_other: T) -> [T; 2] {
        let [of_p, of_q] = self.factors::<T>();
        [by_score + of_p * by_value, of_q * by_value + by_other]
    }

    /// The statistic, and how many times larger than it, or than 1, its terms may have been.
    /// `other_total` is 0 unless it compares, and `highest` is the highest score.
    pub(crate) fn value<T: Scalar>(
        self,
        [total, mean]: [T; 2],
        other_total: T,
        highest: f64,
    ) -> (T, f64) {
        if self == Self::Risk {
            return (mean, 1.0);
        }
        let value = (other_total - self.factors::<T>()[0] * total) + mean;
        let terms =
            [total, other_total].map(|it| it.to_f64().abs()).into_iter().fold(highest, f64::max);
        // Only rounding can make it negative.
        let shortfall = T::from_f64(value.to_f64().min(0.0));
        (value - shortfall, terms / value.to_f64().max(1.0))
    }

    /// The statistic in the weights' type.
    pub(crate) fn round<T: Scalar>(self, value: T::Double) -> Result<T, Error> {
        let rounded = T::from_double(value);
        let fits = rounded.is_in_range() || !value.is_in_range();
        fits.then_some(rounded).ok_or(Error::Overflow(self.name()))
    }
}
