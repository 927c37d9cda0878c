//! Sums over an automaton's paths, and their gradients.
//!
//! A [`Layout`] cuts the arcs into blocks, in an order where a state is complete before any arc
//! leaves it. One sweep finds α from the initial states, and on a large automaton another finds β
//! from the final ones, until they meet. Each is then retraced, and gives its arcs' gradients.
//!
//! The [`Engine`] tries an arithmetic of plain numbers first, and then one with a level for each
//! state, or under max a count of its ties.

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

use crate::ring::{Linear, Log};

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

/// What is given the position and the sum of each state.
pub type Take<'a> = dyn FnMut(usize, &Point) -> Option<()> + 'a;

/// Chooses the arithmetic, and keeps the memory of each that it has used.
#[derive(Default)]
pub struct Engine {
    /// On plain numbers, and with a level or a count for each state.
    passes: [Option<Box<dyn Pass>>; 2],
    /// What they were made for.
    algebra: (Kind, usize),
    /// Which of them ran last.
    tier: usize,
    /// Whether a backward pass has used up its sums.
    is_spent: bool,
    /// Whether it has held more than one block of arcs, or many states.
    has_grown: bool,
}

/// A pass on plain numbers, and what it was made for.
type Spare = Option<((Kind, usize), Box<dyn Pass>)>;

thread_local! {
    /// What a small automaton's engine left. Allocating would take longer than the next one's sums.
    static SPARE: Cell<Spare> = const { Cell::new(None) };
}

impl Drop for Engine {
    fn drop(&mut self) {
        if let Some(pass) = self.passes[0].take().filter(|_| !self.has_grown) {
            // It fails only as the thread ends.
            _ = SPARE.try_with(|spare| spare.set(Some((self.algebra, pass))));
        }
    }
}

impl Engine {
    fn pass(&mut self, task: Task<'_>, tier: usize) -> Option<&mut dyn Pass> {
        fn boxed<P: Pass + Default>() -> Box<dyn Pass> {
            Box::<P>::default()
        }
        use {counted::Counted, leveled::Leveled, maxima::Maxima, plain::Plain};
        let algebra = (task.table.kind, task.table.width);
        if std::mem::replace(&mut self.algebra, algebra) != algebra {
            self.passes = Default::default();
        }
        let (is_acyclic, is_total) = (!task.graph.layout.is_cyclic, task.goal == Goal::Total);
        let make = match (tier, algebra) {
            // The general path counts the ties round cycles, and those of many results.
            (_, (Kind::Max, _)) if !is_acyclic || (!is_total && task.is_retraced) => return None,
            (0, (Kind::Max, _)) => boxed::<Sweeps<Maxima, 1>>,
            (_, (Kind::Max, _)) => boxed::<Sweeps<Counted, 1>>,
            (0, _) if !(is_acyclic && is_total) => return None,
            (0, (Kind::Log, _)) => boxed::<Sweeps<Plain<Log>, 1>>,
            (0, (_, 1)) => boxed::<Sweeps<Plain<Linear>, 1>>,
            (0, (_, 2)) => boxed::<Sweeps<Plain<Linear>, 2>>,
            (0, (_, 4)) => boxed::<Sweeps<Plain<Linear>, 4>>,
            (0, _) => return None,
            (_, (Kind::Log, _)) => boxed::<Sweeps<Leveled<Log>, 1>>,
            (_, (_, 1)) => boxed::<Sweeps<Leveled<Linear>, 1>>,
            (_, (_, 2)) => boxed::<Sweeps<Leveled<Linear>, 2>>,
            (_, (_, 4)) => boxed::<Sweeps<Leveled<Linear>, 4>>,
            _ => boxed::<Sweeps<Leveled<Linear>, 16>>,
        };
        self.has_grown |= !task.graph.layout.is_small();
        let may_borrow = tier == 0 && !self.has_grown;
        let spare = || SPARE.try_with(Cell::take).ok()?.filter(|spare| spare.0 == algebra);
        let made = || may_borrow.then(spare).flatten().map_or_else(make, |spare| spare.1);
        Some(self.passes[tier].get_or_insert_with(made).as_mut())
    }

    /// Runs the sweep from the initial states and the one from the final states, each with its own
    /// source. It gives the total, if that is the goal.
    pub fn forward(&mut self, task: Task<'_>, sources: [&mut dyn Source; 2]) -> Option<Point> {
        let [head, tail] = sources;
        (0..2).find_map(|tier| {
            (self.tier, self.is_spent) = (tier, false);
            self.pass(task, tier)?.forward(&task, [head, tail])
        })
    }

    /// Whether the last pass had just the numbers themselves, with no levels or counts.
    #[inline]
    pub fn is_plain(&self) -> bool {
        self.tier == 0
    }

    /// Gives `take` the sum at each state, after a forward pass for a goal other than the total.
    pub fn distances(&self, task: Task<'_>, take: &mut Take<'_>) -> Option<()> {
        self.passes[self.tier].as_ref()?.distances(&task, take)
    }

    /// Writes every gradient, after a forward pass of the same task.
    pub fn backward(
        &mut self,
        task: Task<'_>,
        sinks: [&mut dyn Sink; 2],
        seeds: &Seeds<'_>,
    ) -> Option<()> {
        let [head, tail] = sinks;
        (self.tier..2).find_map(|tier| {
            let is_ready = tier == self.tier && !self.is_spent;
            // Sums that share an exponent are rescaled on the way back. Leveled ones stay as they are.
            (self.tier, self.is_spent) = (tier, true);
            let pass = self.pass(task, tier)?;
            if !is_ready {
                pass.forward(&task, [head, tail])?;
            }
            let outcome = pass.backward(&task, [head, tail], seeds);
            self.is_spent = tier == 0 || task.table.kind == Kind::Max;
            outcome
        })
    }
}
