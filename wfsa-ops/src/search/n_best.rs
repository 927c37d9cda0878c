use std::cmp::Reverse;
use std::collections::BinaryHeap;

use rustc_hash::{FxHashMap, FxHashSet};
use semiring::Semiring;
use wfsa::{ArcId, AutomatonRef, EPSILON, Label, StateId, Topology, Weights};

use super::alternatives::Alternatives;
use super::detours::{Detours, Move, key};
use super::path::{Route, weigh};
use super::scores::scores;
use crate::{Error, Limit, Path, Side};

/// The path with the best weight, or `None` if no path has any.
///
/// Under a log semiring that is the most probable path. Of paths that tie, it is always the same
/// one. On an acyclic automaton it takes O(states + arcs) time.
///
/// # Errors
/// If the semiring has no [score](semiring::accumulate::Scored), a weight is outside it, there is a
/// failure arc, or a cycle on a complete path improves on every turn.
pub fn best_path<'a, S: Semiring>(
    semiring: &S,
    automaton: impl Into<AutomatonRef<'a, S::Weight>>,
) -> Result<Option<Path<S::Weight>>, Error> {
    Ok(Limit::new(usize::MAX).n_best(semiring, automaton, 1)?.pop())
}

/// The `n` best paths, best first, or all of them if there are fewer.
///
/// The answer is exact, and the automaton may be cyclic. After the work of [`best_path`], each path
/// takes time in proportion to its length, times a logarithm, and the arcs of the states that the
/// paths visit are ranked as far as need be.
///
/// ```
/// use wfsa_ops::{linear, n_best, semiring::Arctic};
///
/// let scores = Arctic::default();
/// let frames = linear(&scores, &[-1.0, -2.0, -8.0, -4.0], 2)?;
/// let best = n_best(&scores, &frames, 2)?;
/// assert_eq!((best[0].weight, &best[0].inputs[..]), (-5.0, &[1, 2][..]));
/// assert_eq!((best[1].weight, &best[1].inputs[..]), (-6.0, &[2, 2][..]));
/// # Ok::<(), wfsa_ops::Error>(())
/// ```
///
/// # Errors
/// As [`best_path`], and if the search passes the default [`Limit`].
pub fn n_best<'a, S: Semiring>(
    semiring: &S,
    automaton: impl Into<AutomatonRef<'a, S::Weight>>,
    n: usize,
) -> Result<Vec<Path<S::Weight>>, Error> {
    Limit::default().n_best(semiring, automaton, n)
}

/// The best path of each of the `n` best distinct strings on one side, best first.
///
/// A string ranks by its best path, not by the ⊕ of all its paths. The answer is exact, needs no
/// determinisation, and visits each state at most once for each prefix of the strings it returns.
///
/// # Errors
/// As [`n_best`].
pub fn n_best_strings<'a, S: Semiring>(
    semiring: &S,
    automaton: impl Into<AutomatonRef<'a, S::Weight>>,
    n: usize,
    side: Side,
) -> Result<Vec<Path<S::Weight>>, Error> {
    Limit::default().n_best_strings(semiring, automaton, n, side)
}

impl Limit {
    /// [`n_best`] within this limit.
    ///
    /// # Errors
    /// As [`n_best`].
    pub fn n_best<'a, S: Semiring>(
        self,
        semiring: &S,
        automaton: impl Into<AutomatonRef<'a, S::Weight>>,
        n: usize,
    ) -> Result<Vec<Path<S::Weight>>, Error> {
        self.ranked(semiring, automaton.into(), n, None)
    }

    /// [`n_best_strings`] within this limit.
    ///
    /// # Errors
    /// As [`n_best_strings`].
    pub fn n_best_strings<'a, S: Semiring>(
        self,
        semiring: &S,
        automaton: impl Into<AutomatonRef<'a, S::Weight>>,
        n: usize,
        side: Side,
    ) -> Result<Vec<Path<S::Weight>>, Error> {
        self.ranked(semiring, automaton.into(), n, Some(side))
    }

    fn ranked<S: Semiring>(
        self,
        semiring: &S,
        automaton: AutomatonRef<'_, S::Weight>,
        n: usize,
        distinct: Option<Side>,
    ) -> Result<Vec<Path<S::Weight>>, Error> {
        let routes = search(&automaton, &scores(semiring, automaton)?, n, distinct, self)?;
        let mut paths = weigh(semiring, automaton, routes)?;
        // A product of weights that are not zero can be, as in the Łukasiewicz semiring.
        paths.retain(|path| path.weight != semiring.zero());
        Ok(paths)
    }
}

/// A path so far, as a node of the tree of all those that the search has walked.
#[derive(Clone, Copy)]
struct Node {
    /// The node before it and the arc from there, unless it is an initial state.
    from: Option<(u32, ArcId)>,
    state: StateId,
    /// The id of its string, if strings must be distinct.
    prefix: u32,
}

/// A move that has not been walked yet. The order is by loss, and then by age.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Candidate {
    loss: u64,
    node: u32,
    /// `None` stands for entering the node, which is an initial state.
    next: Option<Move>,
    /// The loss of the path to the node.
    behind: u64,
}

