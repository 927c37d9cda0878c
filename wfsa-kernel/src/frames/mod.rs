//! A graph against frames of scores: each arc but an ε arc reads one score of one frame.
//!
//! A [`Trellis`] holds a row of forward sums for each frame, and drives both passes. A banded
//! graph has a kernel that takes eight states at a time, and any other one that takes eight
//! sequences. Weights go by their *origin*: arcs first, then initial weights, then final ones.

mod banded;
mod plan;
mod reader;
mod sparse;
mod trellis;

use banded::Band;
pub use banded::best_path;
use fearless_simd::Level;
pub use plan::{Group, Layer, Plan, Reads};
use semiring::image::{Adjoint, Columns, Point, Table};
pub use trellis::{Backward, Forward, Trellis};

use crate::factors::Factors;
use crate::lanes::{WIDE, has_vectors};
use crate::ring::{Family, ForRing, Ring, for_ring};
use crate::watch::Watch;

/// The label of an arc that reads no frame. Any other reads the column before its number.
const EPSILON: u32 = 0;

/// A graph, without its weights.
#[derive(Clone, Debug)]
#[allow(missing_docs, reason = "the names are enough")]
pub struct Acceptor<'a> {
    pub num_states: usize,
    pub sources: &'a [u32],
    pub targets: &'a [u32],
    pub labels: &'a [u32],
    /// In increasing order, as are the final states.
    pub initial: Vec<u32>,
    pub finals: Vec<u32>,
}

impl Acceptor<'_> {
    /// The origin of the first final weight.
    fn first_final(&self) -> usize {
        self.sources.len() + self.initial.len()
    }
}

/// Some `classes` of a `frame`, with the `lanes` of each side by side.
#[derive(Clone, Copy)]
#[allow(missing_docs, reason = "the type's sentence explains them")]
pub struct Slice<'a> {
    pub frame: usize,
    pub classes: &'a [u32],
    pub lanes: usize,
}

/// The sequences that go through a kernel together, one in each lane.
pub trait Team {
    /// The number of frames in each.
    fn lengths(&self) -> &[usize];

    /// Fills `scores` with a slice. A lane that has no such frame reads ones. It fails if a score
    /// is invalid.
    fn read(&mut self, slice: Slice<'_>, scores: &mut Columns) -> Option<()>;

    /// Takes the total of a lane, unless it does not stand, and gives its adjoint. It is told
    /// whether any score was high enough to cancel a huge loss, and what was rounded away with it.
    fn accept(&mut self, lane: usize, total: &Point, saw_high: bool) -> Option<Adjoint>;

    /// Takes cotangents in the order of [`read`](Self::read). Frames come from last to first.
    fn write(&mut self, slice: Slice<'_>, scores: &mut Columns) -> Option<()>;

    /// Forgets what has been written, if it can.
    fn rewind(&mut self) -> Option<()>;
}

/// What a kernel is asked for, and given to do it with.
pub struct Job<'a> {
    /// Memory for the trellis.
    pub buffer: &'a mut Vec<f64>,
    /// How many bytes the trellis may take. Absent if no gradient is wanted.
    pub budget: Option<usize>,
    /// Zeros for each part of each weight, to which it adds for [`Kernel::into_columns`]. Empty if
    /// their gradient is not wanted.
    pub by_weight: &'a mut [f64],
}

/// A graph and its weights, prepared for the kernel that suits its shape.
pub struct Kernel<'a> {
    weights: Weights<'a>,
    shape: Shape<'a>,
}

enum Shape<'a> {
    Banded(Band),
    Sparse(sparse::Sparse<'a>),
}

/// A graph's weights, by origin.
struct Weights<'a> {
    table: &'a Table,
    factors: Factors,
    watch: Watch,
    /// The instructions that sum them, unless they go one at a time.
    vectors: Option<Level>,
}

impl<'a> Weights<'a> {
    /// `None` if one is too large, or has parts that are too far apart.
    fn new(table: &'a Table, columns: Columns) -> Option<Self> {
        reader::is_high(columns.scores())?;
        let vectors = Some(semiring::simd::level()).filter(|&level| has_vectors(level, table));
        for_ring(table, Self { table, factors: columns.into(), watch: Watch::default(), vectors })
    }
}

impl ForRing for Weights<'_> {
    type Output = Option<Self>;

    fn build<F: Family, const N: usize>(mut self) -> Option<Self> {
        if F::IS_LINEAR {
            self.watch.see(self.table, &self.factors.columns);
        }
        self.factors.make_scaled(Ring::<F, N>::new(self.table, false));
        let is_lost = F::IS_LINEAR && self.factors.columns.part(0).iter().any(|it| it.is_nan());
        (!is_lost).then_some(self)
    }
}

impl<'a> Kernel<'a> {
    /// `None` if a weight is too large, or there is no `plan` when one is needed.
    pub fn new(
        table: &'a Table,
        graph: &Acceptor<'_>,
        weights: Columns,
        plan: &dyn Fn() -> Option<&'a Plan>,
    ) -> Option<Self> {
        let weights = Weights::new(table, weights)?;
        let shape = match weights.vectors.and_then(|_| Band::new(graph)) {
            Some(band) => Shape::Banded(band),
            None => Shape::Sparse(sparse::Sparse::new(plan()?, &weights)),
        };
        Some(Self { weights, shape })
    }

    /// How many sequences it takes at once.
    pub fn lanes(&self) -> usize {
        if matches!(self.shape, Shape::Sparse(_)) && self.weights.vectors.is_some() {
            WIDE
        } else {
            1
        }
    }

    /// Gives `team` its totals and any gradients, unless it cannot vouch for them.
    pub fn run(&self, team: &mut dyn Team, job: Job<'_>) -> Option<()> {
        struct Run<'a, 'b>(&'a Kernel<'a>, &'a mut dyn Team, Job<'b>);
        impl ForRing for Run<'_, '_> {
            type Output = Option<()>;
            fn build<F: Family, const N: usize>(self) -> Option<()> {
                let Self(Kernel { weights, shape }, team, job) = self;
                match shape {
                    Shape::Banded(band) => banded::run::<F, N>(band, weights, team, job),
                    Shape::Sparse(graph) => sparse::run::<F, N>(graph, weights, team, job),
                }
            }
        }
        for_ring(self.weights.table, Run(self, team, job))
    }

    /// The columns that it was given, with the cotangents that the jobs' `by_weight` add up to.
    pub fn into_columns(self, by_weight: &[f64]) -> Columns {
        struct PullBack(Factors);
        impl ForRing for PullBack {
            type Output = Columns;
            fn build<F: Family, const N: usize>(mut self) -> Columns {
                self.0.pull_back::<F, N>([1.0; 2]);
                self.0.columns
            }
        }
        let Weights { table, mut factors, .. } = self.weights;
        for (origin, parts) in by_weight.chunks_exact(table.width).enumerate() {
            (0..table.width).for_each(|k| factors.columns.part_mut(k)[origin] = parts[k]);
        }
        for_ring(table, PullBack(factors))
    }
}
