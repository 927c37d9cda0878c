use proptest::prelude::*;
use semiring::*;

use crate::{assert_close, seeded};

/// Log-expectation, from μ alone.
#[derive(Clone)]
struct Printed;

impl Morphism<2> for Printed {
    fn mu<T: Scalar>(&self, [x, a]: [T; 2]) -> [T; 2] {
        [x.exp(), a]
    }
    fn mu_inverse<T: Scalar>(&self, [p, a]: [T; 2]) -> [T; 2] {
        [p.ln(), a]
    }
    fn mul<T: Scalar>(&self, [x, a]: [T; 2], [y, b]: [T; 2]) -> [T; 2] {
        [x + y, x.exp() * b + y.exp() * a]
    }
}

#[derive(Clone)]
struct Exponential;

impl RealMorphism for Exponential {
    fn mu<T: Scalar>(&self, x: T) -> T {
        x.exp()
    }
    fn mu_inverse<T: Scalar>(&self, p: T) -> T {
        p.ln()
    }
}

fn check_all<F: Float>(numbers: &[f64]) {
    fn run<S: Differentiable>(semiring: S, numbers: &[f64]) {
        let weight = |row: &[f64]| S::Weight::from_coordinates(|i| Scalar::from_f64(row[i]));
        let samples: Vec<_> = numbers.chunks(4).map(weight).collect();
        check(&semiring, &samples)
            .unwrap_or_else(|violation| panic!("{}: {violation}", std::any::type_name::<S>()));
    }
    run(Real::<F>::default(), numbers);
    run(ComplexSemiring::<F>::default(), numbers);
    run(Log::<F>::default(), numbers);
    run(Log::<F>::costs(), numbers);
    run(Log::<F>::with_temperature(0.3).unwrap(), numbers);
    run(LogKappa::<F>::new(0.5).unwrap(), numbers);
    run(LogKappa::<F>::costs(0.2).unwrap(), numbers);
    run(LogKappa::<F>::new(0.0).unwrap(), numbers);
    run(Tropical::<F>::default(), numbers);
    run(Arctic::<F>::default(), numbers);
    run(LogExpectation::<F>::default(), numbers);
    run(Expectation::<F>::default(), numbers);
    run(SecondOrderExpectation::<F>::default(), numbers);
    run(Product(Real::<F>::default(), Tropical::<F>::default()), numbers);
    run(FromMorphism::<_, 2, F>::new(Printed), numbers);
    run(FromRealMorphism::<_, F>::new(Exponential), numbers);
    let degrees: Vec<f64> = numbers.iter().map(|x| x.abs() / 2.0).collect();
    run(Lukasiewicz::<F>::default(), &degrees);
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn every_built_in_semiring_passes_the_checker(sixteenths in prop::collection::vec(-30..30, 12)) {
        let numbers: Vec<f64> = sixteenths.iter().map(|&n| f64::from(n) / 16.0).collect();
        check_all::<f64>(&numbers);
        check_all::<f32>(&numbers);
    }
}

#[test]
fn exact_semirings_obey_the_laws() {
    check_laws(&Boolean, &[]).unwrap();
    check_laws(&Counting, &[2, 3, 10]).unwrap();
    check_laws(&Product(Boolean, Counting), &[(true, 0), (false, 4)]).unwrap();
    check_laws(&DualSemiring(Real::default()), &[(2.0, 1.0), (-3.0, 0.5)]).unwrap();
}

#[test]
fn log_kappa_is_the_closed_form() {
    let (kappa, x, y) = (0.5_f64, 1.25_f64, -0.75_f64);
    let semiring = LogKappa::new(kappa).unwrap();
    let root = |x: f64| (1.0 + kappa * kappa * x * x).sqrt();
    assert_close(semiring.mul(x, y), x * root(y) + y * root(x), 1e-14);
    let sum = [x, y].map(|x| (root(x) + kappa * x).powf(1.0 / kappa)).iter().sum::<f64>();
    assert_close(semiring.add(x, y), (sum.powf(kappa) - sum.powf(-kappa)) / (2.0 * kappa), 1e-14);
    assert_eq!(semiring.mul(1e200, -1e200), 0.0);
}

#[test]
fn a_morphism_keeps_its_range() {
    let derived = FromMorphism::<_, 2>::new(Printed);
    assert_close(derived.add([-5000.0, 0.0], [-5000.0, 0.0])[0], -5000.0 + 2.0_f64.ln(), 1e-15);
    assert_close(
        derived.sum_vjp([5000.0, 0.0], [4999.0, 0.0], [1.0, 0.0])[0],
        (-1.0_f64).exp(),
        1e-12,
    );
}

#[test]
fn parameters_outside_their_range_are_errors() {
    for tau in [0.0, f64::NAN, f64::INFINITY] {
        assert!(Log::<f32>::with_temperature(tau).unwrap_err().to_string().starts_with("tau is"));
    }
    assert!(LogKappa::<f64>::new(f64::NAN).unwrap_err().to_string().starts_with("kappa is NaN"));
}
