use crate::accumulate::Unbounded;
use crate::solve::Algebra;
use crate::{Backflow, Complex, Differentiable, Scalar, Semiring, SolveError, System, Vector};

parameterless! {
    /// Complex numbers under + and ×.
    ///
    /// A weight is the real pair (re, im), as in PyTorch. So a pullback gives the cotangent times
    /// the *conjugate* of the holomorphic derivative; conjugate a gradient to get the latter.
    ComplexSemiring
}

#[inline(always)]
fn conjugate<T: Scalar>(z: Complex<T>) -> Complex<T> {
    Complex::new(z.re, T::ZERO - z.im)
}

formulas!(ComplexSemiring, COMPLEX, 2, |weight| weight, |image| image);

impl<T: Scalar> Semiring for ComplexSemiring<T> {
    type Weight = Complex<T>;
    type Accumulator = Unbounded;
    const COMMUTATIVE: bool = true;
    has_formulas!();

    #[inline(always)]
    fn zero(&self) -> Complex<T> {
        Complex::new(T::ZERO, T::ZERO)
    }
    #[inline(always)]
    fn one(&self) -> Complex<T> {
        Complex::new(T::ONE, T::ZERO)
    }
    #[inline(always)]
    fn add(&self, a: Complex<T>, b: Complex<T>) -> Complex<T> {
        a.plus(b)
    }
    #[inline(always)]
    fn mul(&self, a: Complex<T>, b: Complex<T>) -> Complex<T> {
        Complex::new(a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re)
    }
    #[inline(always)]
    fn contains(&self, weight: Complex<T>) -> bool {
        weight.all_finite()
    }
    fn inverse(&self, z: Complex<T>) -> Option<Self::Weight> {
        let norm = z.inner_product(z);
        (norm.part(0) != Scalar::ZERO).then(|| conjugate(z).scaled(T::ONE / norm))
    }
    fn domain(&self) -> &'static str {
        "a finite complex number"
    }
    fn solve(
        &self,
        system: &System<'_, Complex<T>>,
        values: &mut [Complex<T>],
    ) -> Result<(), SolveError> {
        system.solve_linear(Algebra::COMPLEX, values)
    }
}

impl<T: Scalar> Differentiable for ComplexSemiring<T> {
    #[inline(always)]
    fn sum_vjp(&self, _: Complex<T>, _: Complex<T>, cotangent: Complex<T>) -> Complex<T> {
        cotangent
    }
    #[inline(always)]
    fn left_vjp(&self, _: Complex<T>, b: Complex<T>, cotangent: Complex<T>) -> Complex<T> {
        self.mul(cotangent, conjugate(b))
    }
    #[inline(always)]
    fn right_vjp(&self, a: Complex<T>, _: Complex<T>, cotangent: Complex<T>) -> Complex<T> {
        self.mul(conjugate(a), cotangent)
    }
    fn solve_vjp(
        &self,
        system: &System<'_, Complex<T>>,
        flow: Backflow<'_, Complex<T>>,
    ) -> Result<(), SolveError> {
        system.solve_linear_vjp(Algebra::COMPLEX, &system.convergent(self, flow.inputs), flow)
    }
}
