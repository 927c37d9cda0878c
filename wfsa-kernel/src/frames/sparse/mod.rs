//! The kernel for any graph, with a sequence in each lane.
//!
//! A row's sums are *plain* numbers on one scale, so that an arc costs one multiply-add, or under
//! max bare scores. A sum that comes out too small on that scale may have lost terms, and is done
//! again *exactly*, with a level of its own. So are the targets of ε arcs, and under max every
//! state if the best paths turn out to tie.

mod backward;
mod blocks;
mod forward;
mod matrix;
mod row;

use forward::Alphas;
use matrix::Matrix;

use super::reader::Reader;
use super::{Job, Plan, Slice, Team, Weights};
use crate::lanes::{Lanes, with_vectors};
use crate::ring::{Family, ForRing, for_ring};

/// A graph, ready for this kernel.
pub(super) struct Sparse<'a> {
    plan: &'a Plan,
    matrix: Matrix,
}

impl<'a> Sparse<'a> {
    pub(super) fn new(plan: &'a Plan, weights: &Weights<'_>) -> Self {
        struct Step<'a>(&'a Plan, &'a Weights<'a>);
        impl ForRing for Step<'_> {
            type Output = (f64, Vec<f64>);
            fn build<F: Family, const N: usize>(self) -> Self::Output {
                let weights =
                    self.0.step.origins.iter().map(|&origin| self.1.factors.get::<F, N>(origin));
                let scale = weights.clone().fold(f64::MIN, |top, weight| top.max(weight.level));
                (scale, weights.flat_map(|weight| row::plain::<_, F, N>(weight, scale)).collect())
            }
        }
        let (scale, plain) = for_ring(weights.table, Step(plan, weights));
        Self { plan, matrix: Matrix::new(plan, weights.table, scale, &plain) }
    }
}

pub(super) fn run<F: Family, const N: usize>(
    graph: &Sparse<'_>,
    weights: &Weights<'_>,
    team: &mut dyn Team,
    mut job: Job<'_>,
) -> Option<()> {
    let mut attempt = |team: &mut dyn Team, counts_ties| {
        job.by_weight.fill(0.0);
        match weights.vectors.filter(|_| team.lengths().len() > 1) {
            Some(level) => with_vectors!(level, <F, N>, zero => {
                run_with::<_, F, N>(zero, (graph, weights), team, &mut job, counts_ties)
            }),
            None => run_with::<_, F, N>(0.0, (graph, weights), team, &mut job, counts_ties),
        }
    };
    attempt(team, false).or_else(|| {
        F::IS_MAX.then_some(())?;
        team.rewind()?;
        attempt(team, true)
    })
}

fn run_with<V: Lanes, F: Family, const N: usize>(
    zero: V,
    (graph, weights): (&Sparse<'_>, &Weights<'_>),
    team: &mut dyn Team,
    job: &mut Job<'_>,
    counts_ties: bool,
) -> Option<()> {
    let slice = Slice { frame: 0, classes: &graph.plan.classes, lanes: V::COUNT };
    let reader = Reader::<F, N>::new(weights, team, slice);
    let mut alphas = Alphas::new(zero, graph, weights, reader, counts_ties);
    let trellis = alphas.run(job.buffer, job.budget)?;
    let accept = |(lane, &total)| alphas.reader.accept(lane, total);
    let seeds: Vec<_> = alphas.totals.iter().enumerate().map(accept).collect::<Option<_>>()?;
    if job.budget.is_none() {
        return Some(());
    }
    backward::run(alphas, trellis, &seeds, job.by_weight)
}
