//! The short way to a semiring: give μ, and let dual numbers work out the derivatives.

use std::array::from_fn;
use std::marker::PhantomData;

use crate::accumulate::{LogSum, Precise, Scored};
use crate::builtin::{log_add, share};
use crate::image::{Coordinates, Formulas, Reals, Term, derive_terms};
use crate::number::mul_or_zero;
use crate::{Differentiable, Dual, Extended, Recast, Scalar, Semiring, SolveError, System, Vector};

/// A semiring of `N` numbers, given by the μ that turns its ⊕ into +. See [`FromMorphism`].
pub trait Morphism<const N: usize>: Clone + Send + Sync + 'static {
    /// Whether a ⊗ b is always b ⊗ a.
    const COMMUTATIVE: bool = false;
    /// μ of the semiring's one. By default it is (1, 0, …, 0).
    const ONE: [f64; N] = {
        let mut one = [0.0; N];
        one[0] = 1.0;
        one
    };

    /// μ. It is evaluated with extended range, so it may well be an exponential.
    fn mu<T: Scalar>(&self, weight: [T; N]) -> [T; N];
    /// The inverse of μ.
    fn mu_inverse<T: Scalar>(&self, image: [T; N]) -> [T; N];
    /// a ⊗ b.
    fn mul<T: Scalar>(&self, a: [T; N], b: [T; N]) -> [T; N];

    /// The logarithm of the size of μ(weight), in a norm that ⊗ at most multiplies. Give it to
    /// support cycles; see [`System::solve_by_newton`].
    fn log_norm(&self, weight: [Extended; N]) -> Option<f64> {
        let _ = weight;
        None
    }
}

/// The differentiable semiring of a [`Morphism`], on weights `[T; N]`.
///
/// ```
/// use semiring::{FromMorphism, Morphism, Scalar, Semiring};
///
/// /// A probability, and that probability times a value.
/// #[derive(Clone)]
/// struct Eisner;
///
/// impl Morphism<2> for Eisner {
///     fn mu<T: Scalar>(&self, weight: [T; 2]) -> [T; 2] { weight }
///     fn mu_inverse<T: Scalar>(&self, image: [T; 2]) -> [T; 2] { image }
///     fn mul<T: Scalar>(&self, [p, a]: [T; 2], [q, b]: [T; 2]) -> [T; 2] { [p * q, p * b + q * a] }
/// }
///
/// let semiring = FromMorphism::new(Eisner);
/// assert_eq!(semiring.add([0.5, 1.0], semiring.one()), [1.5, 1.0]);
/// ```
#[derive(Clone, Copy, Debug)]
pub struct FromMorphism<M, const N: usize, T = f64>(M, PhantomData<T>);

impl<M: Morphism<N>, const N: usize, T: Scalar> FromMorphism<M, N, T> {
    /// The semiring that `morphism` describes.
    pub fn new(morphism: M) -> Self {
        Self(morphism, PhantomData)
    }

    fn image(&self, weight: [T; N]) -> [T::Unbounded; N] {
        self.0.mu(weight.map(Scalar::cast))
    }
}

impl<M: Morphism<N> + Default, const N: usize, T: Scalar> Default for FromMorphism<M, N, T> {
    fn default() -> Self {
        Self::new(M::default())
    }
}

/// cotangent · J, for the Jacobian J of `function` at `point`.
pub(crate) fn vjp<T: Scalar, const N: usize>(
    point: [T; N],
    cotangent: [T; N],
    function: impl Fn([Dual<T>; N]) -> [Dual<T>; N],
) -> [T; N] {
    from_fn(|column| {
        let direction = <[T; N]>::basis(column);
        let output = function(from_fn(|i| Dual::new(point[i], direction[i])));
        (0..N).fold(T::ZERO, |sum, row| sum + mul_or_zero(cotangent[row], output[row].tangent))
    })
}

fn constant<T: Scalar>(value: T) -> Dual<T> {
    Dual::new(value, T::ZERO)
}

impl<M: Morphism<N>, const N: usize, T: Scalar> Formulas for FromMorphism<M, N, T> {
    const SIZE: usize = N;
    const IS_MORPHISM: bool = true;

