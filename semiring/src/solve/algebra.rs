//! The algebras that the built-in semirings are in the image of μ, each a table of constants.

use self::Sign::{Minus, Plus};
use super::number::Number;
use super::sparse::Direction;
use crate::{Scalar, Vector, image};

/// (i, j, k, sign): coordinate k of a product u · v has the term ±u\[i\] · v\[j\].
pub(super) type Term = (usize, usize, usize, Sign);

#[derive(Clone, Copy)]
pub(super) enum Sign {
    Plus,
    Minus,
}

impl Sign {
    #[inline]
    pub(super) fn of<T: Number>(self, x: T) -> T {
        if matches!(self, Plus) { x } else { -x }
    }
}

/// A commutative algebra whose first coordinate is its one.
#[derive(Clone, Copy)]
pub(crate) struct Algebra {
    table: &'static [Term],
    /// So many first coordinates are a field. The rest are nilpotent, and each has its terms from
    /// itself and earlier ones.
    pub(super) field: usize,
    /// The most nilpotent factors that a product can have without being 0.
    degree: u32,
}

impl Algebra {
    pub(crate) const REAL: Self = Self { table: &[(0, 0, 0, Plus)], field: 1, degree: 0 };
    pub(crate) const COMPLEX: Self = Self {
        table: &[(0, 0, 0, Plus), (1, 1, 0, Minus), (0, 1, 1, Plus), (1, 0, 1, Plus)],
        field: 2,
        degree: 0,
    };
    /// a + bε, with ε² = 0.
    pub(crate) const DUAL: Self =
        Self { table: &[(0, 0, 0, Plus), (0, 1, 1, Plus), (1, 0, 1, Plus)], field: 1, degree: 1 };
    /// a + bε₁ + cε₂ + dε₁ε₂, with ε₁² = ε₂² = 0.
    #[rustfmt::skip]
    pub(crate) const HYPER_DUAL: Self = Self {
        table: &[
            (0, 0, 0, Plus),
            (0, 1, 1, Plus), (1, 0, 1, Plus),
            (0, 2, 2, Plus), (2, 0, 2, Plus),
            (0, 3, 3, Plus), (1, 2, 3, Plus), (2, 1, 3, Plus), (3, 0, 3, Plus),
        ],
        field: 1,
        degree: 2,
    };
}

impl Algebra {
    /// The one that has these terms, in any order.
    pub(crate) fn with_terms(terms: &[image::Term]) -> Option<Self> {
        [Self::REAL, Self::COMPLEX, Self::DUAL, Self::HYPER_DUAL].into_iter().find(|algebra| {
            algebra.table.len() == terms.len() && algebra.terms().all(|it| terms.contains(&it))
        })
    }

    fn terms(self) -> impl Iterator<Item = image::Term> {
        self.table.iter().map(|&(left, right, product, sign)| image::Term {
            left,
            right,
            product,
            constant: sign.of(1.0),
        })
    }

    /// Its table, as the kernels take it.
    pub(crate) fn list_terms(self, terms: &mut Vec<image::Term>) -> Option<()> {
        terms.extend(self.terms());
        Some(())
    }
}

/// Elements of an algebra, as one list for each coordinate.
pub(super) type Elements<T> = Vec<Vec<T>>;

/// The coordinates of `vectors`, and after them those of each tangent.
pub(super) fn to_elements<T: Number, V: Vector>(vectors: &[V]) -> Elements<T> {
    let number = |vector: &V, k: usize| vector.coordinate(k % V::DIM).part(k / V::DIM).to();
    let list = |k: usize| vectors.iter().map(|vector| number(vector, k)).collect();
    (0..V::DIM * V::Scalar::PARTS).map(list).collect()
}

/// The inverse of [`to_elements`].
pub(super) fn write_elements<T: Number, V: Vector>(elements: &Elements<T>, vectors: &mut [V]) {
    for (index, vector) in vectors.iter_mut().enumerate() {
        let number = |i: usize, part: usize| elements[part * V::DIM + i][index].to();
        *vector = V::from_coordinates(|i| Scalar::from_parts(|part| number(i, part)));
    }
}

/// The elements at some `indices`.
pub(super) fn gather<T: Number>(elements: &Elements<T>, indices: &[u32]) -> Elements<T> {
    elements.iter().map(|list| indices.iter().map(|&at| list[at as usize]).collect()).collect()
}

pub(super) fn is_zero<T: Number>(elements: &Elements<T>, index: usize) -> bool {
    elements.iter().all(|list| list[index] == T::ZERO)
}

/// An algebra over a kind of [`Scalar`]. Dual numbers only add more nilpotent coordinates.
#[derive(Clone, Copy)]
pub(super) struct Tensor {
    pub(super) algebra: Algebra,
    size: usize,
    parts: usize,
}

impl Tensor {
    pub(super) fn of<V: Vector>(algebra: Algebra) -> Self {
        Self { algebra, size: V::DIM, parts: V::Scalar::PARTS }
    }

