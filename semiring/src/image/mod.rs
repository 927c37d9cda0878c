//! A semiring as an algebra: μ a block at a time, the table of ⊗ in its image, and the way back.
//!
//! This is all that the kernels learn of a semiring. Weights go in as [`Columns`], and come back as
//! cotangents in the same columns. A sum comes back as a [`Point`].

mod columns;
mod elementary;
mod exact;
mod formulas;
mod interval;
mod point;
mod program;
mod table;
mod traced;

pub use columns::Columns;
pub(crate) use elementary::asinh;
pub use formulas::{Coordinates, Formulas};
pub(crate) use formulas::{Never, OfScore, Reals, Tangent};
pub use point::{Adjoint, Point};
use program::Program;
pub use table::{Cube, Kind, MOST_PARTS, Role, Table, Term};
pub(crate) use table::{derive_terms, tidied};

use crate::accumulate::{Accumulator, Family, Value, Working};
use crate::simd::{all_valid, fused, vectorized};
use crate::{Differentiable, Extended, Scalar, Semiring, Vector};

/// With fewer products than this to do, tracing μ costs more than the kernels save.
const WORTH_TRACING: usize = 32;

/// What an [`Image`] works out before it starts, in memory that can be used again.
#[derive(Debug, Default)]
pub struct Prepared {
    table: Table,
    program: Program,
}

/// The maps between a semiring and its image. One that gives `None` cannot vouch for its result.
pub struct Image<'a, S: Semiring> {
    semiring: &'a Working<S>,
    prepared: &'a Prepared,
}

impl<S: Semiring> Clone for Image<'_, S> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<S: Semiring> Copy for Image<'_, S> {}

impl Prepared {
    /// Gets ready for about so many `products`, unless the general path suits them better.
    pub fn prepare<S: Semiring>(&mut self, semiring: &Working<S>, products: usize) -> Option<()> {
        let (outer, precise) = (&semiring.outer, Working::<S>::PRECISE);
        self.program.clear();
        if const { matches!(Working::<S>::FAMILY, Family::Max) } {
            self.table.set_scored(Kind::Max, precise);
        } else if const { matches!(Working::<S>::FAMILY, Family::Log) } {
            self.table.set_scored(Kind::Log, precise);
            if const { S::Accumulator::IS_TRACED } && products >= WORTH_TRACING {
                self.program.trace(&outer.image_formulas()?, outer.one());
            }
        } else {
            let formulas = outer.image_formulas().filter(|it| it.suits_kernels())?;
            (products >= WORTH_TRACING).then_some(())?;
            self.program.trace(&formulas, outer.one());
            self.table.set(&formulas, self.program.starts_with_one(), formulas.is_single())?;
        }
        Some(())
    }

    /// Gets ready to [`check`](Image::check) many more weights than are read.
    pub fn expect_checks(&mut self) {
        self.program.find_safe_range();
    }

    /// The image of the `semiring` that this was last prepared for.
    pub fn image<'a, S: Semiring>(&'a self, semiring: &'a Working<S>) -> Image<'a, S> {
        Image { semiring, prepared: self }
    }
}

impl<'a, S: Semiring> Image<'a, S> {
    const IS_SCORED: bool = !matches!(Working::<S>::FAMILY, Family::Other);

