//! The one place that chooses how an automaton is summed, and what is tried next.

use semiring::accumulate::{Family, Inner, Value, Working};
use semiring::image::{Point, Prepared};
use semiring::levels::{self, Need};
use semiring::{Differentiable, Semiring, Vector};
use wfsa_kernel::automaton::{Engine, Gradients, Ordered, Scratch, Task};

use super::access::Access;
use super::cycles::Cycles;
use super::general::General;
use super::tuned::Tuned;
use super::{Goal, Recentred, Schedule, lists, overflow, split_gradient};
use crate::{AutomatonRef, Error, Weights};

/// The ways to sum, in the order in which they are tried.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Path {
    /// A kernel, on plain numbers.
    #[default]
    Plain,
    /// A kernel, with a level for each state, or under max a count.
    Wide,
    /// The semiring's own ⊕ and ⊗.
    General,
}

/// A forward pass, with what it takes to run it backward any number of times.
pub struct Pass<S: Semiring> {
    sums: Sums<S>,
    /// The weights that it ran on, if not the automaton's own.
    recentred: Option<Weights<S::Weight>>,
}

/// The sums over one set of weights.
struct Sums<S: Semiring> {
    goal: Goal,
    is_retraced: bool,
    may_be_tuned: bool,
    is_tuned: bool,
    /// What the last run found, if that was its goal.
    total: Option<Value<S>>,
    prepared: Prepared,
    engine: Engine,
    general: General<Inner<S>>,
    cycles: Cycles<Value<S>>,
    /// One for each sweep.
    scratch: [Scratch<S::Weight>; 2],
}

impl<S: Semiring> Pass<S> {
    /// A pass that [`pull`](Self::pull) may follow if it `is_retraced`.
    pub fn new(is_retraced: bool) -> Self {
        let (goal, total, prepared, engine, general, cycles, scratch) = Default::default();
        let (may_be_tuned, is_tuned) = (true, false);
        let sums = Sums {
            goal,
            is_retraced,
            may_be_tuned,
            is_tuned,
            total,
            prepared,
            engine,
            general,
            cycles,
            scratch,
        };
        Self { sums, recentred: None }
    }

    /// Keeps it to the general path, as a twin to test the kernels against.
    #[must_use]
    pub fn general(mut self) -> Self {
        self.sums.may_be_tuned = false;
        self
    }

    /// The way that its last results were found.
    pub fn path(&self) -> Path {
        match (self.sums.is_tuned, self.sums.engine.is_plain()) {
            (false, _) => Path::General,
            (_, true) => Path::Plain,
            _ => Path::Wide,
        }
    }

    /// The total weight.
    pub fn total(
        &mut self,
        semiring: &Working<S>,
        automaton: AutomatonRef<'_, S::Weight>,
    ) -> Result<S::Weight, Error> {
        let mut total = [semiring.outer.zero()];
        self.run(semiring, automaton, (Goal::Total, false), &mut total).map(|()| total[0])
    }

    /// Each state's distance. One that is too unlikely for a weight is an error, or zero if it
    /// `may_vanish`.
    pub fn distances(
        &mut self,
        semiring: &Working<S>,
        automaton: AutomatonRef<'_, S::Weight>,
        goal: Goal,
        may_vanish: bool,
    ) -> Result<Vec<S::Weight>, Error> {
        let mut distances =
            semiring::memory::filled(semiring.outer.zero(), automaton.num_states())?;
        self.run(semiring, automaton, (goal, may_vanish), &mut distances).map(|()| distances)
    }

    /// The distances of weights that need no recentring.
    pub(super) fn without_recentring(
        mut self,
        semiring: &Working<S>,
        automaton: AutomatonRef<'_, S::Weight>,
        goal: Goal,
    ) -> Result<Vec<S::Weight>, Error> {
        let mut distances = vec![semiring.outer.zero(); automaton.num_states()];
        self.sums.goal = goal;
        automaton.refuse_failure_arcs()?;
        self.sums.run(semiring, automaton, &mut distances).map(|()| distances)
    }

