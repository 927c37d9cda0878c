//! The matrix form (α, T, ω) of an automaton, in which ν(A) = αᵀ T* ω, and sparse products.

use std::fmt::{self, Debug};

use semiring::accumulate::{Value, Working};
use semiring::levels::{self, Need};
use semiring::{Differentiable, Semiring, Vector};
pub use sprs;
use sprs::{CsMat, CsMatView};

use crate::{ArcId, Automaton, AutomatonRef, Builder, EPSILON, Error, StateId};

/// An automaton without its labels. Entries that T omits are the semiring's zero.
#[derive(Clone, Debug, PartialEq)]
pub struct MatrixForm<W> {
    /// α: each state's initial weight.
    pub initial: Vec<W>,
    /// T: the ⊕ of the arcs from each state (row) to each state (column).
    pub transitions: CsMat<W>,
    /// ω: each state's final weight.
    pub finals: Vec<W>,
}

impl<W: Copy + Debug + PartialEq> MatrixForm<W> {
    /// The matrix form of `automaton`, in O(states + arcs · log degree) time.
    ///
    /// # Errors
    /// If a weight is outside the semiring, there is a failure arc, or a sum overflows.
    pub fn new<'a, S: Semiring<Weight = W>>(
        semiring: &S,
        automaton: impl Into<AutomatonRef<'a, W>>,
    ) -> Result<Self, Error>
    where
        W: 'a,
    {
        let automaton = automaton.into();
        let states = automaton.num_states();
        automaton.refuse_failure_arcs()?;
        automaton.check(semiring)?;
        automaton.check_room(20 + 2 * size_of::<W>(), 24 + 2 * size_of::<W>())?;
        let (mut starts, mut columns, mut entries) = (vec![0], Vec::new(), Vec::new());
        let mut row = Vec::new();
        for state in automaton.states() {
            let entry =
                |arc: ArcId| (automaton.arc(arc).target, automaton.arc_weights()[arc.index()]);
            row.clear();
            row.extend(automaton.arcs_from(state).map(entry));
            row.sort_by_key(|&(target, _)| target);
            for parallel in row.chunk_by(|a, b| a.0 == b.0) {
                let sum =
                    parallel[1..].iter().fold(parallel[0].1, |sum, arc| semiring.add(sum, arc.1));
                columns.push(parallel[0].0.index());
                entries.push(
                    semiring
                        .contains(sum)
                        .then_some(sum)
                        .ok_or(Error::Overflow("sum of parallel arcs"))?,
                );
            }
            starts.push(columns.len());
        }
        let dense = |ends: &[StateId], weights: &[W]| {
            let mut dense = vec![semiring.zero(); states];
            ends.iter().zip(weights).for_each(|(state, &weight)| dense[state.index()] = weight);
            dense
        };
        Ok(Self {
            initial: dense(automaton.initial_states(), automaton.initial_weights()),
            transitions: CsMat::new((states, states), starts, columns, entries),
            finals: dense(automaton.final_states(), automaton.final_weights()),
        })
    }

    /// An automaton with an ε arc for each stored entry of T, in T's order. A state is initial or
    /// final where that weight is not the semiring's zero.
    ///
    /// # Errors
    /// If the sizes disagree, or a weight is NaN.
    pub fn to_automaton<S: Semiring<Weight = W>>(
        &self,
        semiring: &S,
    ) -> Result<Automaton<W>, Error> {
        let states = self.transitions.rows();
        Error::check_shape("columns", states, self.transitions.cols())?;
        Error::check_shape("initial weights", states, self.initial.len())?;
        Error::check_shape("final weights", states, self.finals.len())?;
        let mut builder = Builder::with_size(states, self.transitions.nnz());
        for (&weight, (row, column)) in self.transitions.iter() {
            builder.add_arc(row as u32, column as u32, EPSILON, weight);
        }
        for (state, (&initial, &last)) in (0..).zip(self.initial.iter().zip(&self.finals)) {
            if initial != semiring.zero() {
                builder.set_initial(state, initial);
            }
            if last != semiring.zero() {
                builder.set_final(state, last);
            }
        }
        builder.build()
    }
}

/// One column's stored entries, as a dot product.
#[derive(Clone)]
struct Column<W> {
    /// Each entry's row, and its place among all the stored ones.
    places: Vec<(usize, usize)>,
    x: Vec<W>,
    entries: Vec<W>,
}

fn columns<W: Copy>(x: &[W], matrix: CsMatView<'_, W>) -> Vec<Column<W>> {
    let empty = Column { places: Vec::new(), x: Vec::new(), entries: Vec::new() };
    let mut columns = vec![empty; matrix.cols()];
    for (place, (&weight, (row, column))) in matrix.iter().enumerate() {
        let column = &mut columns[column];
        column.places.push((row, place));
        column.x.push(x[row]);
        column.entries.push(weight);
    }
    columns
}

/// Each column's sum as the semiring holds it, unless one is so extreme that they are left to
/// [`semiring::dot`].
type Sums<S> = Option<Vec<Value<S>>>;

