//! One `f64` or eight, behind one interface.

use std::ops::{Add, Div, Mul, Sub};

use fearless_simd::prelude::*;
use fearless_simd::{Level, f64x8, u64x8};
use semiring::image::{Kind, Table};

/// The number of lanes in a vector.
pub(crate) const WIDE: usize = 8;
/// Numbers with more parts would not fit the registers, and go one at a time.
pub(crate) const WIDEST_IN_VECTORS: usize = 4;

/// Whether an algebra's loops are compiled with vectors at a `level`. SSE2's take the longest to
/// compile and few processors stop there, so it has them for scores alone.
pub(crate) fn has_vectors(level: Level, table: &Table) -> bool {
    #[cfg(target_arch = "x86_64")]
    if level.as_avx2().is_none() {
        return matches!(table.kind, Kind::Log | Kind::Max);
    }
    let _ = level;
    table.width <= WIDEST_IN_VECTORS
}

/// Evaluates `$work` with a vector of zeros, if a family and width [have vectors](has_vectors).
macro_rules! with_vectors {
    ($level:expr, <$family:ty, $width:tt>, $zero:ident => $work:expr) => {{
        use fearless_simd as simd;
        match $level {
            _ if const { $width > $crate::lanes::WIDEST_IN_VECTORS } => None,
            // `dispatch!` would compile the kernels for SSE4.2 too, which is never chosen.
            #[cfg(target_arch = "x86_64")]
            level => match level {
                simd::Level::Avx512(token) => with_vectors!(token, $zero => $work),
                simd::Level::Avx2(token) => with_vectors!(token, $zero => $work),
                _ if const { <$family>::IS_LINEAR } => None,
                _ => with_vectors!(level.as_sse2()?, $zero => $work),
            },
            #[cfg(not(target_arch = "x86_64"))]
            level => simd::dispatch!(level, token => with_vectors!(token, $zero => $work)),
        }
    }};
    ($token:expr, $zero:ident => $work:expr) => {{
        let $zero: simd::f64x8<_> = simd::SimdBase::splat($token, 0.0);
        $work
    }};
}

/// Calls [`Lanes::enter`] with a closure that it marks as that requires.
macro_rules! enter {
    ($lanes:expr, $kernel:expr) => {
        $lanes.enter(
            #[inline(always)]
            $kernel,
        )
    };
}
pub(crate) use {enter, with_vectors};

/// Numbers that are worked on side by side. A vector carries the proof that its instructions
/// exist, so new ones are made from an old one.
pub(crate) trait Lanes:
    Copy + Add<Output = Self> + Sub<Output = Self> + Mul<Output = Self> + Div<Output = Self>
{
    const COUNT: usize;

    /// Runs `kernel`, which must be `#[inline(always)]`, with this type's instructions.
    fn enter<R>(self, kernel: impl FnOnce() -> R) -> R;

    fn all(self, value: f64) -> Self;
    /// The `index`-th group of [`COUNT`](Self::COUNT) numbers.
    fn load(self, numbers: &[f64], index: usize) -> Self;
    fn store(self, numbers: &mut [f64], index: usize);
    fn lanes(&self) -> &[f64];
    fn lanes_mut(&mut self) -> &mut [f64];

    /// `other` where this is NaN.
    fn larger(self, other: Self) -> Self;
    fn smaller(self, other: Self) -> Self;
    fn magnitude(self) -> Self;
    /// self + a · b.
    fn plus_product(self, a: Self, b: Self) -> Self;
    /// `then` in the lanes that are at least `bound`, and `otherwise` in the rest.
    fn if_at_least(self, bound: f64, then: Self, otherwise: Self) -> Self;
    fn any_at_least(self, bound: f64) -> bool;
    fn any_below(self, bound: f64) -> bool;
    fn sum(self) -> f64;

    /// 2ⁿ for a whole n from −1023, which gives 0, to 1024, which gives ∞.
    fn power_of_two(self) -> Self;
    /// The binary exponent of a number that is not negative. That of 0 is −1023.
    fn exponent(self) -> Self;
    /// Each lane with the exponent of 1.
    fn significand(self) -> Self;
}