    fn run(
        &mut self,
        semiring: &Working<S>,
        automaton: AutomatonRef<'_, S::Weight>,
        (goal, may_vanish): (Goal, bool),
        results: &mut [S::Weight],
    ) -> Result<(), Error> {
        automaton.refuse_failure_arcs()?;
        automaton.check_room(16 + size_of::<S::Weight>(), 32 + 3 * size_of::<Value<S>>())?;
        (self.sums.goal, self.recentred) = (goal, None);
        let (outer, outcome) = (&semiring.outer, self.sums.run(semiring, automaton, results));
        let need = if self.sums.is_retraced { Need::Gradient } else { Need::Value };
        // Plain numbers cannot hold a huge score, which spares a second look at every weight.
        let is_plain = outcome.is_ok() && goal == Goal::Total && self.path() == Path::Plain;
        if is_plain && levels::is_ordinary(outer, results[0], need) {
            return Ok(());
        }
        let found = outcome.as_ref().map(|()| &*results);
        let Some(moved) = Recentred::unless_sound(outer, automaton, (goal, need), found)? else {
            return outcome;
        };
        self.sums.run(semiring, automaton.view(&moved.weights)?, results)?;
        moved.restore(outer, results, may_vanish)?;
        self.recentred = Some(moved.weights);
        Ok(())
    }
}

impl<S: Differentiable> Pass<S> {
    /// Pulls back one cotangent for each result of the last run, which was over `automaton`.
    pub fn pull(
        &mut self,
        semiring: &Working<S>,
        automaton: AutomatonRef<'_, S::Weight>,
        cotangents: &[S::Weight],
        gradient: &mut Weights<S::Weight>,
    ) -> Result<(), Error> {
        if !cotangents.iter().all(|cotangent| cotangent.all_finite()) {
            return Err(Error::NotFinite("cotangent"));
        }
        let Self { sums, recentred } = self;
        let automaton = recentred.as_ref().map_or(Ok(automaton), |it| automaton.view(it))?;
        if sums.is_tuned {
            if sums.pull_tuned(semiring, automaton, cotangents, gradient).is_some() {
                return Ok(());
            }
            sums.run_general(semiring, automaton)?;
        }
        sums.pull_general(semiring, automaton, cotangents, gradient)
    }
}

fn access<'a, S: Semiring>(
    semiring: &'a Working<S>,
    automaton: AutomatonRef<'a, S::Weight>,
    scratch: &'a mut Scratch<S::Weight>,
    gradients: Option<Gradients<'a, S::Weight>>,
) -> Access<'a, S> {
    let layout = Schedule::graph(automaton.topology()).layout;
    Access {
        semiring,
        automaton,
        ordered: Ordered::new(layout, lists(automaton), scratch, gradients),
    }
}

impl<S: Semiring> Sums<S> {
    fn run(
        &mut self,
        semiring: &Working<S>,
        automaton: AutomatonRef<'_, S::Weight>,
        results: &mut [S::Weight],
    ) -> Result<(), Error> {
        self.scratch.iter_mut().for_each(Scratch::forget);
        self.is_tuned =
            self.may_be_tuned && self.prepared.prepare(semiring, automaton.num_arcs()).is_some();
        if self.is_tuned {
            match self.run_tuned(semiring, automaton, results) {
                Ok(()) => return Ok(()),
                Err(Some(error)) => return automaton.check(&semiring.outer).and(Err(error)),
                Err(None) => {}
            }
        }
        let (total, goal) = (self.run_general(semiring, automaton)?, self.goal);
        let sums = if goal == Goal::Total { &[total][..] } else { &self.general.sums };
        for (position, &sum) in sums.iter().enumerate() {
            results[place(automaton.schedule(), goal, position)] =
                semiring.lower(sum).ok_or(overflow(goal))?;
        }
        Ok(())
    }

