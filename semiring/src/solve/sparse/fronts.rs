//! The plan of a multifrontal elimination, which depends on the graph alone.
//!
//! Eliminating an unknown joins all its neighbours. A *front* is a dense matrix over some pivots and
//! their neighbours. What is left of it after the pivots, its *update*, is added to a later front.

use std::ops::Range;

use super::{Direction, Matrix, Number, SMALL};
use crate::solve::graph::ranks;

/// An elimination is worth it, short of the whole, if it leaves at most this many entries for one.
const GROWTH: usize = 16;
const NONE: usize = usize::MAX;

/// An order of elimination, and what it will cost.
pub(super) struct Ordering {
    order: Vec<u32>,
    /// The numbers in the factors.
    pub(super) fill: usize,
    /// The multiplications that make them.
    pub(super) work: f64,
}

impl Ordering {
    /// Approximate minimum degree.
    pub(super) fn of<T: Number>(matrix: &Matrix<T>) -> Self {
        let size = matrix.size();
        let natural = || {
            let order = (0..size as u32).collect();
            Self { order, fill: size.saturating_mul(size), work: (size as f64).powi(3) / 3.0 }
        };
        if size <= SMALL {
            return natural();
        }
        let (mut starts, mut columns) = (vec![0], Vec::with_capacity(matrix.num_entries()));
        let mut distinct = Vec::new();
        for row in 0..size {
            // `amd` asserts that the diagonal is there, and that no entry is there twice.
            distinct.extend(matrix.rows.edges_of(row).map(|entry| entry.0).chain([row]));
            distinct.sort_unstable();
            distinct.dedup();
            columns.append(&mut distinct);
            starts.push(columns.len());
        }
        match amd::order(size, &starts, &columns, &amd::Control::default()) {
            Ok((order, _, cost)) => Self {
                order: order.into_iter().map(|unknown| unknown as u32).collect(),
                fill: 2 * cost.lnz + size,
                work: cost.n_mult_subs_lu as f64,
            },
            Err(_) => natural(),
        }
    }
}

pub(super) struct Front {
    pub(super) pivots: usize,
    /// Its part of [`Fronts::unknowns`]: the pivots in their order, and then the rest.
    pub(super) unknowns: Range<usize>,
    /// Its part of [`Fronts::children`].
    pub(super) children: Range<usize>,
}

#[derive(Default)]
pub(super) struct Fronts {
    pub(super) fronts: Vec<Front>,
    pub(super) unknowns: Vec<u32>,
    /// The fronts whose updates each front takes.
    pub(super) children: Vec<usize>,
    /// The unknowns that are not eliminated.
    pub(super) core: Vec<u32>,
    /// The numbers in the factors.
    pub(super) fill: usize,
}

impl Fronts {
    pub(super) fn of_all<T: Number>(matrix: &Matrix<T>, ordering: &Ordering) -> Self {
        Planner::new(matrix, ordering, None).plan()
    }

    /// Leaves in the core each unknown that is not worth eliminating, or would pass the `limit`.
    pub(super) fn of_some<T: Number>(
        matrix: &Matrix<T>,
        ordering: &Ordering,
        limit: usize,
    ) -> Self {
        Planner::new(matrix, ordering, Some(limit)).plan()
    }

    /// A front's pivots, and the rest of its unknowns.
    pub(super) fn split(&self, front: &Front) -> (&[u32], &[u32]) {
        self.unknowns[front.unknowns.clone()].split_at(front.pivots)
    }
}

/// The front that is still taking pivots.
#[derive(Default)]
struct Open {
    pivots: Vec<u32>,
    /// With the pivots.
    members: Vec<u32>,
    /// The entries of the matrix that it and its descendants stand for.
    absorbed: usize,
}

struct Planner<'a, T> {
    matrices: [&'a Matrix<T>; 2],
    order: &'a [u32],
    ranks: Vec<u32>,
    limit: Option<usize>,
    plan: Fronts,
    open: Open,
    eliminated: Vec<bool>,
    in_open: Vec<bool>,
    /// Each unknown's first waiting update, and each update's next one. An update waits for the
    /// earliest of its unknowns.
    first_waiting: Vec<usize>,
    next_waiting: Vec<usize>,
    /// [`Open::absorbed`] of each closed front.
    absorbed: Vec<usize>,
}

