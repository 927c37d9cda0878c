//! Code that is generic over `num_traits`, on this crate's numbers and elements.

use num_traits::{Float, One, Zero};
use semiring::{Dual, Element, Extended, FromRealMorphism, Log, RealMorphism, Scalar};

use crate::assert_close;

/// Every function of `Float`, at an `x` from 0.1 to 0.9, with its name.
fn functions<T: Float>(x: T) -> Vec<(&'static str, T)> {
    let number = |value: f64| T::from(value).unwrap();
    let (big, other) = (x * number(7.3) + T::one(), x * x - number(2.0));
    macro_rules! named {
        ($($value:expr),*) => { vec![$((stringify!($value), $value)),*] };
    }
    named! {
        x.sin(), x.cos(), x.tan(), x.asin(), x.acos(), x.atan(), x.sinh(), x.cosh(), x.tanh(),
        x.asinh(), big.acosh(), x.atanh(), (-x).atanh(), x.exp(), x.exp2(), x.exp_m1(), x.ln(),
        x.ln_1p(), x.log2(), x.log10(), x.log(big), x.sqrt(), other.cbrt(), other.abs(), x.recip(),
        other.powi(3), x.powi(0), x.powi(-2), x.powf(big), other.powf(number(2.0)), x.hypot(other),
        x.atan2(other), other.atan2(x), big.atan2(other), x.mul_add(big, other), big % x,
        other.floor(), other.ceil(), big.round(), other.trunc(), other.fract(), other.signum(),
        x.max(other), x.min(other), x.abs_sub(other), other.abs_sub(x), x.sin_cos().1
    }
}

#[test]
fn each_function_has_the_value_of_f64_and_the_slopes_of_finite_differences() {
    for x in [0.13, 0.47, 0.86] {
        let [low, plain, high] = [x - 1e-4, x, x + 1e-4].map(functions);
        let extended = functions(Extended::from_f64(x));
        let twice = functions(Dual::new(Dual::new(x, 1.0), Dual::new(1.0, 0.0)));
        let wide = functions(Dual::new(Extended::from_f64(x), Extended::ONE));
        for (index, &(name, value)) in plain.iter().enumerate() {
            println!("{name} at {x}");
            let (low, high, dual) = (low[index].1, high[index].1, twice[index].1);
            assert_close(extended[index].1.to_f64(), value, 1e-14);
            assert_close(dual.value.value, value, 1e-14);
            assert_close(dual.value.tangent, (high - low) / 2e-4, 1e-5);
            assert_close(dual.tangent.tangent, (high - 2.0 * value + low) / 1e-8, 1e-4);
            assert_close(wide[index].1.tangent.to_f64(), dual.value.tangent, 1e-13);
        }
    }
}

#[test]
fn a_naive_formula_keeps_its_range_and_has_a_gradient() {
    fn log_sum_exp<T: Float + std::iter::Sum>(scores: &[T]) -> T {
        scores.iter().map(|score| score.exp()).sum::<T>().ln()
    }
    let score = |value, tangent| Dual::new(Extended::from_f64(value), Extended::from_f64(tangent));
    let total = log_sum_exp(&[score(-9000.0, 1.0), score(-9000.0 + 3_f64.ln(), 0.0)]);
    assert_close(total.value.to_f64(), -9000.0 + 4_f64.ln(), 1e-15);
    assert_close(total.tangent.to_f64(), 0.25, 1e-11);
}

#[test]
fn numbers_beyond_f64_are_classed_and_rounded_as_what_they_are() {
    let [tiny, huge] = [-9000.0, 9000.0].map(|score| Extended::from_f64(score).exp());
    assert!(tiny.is_normal() && huge.is_finite() && !Extended::infinity().is_finite());
    assert!(Extended::nan().is_nan() && Extended::nan().floor().is_nan());
    assert!(Extended::max_value() > huge && Extended::max_value().is_finite());
    assert!(Extended::min_positive_value() < tiny && Extended::min_positive_value().is_normal());
    assert_eq!([tiny.ceil(), (-tiny).floor()], [Extended::ONE, -Extended::ONE]);
    assert_eq!([tiny.floor(), huge.floor(), huge.signum()], [Extended::ZERO, huge, Extended::ONE]);
    assert_eq!([tiny.sin(), tiny.exp_m1(), (-huge).abs()], [tiny, tiny, huge]);
    assert_close(huge.cbrt().ln().to_f64(), 3000.0, 1e-15);
    assert_close(huge.acosh().to_f64(), 9000.0 + 2_f64.ln(), 1e-15);
    assert_close(Extended::from_f64(9000.0).exp_m1().ln().to_f64(), 9000.0, 1e-15);
    assert_close(tiny.atan2(tiny).to_f64(), std::f64::consts::FRAC_PI_4, 1e-15);
    assert_eq!(Extended::from_f64(1e20) % Extended::from_f64(3.0), Extended::ONE);
}

#[test]
fn a_dual_number_branches_on_its_value() {
    let (moving, still) = (Dual::new(0.0, 1.0), Dual::new(0.0, 0.0));
    assert_eq!(moving.partial_cmp(&still), Some(std::cmp::Ordering::Equal));
    assert!(moving != still && !moving.is_zero());
}

#[test]
fn elements_compute_in_a_semiring_of_ones_own() {
    #[derive(Clone, Default)]
    struct Euclidean;
    impl RealMorphism for Euclidean {
        fn mu<T: Scalar>(&self, length: T) -> T {
            length * length
        }
        fn mu_inverse<T: Scalar>(&self, square: T) -> T {
            square.sqrt()
        }
    }
    let sides = [3.0, 4.0].map(Element::<FromRealMorphism<Euclidean>>);
    assert_close(sides.iter().sum::<Element<_>>().0, 5.0, 1e-15);
    assert_close(sides.into_iter().product::<Element<_>>().0, 12.0, 1e-15);

    let mut score = num_traits::pow(Element::<Log>(-2.0), 5);
    score += Element::zero();
    score *= Element::one();
    assert_eq!((score.0, Element::<Log>::default().0), (-10.0, f64::NEG_INFINITY));
}
