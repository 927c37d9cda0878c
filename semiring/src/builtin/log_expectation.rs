use super::{log_add, share};
use crate::accumulate::Unbounded;
use crate::solve::{Algebra, fixed_point_vjp, is_extreme};
use crate::{Backflow, Differentiable, Scalar, Semiring, SolveError, System};

parameterless! {
    /// Pairs `[x, a]` of a score and a probability-weighted value: μ is (eˣ, a).
    ///
    /// (x, a) ⊕ (y, b) = (ln(eˣ + eʸ), a + b) and (x, a) ⊗ (y, b) = (x + y, eˣb + eʸa). The second
    /// part of a total underflows on long inputs, where [`Expectation`](crate::Expectation) does not.
    LogExpectation
}

/// μ of each weight, or `None` if a score is beyond the range of its exponential.
fn images<T: Scalar>(weights: &[[T; 2]]) -> Option<Vec<[T::Unbounded; 2]>> {
    let image = |&[x, a]: &[T; 2]| {
        (!is_extreme(x.to_f64())).then(|| [x.cast::<T::Unbounded>().exp(), a.cast()])
    };
    weights.iter().map(image).collect()
}

/// A probability's reciprocal, and 0 for a probability of 0, whose score has no derivative.
fn reciprocal<T: Scalar>(probability: T) -> T {
    if probability.part(0) == Scalar::ZERO { T::ZERO } else { T::ONE / probability }
}

formulas!(LogExpectation, DUAL, 2, |[x, a]| [x.exp(), a], |[p, a]| [p.ln(), a]);

impl<T: Scalar> Semiring for LogExpectation<T> {
    type Weight = [T; 2];
    type Accumulator = Unbounded;
    const COMMUTATIVE: bool = true;
    has_formulas!();
    const LEVELS: usize = 1;

    #[inline]
    fn zero(&self) -> [T; 2] {
        [T::from_f64(f64::NEG_INFINITY), T::ZERO]
    }
    #[inline]
    fn one(&self) -> [T; 2] {
        [T::ZERO; 2]
    }
    #[inline]
    fn add(&self, [x, a]: [T; 2], [y, b]: [T; 2]) -> [T; 2] {
        [log_add(x, y), a + b]
    }
    #[inline]
    fn mul(&self, [x, a]: [T; 2], [y, b]: [T; 2]) -> [T; 2] {
        [x + y, x.exp() * b + y.exp() * a]
    }
    #[inline]
    fn contains(&self, [x, a]: [T; 2]) -> bool {
        (x.to_f64() < f64::INFINITY) & a.all_finite()
    }
    fn inverse(&self, [x, a]: [T; 2]) -> Option<Self::Weight> {
        x.all_finite().then(|| [T::ZERO - x, T::ZERO - a * (-x - x).exp()])
    }
    fn domain(&self) -> &'static str {
        "a finite score or -inf, and a finite value"
    }
    #[inline(always)]
    fn level(&self, [x, _]: [T; 2], _: usize) -> f64 {
        x.to_f64()
    }
    fn solve(&self, system: &System<'_, [T; 2]>, values: &mut [[T; 2]]) -> Result<(), SolveError> {
        let Some((weights, mut sums)) = images(system.weights()).zip(images(values)) else {
            return system.solve_by_newton(self, values, |[x, _]| x.to_f64());
        };
        system.with_weights(&weights).solve_linear(Algebra::DUAL, &mut sums)?;
        values.iter_mut().zip(sums).for_each(|(value, [p, a])| *value = [p.ln().cast(), a.cast()]);
        Ok(())
    }
}

impl<T: Scalar> Differentiable for LogExpectation<T> {
    #[inline]
    fn sum_vjp(&self, sum: [T; 2], term: [T; 2], [dx, da]: [T; 2]) -> [T; 2] {
        [dx * share(sum[0], term[0]), da]
    }
    #[inline]
    fn left_vjp(&self, [x, _]: [T; 2], [y, b]: [T; 2], [dx, da]: [T; 2]) -> [T; 2] {
        [dx + da * x.exp() * b, da * y.exp()]
    }
    #[inline]
    fn right_vjp(&self, a: [T; 2], b: [T; 2], cotangent: [T; 2]) -> [T; 2] {
        self.left_vjp(b, a, cotangent)
    }
    fn solve_vjp(
        &self,
        system: &System<'_, [T; 2]>,
        flow: Backflow<'_, [T; 2]>,
    ) -> Result<(), SolveError> {
        let Some((weights, sums)) = images(system.weights()).zip(images(flow.solution)) else {
            return fixed_point_vjp(self, system, flow);
        };
        let by_image = |(&[dx, da], &[p, _]): (&[T; 2], &[T::Unbounded; 2])| {
            [dx.cast::<T::Unbounded>() * reciprocal(p), da.cast()]
        };
        let mut cotangents: Vec<_> = flow.cotangents.iter().zip(&sums).map(by_image).collect();
        let (mut gradients, kept) = (weights.clone(), system.convergent(self, flow.inputs));
        let in_image = Backflow {
            inputs: &[],
            solution: &sums,
            cotangents: &mut cotangents,
            gradients: &mut gradients,
        };
        system.with_weights(&weights).solve_linear_vjp(Algebra::DUAL, &kept, in_image)?;
        let found = cotangents.into_iter().zip(&sums).chain(gradients.into_iter().zip(&weights));
        for (own, ([dp, da], &[p, _])) in
            flow.cotangents.iter_mut().chain(flow.gradients).zip(found)
        {
            *own = [(dp * p).cast(), da.cast()];
        }
        Ok(())
    }
}