impl<'a, T: Number> Planner<'a, T> {
    fn new(matrix: &'a Matrix<T>, ordering: &'a Ordering, limit: Option<usize>) -> Self {
        let (plan, open, next_waiting, absorbed) = Default::default();
        Self {
            matrices: [matrix, matrix.facing(Direction::Backward)],
            order: &ordering.order,
            ranks: ranks(&ordering.order),
            limit,
            plan,
            open,
            eliminated: vec![false; matrix.size()],
            in_open: vec![false; matrix.size()],
            first_waiting: vec![NONE; matrix.size()],
            next_waiting,
            absorbed,
        }
    }

    fn plan(mut self) -> Fronts {
        for (rank, &pivot) in self.order.iter().enumerate() {
            if self.in_open[pivot as usize] && self.try_pivot(pivot) {
                continue;
            }
            self.close(rank);
            if !self.try_pivot(pivot) {
                self.plan.core.push(pivot);
                let updates: Vec<_> = self.waiting(pivot).collect();
                updates.into_iter().for_each(|update| self.wait(update, rank + 1));
            }
        }
        self.close(self.order.len());
        self.plan
    }

    fn waiting(&self, unknown: u32) -> impl Iterator<Item = usize> {
        let some = |update: usize| (update != NONE).then_some(update);
        let first = some(self.first_waiting[unknown as usize]);
        std::iter::successors(first, move |&update| some(self.next_waiting[update]))
    }

    /// Makes `pivot` the open front's next, unless that would waste work or pass a limit.
    fn try_pivot(&mut self, pivot: u32) -> bool {
        let mut open = std::mem::take(&mut self.open);
        let (before, children_before) = (open.members.len(), self.plan.children.len());
        let mut absorbed = open.absorbed + 1;
        let mut update = self.first_waiting[pivot as usize];
        let mut add = |unknown: u32| {
            if !std::mem::replace(&mut self.in_open[unknown as usize], true) {
                open.members.push(unknown);
            }
        };
        add(pivot);
        while update != NONE {
            self.plan.split(&self.plan.fronts[update]).1.iter().for_each(|&unknown| add(unknown));
            self.plan.children.push(update);
            absorbed += self.absorbed[update];
            update = self.next_waiting[update];
        }
        for &neighbour in self.matrices.iter().flat_map(|m| m.rows.slices(pivot as usize).0) {
            if !self.eliminated[neighbour as usize] {
                add(neighbour);
                absorbed += 1;
            }
        }
        let (size, pivots) = (open.members.len(), open.pivots.len() + 1);
        // New members pad the earlier pivots' rows with zeros.
        let is_tight = (size - before) * open.pivots.len() <= (size / 4).max(4);
        let is_worth = self.limit.is_none_or(|limit| {
            (size - pivots).pow(2) <= GROWTH * absorbed
                && self.plan.fill + 2 * size * pivots <= limit
        });
        let accepted = is_tight && is_worth;
        if accepted {
            open.pivots.push(pivot);
            (open.absorbed, self.eliminated[pivot as usize]) = (absorbed, true);
        } else {
            open.members.drain(before..).for_each(|new| self.in_open[new as usize] = false);
            self.plan.children.truncate(children_before);
        }
        self.open = open;
        accepted
    }

    /// Ends the open front, when the unknown at `rank` is the next.
    fn close(&mut self, rank: usize) {
        let (plan, open) = (&mut self.plan, &mut self.open);
        if open.pivots.is_empty() {
            return;
        }
        let (start, size, pivots) = (plan.unknowns.len(), open.members.len(), open.pivots.len());
        plan.unknowns.append(&mut open.pivots);
        for member in open.members.drain(..) {
            self.in_open[member as usize] = false;
            if !self.eliminated[member as usize] {
                plan.unknowns.push(member);
            }
        }
        let children = plan.fronts.last().map_or(0, |last| last.children.end)..plan.children.len();
        plan.fronts.push(Front { pivots, unknowns: start..start + size, children });
        plan.fill += pivots * (2 * size - pivots);
        self.absorbed.push(std::mem::take(&mut open.absorbed));
        self.next_waiting.push(NONE);
        self.wait(self.plan.fronts.len() - 1, rank);
    }

    /// Queues an update for its earliest unknown from `rank` on. With none, it is the core's.
    fn wait(&mut self, update: usize, rank: usize) {
        let rest = self.plan.split(&self.plan.fronts[update]).1;
        let ranks = rest.iter().map(|&unknown| self.ranks[unknown as usize] as usize);
        if let Some(earliest) = ranks.filter(|&own| own >= rank).min() {
            let first = &mut self.first_waiting[self.order[earliest] as usize];
            self.next_waiting[update] = std::mem::replace(first, update);
        }
    }
}