    /// ⊗.
    pub fn table(&self) -> &'a Table {
        &self.prepared.table
    }

    /// Fills `columns` with μ of each weight, unless one is outside the semiring.
    #[inline]
    pub fn read(&self, weights: &[S::Weight], columns: &mut Columns) -> Option<()> {
        let (semiring, Prepared { table, program }) = (self.semiring, self.prepared);
        columns.reshape(weights.len(), table);
        if const { !Self::IS_SCORED } {
            let formulas = semiring.outer.image_formulas()?;
            (formulas.is_morphism() || self.are_valid(weights)).then_some(())?;
            columns.is_traced = program.read(&formulas, weights, columns, true);
            return if columns.is_traced { Some(()) } else { formulas.read(weights, columns) };
        }
        if const { S::Accumulator::IS_TRACED }
            && program.read(&semiring.outer.image_formulas()?, weights, columns, false)
        {
            return Some(());
        }
        let is_usual = vectorized!(weights.len(), |isa| {
            // A copy, so that the compiler knows that writing a score cannot change it.
            let (outer, mut is_usual) = (semiring.outer.clone(), true);
            for (score, &weight) in columns.scores_mut().iter_mut().zip(weights) {
                *score = S::Accumulator::vector_score(&outer, isa, weight);
                is_usual &= outer.contains(weight) & (*score < f64::INFINITY);
            }
            is_usual
        });
        if is_usual { Some(()) } else { self.read_scores(weights, columns) }
    }

    #[cold]
    fn read_scores(&self, weights: &[S::Weight], columns: &mut Columns) -> Option<()> {
        columns.scores_mut().iter_mut().zip(weights).try_for_each(|(score, &weight)| {
            self.semiring.outer.contains(weight).then(|| *score = self.semiring.score(weight))
        })
    }

    /// Whether all of `weights` belong to the semiring. It may overwrite `scratch`.
    pub fn check(&self, weights: &[S::Weight], scratch: &mut Columns) -> bool {
        // Where `contains` would work out μ, a range or a program settles it sooner.
        let formulas = self.semiring.outer.image_formulas().filter(|it| it.is_morphism());
        let are_safe = |it| self.prepared.program.are_safe(&it, weights);
        formulas.is_some_and(|it| are_safe(it) || self.read(weights, scratch).is_some())
            || self.are_valid(weights)
    }

    fn are_valid(&self, weights: &[S::Weight]) -> bool {
        fused!(|_| all_valid(&self.semiring.outer.clone(), weights))
    }

    /// μ⁻¹.
    #[inline]
    pub fn value(&self, point: &Point) -> Option<Value<S>> {
        let semiring = self.semiring;
        if const { Self::IS_SCORED } {
            let score = if self.table().kind == Kind::Max { point.level } else { point.ln() };
            return Some(semiring.score_to_value(score));
        }
        if point.is_zero() {
            return Some(semiring.zero());
        }
        semiring.image_formulas()?.mu_inverse_of(point, self.table())
    }

    /// Gives `take` the index and [`value`](Self::value) of some `sums`, whose levels stand in place
    /// of scores. A lone positive part must be from 1 to 2.
    pub fn values(
        &self,
        sums: &mut Columns,
        mut take: impl FnMut(usize, Value<S>) -> Option<()>,
    ) -> Option<()> {
        if const { Self::IS_SCORED } {
            if self.table().kind == Kind::Log {
                sums.take_logarithms();
            }
            let mut scores = sums.scores().iter().enumerate();
            return scores
                .try_for_each(|(index, &it)| take(index, self.semiring.score_to_value(it)));
        }
        (0..sums.count())
            .try_for_each(|index| take(index, self.value(&sums.point(index, self.table()))?))
    }

    /// μ of a sum.
    pub fn point(&self, value: Value<S>) -> Option<Point> {
        if const { Self::IS_SCORED } {
            return Some(Point::exp(self.semiring.value_to_score(value)));
        }
        self.semiring.image_formulas()?.mu_of(value)
    }
}

impl<S: Differentiable> Image<'_, S> {
    /// Whether [`write`](Self::write) looks at the weights. If not, any as many will do.
    #[inline]
    pub fn writes_from_weights(&self) -> bool {
        let is_traced = Self::IS_SCORED && S::Accumulator::IS_TRACED;
        !(S::Accumulator::IS_LINEAR || (is_traced && self.prepared.program.has_constant_slopes()))
    }

    /// The pullback of [`read`](Self::read), from the `columns` that it filled, once a kernel has
    /// put cotangents in place of their parts. It is `None` if a gradient is not finite.
    #[inline]
    pub fn write(
        &self,
        weights: &[S::Weight],
        columns: &mut Columns,
        gradients: &mut [S::Weight],
    ) -> Option<()> {
        let (semiring, program) = (self.semiring, &self.prepared.program);
        if const { !Self::IS_SCORED || S::Accumulator::IS_TRACED } {
            let formulas = semiring.outer.image_formulas()?;
            let is_traced = Self::IS_SCORED || columns.is_traced;
            if is_traced && program.write(&formulas, weights, columns, gradients) {
                return Some(());
            }
            if const { !Self::IS_SCORED } {
                return formulas.write(weights, columns, gradients);
            }
            self.writes_from_weights().then_some(())?;
        }
        vectorized!(weights.len(), |_| {
            let (semiring, mut finite) = (semiring.clone(), true);
            let terms = weights.iter().zip(columns.part(0));
            for (gradient, (&weight, &cotangent)) in gradients.iter_mut().zip(terms) {
                *gradient = semiring.score_vjp(weight, cotangent);
                finite &= gradient.all_finite();
            }
            finite.then_some(())
        })
    }

    /// The pullback of [`value`](Self::value).
    #[inline]
    pub fn adjoint(&self, point: &Point, cotangent: Value<S>) -> Option<Adjoint> {
        if point.is_zero() && self.table().kind != Kind::Signed {
            return Some(Adjoint::ZERO);
        }
        if const { Self::IS_SCORED } {
            let mut adjoint = Adjoint::ZERO;
            adjoint.parts[0] = 1.0 / point.parts[0];
            adjoint.scale = Extended::from_f64(self.semiring.value_to_score(cotangent));
            return Some(adjoint);
        }
        self.semiring.image_formulas()?.mu_inverse_vjp(point, cotangent)
    }

    /// The pullback of [`point`](Self::point), where `point` is that of `value`.
    pub fn cotangent(&self, value: Value<S>, point: &Point, adjoint: &Adjoint) -> Option<Value<S>> {
        if const { Self::IS_SCORED } {
            let share = adjoint.parts[0] * point.parts[0];
            return Some(self.semiring.score_to_value(share * adjoint.scale.to_f64()));
        }
        self.semiring.image_formulas()?.mu_vjp(value, point, adjoint)
    }
}