    fn terms(&self, terms: &mut Vec<Term>) -> Option<()> {
        derive_terms(&self.0, terms)
    }
    fn mu<U: Scalar>(&self, weight: &[U], image: &mut [U]) {
        image.copy_from_slice(&self.0.mu(from_fn(|index| weight[index])));
    }
    fn mu_inverse<U: Scalar>(&self, image: &[U], weight: &mut [U]) {
        weight.copy_from_slice(&self.0.mu_inverse(from_fn(|index| image[index])));
    }
}

impl<M: Morphism<N>, const N: usize, T: Scalar> Semiring for FromMorphism<M, N, T> {
    type Weight = [T; N];
    type Accumulator = Precise;
    const COMMUTATIVE: bool = M::COMMUTATIVE;

    fn zero(&self) -> [T; N] {
        self.0.mu_inverse([T::ZERO; N])
    }
    fn one(&self) -> [T; N] {
        self.0.mu_inverse(M::ONE.map(T::from_f64))
    }
    fn add(&self, a: [T; N], b: [T; N]) -> [T; N] {
        self.0.mu_inverse(self.image(a).plus(self.image(b))).map(Scalar::cast)
    }
    fn mul(&self, a: [T; N], b: [T; N]) -> [T; N] {
        self.0.mul(a, b)
    }
    fn contains(&self, weight: [T; N]) -> bool {
        let is_finite = |x: &T::Unbounded| x.part(0).abs() < Extended::from_f64(f64::INFINITY);
        self.image(weight).iter().all(is_finite)
    }
    fn domain(&self) -> &'static str {
        "one whose μ is finite"
    }
    fn solve(&self, system: &System<'_, [T; N]>, values: &mut [[T; N]]) -> Result<(), SolveError> {
        let log_norm = |weight: [T; N]| self.0.log_norm(weight.map(Scalar::cast));
        log_norm(self.one()).ok_or(SolveError::Unsupported)?;
        system.solve_by_newton(self, values, |weight| log_norm(weight).unwrap_or(f64::INFINITY))
    }
    fn image_formulas(&self) -> Option<impl Coordinates<[T; N]>> {
        Reals::new(self)
    }
}

impl<M: Morphism<N>, const N: usize, T: Scalar> Differentiable for FromMorphism<M, N, T> {
    fn sum_vjp(&self, sum: [T; N], term: [T; N], cotangent: [T; N]) -> [T; N] {
        let image = vjp(self.image(sum), cotangent.map(Scalar::cast), |x| self.0.mu_inverse(x));
        vjp(term.map(Scalar::cast), image, |x| self.0.mu(x)).map(Scalar::cast)
    }
    fn left_vjp(&self, a: [T; N], b: [T; N], cotangent: [T; N]) -> [T; N] {
        vjp(a, cotangent, |a| self.0.mul(a, b.map(constant)))
    }
    fn right_vjp(&self, a: [T; N], b: [T; N], cotangent: [T; N]) -> [T; N] {
        vjp(b, cotangent, |b| self.0.mul(a.map(constant), b))
    }
}

impl<M: Morphism<N>, const N: usize, T: Scalar> Recast for FromMorphism<M, N, T> {
    type With<U: Scalar> = FromMorphism<M, N, U>;

    fn recast<U: Scalar>(&self) -> Self::With<U> {
        FromMorphism::new(self.0.clone())
    }
}

/// A semiring of one number, given by a μ ≥ 0 that turns its ⊕ into + and its ⊗ into ×.
/// See [`FromRealMorphism`].
pub trait RealMorphism: Clone + Send + Sync + 'static {
    /// As [`Semiring::domain`].
    #[doc(hidden)]
    const DOMAIN: &'static str = "one whose μ is finite and not negative";

    /// μ. It is evaluated with extended range, so it may well be an exponential.
    fn mu<T: Scalar>(&self, weight: T) -> T;
    /// The inverse of μ.
    fn mu_inverse<T: Scalar>(&self, image: T) -> T;

    /// ln μ, if that is known without μ.
    #[doc(hidden)]
    #[inline(always)]
    fn exact_score<T: Scalar>(&self, _weight: T) -> Option<T> {
        None
    }
    /// The inverse of that.
    #[doc(hidden)]
    #[inline(always)]
    fn exact_weight<T: Scalar>(&self, _score: T) -> Option<T> {
        None
    }
}