const FRACTION_BITS: u32 = f64::MANTISSA_DIGITS - 1;
/// In this binade the low bits of a float are a whole number.
const WHOLE: f64 = (1_u64 << FRACTION_BITS) as f64;
const BIASED: f64 = WHOLE + 1023.0;
const FRACTION: u64 = (1 << FRACTION_BITS) - 1;

/// Marks every method inline, as kernels need.
macro_rules! inlined {
    ($(fn $name:ident $(<$result:ident>)? ($($parameters:tt)*) $(-> $output:ty)? $body:block)*) => {
        $(#[inline(always)] fn $name $(<$result>)? ($($parameters)*) $(-> $output)? $body)*
    };
}

impl Lanes for f64 {
    const COUNT: usize = 1;

    inlined! {
        fn enter<R>(self, kernel: impl FnOnce() -> R) -> R { kernel() }
        fn all(self, value: f64) -> Self { value }
        fn load(self, numbers: &[f64], index: usize) -> Self { numbers[index] }
        fn store(self, numbers: &mut [f64], index: usize) { numbers[index] = self; }
        fn lanes(&self) -> &[f64] { std::slice::from_ref(self) }
        fn lanes_mut(&mut self) -> &mut [f64] { std::slice::from_mut(self) }
        fn larger(self, other: Self) -> Self { if self > other { self } else { other } }
        fn smaller(self, other: Self) -> Self { if self < other { self } else { other } }
        fn plus_product(self, a: Self, b: Self) -> Self { self + a * b }
        fn if_at_least(self, bound: f64, then: Self, otherwise: Self) -> Self {
            if self >= bound { then } else { otherwise }
        }
        fn any_at_least(self, bound: f64) -> bool { self >= bound }
        fn any_below(self, bound: f64) -> bool { self < bound }
        fn sum(self) -> f64 { self }
        fn magnitude(self) -> Self { self.abs() }
        fn power_of_two(self) -> Self { f64::from_bits((self + BIASED).to_bits() << FRACTION_BITS) }
        fn exponent(self) -> Self {
            f64::from_bits(self.to_bits() >> FRACTION_BITS | WHOLE.to_bits()) - BIASED
        }
        fn significand(self) -> Self {
            f64::from_bits(self.to_bits() & FRACTION | 1_f64.to_bits())
        }
    }
}

impl<S: Simd> Lanes for f64x8<S> {
    const COUNT: usize = WIDE;

    inlined! {
        fn enter<R>(self, kernel: impl FnOnce() -> R) -> R { self.simd.vectorize(kernel) }
        fn all(self, value: f64) -> Self { Self::splat(self.simd, value) }
        fn load(self, numbers: &[f64], index: usize) -> Self {
            Self::load_array_ref(self.simd, &numbers.as_chunks().0[index])
        }
        fn store(self, numbers: &mut [f64], index: usize) {
            self.store_array(&mut numbers.as_chunks_mut().0[index]);
        }
        fn lanes(&self) -> &[f64] { self.as_slice() }
        fn lanes_mut(&mut self) -> &mut [f64] { self.as_mut_slice() }
        fn larger(self, other: Self) -> Self {
            // Only there does the instruction treat NaN in this way.
            if cfg!(target_arch = "x86_64") { self.max(other) } else { self.max_precise(other) }
        }
        fn smaller(self, other: Self) -> Self { self.min(other) }
        fn plus_product(self, a: Self, b: Self) -> Self { a.mul_add(b, self) }
        fn if_at_least(self, bound: f64, then: Self, otherwise: Self) -> Self {
            self.simd_ge(bound).select(then, otherwise)
        }
        fn any_at_least(self, bound: f64) -> bool { self.simd_ge(bound).any_true() }
        fn any_below(self, bound: f64) -> bool { self.simd_lt(bound).any_true() }
        fn sum(self) -> f64 { self.reduce_sum() }
        fn magnitude(self) -> Self { self.abs() }
        fn power_of_two(self) -> Self {
            ((self + self.all(BIASED)).bitcast::<u64x8<S>>() << FRACTION_BITS).bitcast()
        }
        fn exponent(self) -> Self {
            let bits = self.bitcast::<u64x8<S>>() >> FRACTION_BITS | WHOLE.to_bits();
            bits.bitcast::<Self>() - self.all(BIASED)
        }
        fn significand(self) -> Self {
            (self.bitcast::<u64x8<S>>() & FRACTION | 1_f64.to_bits()).bitcast()
        }
    }
}
