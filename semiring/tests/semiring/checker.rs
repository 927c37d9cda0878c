use semiring::accumulate::{LogSum, Plain, Scored};
use semiring::*;

#[derive(Clone, Copy, PartialEq, Debug)]
enum Fault {
    None,
    Zero,
    One,
    Mean,
    Skewed,
    Sum,
    Left,
    Right,
    NanAtZero,
}

/// The log semiring with one mistake.
#[derive(Clone)]
struct Faulty(Fault);

impl Semiring for Faulty {
    type Weight = f64;
    type Accumulator = Plain;

    fn zero(&self) -> f64 {
        if self.0 == Fault::Zero { -10.0 } else { f64::NEG_INFINITY }
    }
    fn one(&self) -> f64 {
        if self.0 == Fault::One { 1.0 } else { 0.0 }
    }
    fn add(&self, a: f64, b: f64) -> f64 {
        let halved = self.0 == Fault::Mean && (a + b).is_finite();
        (a.exp() + b.exp()).ln() - if halved { 2.0_f64.ln() } else { 0.0 }
    }
    fn mul(&self, a: f64, b: f64) -> f64 {
        if self.0 == Fault::Skewed && (a + b).is_finite() { a + b + a * b } else { a + b }
    }
}

impl Differentiable for Faulty {
    fn sum_vjp(&self, sum: f64, term: f64, cotangent: f64) -> f64 {
        match self.0 {
            Fault::NanAtZero => cotangent * term.exp() / sum.exp(),
            Fault::Sum => cotangent * (term - sum).exp() * 1.001,
            _ => Log::default().sum_vjp(sum, term, cotangent),
        }
    }
    fn left_vjp(&self, _: f64, b: f64, cotangent: f64) -> f64 {
        if self.0 == Fault::Left { cotangent * b } else { cotangent }
    }
    fn right_vjp(&self, _: f64, _: f64, cotangent: f64) -> f64 {
        if self.0 == Fault::Right { -cotangent } else { cotangent }
    }
}

#[test]
fn each_fault_is_named() {
    let samples = [-1.5, 0.25, 2.0];
    assert_eq!(check(&Faulty(Fault::None), &samples), Ok(()));
    for (fault, rule) in [
        (Fault::Zero, "a ⊕ zero = a"),
        (Fault::One, "a ⊗ one = a"),
        (Fault::Mean, "(a ⊕ b) ⊕ c = a ⊕ (b ⊕ c)"),
        (Fault::Skewed, "a ⊗ (b ⊕ c) = a ⊗ b ⊕ a ⊗ c"),
        (Fault::Sum, "sum_vjp"),
        (Fault::Left, "left_vjp"),
        (Fault::Right, "right_vjp"),
        (Fault::NanAtZero, "sum_vjp on zero"),
    ] {
        assert_eq!(check(&Faulty(fault), &samples).unwrap_err().rule, rule, "{fault:?}");
    }
    let message = check(&Faulty(Fault::Left), &samples).unwrap_err().to_string();
    assert!(message.starts_with("left_vjp fails at [-1.5, -1.5]: expected "), "{message}");
}

macro_rules! arctic_with {
    ($name:ident, $accumulator:ty) => {
        #[derive(Clone)]
        struct $name;

        impl Semiring for $name {
            type Weight = f64;
            type Accumulator = $accumulator;

            fn zero(&self) -> f64 {
                f64::NEG_INFINITY
            }
            fn one(&self) -> f64 {
                0.0
            }
            fn add(&self, a: f64, b: f64) -> f64 {
                a.max(b)
            }
            fn mul(&self, a: f64, b: f64) -> f64 {
                a + b
            }
        }
    };
}

arctic_with!(UncountedTies, Plain);
arctic_with!(WrongAccumulator, LogSum);

impl Differentiable for UncountedTies {
    fn sum_vjp(&self, sum: f64, term: f64, cotangent: f64) -> f64 {
        Arctic::default().sum_vjp(sum, term, cotangent)
    }
    fn left_vjp(&self, _: f64, _: f64, cotangent: f64) -> f64 {
        cotangent
    }
    fn right_vjp(&self, _: f64, _: f64, cotangent: f64) -> f64 {
        cotangent
    }
}

impl Scored for WrongAccumulator {
    fn score<T: Scalar>(&self, weight: T) -> T {
        weight
    }
    fn weight<T: Scalar>(&self, score: T) -> T {
        score
    }
}

#[test]
fn a_wrong_accumulator_is_named() {
    assert_eq!(check(&UncountedTies, &[1.0, 2.0]).unwrap_err().rule, "sum_vjp on tied terms");
    assert_eq!(
        check_laws(&WrongAccumulator, &[1.0]).unwrap_err().rule,
        "Accumulator agrees with ⊕"
    );
}

#[test]
fn a_sample_outside_the_semiring_is_named() {
    let violation = check(&Lukasiewicz::default(), &[2.0]).unwrap_err();
    assert_eq!((violation.rule, violation.expected.as_str()), ("contains", "between 0 and 1"));
}