    /// The engine, its task, and each sweep's side of it. Those `split` any gradient where they meet.
    #[inline]
    fn sides<'a>(
        &'a mut self,
        semiring: &'a Working<S>,
        automaton: AutomatonRef<'a, S::Weight>,
        split: impl FnOnce(usize) -> [Option<Gradients<'a, S::Weight>>; 2],
    ) -> (&'a mut Engine, Task<'a>, [Tuned<'a, S>; 2]) {
        let (image, graph) = (self.prepared.image(semiring), Schedule::graph(automaton.topology()));
        let (goal, cycles) = (self.goal, Some(&mut self.cycles));
        let task = Task { graph, table: image.table(), goal, is_retraced: self.is_retraced };
        let ([early, late], [of_early, of_late]) = (&mut self.scratch, split(task.meeting()));
        let [first, second] = if goal == Goal::Backward { [None, cycles] } else { [cycles, None] };
        let head = Tuned::new(image, access(semiring, automaton, early, of_early), first);
        let tail = Tuned::new(image, access(semiring, automaton, late, of_late), second);
        (&mut self.engine, task, [head, tail])
    }

    /// An error of `None` hands over to the general path.
    fn run_tuned(
        &mut self,
        semiring: &Working<S>,
        automaton: AutomatonRef<'_, S::Weight>,
        results: &mut [S::Weight],
    ) -> Result<(), Option<Error>> {
        self.cycles = Cycles::new(self.goal, self.is_retraced);
        let (engine, task, [mut head, mut tail]) =
            self.sides(semiring, automaton, |_| [None, None]);
        let (goal, image) = (task.goal, head.image);
        let total = engine
            .forward(task, [&mut head, &mut tail])
            .ok_or_else(|| head.error.or(tail.error))?;
        let (mut overflows, schedule) = (false, automaton.topology().schedule());
        let mut take = |result: usize, value| {
            let weight = semiring.lower(value);
            overflows = weight.is_none();
            weight.map(|weight| results[result] = weight)
        };
        let taken = if goal == Goal::Total {
            let total = image.value(&total);
            self.total = total;
            total.and_then(|total| take(0, total))
        } else {
            engine.distances(task, &mut |first, sums| {
                let state = |index: usize| schedule.state(first + index).index();
                image.values(sums, |index, value| take(state(index), value))
            })
        };
        // A score has no other value on the general path. Any other sum may.
        taken.ok_or_else(|| {
            (overflows && Working::<S>::FAMILY != Family::Other).then(|| overflow(goal))
        })
    }

    fn run_general(
        &mut self,
        semiring: &Working<S>,
        automaton: AutomatonRef<'_, S::Weight>,
    ) -> Result<Value<S>, Error> {
        (self.is_tuned, self.cycles) = (false, Cycles::new(self.goal, self.is_retraced));
        let source = &mut access(semiring, automaton, &mut self.scratch[0], None);
        let total =
            self.general.forward((semiring, &automaton), self.goal, &mut self.cycles, source)?;
        Ok(*self.total.insert(total))
    }
}

/// The place among the results of the sum at a `position`.
#[inline]
fn place(schedule: &Schedule, goal: Goal, position: usize) -> usize {
    if goal == Goal::Total { 0 } else { schedule.state(position).index() }
}

impl<S: Differentiable> Sums<S> {
    fn pull_tuned(
        &mut self,
        semiring: &Working<S>,
        automaton: AutomatonRef<'_, S::Weight>,
        cotangents: &[S::Weight],
        gradient: &mut Weights<S::Weight>,
    ) -> Option<()> {
        let (total, topology) = (self.total, automaton.topology());
        let (engine, task, [mut head, mut tail]) = self.sides(semiring, automaton, |meeting| {
            split_gradient(gradient, topology, meeting).map(Some)
        });
        let (goal, image) = (task.goal, head.image);
        engine.backward(task, [&mut head, &mut tail], &|position, sum: &Point| {
            let result = place(automaton.schedule(), goal, position);
            let value = if goal == Goal::Total { total } else { image.value(sum) };
            image.adjoint(sum, semiring.lower_vjp(value?, cotangents[result]))
        })
    }

    fn pull_general(
        &mut self,
        semiring: &Working<S>,
        automaton: AutomatonRef<'_, S::Weight>,
        cotangents: &[S::Weight],
        gradient: &mut Weights<S::Weight>,
    ) -> Result<(), Error> {
        let General { sums, adjoints, .. } = &mut self.general;
        let total = self.total.unwrap_or(semiring.zero());
        let (schedule, mut of_total) = (automaton.topology().schedule(), Vector::zeros());
        if self.goal == Goal::Total {
            of_total = semiring.lower_vjp(total, cotangents[0]);
            adjoints.resize(sums.len(), Vector::zeros());
        } else {
            let cotangent = |position| cotangents[schedule.state(position).index()];
            adjoints.clear();
            adjoints.extend(
                sums.iter().enumerate().map(|(at, &sum)| semiring.lower_vjp(sum, cotangent(at))),
            );
        }
        let blocks = Schedule::graph(&automaton).layout.blocks.len();
        let [all, _] = split_gradient(gradient, &automaton, blocks);
        let sink = &mut access(semiring, automaton, &mut self.scratch[0], Some(all));
        self.general.backward((semiring, &automaton), (total, of_total), &self.cycles, sink)
    }
}
