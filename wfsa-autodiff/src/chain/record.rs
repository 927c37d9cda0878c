use std::cell::RefCell;
use std::fmt;
use std::sync::Arc;

use semiring::Differentiable;
use wfsa::{Automaton, AutomatonRef};
use wfsa_ops::recipe::Marks;
use wfsa_ops::{Derived, Error, Limit, Merging, Origin};

use super::Node;

/// A record of operations on automata, and of arithmetic on their total weights.
///
/// It keeps one node for each operation, with its result, until it is dropped. Make a new one for
/// each step of training, and one for each thread.
pub struct Chain<S: Differentiable> {
    pub(super) semiring: S,
    pub(super) limit: Limit,
    merging: Merging,
    pub(super) automata: RefCell<Vec<Entry<S::Weight>>>,
    pub(super) numbers: RefCell<Vec<Formula>>,
}

/// An automaton of a chain.
pub(super) struct Entry<W> {
    pub(super) automaton: Arc<Automaton<W>>,
    pub(super) source: Source,
}

pub(super) enum Source {
    /// Given, or made from constants alone.
    Constant,
    Parameter,
    /// Made from the earlier automata at these places.
    Operation(Origin, Vec<usize>),
}

impl<W> Entry<W> {
    /// Whether it depends on a parameter.
    pub(super) fn varies(&self) -> bool {
        !matches!(self.source, Source::Constant)
    }
}

/// How a number of a chain was made.
#[derive(Clone, Copy)]
pub(super) enum Formula {
    /// One coordinate of the total weight of an automaton.
    Total { automaton: usize, coordinate: usize },
    /// From up to two earlier numbers, each with the derivative by it.
    Arithmetic([Option<(usize, f64)>; 2]),
    /// From a number of another chain, which derivatives cannot follow.
    Foreign,
}

pub(super) fn foreign(what: &'static str) -> Error {
    Error::argument(what, "of another chain", "of this one")
}

/// The automata at `places`.
pub(super) fn views<'a, W>(entries: &'a [Entry<W>], places: &[usize]) -> Vec<AutomatonRef<'a, W>> {
    places.iter().map(|&place| (&*entries[place].automaton).into()).collect()
}

impl<S: Differentiable> Chain<S> {
    /// An empty chain whose operations and sums use `semiring`.
    pub fn new(semiring: &S) -> Self {
        let (automata, numbers) = Default::default();
        Self {
            semiring: semiring.clone(),
            limit: Limit::default(),
            merging: Merging::new(),
            automata,
            numbers,
        }
    }

    /// This chain, with another limit on the size of each result.
    #[must_use]
    pub fn with_limit(self, limit: Limit) -> Self {
        Self { limit, ..self }
    }

    /// This chain, with another [tolerance](Merging::with_tolerance) for merging constants.
    #[must_use]
    pub fn with_tolerance(self, tolerance: f64) -> Self {
        Self { merging: self.merging.with_tolerance(tolerance), ..self }
    }

    /// How to merge the states of the automaton at `place`, given how it came from the parameters.
    pub(super) fn merging(&self, place: usize) -> Merging {
        let (entries, merging) =
            (self.automata.borrow(), self.merging.clone().with_limit(self.limit));
        if let Source::Parameter = entries[place].source {
            return merging.learnt();
        }
        let mut needed = vec![false; place + 1];
        needed[place] = true;
        for at in (0..=place).rev() {
            if let (true, Source::Operation(_, inputs)) = (needed[at], &entries[at].source) {
                inputs.iter().for_each(|&input| needed[input] = true);
            }
        }
        let mut marks: Vec<Option<Marks>> = Vec::new();
        for ((entry, needed), seed) in entries.iter().zip(needed).zip(0..) {
            marks.push(match &entry.source {
                Source::Parameter if needed => {
                    Some(Marks::of_parameters(&entry.automaton, [true; 3], seed))
                }
                Source::Operation(origin, inputs) if needed => {
                    let operands = Vec::from_iter(inputs.iter().map(|&at| marks[at].as_ref()));
                    Some(Marks::of_result(origin, &operands, seed))
                }
                _ => None,
            });
        }
        marks.pop().flatten().into_iter().fold(merging, Merging::with_marks)
    }

    /// Adds an automaton whose gradient is wanted.
    pub fn parameter(&self, automaton: impl Into<Automaton<S::Weight>>) -> Node<'_, S> {
        self.add(Arc::new(automaton.into()), Source::Parameter)
    }

    /// Adds an automaton whose gradient is not.
    pub fn constant(&self, automaton: impl Into<Automaton<S::Weight>>) -> Node<'_, S> {
        self.add(Arc::new(automaton.into()), Source::Constant)
    }

    /// As [`constant`](Self::constant), for a large automaton that many chains share.
    pub fn shared_constant(&self, automaton: &Arc<Automaton<S::Weight>>) -> Node<'_, S> {
        self.add(automaton.clone(), Source::Constant)
    }

    fn add(&self, automaton: Arc<Automaton<S::Weight>>, source: Source) -> Node<'_, S> {
        let mut automata = self.automata.borrow_mut();
        automata.push(Entry { automaton, source });
        Node { chain: self, place: automata.len() - 1 }
    }

    /// Records an operation, which must pass on all of the automata that it is given, in order.
    pub(super) fn apply<'c>(
        &'c self,
        inputs: impl IntoIterator<Item = Node<'c, S>>,
        operation: impl FnOnce(&S, &[AutomatonRef<'_, S::Weight>]) -> Result<Derived<S::Weight>, Error>,
    ) -> Result<Node<'c, S>, Error> {
        let places =
            inputs.into_iter().map(|node| node.place_in(self).ok_or_else(|| foreign("a node")));
        let places = places.collect::<Result<Vec<_>, _>>()?;
        // The operation may call a closure of the user's, so the entries are not kept borrowed.
        let shared = |&place: &usize| self.automata.borrow()[place].automaton.clone();
        let automata: Vec<_> = places.iter().map(shared).collect();
        let inputs: Vec<_> = automata.iter().map(|automaton| (&**automaton).into()).collect();
        let (automaton, origin) = operation(&self.semiring, &inputs)?.into_parts();
        let varies = places.iter().any(|&place| self.automata.borrow()[place].varies());
        let source = if varies { Source::Operation(origin, places) } else { Source::Constant };
        Ok(self.add(Arc::new(automaton), source))
    }
}

impl<S: Differentiable> fmt::Debug for Chain<S> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("Chain")
            .field("automata", &self.automata.borrow().len())
            .field("numbers", &self.numbers.borrow().len())
            .finish_non_exhaustive()
    }
}
