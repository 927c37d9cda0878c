use std::fmt;

use super::check_operands;
use super::kernel::{self, SumOf};
use crate::accumulate::Working;
use crate::{Differentiable, Error, Semiring, Vector};

/// A borrowed dense matrix, row after row.
#[derive(Clone, Copy, Debug)]
pub struct Matrix<'a, W> {
    entries: &'a [W],
    rows: usize,
    columns: usize,
}

impl<'a, W> Matrix<'a, W> {
    /// Reads `entries` as `rows` rows of `columns` entries.
    ///
    /// # Errors
    /// If there are not that many.
    pub fn new(rows: usize, columns: usize, entries: &'a [W]) -> Result<Self, Error> {
        Error::check_shape("matrix entries", rows.saturating_mul(columns), entries.len())?;
        Ok(Self { entries, rows, columns })
    }

    fn column(entries: &'a [W]) -> Self {
        Self { entries, rows: entries.len(), columns: 1 }
    }

    fn row(&self, row: usize) -> &'a [W] {
        &self.entries[row * self.columns..][..self.columns]
    }
}

fn transposed<W: Copy>(entries: &[W], rows: usize, columns: usize) -> Vec<W> {
    (0..entries.len()).map(|index| entries[index % rows * columns + index / rows]).collect()
}

/// A product, as one dot product for each result.
struct Product<'a, S: Semiring> {
    semiring: Working<S>,
    left: Matrix<'a, S::Weight>,
    /// The right operand, column after column, so that both sides of a sum are contiguous.
    right: Vec<S::Weight>,
    columns: usize,
    sums: Vec<SumOf<S>>,
}

impl<'a, S: Semiring> Product<'a, S> {
    fn new(
        semiring: &S,
        left: Matrix<'a, S::Weight>,
        right: Matrix<'_, S::Weight>,
    ) -> Result<Self, Error> {
        Error::check_shape("rows in the right operand", left.columns, right.rows)?;
        // The list of sums doubles as it grows, and the weights are then copied out of it.
        let size = left.rows.saturating_mul(right.columns).saturating_add(right.entries.len() / 2);
        crate::memory::check(size, 2 * size_of::<SumOf<S>>() + size_of::<S::Weight>())
            .map_err(|lack| Error::OutOfMemory { bytes: lack.bytes })?;
        let mut product = Self {
            semiring: Working::new(semiring),
            left,
            right: transposed(right.entries, right.rows, right.columns),
            columns: right.columns,
            sums: Vec::new(),
        };
        let sum = |index| {
            let (x, y) = product.operands(index);
            kernel::sum(&product.semiring, x, y)
        };
        let sums: Option<Vec<_>> = (0..left.rows * right.columns).map(sum).collect();
        product.sums = sums.ok_or_else(|| {
            check_operands(semiring, left.entries, right.entries)
                .err()
                .unwrap_or(Error::Overflow("product"))
        })?;
        Ok(product)
    }

    fn operands(&self, index: usize) -> (&[S::Weight], &[S::Weight]) {
        let depth = self.left.columns;
        (self.left.row(index / self.columns), &self.right[index % self.columns * depth..][..depth])
    }

    fn weights(&self) -> Vec<S::Weight> {
        self.sums.iter().map(|sum| sum.weight).collect()
    }
}

/// The matrix product `a` ⊗ `b`, row after row.
///
/// # Errors
/// If the shapes do not fit, a weight is outside the semiring, or a result overflows.
pub fn matmul<S: Semiring>(
    semiring: &S,
    a: Matrix<'_, S::Weight>,
    b: Matrix<'_, S::Weight>,
) -> Result<Vec<S::Weight>, Error> {
    Ok(Product::new(semiring, a, b)?.weights())
}

/// The product of the matrix `a` and the column `x`.
///
/// # Errors
/// As [`matmul`].
pub fn matvec<S: Semiring>(
    semiring: &S,
    a: Matrix<'_, S::Weight>,
    x: &[S::Weight],
) -> Result<Vec<S::Weight>, Error> {
    matmul(semiring, a, Matrix::column(x))
}

/// [`matmul`], and its pullback.
///
/// ```
/// use semiring::{Matrix, Real, matmul_vjp};
///
/// let (a, b) = (Matrix::new(1, 2, &[1.0, 2.0])?, Matrix::new(2, 2, &[3.0, 4.0, 5.0, 6.0])?);
/// let (product, pullback) = matmul_vjp(&Real::default(), a, b)?;
/// let (da, db) = pullback.apply(&[1.0, 0.0])?;
/// assert_eq!((product, da, db), (vec![13.0, 16.0], vec![3.0, 5.0], vec![1.0, 0.0, 2.0, 0.0]));
/// # Ok::<(), semiring::Error>(())
/// ```
///
/// # Errors
/// As [`matmul`].
pub fn matmul_vjp<'a, S: Differentiable>(
    semiring: &S,
    a: Matrix<'a, S::Weight>,
    b: Matrix<'_, S::Weight>,
) -> Result<(Vec<S::Weight>, ProductPullback<'a, S>), Error> {
    let product = Product::new(semiring, a, b)?;
    Ok((product.weights(), ProductPullback(product)))
}

/// [`matvec`], and its pullback.
///
/// # Errors
/// As [`matmul`].
pub fn matvec_vjp<'a, S: Differentiable>(
    semiring: &S,
    a: Matrix<'a, S::Weight>,
    x: &[S::Weight],
) -> Result<(Vec<S::Weight>, ProductPullback<'a, S>), Error> {
    matmul_vjp(semiring, a, Matrix::column(x))
}

/// Takes cotangents of a matrix product to those of its operands. It keeps nothing for each term.
pub struct ProductPullback<'a, S: Differentiable>(Product<'a, S>);

impl<S: Differentiable> ProductPullback<'_, S> {
    /// The cotangents of the left and right operands, each row after row.
    ///
    /// # Errors
    /// If there is not one finite cotangent for each result, or a gradient overflows.
    pub fn apply(
        &self,
        cotangents: &[S::Weight],
    ) -> Result<(Vec<S::Weight>, Vec<S::Weight>), Error> {
        let Product { semiring, left, right, columns, sums } = &self.0;
        Error::check_shape("cotangents", sums.len(), cotangents.len())?;
        if !cotangents.iter().all(|cotangent| cotangent.all_finite()) {
            return Err(Error::NotFinite("cotangent"));
        }
        let depth = left.columns;
        let [mut da, mut db, mut dx, mut dy] = [left.entries.len(), right.len(), depth, depth]
            .map(|len| vec![S::Weight::zeros(); len]);
        let add = |sums: &mut [S::Weight], terms: &[S::Weight]| {
            sums.iter_mut().zip(terms).for_each(|(sum, &term)| *sum = sum.plus(term));
        };
        for (index, (&sum, &cotangent)) in sums.iter().zip(cotangents).enumerate() {
            let operands = self.0.operands(index);
            if !kernel::pull(semiring, operands, (sum, cotangent), (&mut dx, &mut dy)) {
                return Err(Error::Overflow("gradient"));
            }
            add(&mut da[index / columns * depth..], &dx);
            add(&mut db[index % columns * depth..], &dy);
        }
        if !da.iter().chain(&db).all(|gradient| gradient.all_finite()) {
            return Err(Error::Overflow("gradient"));
        }
        Ok((da, transposed(&db, *columns, depth)))
    }
}

impl<S: Differentiable> fmt::Debug for ProductPullback<'_, S> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("ProductPullback").finish_non_exhaustive()
    }
}
