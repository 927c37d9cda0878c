//! The semirings, each with usual weights and with those that could trap a kernel.

use semiring::*;
use wfsa_testkit::{Rng, RngExt};

use crate::Accuracy::{self, EachNumber, Largest};
use crate::morphisms::{Cube, Lopsided, Matrices, Mean, Sides, Split};

pub struct Case<S: Semiring> {
    pub semiring: S,
    pub weight: fn(&mut Rng) -> S::Weight,
    pub cotangent: S::Weight,
    pub accuracy: Accuracy,
    /// Whether no kernel has a reason to give it up.
    pub is_usual: bool,
}

fn usual<S: Differentiable>(
    semiring: S,
    weight: fn(&mut Rng) -> S::Weight,
    accuracy: Accuracy,
) -> Case<S> {
    let cotangent =
        Vector::from_coordinates(|i| Scalar::from_reals(|part| 0.7 + (i + part) as f64));
    Case { semiring, weight, cotangent, accuracy, is_usual: true }
}

fn trap<S: Differentiable>(
    semiring: S,
    weight: fn(&mut Rng) -> S::Weight,
    accuracy: Accuracy,
) -> Case<S> {
    Case { is_usual: false, ..usual(semiring, weight, accuracy) }
}

fn pick<T: Copy>(rng: &mut Rng, choices: &[T]) -> T {
    choices[rng.random_range(0..choices.len())]
}

fn score(rng: &mut Rng) -> f64 {
    rng.random_range(-2.0..0.0)
}

/// Far beyond one shared scale, and with masks.
fn steep(rng: &mut Rng) -> f64 {
    if rng.random_bool(0.05) { f64::NEG_INFINITY } else { rng.random_range(-2000.0..0.0) }
}

fn signed(rng: &mut Rng) -> f64 {
    rng.random_range(-0.7..0.7)
}

fn share(rng: &mut Rng) -> f64 {
    rng.random_range(0.1..0.5)
}

fn orders(rng: &mut Rng, most: f64) -> f64 {
    10_f64.powf(rng.random_range(-most..0.0))
}

fn share_or_zero(rng: &mut Rng) -> f64 {
    if rng.random_bool(0.15) { 0.0 } else { share(rng) }
}

/// A posterior of the log family may be dropped below about this.
const POSTERIOR: Accuracy = EachNumber(1e-30);
/// A signed gradient keeps its digits down to about this.
const SIGNED: Accuracy = EachNumber(1e-230);

macro_rules! cases {
    ($($name:ident: $case:expr;)*) => {$(
        mod $name {
            use super::*;

            #[test]
            fn on_automata() {
                crate::automata::check(&$case);
            }

            #[test]
            fn against_frames() {
                crate::frames::check(&$case);
            }
        }
    )*};
}

cases! {
    log: usual(Log::with_temperature(0.7).unwrap(), score, POSTERIOR);
    steep_log: usual(Log::default(), steep, POSTERIOR);
    log_kappa: usual(LogKappa::costs(1e-5).unwrap(), |rng| -steep(rng), POSTERIOR);
    arctic: usual(Arctic::default(), steep, POSTERIOR);
    tropical_ties: usual(Tropical::default(), |rng| pick(rng, &[0.0, -0.0, 1.0, 2.0]), POSTERIOR);
    real: usual(Real::default(), share, SIGNED);
    single_real: usual(Real::default(), |rng| share(rng) as f32, EachNumber(1e-36));
    real_zeros: usual(Real::default(), share_or_zero, SIGNED);
    real_signs: usual(Real::default(), signed, Largest);
    real_sums_of_zero: trap(Real::default(), |rng| pick(rng, &[0.5, -0.5, 0.0]), Largest);
    real_ranges: trap(Real::default(), |rng| orders(rng, 40.0) * 1e12, SIGNED);
    real_extremes: trap(Real::default(), |rng| pick(rng, &[0.3, 0.3, 0.3, 0.0, 1e-200, 1e-310]), SIGNED);
    complex: usual(ComplexSemiring::default(), |rng| Complex::new(signed(rng), signed(rng)), Largest);
    complex_zeros: usual(ComplexSemiring::default(), |rng| Complex::new(share_or_zero(rng), 0.0), SIGNED);
    complex_with_a_faint_part: Case {
        cotangent: Complex::new(0.0, 1.0),
        ..trap(ComplexSemiring::default(), |rng| Complex::new(share(rng), orders(rng, 100.0) * 1e-30), SIGNED)
    };
    expectation: usual(Expectation::default(), |rng| [score(rng), signed(rng)], Largest);
    steep_expectation: usual(Expectation::default(), |rng| [steep(rng), share(rng)], Largest);
    expectation_of_a_rare_event: trap(Expectation::default(), |rng| if rng.random_bool(0.1) { [-400.0, 1.0] } else { [score(rng), 0.0] }, Largest);
    log_expectation: usual(LogExpectation::default(), |rng| [score(rng), signed(rng) / 4.0], Largest);
    log_expectation_with_masks: trap(LogExpectation::default(), |rng| [pick(rng, &[-1.0, -1.0, -1.0, -300.0, f64::NEG_INFINITY]), share(rng) / 4.0], Largest);
    second_order: trap(SecondOrderExpectation::default(), |rng| [score(rng), signed(rng), signed(rng), 0.0], Largest);
    log_on_duals: usual(Log::with_temperature(-0.7).unwrap(), |rng| Dual::new(-score(rng), signed(rng)), Largest);
    real_on_duals: usual(Real::default(), |rng| Dual::new(share_or_zero(rng), signed(rng)), Largest);
    real_morphism: usual(FromRealMorphism::new(Cube), |rng| share_or_zero(rng) * 2.0, EachNumber(1e-30));
    morphism_of_an_exponential: usual(FromMorphism::new(Mean), |rng| [steep(rng).max(-900.0), share(rng)], Largest);
    morphism_that_branches: usual(FromMorphism::new(Lopsided), |rng| [signed(rng)], Largest);
    morphism_whose_parts_drift_apart: trap(FromMorphism::new(Split), |rng| [score(rng), 30.0 * score(rng)], EachNumber(1e-11));
    morphism_of_three_parts: usual(FromMorphism::new(Sides), |rng| [share(rng), signed(rng), share(rng)], Largest);
    matrices: usual(FromMorphism::new(Matrices::<2>), |rng| [(); 4].map(|()| signed(rng)), Largest);
    large_matrices: usual(FromMorphism::new(Matrices::<3>), |rng| [(); 9].map(|()| signed(rng) * 0.8), Largest);
}
