//! The choice of vector instructions at run time, shared by every kernel in the workspace.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicU8, Ordering};

pub use fearless_simd;
use fearless_simd::Level;

use crate::Semiring;

/// An instruction set that kernels are compiled for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Isa {
    /// What every processor of the target has: SSE2 on x86-64, NEON on AArch64.
    Portable,
    /// AVX2 with fused multiply-add.
    Avx2,
    /// AVX-512.
    Avx512,
}

const ALL: [Isa; 3] = [Isa::Portable, Isa::Avx2, Isa::Avx512];
/// The coefficients of 2ˣ.
const TAYLOR: [f64; 13] = {
    let mut terms = [1.0; 13];
    let mut power = 1;
    while power < terms.len() {
        terms[power] = terms[power - 1] * std::f64::consts::LN_2 / power as f64;
        power += 1;
    }
    terms
};
/// Adding this to a whole number leaves it in the low bits; to any other, rounds it.
pub const ROUNDER: f64 = 1.5 * (1_u64 << 52) as f64;
const BIASED_ROUNDER: f64 = ROUNDER + 1023.0;
static LIMIT: AtomicU8 = AtomicU8::new(Isa::Avx512 as u8);

#[inline]
fn detected() -> (Level, Isa) {
    static DETECTED: OnceLock<(Level, Isa)> = OnceLock::new();
    *DETECTED.get_or_init(|| {
        let level = Level::new();
        #[cfg(target_arch = "x86_64")]
        let best = match (level.as_avx512(), level.as_avx2()) {
            (Some(_), _) => Isa::Avx512,
            (_, Some(_)) => Isa::Avx2,
            _ => Isa::Portable,
        };
        #[cfg(not(target_arch = "x86_64"))]
        let best = Isa::Portable;
        let allowed = match std::env::var("WFSA_SIMD").as_deref() {
            Ok("portable") => Isa::Portable,
            Ok("avx2") => Isa::Avx2,
            _ => Isa::Avx512,
        };
        (level, best.min(allowed))
    })
}

impl Isa {
    /// Those that this machine has, up to the one that `WFSA_SIMD` names.
    pub fn available() -> &'static [Isa] {
        &ALL[..=detected().1 as usize]
    }

    /// The one that kernels use now.
    #[inline]
    pub fn current() -> Isa {
        ALL[LIMIT.load(Ordering::Relaxed) as usize].min(detected().1)
    }

    /// Keeps every thread's kernels to this set or a lower one, for tests and benchmarks.
    pub fn force(self) {
        LIMIT.store(self as u8, Ordering::Relaxed);
    }

    #[inline(always)]
    fn has_fma(self) -> bool {
        self != Isa::Portable || cfg!(target_arch = "aarch64")
    }

    /// 2ˣ for |x| ≤ ½, to 2 parts in 10⁷.
    #[inline(always)]
    pub(crate) fn exp2_reduced_f32(self, x: f32) -> f32 {
        let mut sum = TAYLOR[6] as f32;
        for power in (0..6).rev() {
            let term = TAYLOR[power] as f32;
            sum = if self.has_fma() { sum.mul_add(x, term) } else { sum * x + term };
        }
        sum
    }

    /// a · b + c, fused where that is one instruction.
    #[inline(always)]
    pub fn mul_add(self, a: f64, b: f64, c: f64) -> f64 {
        if self.has_fma() { a.mul_add(b, c) } else { a * b + c }
    }

    /// 2ˣ for |x| ≤ ½, to the last bit or two if `precise`, and otherwise to 3 parts in 10¹⁰.
    #[inline(always)]
    pub fn exp2_reduced(self, x: f64, precise: bool) -> f64 {
        let degree = if precise { 12 } else { 8 };
        let mut sum = TAYLOR[degree];
        for power in (0..degree).rev() {
            sum = self.mul_add(sum, x, TAYLOR[power]);
        }
        sum
    }

    /// e^score as a mantissa from √2 to 2√2 and a whole exponent, or as 0 and −∞. Products of such
    /// mantissas only grow, so they need watching on one side alone.
    #[inline(always)]
    pub fn exp_apart(self, score: f64, precise: bool) -> (f64, f64) {
        let log2 = score * std::f64::consts::LOG2_E;
        let whole = (log2 + ROUNDER) - ROUNDER;
        // The rest is out of range only where rounding has swallowed it, and NaN at −∞.
        let rest = if (log2 - whole).abs() <= 0.5 { log2 - whole } else { 0.0 };
        let twice = if log2 > f64::NEG_INFINITY { 2.0 } else { 0.0 };
        (twice * self.exp2_reduced(rest, precise), whole - 1.0)
    }

    /// 2ˣ for x from −1023, which gives 0, to 1023. It is as precise as `exp2_reduced`.
    #[inline(always)]
    pub fn exp2_normal(self, x: f64, precise: bool) -> f64 {
        let whole = (x + BIASED_ROUNDER) - BIASED_ROUNDER;
        self.exp2_reduced(x - whole, precise) * power_of_two(x)
    }
}

