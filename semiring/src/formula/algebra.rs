//! The image of a definition's μ, as a semiring: + and a table. Its sums are held here.

use std::array::from_fn;
use std::marker::PhantomData;
use std::sync::Arc;

use super::Definition;
use crate::accumulate::Plain;
use crate::image::{Coordinates, Formulas, Reals, Role, Term};
use crate::solve::Algebra;
use crate::{Backflow, Differentiable, Extended, Scalar, Semiring, SolveError, System, Vector};

/// A pivot that is a smaller part of its terms is their rounding.
const SMALLEST_PIVOT: f64 = 1e-13;

/// Images, padded with zeros to `N` numbers.
#[derive(Clone, Debug)]
pub struct Images<const N: usize, T> {
    definition: Arc<Definition>,
    numbers: PhantomData<T>,
}

impl<const N: usize, T: Scalar> Images<N, T> {
    pub(super) fn new(definition: Arc<Definition>) -> Self {
        Self { definition, numbers: PhantomData }
    }

    fn apply(&self, role: Role, u: [T; N], v: [T; N]) -> [T; N] {
        let mut result = [T::ZERO; N];
        for term in &self.definition.terms {
            let [i, j, k] = term.indices(role);
            if u[i] != T::ZERO && v[j] != T::ZERO {
                let product = u[i] * v[j];
                let term = if term.constant == 1.0 {
                    product
                } else {
                    T::from_f64(term.constant) * product
                };
                result[k] = if result[k] == T::ZERO { term } else { result[k] + term };
            }
        }
        result
    }

    /// The built-in algebra that has this table, which has a solver of its own.
    fn built_in(&self) -> Option<Algebra> {
        Algebra::with_terms(&self.definition.terms).filter(|_| self.definition.size() == N)
    }
}

impl<const N: usize, T: Scalar> Formulas for Images<N, T> {
    const SIZE: usize = N;
    const IS_MORPHISM: bool = true;

    fn terms(&self, terms: &mut Vec<Term>) -> Option<()> {
        terms.extend(&self.definition.terms);
        Some(())
    }
    fn mu<U: Scalar>(&self, weight: &[U], image: &mut [U]) {
        image.copy_from_slice(weight);
    }
    fn mu_inverse<U: Scalar>(&self, image: &[U], weight: &mut [U]) {
        weight.copy_from_slice(image);
    }
}

impl<const N: usize, T: Scalar> Semiring for Images<N, T> {
    type Weight = [T; N];
    type Accumulator = Plain;

    fn zero(&self) -> [T; N] {
        [T::ZERO; N]
    }
    fn one(&self) -> [T; N] {
        from_fn(|index| self.definition.one.get(index).map_or(T::ZERO, |&it| T::from_f64(it)))
    }
    fn add(&self, a: [T; N], b: [T; N]) -> [T; N] {
        a.plus(b)
    }
    fn mul(&self, a: [T; N], b: [T; N]) -> [T; N] {
        self.apply(Role::Product, a, b)
    }
    fn contains(&self, image: [T; N]) -> bool {
        image.all_finite()
    }
    fn inverse(&self, image: [T; N]) -> Option<[T; N]> {
        let found = inverse(&self.definition, &image)?;
        Some(from_fn(|index| found.get(index).copied().unwrap_or(T::ZERO)))
    }
    fn solve(&self, system: &System<'_, [T; N]>, values: &mut [[T; N]]) -> Result<(), SolveError> {
        match self.built_in() {
            Some(algebra) => system.solve_linear(algebra, values),
            None => system.solve_bilinear(self, self.definition.size(), values),
        }
    }
    fn image_formulas(&self) -> Option<impl Coordinates<[T; N]>> {
        Reals::new(self)
    }
}

impl<const N: usize, T: Scalar> Differentiable for Images<N, T> {
    fn sum_vjp(&self, _: [T; N], _: [T; N], cotangent: [T; N]) -> [T; N] {
        cotangent
    }
    fn left_vjp(&self, _: [T; N], b: [T; N], cotangent: [T; N]) -> [T; N] {
        self.apply(Role::Left, cotangent, b)
    }
    fn right_vjp(&self, a: [T; N], _: [T; N], cotangent: [T; N]) -> [T; N] {
        self.apply(Role::Right, a, cotangent)
    }
    fn solve_vjp(
        &self,
        system: &System<'_, [T; N]>,
        flow: Backflow<'_, [T; N]>,
    ) -> Result<(), SolveError> {
        match self.built_in() {
            Some(it) => system.solve_linear_vjp(it, &system.convergent(self, flow.inputs), flow),
            None => crate::solve::fixed_point_vjp(self, system, flow),
        }
    }
}

/// The x for which x ⊗ `image` is one, by Gauss–Jordan elimination.
fn inverse<T: Scalar>(definition: &Definition, image: &[T]) -> Option<Vec<T>> {
    let (size, size_of) = (definition.size(), |number: T| number.part(0).abs());
    // Each entry is beside the sum of the sizes of its terms. A row's last is its right-hand side.
    let mut rows = vec![vec![(T::ZERO, Extended::ZERO); size + 1]; size];
    let add =
        |entry: &mut (T, Extended), term: T| *entry = (entry.0 + term, entry.1 + size_of(term));
    for term in &definition.terms {
        add(&mut rows[term.product][term.left], T::from_f64(term.constant) * image[term.right]);
    }
    rows.iter_mut().zip(&definition.one).for_each(|(row, &one)| row[size].0 = T::from_f64(one));
    for column in 0..size {
        let entries =
            (column..size).map(|row| (row, size_of(rows[row][column].0), rows[row][column].1));
        let sound = entries.filter(|it| it.1 > it.2 * Extended::from_f64(SMALLEST_PIVOT));
        let (best, ..) = sound.reduce(|a, b| if b.1 > a.1 { b } else { a })?;
        rows.swap(column, best);
        let pivot = rows[column].clone();
        for (_, row) in rows.iter_mut().enumerate().filter(|it| it.0 != column) {
            let factor = -row[column].0 / pivot[column].0;
            row.iter_mut()
                .zip(&pivot)
                .skip(column)
                .for_each(|(entry, by)| add(entry, factor * by.0));
        }
    }
    Some(rows.iter().enumerate().map(|(index, row)| row[size].0 / row[index].0).collect())
}
