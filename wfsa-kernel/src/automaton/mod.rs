//! Sums over an automaton's paths, and their gradients.
//!
//! A [`Layout`] cuts the arcs into blocks, in an order where a state is complete before any arc
//! leaves it. One sweep finds α from the initial states, and on a large automaton another finds β
//! from the final ones, until they meet. Each is then retraced, and gives its arcs' gradients.
//!
//! The [`Engine`] tries an arithmetic of plain numbers first, and then one with a level for each
//! state, or under max a count of its ties. Scores on a few arcs need no blocks, and go the
//! short way.

mod arcs;
mod arithmetic;
mod counted;
mod layout;
mod leveled;
mod maxima;
mod order;
mod pass;
mod plain;
mod shifts;
mod short;
mod sweep;
mod upcoming;
mod window;

use std::cell::Cell;
use std::ops::Range;

pub use layout::{Block, Graph, Layout};
pub use order::{Gradients, List, Ordered, Permutation, Scratch};
use pass::{Pass, Sweeps};
use semiring::image::{Adjoint, Columns, Kind, Point, Table};
pub use upcoming::Upcoming;

use crate::ring::{Linear, Log, Max};

/// What a pass must compute.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Goal {
    /// The total weight. The sweeps may meet anywhere.
    #[default]
    Total,
    /// Every state's sum from the initial states.
    Forward,
    /// Every state's sum to the final states.
    Backward,
}

/// One automaton, and what is wanted of it.
#[derive(Clone, Copy)]
pub struct Task<'a> {
    /// Its arcs.
    pub graph: Graph<'a>,
    /// Its ⊗.
    pub table: &'a Table,
    /// The results.
    pub goal: Goal,
    /// Whether a backward pass may follow, so that every state's sum must be kept.
    pub is_retraced: bool,
}

impl Task<'_> {
    /// The first block of the sweep from the final states.
    #[inline]
    pub fn meeting(&self) -> usize {
        match self.goal {
            Goal::Total => self.graph.layout.meeting,
            Goal::Forward => self.graph.layout.blocks.len(),
            Goal::Backward => 0,
        }
    }
}

/// Where one sweep gets μ of its weights.
pub trait Source: Send {
    /// Fills `columns` with the weights at some `positions` of a list.
    fn read(&mut self, list: List, positions: Range<usize>, columns: &mut Columns) -> Option<()>;

    /// The addresses of the weights of some arcs, and of their gradients, to fetch ahead.
    fn addresses(&self, arcs: Range<usize>) -> [Range<*const u8>; 2];

    /// Sums the paths within a cyclic `block`, given what reaches each of its states.
    fn solve(&mut self, _block: usize, _inputs: &mut dyn Iterator<Item = Point>) -> Option<()> {
        None
    }

    /// The sum at a state of the block that was solved last.
    fn solution(&self, _state: usize) -> Option<Point> {
        None
    }
}

/// Where one sweep's gradients go.
pub trait Sink: Source {
    /// Takes the cotangents of what was [read](Source::read) last.
    fn write(&mut self, list: List, positions: Range<usize>, columns: &mut Columns) -> Option<()>;

    /// The pullback of [`Source::solve`], which writes the gradients of the block's arcs.
    fn solve_vjp(
        &mut self,
        _block: usize,
        _states: &mut dyn Iterator<Item = (Point, Adjoint)>,
    ) -> Option<()> {
        None
    }

    /// The adjoint of the `sum` at a state of that block, with what flows round its cycles.
    fn adjoint(&self, _state: usize, _sum: &Point) -> Option<Adjoint> {
        None
    }
}

/// The adjoint of a result, given the position of its state, or 0 for the total.
pub type Seeds<'a> = dyn Fn(usize, &Point) -> Option<Adjoint> + 'a;

/// What is given the sums of the states from a position on, with their levels in place of scores.
pub type Take<'a> = dyn FnMut(usize, &mut Columns) -> Option<()> + 'a;

/// The kinds of pass, in the order in which they are tried.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum Tier {
    #[default]
    Short,
    Plain,
    /// With a level or a count for each state.
    Wide,
}

const TIERS: [Tier; 3] = [Tier::Short, Tier::Plain, Tier::Wide];

/// The memory of each tier that has been used.
#[derive(Default)]
struct Passes {
    by_tier: [Option<Box<dyn Pass>>; 3],
    /// What they were made for.
    algebra: (Kind, usize),
}

/// Chooses the arithmetic, and keeps the memory of each that it has used.
#[derive(Default)]
pub struct Engine {
    passes: Option<Box<Passes>>,
    /// Which of them ran last.
    tier: Tier,
    /// Whether a backward pass has used up its sums.
    is_spent: bool,
    /// Whether it has held more than one block of arcs, or many states.
    has_grown: bool,
}

thread_local! {
    /// What a small automaton's engine left. Allocating would take longer than the next one's sums.
    static SPARE: Cell<Option<Box<Passes>>> = const { Cell::new(None) };
}