    /// The terms of u · v. Backward, u is the cotangent of a product with v, and the result is that
    /// of the other factor.
    pub(super) fn terms(self, direction: Direction) -> impl Iterator<Item = Term> + Clone {
        let Self { size, parts, .. } = self;
        // A part's index is the set of its ε's, and no ε may be squared.
        let pairs = (0..parts * parts).map(move |pair| (pair / parts, pair % parts));
        pairs.filter(|(p, q)| p & q == 0).flat_map(move |(p, q)| {
            self.algebra.table.iter().map(move |&(i, j, k, sign)| {
                let (i, k) = if direction == Direction::Forward { (i, k) } else { (k, i) };
                (p * size + i, q * size + j, (p | q) * size + k, sign)
            })
        })
    }

    /// The first coordinate of each copy of the field, after all those that it has terms from.
    pub(super) fn layers(self, direction: Direction) -> impl Iterator<Item = usize> {
        let Self { size, algebra: Algebra { field, .. }, .. } = self;
        (0..self.parts * size).step_by(field).map(move |first| match direction {
            Direction::Forward => first,
            Direction::Backward => first / size * size + (size - field - first % size),
        })
    }

    /// Element by element, with the [`terms`](Self::terms) of a direction.
    pub(super) fn product<T: Number>(
        self,
        direction: Direction,
        u: &Elements<T>,
        v: &Elements<T>,
    ) -> Elements<T> {
        let mut product = vec![vec![T::ZERO; u[0].len()]; u.len()];
        for (i, j, k, sign) in self.terms(direction) {
            for (sum, (&u, &v)) in product[k].iter_mut().zip(u[i].iter().zip(&v[j])) {
                *sum = *sum + sign.of(u * v);
            }
        }
        product
    }

    /// As [`product`](Self::product), where each element of `v` meets the one of `u` at its index.
    pub(super) fn gathered_product<T: Number>(
        self,
        direction: Direction,
        (u, indices): (&Elements<T>, &[u32]),
        v: &Elements<T>,
    ) -> Elements<T> {
        let mut product: Elements<T> = v.iter().map(|list| vec![T::ZERO; list.len()]).collect();
        for (i, j, k, sign) in self.terms(direction) {
            for (sum, (&at, &v)) in product[k].iter_mut().zip(indices.iter().zip(&v[j])) {
                *sum = *sum + sign.of(u[i][at as usize] * v);
            }
        }
        product
    }

    /// Σ `coefficient`(k) · nᵏ, where n is `elements` without their first coordinate. The field must
    /// be the reals, and then the series ends.
    fn series<T: Number>(
        self,
        mut elements: Elements<T>,
        coefficient: fn(u32) -> f64,
    ) -> Elements<T> {
        elements[0].fill(T::ZERO);
        let degree = self.algebra.degree + self.parts.ilog2();
        let mut sum = vec![vec![T::ZERO; elements[0].len()]; elements.len()];
        for power in (0..=degree).rev() {
            if power < degree {
                sum = self.product(Direction::Forward, &sum, &elements);
            }
            sum[0].fill(T::from_f64(coefficient(power)));
        }
        sum
    }

    pub(super) fn exp<T: Number>(self, elements: &Elements<T>) -> Elements<T> {
        let sizes: Vec<_> = elements[0].iter().map(|score| score.exp()).collect();
        if elements.len() == 1 {
            return vec![sizes];
        }
        let reciprocal_factorial = |power| 1.0 / (1..=power).map(f64::from).product::<f64>();
        scaled(self.series(elements.clone(), reciprocal_factorial), &sizes)
    }

    /// It is (−∞, 0, …) where the first coordinate is 0.
    pub(super) fn ln<T: Number>(self, elements: &Elements<T>) -> Elements<T> {
        let sizes = elements[0].iter().map(|size| size.ln()).collect();
        if elements.len() == 1 {
            return vec![sizes];
        }
        let relative = scaled(elements.clone(), &reciprocals(&elements[0]));
        let coefficient = |power| if power == 0 { 0.0 } else { -alternating(power) / power as f64 };
        let mut logarithms = self.series(relative, coefficient);
        logarithms[0] = sizes;
        logarithms
    }

    /// It is 0 where the first coordinate is.
    pub(super) fn inverse<T: Number>(self, elements: &Elements<T>) -> Elements<T> {
        let reciprocals = reciprocals(&elements[0]);
        if elements.len() == 1 {
            return vec![reciprocals];
        }
        scaled(self.series(scaled(elements.clone(), &reciprocals), alternating), &reciprocals)
    }
}

fn alternating(power: u32) -> f64 {
    if power.is_multiple_of(2) { 1.0 } else { -1.0 }
}

fn reciprocals<T: Number>(numbers: &[T]) -> Vec<T> {
    numbers.iter().map(|&x| if x == T::ZERO { x } else { T::ONE / x }).collect()
}

fn scaled<T: Number>(mut elements: Elements<T>, factors: &[T]) -> Elements<T> {
    for list in &mut elements {
        list.iter_mut().zip(factors).for_each(|(x, &factor)| *x = *x * factor);
    }
    elements
}
