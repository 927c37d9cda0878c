use std::marker::PhantomData;

use super::{log_add, share};
use crate::accumulate::{LogSum, Scored};
use crate::image::asinh;
use crate::levels::with_first;
use crate::number::mul_or_zero;
use crate::simd::Isa;
use crate::{Differentiable, Error, Recast, Scalar, Semiring};

/// The log semiring deformed by Kaniadakis's exponential, μ(x) = exp(asinh(κx) / κ).
///
/// κ = 0 is [`Log`](crate::Log). Otherwise totals grow exponentially with the length of a path,
/// and algorithms report the overflow.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct LogKappa<T = f64> {
    kappa: f64,
    /// 1 on scores, and −1 on costs.
    sign: f64,
    scalar: PhantomData<T>,
}

impl<T: Scalar> LogKappa<T> {
    /// The semiring on scores with the given κ.
    ///
    /// # Errors
    /// If κ is not finite.
    pub fn new(kappa: f64) -> Result<Self, Error> {
        if !kappa.is_finite() {
            return Err(Error::Parameter { name: "kappa", value: kappa, expected: "finite" });
        }
        Ok(Self { kappa, sign: 1.0, scalar: PhantomData })
    }

    /// The semiring on costs, where μ(x) is that of the score −x.
    ///
    /// # Errors
    /// If κ is not finite.
    pub fn costs(kappa: f64) -> Result<Self, Error> {
        Ok(Self { sign: -1.0, ..Self::new(kappa)? })
    }

    /// κ.
    pub fn kappa(&self) -> f64 {
        self.kappa
    }

    /// The size of d(weight)/d(score).
    fn stretch(&self, score: T) -> T {
        if self.kappa == 0.0 { T::ONE } else { (score * T::from_f64(self.kappa)).cosh() }
    }

    /// The derivative by `part` of the weight whose score is `whole`, where their scores move alike.
    fn slope(&self, whole: T, part: T) -> T {
        if whole.to_f64() == f64::NEG_INFINITY || part.to_f64() == f64::NEG_INFINITY {
            return T::ZERO;
        }
        self.stretch(whole) / self.stretch(part)
    }
}

impl<T: Scalar> Semiring for LogKappa<T> {
    type Weight = T;
    type Accumulator = LogSum;
    const COMMUTATIVE: bool = true;
    const LEVELS: usize = 1;

    #[inline]
    fn zero(&self) -> T {
        T::from_f64(f64::NEG_INFINITY * self.sign)
    }
    #[inline]
    fn one(&self) -> T {
        T::ZERO
    }
    fn add(&self, a: T, b: T) -> T {
        self.weight(log_add(self.score(a), self.score(b)))
    }
    fn mul(&self, a: T, b: T) -> T {
        self.weight(self.score(a) + self.score(b))
    }
    #[inline(always)]
    fn contains(&self, weight: T) -> bool {
        weight.to_f64() * self.sign < f64::INFINITY
    }
    fn inverse(&self, weight: T) -> Option<Self::Weight> {
        weight.all_finite().then(|| T::ZERO - weight)
    }
    fn domain(&self) -> &'static str {
        if self.sign > 0.0 { "a finite score or -inf" } else { "a finite cost or inf" }
    }
    #[inline(always)]
    fn level(&self, weight: T, _: usize) -> f64 {
        // No score is larger than its weight, and only a huge one needs to be known exactly.
        let size = weight.to_f64() * self.sign;
        if size.abs() < 1e6 { size } else { self.score(weight.to_f64()) }
    }
    #[inline]
    fn with_level(&self, weight: T, _: usize, level: f64) -> Option<T> {
        (self.kappa == 0.0).then(|| with_first(weight, level * self.sign))
    }
}

impl<T: Scalar> Differentiable for LogKappa<T> {
    fn sum_vjp(&self, sum: T, term: T, cotangent: T) -> T {
        let (sum, term) = (self.score(sum), self.score(term));
        cotangent * share(sum, term) * self.slope(sum, term)
    }
    fn left_vjp(&self, a: T, b: T, cotangent: T) -> T {
        let a = self.score(a);
        cotangent * self.slope(a + self.score(b), a)
    }
    fn right_vjp(&self, a: T, b: T, cotangent: T) -> T {
        self.left_vjp(b, a, cotangent)
    }
}

impl<T: Scalar> Scored for LogKappa<T> {
    #[inline]
    fn score<U: Scalar>(&self, weight: U) -> U {
        let (kappa, weight) = (U::from_f64(self.kappa), weight * U::from_f64(self.sign));
        if self.kappa == 0.0 {
            return weight;
        }
        if !(kappa * weight).all_finite() && weight.all_finite() {
            return (kappa.cast::<U::Unbounded>() * weight.cast()).asinh().cast::<U>() / kappa;
        }
        (kappa * weight).asinh() / kappa
    }
    #[inline]
    fn weight<U: Scalar>(&self, score: U) -> U {
        let (kappa, score) = (U::from_f64(self.kappa), score * U::from_f64(self.sign));
        if self.kappa == 0.0 { score } else { (kappa * score).sinh() / kappa }
    }
    #[inline(always)]
    fn vector_score(&self, isa: Isa, weight: f64) -> f64 {
        let stretched = self.kappa * self.sign * weight;
        let curved = asinh(isa, stretched, T::EPSILON <= f64::EPSILON) * (1.0 / self.kappa);
        let overflows = stretched.is_infinite() & weight.is_finite();
        if self.kappa == 0.0 {
            weight * self.sign
        } else if overflows {
            f64::NAN
        } else {
            curved
        }
    }
    #[inline(always)]
    fn score_slope<U: Scalar>(&self, weight: U) -> U {
        let stretched = mul_or_zero(weight, U::from_f64(self.kappa));
        let usual = (self.sign, (U::ONE + stretched * stretched).sqrt());
        // Where the square would overflow, the 1 is lost anyway.
        let huge =
            (self.sign / self.kappa.abs(), weight * U::from_f64(1_f64.copysign(weight.to_f64())));
        let (rise, run) = if stretched.to_f64().abs() < 1e150 { usual } else { huge };
        U::from_f64(rise) / run
    }
    fn bare_score<U: Scalar>(&self, weight: U) -> U {
        if self.kappa == 0.0 {
            return weight * U::from_f64(self.sign);
        }
        (weight * U::from_f64(self.kappa * self.sign)).asinh() / U::from_f64(self.kappa)
    }
}

impl<T: Scalar> Recast for LogKappa<T> {
    type With<U: Scalar> = LogKappa<U>;

    fn recast<U: Scalar>(&self) -> LogKappa<U> {
        LogKappa { kappa: self.kappa, sign: self.sign, scalar: PhantomData }
    }
}