impl Drop for Engine {
    fn drop(&mut self) {
        if let Some(passes) = self.passes.take().filter(|_| !self.has_grown) {
            // It fails only as the thread ends.
            _ = SPARE.try_with(|spare| spare.set(Some(passes)));
        }
    }
}

impl Tier {
    /// What makes this tier's pass, if it suits the task.
    #[inline]
    fn maker(self, task: &Task<'_>) -> Option<fn() -> Box<dyn Pass>> {
        fn boxed<P: Pass + Default>() -> Box<dyn Pass> {
            Box::<P>::default()
        }
        use {counted::Counted, leveled::Leveled, maxima::Maxima, plain::Plain, short::Short};
        let Graph { layout, sources, .. } = task.graph;
        let (is_acyclic, is_total) = (!layout.is_cyclic, task.goal == Goal::Total);
        let is_short = is_acyclic && is_total && sources.len().max(layout.widest) < short::LIMIT;
        Some(match (self, task.table.kind, task.table.width) {
            (Self::Short, Kind::Log, _) if is_short => boxed::<Short<Log>>,
            (Self::Short, Kind::Max, _) if is_short => boxed::<Short<Max>>,
            (Self::Short, ..) => return None,
            // The general path counts the ties round cycles, and those of many results.
            (_, Kind::Max, _) if !is_acyclic || (!is_total && task.is_retraced) => return None,
            (Self::Plain, Kind::Max, _) => boxed::<Sweeps<Maxima, 1>>,
            (Self::Wide, Kind::Max, _) => boxed::<Sweeps<Counted, 1>>,
            (Self::Plain, ..) if !(is_acyclic && is_total) => return None,
            (Self::Plain, Kind::Log, _) => boxed::<Sweeps<Plain<Log>, 1>>,
            (Self::Plain, _, 1) => boxed::<Sweeps<Plain<Linear>, 1>>,
            (Self::Plain, _, 2) => boxed::<Sweeps<Plain<Linear>, 2>>,
            (Self::Plain, _, 4) => boxed::<Sweeps<Plain<Linear>, 4>>,
            (Self::Plain, ..) => return None,
            (Self::Wide, Kind::Log, _) => boxed::<Sweeps<Leveled<Log>, 1>>,
            (Self::Wide, _, 1) => boxed::<Sweeps<Leveled<Linear>, 1>>,
            (Self::Wide, _, 2) => boxed::<Sweeps<Leveled<Linear>, 2>>,
            (Self::Wide, _, 4) => boxed::<Sweeps<Leveled<Linear>, 4>>,
            (Self::Wide, ..) => boxed::<Sweeps<Leveled<Linear>, 16>>,
        })
    }
}

impl Engine {
    #[inline]
    fn pass(&mut self, task: &Task<'_>, tier: Tier) -> Option<&mut dyn Pass> {
        let (make, algebra) = (tier.maker(task)?, (task.table.kind, task.table.width));
        self.has_grown |= !task.graph.layout.is_small();
        let spare = || SPARE.try_with(Cell::take).ok().flatten().unwrap_or_default();
        let passes = self
            .passes
            .get_or_insert_with(|| if self.has_grown { Box::default() } else { spare() });
        if passes.algebra != algebra {
            **passes = Passes { algebra, ..Passes::default() };
        }
        Some(passes.by_tier[tier as usize].get_or_insert_with(make).as_mut())
    }

    /// Runs the sweep from the initial states and the one from the final states, each with its own
    /// source. It gives the total, if that is the goal.
    pub fn forward(&mut self, task: Task<'_>, sources: [&mut dyn Source; 2]) -> Option<Point> {
        let [head, tail] = sources;
        TIERS.into_iter().find_map(|tier| {
            (self.tier, self.is_spent) = (tier, false);
            self.pass(&task, tier)?.forward(&task, [head, tail])
        })
    }

    /// Whether the last pass was one that refuses huge scores.
    #[inline]
    pub fn is_plain(&self) -> bool {
        self.tier != Tier::Wide
    }

    /// Gives `take` the sum at each state, after a forward pass for a goal other than the total.
    pub fn distances(&self, task: Task<'_>, take: &mut Take<'_>) -> Option<()> {
        self.passes.as_ref()?.by_tier[self.tier as usize].as_ref()?.distances(&task, take)
    }

    /// Writes every gradient, after a forward pass of the same task.
    pub fn backward(
        &mut self,
        task: Task<'_>,
        sinks: [&mut dyn Sink; 2],
        seeds: &Seeds<'_>,
    ) -> Option<()> {
        let [head, tail] = sinks;
        TIERS[self.tier as usize..].iter().find_map(|&tier| {
            let is_ready = tier == self.tier && !self.is_spent;
            // Sums that share an exponent are rescaled on the way back. Leveled ones stay as they are.
            (self.tier, self.is_spent) = (tier, true);
            let pass = self.pass(&task, tier)?;
            if !is_ready {
                pass.forward(&task, [head, tail])?;
            }
            let outcome = pass.backward(&task, [head, tail], seeds);
            self.is_spent = tier != Tier::Wide || task.table.kind == Kind::Max;
            outcome
        })
    }
}
