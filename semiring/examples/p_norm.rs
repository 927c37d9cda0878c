//! Defines a semiring with nothing but this crate, checks it, and differentiates a dot product.
//!
//! With μ(x) = xᵖ, a sum is a p-norm. So the dot product of x and y is ‖x ∘ y‖ₚ.

use semiring::accumulate::Plain;
use semiring::{Differentiable, FromRealMorphism, RealMorphism, Scalar, Semiring, check, dot_vjp};

/// Lengths that are not negative, added as (aᵖ + bᵖ)^(1/p).
#[derive(Clone)]
struct Norm {
    p: f64,
}

// The long way: the four operations, and the three derivatives.
impl Semiring for Norm {
    type Weight = f64;
    type Accumulator = Plain;
    const COMMUTATIVE: bool = true;

    fn zero(&self) -> f64 {
        0.0
    }
    fn one(&self) -> f64 {
        1.0
    }
    fn add(&self, a: f64, b: f64) -> f64 {
        (a.powf(self.p) + b.powf(self.p)).powf(self.p.recip())
    }
    fn mul(&self, a: f64, b: f64) -> f64 {
        a * b
    }
}

impl Differentiable for Norm {
    fn sum_vjp(&self, sum: f64, term: f64, cotangent: f64) -> f64 {
        // μ′(term) / μ′(sum)
        if term == 0.0 { 0.0 } else { cotangent * (term / sum).powf(self.p - 1.0) }
    }
    fn left_vjp(&self, _: f64, b: f64, cotangent: f64) -> f64 {
        cotangent * b
    }
    fn right_vjp(&self, a: f64, _: f64, cotangent: f64) -> f64 {
        cotangent * a
    }
}

// The short way: μ and its inverse. This also selects the tuned kernels.
impl RealMorphism for Norm {
    fn mu<T: Scalar>(&self, length: T) -> T {
        length.powf(self.p)
    }
    fn mu_inverse<T: Scalar>(&self, power: T) -> T {
        power.powf(self.p.recip())
    }
}

fn differentiate(
    name: &str,
    semiring: &impl Differentiable<Weight = f64>,
) -> Result<Vec<f64>, Box<dyn std::error::Error>> {
    check(semiring, &[0.4, 1.3, 2.0])?;
    let (norm, pullback) = dot_vjp(semiring, &[1.0, 2.0, 7.0], &[3.0, 2.0, 0.0])?;
    let (dx, dy) = pullback.apply(1.0)?;
    println!("{name}: norm {norm:.3}, by x {dx:.3?}, by y {dy:.3?}");
    Ok(dx)
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    differentiate("by hand", &Norm { p: 2.0 })?;
    differentiate("from μ ", &FromRealMorphism::new(Norm { p: 2.0 }))?;
    Ok(())
}

#[test]
fn both_ways_give_the_gradient_of_the_euclidean_norm() {
    let by_hand = differentiate("", &Norm { p: 2.0 }).unwrap();
    let from_mu = differentiate("", &FromRealMorphism::new(Norm { p: 2.0 })).unwrap();
    for gradient in [by_hand, from_mu] {
        assert!(gradient.iter().zip([1.8, 1.6, 0.0]).all(|(a, b)| (a - b).abs() < 1e-12));
    }
}
