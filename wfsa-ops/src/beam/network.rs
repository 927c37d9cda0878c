//! What is searched, with its weights read in place as scores.

use semiring::Semiring;
use semiring::accumulate::{Family, Working};

use semiring::simd::prefetch;
use wfsa::{AutomatonRef, Place, StateId, Successor, Topology};

use super::sift;
use crate::Error;

/// A graph, and any language model that is composed with it on the way.
#[derive(Clone, Copy)]
pub struct Network<'a> {
    /// It has no failure arc and no cycle of ε arcs.
    pub graph: &'a dyn Ranked,
    /// It reads what the graph writes.
    pub model: Option<&'a dyn Ranked>,
}

/// How many tokens are expanded before the floor rises to what they have reached.
pub(super) const BLOCK: usize = 1 << u8::BITS;

/// Tokens whose arcs are about to be followed, with those arcs numbered in one row.
#[derive(Clone)]
pub struct Block {
    pub(super) sources: [Source; BLOCK],
    /// The source of each arc.
    pub(super) owners: Vec<u8>,
    /// How many sources are in use.
    pub(super) count: usize,
}

impl Default for Block {
    fn default() -> Self {
        Self { sources: [Source::default(); BLOCK], owners: Vec::new(), count: 0 }
    }
}

#[derive(Clone, Copy, Default)]
pub(super) struct Source {
    pub(super) score: f64,
    pub(super) node: u32,
    /// The state of the language model.
    pub(super) context: u32,
    /// What takes the numbers of its arcs to their places among the graph's successors.
    pub(super) shift: u32,
    /// The place of its first.
    pub(super) first: u32,
}

/// A token's way along one arc.
#[derive(Clone, Copy, Default)]
pub struct Move {
    pub(super) score: f64,
    pub(super) source: u32,
    pub(super) context: u32,
    /// A state of the graph, until the frontier has made it a token.
    pub(super) target: u32,
    pub(super) arc: u32,
}

/// An automaton whose weights stand for scores: larger is better, and they add along a path.
pub trait Ranked: Sync {
    /// The states, arcs and labels.
    fn topology(&self) -> &Topology;

    /// The score of a weight, which is −∞ where there is none.
    fn score(&self, place: Place) -> f64;

    /// Checks every weight, which takes no time for an automaton that has passed before.
    fn check(&self) -> Result<(), wfsa::Error>;

    /// [`check`](Self::check), with an error that says that this is the language model.
    fn check_model(&self) -> Result<(), Error> {
        let fault = |cause| format!("faulty ({cause})");
        self.check().map_err(|cause| Error::argument("the language model", fault(cause), "valid"))
    }

    /// Lists the moves that are not below `floor`, and counts them. `row` has each label's score,
    /// and `moves` a place for each arc of the block.
    fn expand(&self, block: &Block, row: &[f64], floor: f64, moves: &mut [Move]) -> usize;
}

/// How a semiring's weights rank.
#[derive(Clone)]
pub struct Ranking<S: Semiring>(Working<S>);

impl<S: Semiring> Ranking<S> {
    /// Whether they rank at all. If not, all of them tie.
    pub const HAS_SCORES: bool = S::LEVELS > 0;

    /// That of `semiring`.
    pub fn new(semiring: &S) -> Self {
        Self(Working::new(semiring))
    }

    /// A weight of several numbers, such as an expectation, ranks by its first score.
    #[inline(always)]
    pub fn score(&self, weight: S::Weight) -> f64 {
        match Working::<S>::FAMILY {
            Family::Other if !Self::HAS_SCORES => 0.0,
            Family::Other => self.0.outer.level(weight, 0) * self.0.outer.sharpness(0),
            _ => self.0.score(weight),
        }
    }
}

impl<S: Semiring> Ranked for (Ranking<S>, AutomatonRef<'_, S::Weight>) {
    fn topology(&self) -> &Topology {
        &self.1
    }

    fn score(&self, place: Place) -> f64 {
        let (ranking, automaton) = self;
        let at = |states: &[StateId], weights: &[S::Weight], state| {
            states.binary_search(&state).ok().map(|index| weights[index])
        };
        let weight = match place {
            Place::Arc(arc) => Some(automaton.arc_weights()[arc.index()]),
            Place::Initial(it) => at(automaton.initial_states(), automaton.initial_weights(), it),
            Place::Final(it) => at(automaton.final_states(), automaton.final_weights(), it),
        };
        weight.map_or(f64::NEG_INFINITY, |weight| ranking.score(weight))
    }

    fn check(&self) -> Result<(), wfsa::Error> {
        self.1.check_once(&self.0.0.outer)
    }

    fn expand(&self, block: &Block, row: &[f64], floor: f64, moves: &mut [Move]) -> usize {
        let (ranking, weights) = (self.0.clone(), self.1.arc_weights());
        let (arcs, owners) = (&self.1.successors().arcs[..], &block.owners[..moves.len()]);
        // A large graph is seldom in the cache. Where its arcs are listed by source, as is usual, a
        // state's weights are at the same place as its successors.
        for source in &block.sources[..block.count] {
            prefetch(arcs.as_ptr().wrapping_add(source.first as usize), 1);
            prefetch(weights.as_ptr().wrapping_add(source.first as usize), 1);
        }
        let along = |number: usize| {
            let source = &block.sources[usize::from(owners[number])];
            let Successor { label, target, arc } =
                arcs[(number as u32).wrapping_add(source.shift) as usize];
            let score = source.score + ranking.score(weights[arc as usize]) + row[label as usize];
            Move { score, source: source.node, context: source.context, target, arc }
        };
        let mut count = 0;
        // A NaN stays, to be seen.
        let fails = |number| along(number).score < floor;
        sift(
            owners.len(),
            |number| !fails(number),
            |number| {
                moves[count] = along(number);
                count += 1;
            },
        );
        count
    }
}

impl Network<'_> {
    /// Why a path's score is NaN or +∞.
    pub(super) fn fault(self) -> Error {
        let check = || {
            self.graph.check()?;
            self.model.map_or(Ok(()), Ranked::check_model)
        };
        check().err().unwrap_or(wfsa::Error::Overflow("weight of a path").into())
    }
}