/// 2ⁿ, for an n that rounds to a whole number from −1023, which gives 0, to 1023.
#[inline(always)]
pub fn power_of_two(n: f64) -> f64 {
    f64::from_bits((n + BIASED_ROUNDER).to_bits() << 52)
}

/// Whether all of `weights` belong to the semiring. It has no early exit, so that it vectorises.
#[inline(always)]
pub fn all_valid<S: Semiring>(semiring: &S, weights: &[S::Weight]) -> bool {
    weights.iter().fold(true, |all, &weight| all & semiring.contains(weight))
}

/// Asks for the cache lines of `count` elements from `start`, which may be any address.
#[inline(always)]
pub fn prefetch<T>(start: *const T, count: usize) {
    for offset in (0..count * size_of::<T>()).step_by(64) {
        let line = start.cast::<i8>().wrapping_add(offset);
        #[cfg(target_arch = "x86_64")]
        #[allow(unsafe_code, reason = "stable Rust has no safe prefetch")]
        // SAFETY: a prefetch reads nothing and cannot fault, and every x86-64 has the instruction.
        unsafe {
            std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T0 }>(line);
        }
        let _ = line;
    }
}

/// The token of [`Isa::current`], for kernels that use `fearless_simd`'s vectors.
#[inline]
pub fn level() -> Level {
    let level = detected().0;
    match Isa::current() {
        Isa::Portable => Level::baseline(),
        #[cfg(target_arch = "x86_64")]
        Isa::Avx2 => level.as_avx2().map_or(level, Level::Avx2),
        _ => level,
    }
}

/// Calls [`vectorized_if`] or [`vectorized()`] with a closure that it marks as they require.
#[doc(hidden)]
#[macro_export]
macro_rules! __vectorized {
    ($items:expr, $kernel:expr $(,)?) => {
        $crate::simd::vectorized_if(
            $items,
            #[inline(always)]
            $kernel,
        )
    };
    ($kernel:expr) => {
        $crate::simd::vectorized(
            #[inline(always)]
            $kernel,
        )
    };
}

/// The same for [`fused()`].
#[doc(hidden)]
#[macro_export]
macro_rules! __fused {
    ($kernel:expr) => {
        $crate::simd::fused(
            #[inline(always)]
            $kernel,
        )
    };
}

pub use {__fused as fused, __vectorized as vectorized};

/// Runs `kernel` compiled for [`Isa::current`]. It and all it calls must be `#[inline(always)]`.
#[inline(always)]
pub fn vectorized<R>(kernel: impl FnOnce(Isa) -> R) -> R {
    vectorized_if(usize::MAX, kernel)
}

/// The same for a kernel over so many `items`. For a few, the choice would cost more than it saves.
#[inline(always)]
pub fn vectorized_if<R>(items: usize, kernel: impl FnOnce(Isa) -> R) -> R {
    #[cfg(target_arch = "x86_64")]
    if items >= 8 {
        use fearless_simd::Simd;
        let level = level();
        if let Some(simd) = level.as_avx512() {
            return simd.vectorize(
                #[inline(always)]
                || kernel(Isa::Avx512),
            );
        }
        if let Some(simd) = level.as_avx2() {
            return simd.vectorize(
                #[inline(always)]
                || kernel(Isa::Avx2),
            );
        }
    }
    let _ = items;
    kernel(Isa::Portable)
}

/// As [`vectorized()`], for a kernel that wider vectors than AVX2's would not help.
#[inline(always)]
pub fn fused<R>(kernel: impl FnOnce(Isa) -> R) -> R {
    #[cfg(target_arch = "x86_64")]
    if let Some(simd) = level().as_avx2() {
        return fearless_simd::Simd::vectorize(
            simd,
            #[inline(always)]
            || kernel(Isa::Avx2),
        );
    }
    kernel(Isa::Portable)
}
