//! A definition as a semiring. Each weight goes through μ once, and each result comes back once.

use std::marker::PhantomData;
use std::sync::Arc;

use super::Definition;
use super::algebra::Images;
use crate::accumulate::{Accumulator, DifferentiableAccumulator};
use crate::image::{Coordinates, Formulas, Reals, Term};
use crate::morphism::vjp;
use crate::sealed::Sealed;
use crate::{Differentiable, Dual, Recast, Scalar, Semiring, Vector};

/// The semiring of a [`Definition`], on weights that are padded with zeros to `N` numbers.
///
/// It is not [`COMMUTATIVE`](Semiring::COMMUTATIVE) by its type: ask the definition.
#[derive(Clone, Debug)]
pub struct Defined<const N: usize, T = f64> {
    definition: Arc<Definition>,
    numbers: PhantomData<T>,
}

type Image<T, const N: usize> = [<T as Scalar>::Unbounded; N];

impl<const N: usize, T: Scalar> Defined<N, T> {
    /// `None` if the definition's weights have more than `N` numbers.
    pub fn new(definition: &Arc<Definition>) -> Option<Self> {
        (definition.size() <= N)
            .then(|| Self { definition: definition.clone(), numbers: PhantomData })
    }

    fn image<U: Scalar>(&self, weight: [U; N]) -> [U; N] {
        let mut image = [U::ZERO; N];
        self.definition.image(&weight, &mut image);
        image
    }

    fn preimage<U: Scalar>(&self, image: [U; N]) -> [U; N] {
        let mut weight = [U::ZERO; N];
        self.definition.preimage(&image, &mut weight);
        weight
    }

    fn lift(&self, weight: [T; N]) -> Image<T, N> {
        self.image(weight.map(Scalar::cast))
    }

    fn rounded(&self, image: Image<T, N>) -> [T; N] {
        self.preimage(image).map(Scalar::cast)
    }

    fn images(&self) -> Images<N, T::Unbounded> {
        Images::new(self.definition.clone())
    }
}

impl<const N: usize, T: Scalar> Formulas for Defined<N, T> {
    const SIZE: usize = N;
    const IS_MORPHISM: bool = true;

    fn terms(&self, terms: &mut Vec<Term>) -> Option<()> {
        terms.extend(&self.definition.terms);
        // Terms in the padding add nothing. With these, the kernels know moments for what they are.
        if (self.definition.size(), N) == (3, 4) {
            let of_one = [(0, 3), (3, 0)];
            terms.extend(of_one.map(|(left, right)| Term {
                left,
                right,
                product: 3,
                constant: 1.0,
            }));
        }
        Some(())
    }
    fn mu<U: Scalar>(&self, weight: &[U], image: &mut [U]) {
        image.fill(U::ZERO);
        self.definition.image(weight, image);
    }
    fn mu_inverse<U: Scalar>(&self, image: &[U], weight: &mut [U]) {
        weight.fill(U::ZERO);
        self.definition.preimage(image, weight);
    }
}

impl<const N: usize, T: Scalar> Semiring for Defined<N, T> {
    type Weight = [T; N];
    type Accumulator = InImage;

    fn zero(&self) -> [T; N] {
        self.rounded(Vector::zeros())
    }
    fn one(&self) -> [T; N] {
        self.rounded(self.images().one())
    }
    fn add(&self, a: [T; N], b: [T; N]) -> [T; N] {
        self.rounded(self.lift(a).plus(self.lift(b)))
    }
    fn mul(&self, a: [T; N], b: [T; N]) -> [T; N] {
        self.rounded(self.images().mul(self.lift(a), self.lift(b)))
    }
    fn contains(&self, weight: [T; N]) -> bool {
        weight.iter().all(|number| !number.to_f64().is_nan()) && self.lift(weight).all_finite()
    }
    fn domain(&self) -> &'static str {
        "in the domain of mu"
    }
    fn image_formulas(&self) -> Option<impl Coordinates<[T; N]>> {
        Reals::new(self)
    }
}