fn column_sums<S: Semiring>(
    semiring: &Working<S>,
    x: &[S::Weight],
    matrix: CsMatView<'_, S::Weight>,
) -> Result<(Vec<S::Weight>, Sums<S>), Error> {
    Error::check_shape("entries in the vector", matrix.rows(), x.len())?;
    semiring::check_operands(&semiring.outer, x, matrix.data())?;
    let mut sums = vec![semiring.zero(); matrix.cols()];
    for (&weight, (row, column)) in matrix.iter() {
        let term = semiring.mul(semiring.lift(x[row]), semiring.lift(weight));
        sums[column] = semiring.add(sums[column], term);
    }
    let weights: Option<Vec<_>> = sums.iter().map(|&sum| semiring.lower(sum)).collect();
    let (outer, operands) = (&semiring.outer, [x, matrix.data()].into_iter());
    if let Some(weights) = weights.filter(|it| levels::vouches(outer, operands, it, Need::Gradient))
    {
        return Ok((weights, Some(sums)));
    }
    let dot = |column: Column<_>| semiring::dot(outer, &column.x, &column.entries);
    let weights: Result<_, _> = columns(x, matrix).into_iter().map(dot).collect();
    Ok((weights.map_err(|_| Error::Overflow("product"))?, None))
}

/// The row `x` times a sparse `matrix`: one step along every arc. Takes O(entries) time.
///
/// # Errors
/// If the sizes disagree, a weight is outside the semiring, or a result overflows.
pub fn vecmat<S: Semiring>(
    semiring: &S,
    x: &[S::Weight],
    matrix: CsMatView<'_, S::Weight>,
) -> Result<Vec<S::Weight>, Error> {
    Ok(column_sums(&Working::new(semiring), x, matrix)?.0)
}

/// [`vecmat`], and its pullback.
///
/// ```
/// use wfsa::matrix::{sprs::CsMat, vecmat_vjp};
/// use wfsa::semiring::Real;
///
/// let matrix = CsMat::new((2, 2), vec![0, 1, 2], vec![1, 1], vec![3.0, 4.0]);
/// let (product, pullback) = vecmat_vjp(&Real::default(), &[1.0, 2.0], matrix.view())?;
/// assert_eq!(product, [0.0, 11.0]);
/// assert_eq!(pullback.apply(&[0.0, 1.0])?, (vec![3.0, 4.0], vec![1.0, 2.0]));
/// # Ok::<(), wfsa::Error>(())
/// ```
///
/// # Errors
/// As [`vecmat`].
pub fn vecmat_vjp<'a, S: Differentiable>(
    semiring: &S,
    x: &'a [S::Weight],
    matrix: CsMatView<'a, S::Weight>,
) -> Result<(Vec<S::Weight>, VecmatPullback<'a, S>), Error> {
    let semiring = Working::new(semiring);
    let (product, sums) = column_sums(&semiring, x, matrix)?;
    Ok((product, VecmatPullback { semiring, x, matrix, sums }))
}

/// Takes cotangents of a sparse product to those of its operands. It keeps one value a column.
pub struct VecmatPullback<'a, S: Differentiable> {
    semiring: Working<S>,
    x: &'a [S::Weight],
    matrix: CsMatView<'a, S::Weight>,
    sums: Sums<S>,
}

impl<S: Differentiable> Debug for VecmatPullback<'_, S> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let shape = self.matrix.shape();
        formatter.debug_struct("VecmatPullback").field("shape", &shape).finish_non_exhaustive()
    }
}

impl<S: Differentiable> VecmatPullback<'_, S> {
    /// The cotangents of the vector, and of the matrix's stored entries in their order.
    ///
    /// # Errors
    /// If there is not one finite cotangent for each column, or a gradient overflows.
    pub fn apply(
        &self,
        cotangents: &[S::Weight],
    ) -> Result<(Vec<S::Weight>, Vec<S::Weight>), Error> {
        let Self { semiring, x, matrix, sums } = self;
        Error::check_shape("cotangents", matrix.cols(), cotangents.len())?;
        if !cotangents.iter().all(|cotangent| cotangent.all_finite()) {
            return Err(Error::NotFinite("cotangent"));
        }
        let Some(sums) = sums else { return self.apply_by_column(cotangents) };
        let mut by_row = vec![Value::<S>::zeros(); x.len()];
        let mut by_entry = Vec::with_capacity(matrix.nnz());
        for (&weight, (row, column)) in matrix.iter() {
            let factors = (semiring.lift(x[row]), semiring.lift(weight));
            let cotangent = semiring.lower_vjp(sums[column], cotangents[column]);
            let (left, right) = semiring.term_vjp(factors, sums[column], cotangent);
            by_row[row] = by_row[row].plus(left);
            by_entry.push(semiring.lift_vjp(weight, right));
        }
        let dx: Vec<_> = x.iter().zip(by_row).map(|(&x, sum)| semiring.lift_vjp(x, sum)).collect();
        let finite = dx.iter().chain(&by_entry).all(|gradient| gradient.all_finite());
        finite.then_some((dx, by_entry)).ok_or(Error::Overflow("gradient"))
    }

    fn apply_by_column(
        &self,
        cotangents: &[S::Weight],
    ) -> Result<(Vec<S::Weight>, Vec<S::Weight>), Error> {
        let [mut dx, mut by_entry] =
            [self.x.len(), self.matrix.nnz()].map(|length| vec![S::Weight::zeros(); length]);
        for (column, &cotangent) in columns(self.x, self.matrix).iter().zip(cotangents) {
            let (left, right) = semiring::dot_vjp(&self.semiring.outer, &column.x, &column.entries)
                .and_then(|(_, pullback)| pullback.apply(cotangent))
                .map_err(|_| Error::Overflow("gradient"))?;
            for (term, &(row, place)) in column.places.iter().enumerate() {
                (dx[row], by_entry[place]) = (dx[row].plus(left[term]), right[term]);
            }
        }
        let finite = dx.iter().all(|gradient| gradient.all_finite());
        finite.then_some((dx, by_entry)).ok_or(Error::Overflow("gradient"))
    }
}