/// The semiring of a [`RealMorphism`]. It runs on the tuned path and sums cycles.
///
/// The semiring's zero gets no gradient, which is exact where μ is flat at zero.
///
/// ```
/// use semiring::{FromRealMorphism, RealMorphism, Scalar, Semiring};
///
/// #[derive(Clone)]
/// struct Euclidean;
///
/// impl RealMorphism for Euclidean {
///     fn mu<T: Scalar>(&self, length: T) -> T { length * length }
///     fn mu_inverse<T: Scalar>(&self, square: T) -> T { square.sqrt() }
/// }
///
/// let sum: f64 = FromRealMorphism::new(Euclidean).add(3.0, 4.0);
/// assert!((sum - 5.0).abs() < 1e-12);
/// ```
#[derive(Clone, Copy, Debug)]
pub struct FromRealMorphism<M, T = f64>(M, PhantomData<T>);

impl<M: RealMorphism, T: Scalar> FromRealMorphism<M, T> {
    /// The semiring that `morphism` describes.
    pub fn new(morphism: M) -> Self {
        Self(morphism, PhantomData)
    }

    /// The derivative by `part` of the weight scored `whole`, where their scores move alike.
    fn slope(&self, whole: T, part: T) -> T {
        if whole.to_f64() == f64::NEG_INFINITY || self.score(part).to_f64() == f64::NEG_INFINITY {
            return T::ZERO;
        }
        self.weight(Dual::new(whole, self.score(Dual::new(part, T::ONE)).tangent)).tangent
    }
}

impl<M: RealMorphism + Default, T: Scalar> Default for FromRealMorphism<M, T> {
    fn default() -> Self {
        Self::new(M::default())
    }
}

impl<M: RealMorphism, T: Scalar> Scored for FromRealMorphism<M, T> {
    const IS_MORPHISM: bool = true;

    fn score<U: Scalar>(&self, weight: U) -> U {
        let by_mu = || self.0.mu(weight.cast::<U::Unbounded>()).ln().cast();
        self.0.exact_score(weight).unwrap_or_else(by_mu)
    }
    fn weight<U: Scalar>(&self, score: U) -> U {
        let by_mu = || self.0.mu_inverse(score.cast::<U::Unbounded>().exp()).cast();
        self.0.exact_weight(score).unwrap_or_else(by_mu)
    }
    fn bare_score<U: Scalar>(&self, weight: U) -> U {
        self.0.mu(weight).ln()
    }
}

impl<M: RealMorphism, T: Scalar> Semiring for FromRealMorphism<M, T> {
    type Weight = T;
    type Accumulator = LogSum;
    const COMMUTATIVE: bool = true;

    fn zero(&self) -> T {
        self.0.mu_inverse(T::ZERO)
    }
    fn one(&self) -> T {
        self.0.mu_inverse(T::ONE)
    }
    fn add(&self, a: T, b: T) -> T {
        self.weight(log_add(self.score(a), self.score(b)))
    }
    fn mul(&self, a: T, b: T) -> T {
        self.weight(self.score(a) + self.score(b))
    }
    fn contains(&self, weight: T) -> bool {
        self.score(weight.to_f64()) < f64::INFINITY
    }
    fn domain(&self) -> &'static str {
        M::DOMAIN
    }
}

impl<M: RealMorphism, T: Scalar> Differentiable for FromRealMorphism<M, T> {
    fn sum_vjp(&self, sum: T, term: T, cotangent: T) -> T {
        let whole = self.score(sum);
        cotangent * share(whole, self.score(term)) * self.slope(whole, term)
    }
    fn left_vjp(&self, a: T, b: T, cotangent: T) -> T {
        cotangent * self.slope(self.score(a) + self.score(b), a)
    }
    fn right_vjp(&self, a: T, b: T, cotangent: T) -> T {
        self.left_vjp(b, a, cotangent)
    }
}

impl<M: RealMorphism, T: Scalar> Recast for FromRealMorphism<M, T> {
    type With<U: Scalar> = FromRealMorphism<M, U>;

    fn recast<U: Scalar>(&self) -> Self::With<U> {
        FromRealMorphism::new(self.0.clone())
    }
}