impl<const N: usize, T: Scalar> Differentiable for Defined<N, T> {
    fn sum_vjp(&self, sum: [T; N], term: [T; N], cotangent: [T; N]) -> [T; N] {
        InImage::lift_vjp(self, term, InImage::lower_vjp(self, self.lift(sum), cotangent))
    }
    fn left_vjp(&self, a: [T; N], b: [T; N], cotangent: [T; N]) -> [T; N] {
        let (images, u, v) = (self.images(), self.lift(a), self.lift(b));
        let by_product = InImage::lower_vjp(self, images.mul(u, v), cotangent);
        InImage::lift_vjp(self, a, images.left_vjp(u, v, by_product))
    }
    fn right_vjp(&self, a: [T; N], b: [T; N], cotangent: [T; N]) -> [T; N] {
        let (images, u, v) = (self.images(), self.lift(a), self.lift(b));
        let by_product = InImage::lower_vjp(self, images.mul(u, v), cotangent);
        InImage::lift_vjp(self, b, images.right_vjp(u, v, by_product))
    }
}

impl<const N: usize, T: Scalar> Recast for Defined<N, T> {
    type With<U: Scalar> = Defined<N, U>;

    fn recast<U: Scalar>(&self) -> Defined<N, U> {
        Defined { definition: self.definition.clone(), numbers: PhantomData }
    }
}

/// Sums are held as [`Images`] of [`Extended`](crate::Extended) numbers.
#[derive(Clone, Copy, Debug)]
pub enum InImage {}

impl Sealed for InImage {}

impl<const N: usize, T: Scalar> Accumulator<Defined<N, T>> for InImage {
    type Inner = Images<N, T::Unbounded>;

    fn inner(semiring: &Defined<N, T>) -> Self::Inner {
        semiring.images()
    }
    fn lift(semiring: &Defined<N, T>, weight: [T; N]) -> Image<T, N> {
        semiring.lift(weight)
    }
    fn lower(semiring: &Defined<N, T>, image: Image<T, N>) -> Option<[T; N]> {
        let exact = semiring.preimage(image);
        let weight = exact.map(Scalar::cast);
        let overflows = |(exact, it): (&T::Unbounded, &T)| exact.is_in_range() && !it.is_in_range();
        // A finite result may have been rounded onto the edge of the domain, as tanh 20 is onto 1.
        let stands = weight.all_finite()
            || (!exact.iter().zip(&weight).any(overflows) && semiring.contains(weight));
        stands.then_some(weight)
    }
}

impl<const N: usize, T: Scalar> DifferentiableAccumulator<Defined<N, T>> for InImage {
    type DifferentiableInner = Images<N, T::Unbounded>;

    fn lift_jvp(semiring: &Defined<N, T>, weight: [T; N], tangent: [T; N]) -> Image<T, N> {
        let duals = std::array::from_fn(|i| Dual::new(weight[i].cast(), tangent[i].cast()));
        semiring.image(duals).map(|number| number.tangent)
    }
    fn lift_vjp(semiring: &Defined<N, T>, weight: [T; N], cotangent: Image<T, N>) -> [T; N] {
        vjp(weight.map(Scalar::cast), cotangent, |it| semiring.image(it)).map(Scalar::cast)
    }
    fn lower_jvp(semiring: &Defined<N, T>, image: Image<T, N>, tangent: Image<T, N>) -> [T; N] {
        let duals = std::array::from_fn(|i| Dual::new(image[i], tangent[i]));
        semiring.preimage(duals).map(|number| number.tangent.cast())
    }
    fn lower_vjp(semiring: &Defined<N, T>, image: Image<T, N>, cotangent: [T; N]) -> Image<T, N> {
        vjp(image, cotangent.map(Scalar::cast), |it| semiring.preimage(it))
    }
}