/// The strings that have been walked, and the states that each has reached.
struct Prefixes<'a> {
    labels: &'a [Label],
    /// The id of a string with one more label. The empty string is 0.
    extensions: FxHashMap<(u32, Label), u32>,
    /// `None` stands for the end of a path.
    reached: FxHashSet<(u32, Option<StateId>)>,
}

impl Prefixes<'_> {
    fn extend(&mut self, prefix: u32, arc: ArcId) -> u32 {
        let (label, new) = (self.labels[arc.index()], self.extensions.len() as u32 + 1);
        if label == EPSILON {
            prefix
        } else {
            *self.extensions.entry((prefix, label)).or_insert(new)
        }
    }
}

struct Search<'a> {
    topology: &'a Topology,
    detours: &'a Detours,
    alternatives: Alternatives<'a>,
    nodes: Vec<Node>,
    /// The best move that is left at each node. Walking it queues the next.
    queue: BinaryHeap<Reverse<Candidate>>,
    prefixes: Option<Prefixes<'a>>,
}

/// Takes the cheapest detour that is left, and follows best moves from there to the end. Finishing
/// each path at once keeps the search narrow however many paths tie.
fn search(
    topology: &Topology,
    scores: &Weights<f64>,
    n: usize,
    distinct: Option<Side>,
    limit: Limit,
) -> Result<Vec<Route>, Error> {
    let prefixes = distinct.map(|side| Prefixes {
        labels: side.labels(topology),
        extensions: FxHashMap::default(),
        reached: FxHashSet::default(),
    });
    let detours = &Detours::new(topology, scores)?;
    let alternatives = Alternatives::new(topology, detours, prefixes.as_ref().map(|it| it.labels));
    let (nodes, queue) = Default::default();
    let mut search = Search { topology, detours, alternatives, nodes, queue, prefixes };
    for (&state, &loss) in topology.initial_states().iter().zip(&detours.losses.initial) {
        if loss < f64::INFINITY {
            let node = search.nodes.len() as u32;
            search.queue.push(Reverse(Candidate { loss: key(loss), node, next: None, behind: 0 }));
            search.nodes.push(Node { from: None, state, prefix: 0 });
        }
    }
    let (mut routes, mut size) = (Vec::new(), 0);
    while routes.len() < n
        && let Some(Reverse(candidate)) = search.queue.pop()
    {
        let is_last = routes.len() + 1 == n;
        if let Some(end) = search.walk(candidate, is_last) {
            let route = search.route(end);
            size += route.size();
            routes.push(route);
        }
        if distinct.is_none() {
            search.forget_all_but(n - routes.len());
        }
        limit.check(size + search.nodes.len() + search.queue.len())?;
    }
    Ok(routes)
}

impl Search<'_> {
    /// Makes the candidate's move and then the best ones, and queues others on the way. Returns
    /// the last node, unless a better path has reached some state with the same string.
    fn walk(&mut self, candidate: Candidate, is_last: bool) -> Option<u32> {
        let Candidate { mut node, mut next, loss, behind } = candidate;
        if next.is_some() {
            self.queue_after(node, behind, next);
        }
        loop {
            let Node { mut state, mut prefix, .. } = self.nodes[node as usize];
            match next {
                Some(Move::Stop) => return self.is_first(prefix, None).then_some(node),
                Some(Move::Take(arc)) => {
                    state = self.topology.arc(arc).target;
                    prefix = self.prefixes.as_mut().map_or(0, |known| known.extend(prefix, arc));
                    self.is_first(prefix, Some(state)).then_some(())?;
                    self.nodes.push(Node { from: Some((node, arc)), state, prefix });
                    node = self.nodes.len() as u32 - 1;
                }
                None => self.is_first(prefix, Some(state)).then_some(())?,
            }
            next = Some(self.detours.best[state.index()]?);
            if !is_last || self.prefixes.is_some() {
                self.queue_after(node, loss, None);
            }
        }
    }

    /// Queues the alternative at `node` that follows `previous`, or its first.
    fn queue_after(&mut self, node: u32, behind: u64, previous: Option<Move>) {
        let state = self.nodes[node as usize].state;
        if let Some((extra, next)) = self.alternatives.after(state, previous) {
            let loss = key(f64::from_bits(behind) + f64::from_bits(extra));
            self.queue.push(Reverse(Candidate { loss, node, next: Some(next), behind }));
        }
    }

    fn is_first(&mut self, prefix: u32, state: Option<StateId>) -> bool {
        self.prefixes.as_mut().is_none_or(|known| known.reached.insert((prefix, state)))
    }

    /// Where every candidate yields a path, only as many as are wanted can matter.
    fn forget_all_but(&mut self, wanted: usize) {
        if self.queue.len() / 2 > wanted {
            let mut candidates = std::mem::take(&mut self.queue).into_vec();
            candidates.select_nth_unstable_by_key(wanted, |candidate| candidate.0);
            candidates.truncate(wanted);
            self.queue = candidates.into();
        }
    }

    fn route(&self, last: u32) -> Route {
        let (mut node, mut arcs) = (self.nodes[last as usize], Vec::new());
        let end = node.state;
        while let Some((before, arc)) = node.from {
            arcs.push(arc);
            node = self.nodes[before as usize];
        }
        arcs.reverse();
        Route { start: node.state, arcs, end }
    }
}
