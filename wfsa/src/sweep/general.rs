//! The general path: the paper's algorithm, from ⊕, ⊗ and their three derivatives.
//!
//! It serves semirings that give no μ and inputs that a kernel gives up, and it is the twin that
//! the kernels are tested against. The backward pass keeps no tape: it rebuilds each arc's term
//! from the sums at its ends.

use semiring::{Differentiable, Semiring, Vector};
use wfsa_kernel::automaton::{Graph, List, Upcoming};

use super::access::{Lift, Pull};
use super::cycles::Cycles;
use super::{Goal, Schedule};
use crate::{Error, Topology};

/// Memory is fetched ahead once for so many arcs. Under min and max most of a wide automaton is on
/// no best path, and as many are skipped at once.
const CHUNK: usize = 64;

pub(super) struct General<S: Semiring> {
    goal: Goal,
    /// By position: the sum over the paths to each state, or for [`Goal::Backward`] from it.
    pub(super) sums: Vec<S::Weight>,
    /// Their cotangents.
    pub(super) adjoints: Vec<S::Weight>,
    buffer: Vec<S::Weight>,
}

impl<S: Semiring> Default for General<S> {
    fn default() -> Self {
        Self { goal: Goal::Total, sums: Vec::new(), adjoints: Vec::new(), buffer: Vec::new() }
    }
}

/// The source and the target of each arc, from the one at a `position`.
fn ends(
    graph: Graph<'_>,
    position: usize,
    count: usize,
) -> impl DoubleEndedIterator<Item = (usize, usize)> + ExactSizeIterator {
    let ends = graph.sources[position..][..count].iter().zip(&graph.targets[position..][..count]);
    ends.map(|(&source, &target)| (source as usize, target as usize))
}

/// What the block at `index` will read, if there is one.
fn upcoming<V>(
    graph: Graph<'_>,
    index: usize,
    source: &dyn Lift<V>,
    sums: &[V],
) -> Option<Upcoming> {
    let block = graph.layout.blocks.get(index)?;
    let sums = sums
        .get(block.states.start..block.states.end.min(block.states.start + block.arcs.len()))
        .unwrap_or_default();
    Some(Upcoming::new(graph, block, source.addresses(block.arcs.clone()), sums))
}

impl<S: Semiring> General<S> {
    /// The weights with which paths start, and those with which they end.
    fn lists(&self) -> [List; 2] {
        if self.goal == Goal::Backward {
            [List::Final, List::Initial]
        } else {
            [List::Initial, List::Final]
        }
    }

    /// Finds every state's sum, and returns the total if that is the `goal`.
    pub(super) fn forward(
        &mut self,
        (semiring, topology): (&S, &Topology),
        goal: Goal,
        cycles: &mut Cycles<S::Weight>,
        source: &mut dyn Lift<S::Weight>,
    ) -> Result<S::Weight, Error> {
        self.goal = goal;
        let (graph, [seeds, exits]) = (Schedule::graph(topology), self.lists());
        let (Self { sums, buffer, .. }, layout) = (self, graph.layout);
        // Sums are cleared just before their first block, which brings them into the cache.
        let reach =
            |sums: &mut Vec<_>, end: usize| sums.resize(end.max(sums.len()), semiring.zero());
        sums.clear();
        sums.reserve(topology.num_states());
        reach(sums, layout.ends(seeds).last().map_or(0, |&last| last as usize + 1));
        let weights = source.lift(seeds, 0..layout.ends(seeds).len(), buffer)?;
        layout.ends(seeds).iter().zip(weights).for_each(|(&at, &seed)| sums[at as usize] = seed);
        for step in 0..layout.blocks.len() {
            semiring::interrupt::checkpoint();
            let index = if goal == Goal::Backward { layout.blocks.len() - 1 - step } else { step };
            reach(sums, layout.blocks[index].span.end);
            let (block, sums) = (&layout.blocks[index], &mut sums[..]);
            if block.is_cyclic {
                let sums = &mut sums[block.states.clone()];
                sums.copy_from_slice(cycles.solve(
                    (semiring, topology),
                    index,
                    source,
                    sums.to_vec(),
                )?);
                continue;
            }
            let upcoming = upcoming(graph, index + 1, source, sums);
            let weights = source.lift(List::Arcs, block.arcs.clone(), buffer)?;
            if goal == Goal::Backward {
                for ((source, target), &weight) in
                    ends(graph, block.arcs.start, weights.len()).zip(weights).rev()
                {
                    sums[source] = semiring.add(sums[source], semiring.mul(weight, sums[target]));
                }
                continue;
            }
            for (chunk, weights) in weights.chunks(CHUNK).enumerate() {
                upcoming.iter().for_each(|upcoming| upcoming.fetch(chunk * CHUNK, CHUNK));
                for ((source, target), &weight) in
                    ends(graph, block.arcs.start + chunk * CHUNK, weights.len()).zip(weights)
                {
                    sums[target] = semiring.add(sums[target], semiring.mul(sums[source], weight));
                }
            }
        }
        // These are read for any goal, so that an invalid one is always an error.
        let weights = source.lift(exits, 0..layout.ends(exits).len(), buffer)?;
        let terms = layout.ends(exits).iter().zip(weights).filter(|_| goal == Goal::Total);
        Ok(terms.fold(semiring.zero(), |total, (&at, &weight)| {
            semiring.add(total, semiring.mul(sums[at as usize], weight))
        }))
    }
}

impl<S: Differentiable> General<S> {
    /// Writes every gradient, from the `cotangent` of the `total` if that was the goal, and otherwise
    /// from the `adjoints` of the sums.
    pub(super) fn backward(
        &mut self,
        (semiring, topology): (&S, &Topology),
        (total, cotangent): (S::Weight, S::Weight),
        cycles: &Cycles<S::Weight>,
        sink: &mut dyn Pull<S::Weight>,
    ) -> Result<(), Error> {
        let (graph, [seeds, exits], goal) = (Schedule::graph(topology), self.lists(), self.goal);
        let (Self { sums, adjoints, buffer, .. }, layout) = (self, graph.layout);
        let (sums, adjoints) = (&sums[..], &mut adjoints[..sums.len()]);
        // Those of a total are cleared just before their first block, as the sums were.
        let mut stale = if goal == Goal::Total { sums.len() } else { 0 };
        let mut reach = |adjoints: &mut [_], start: usize| {
            let start = start.min(stale);
            adjoints[start..std::mem::replace(&mut stale, start)].fill(Vector::zeros());
        };
        reach(adjoints, layout.ends(exits).first().map_or(sums.len(), |&first| first as usize));
        sink.pull(exits, 0..layout.ends(exits).len(), buffer, &mut |weights, gradients| {
            gradients.fill(Vector::zeros());
            let ends = layout.ends(exits).iter().zip(weights).zip(gradients);
            for ((&at, &weight), gradient) in ends.filter(|_| goal == Goal::Total) {
                (adjoints[at as usize], *gradient) =
                    semiring.term_vjp((sums[at as usize], weight), total, cotangent);
            }
        })?;
        for step in 0..layout.blocks.len() {
            semiring::interrupt::checkpoint();
            let index = if goal == Goal::Backward { step } else { layout.blocks.len() - 1 - step };
            let block = &layout.blocks[index];
            reach(adjoints, block.span.start);
            if block.is_cyclic {
                let adjoints = &mut adjoints[block.states.clone()];
                cycles.solve_vjp((semiring, topology), index, sink, adjoints)?;
                continue;
            }
            let upcoming = upcoming(graph, index.wrapping_sub(1), sink, sums);
            sink.pull(List::Arcs, block.arcs.clone(), buffer, &mut |weights, gradients| {
                let (sums, adjoints) = (sums, &mut adjoints[..sums.len()]);
                if goal == Goal::Backward {
                    for ((source, target), (&weight, gradient)) in
                        ends(graph, block.arcs.start, weights.len())
                            .zip(weights.iter().zip(gradients))
                    {
                        let (by_weight, by_sum) = semiring.term_vjp(
                            (weight, sums[target]),
                            sums[source],
                            adjoints[source],
                        );
                        (*gradient, adjoints[target]) = (by_weight, adjoints[target].plus(by_sum));
                    }
                    return;
                }
                let (count, gradients) = (weights.len(), &mut gradients[..weights.len()]);
                let sources = &graph.sources[block.arcs.start..][..count];
                let targets = &graph.targets[block.arcs.start..][..count];
                let is_wide = block.states.len() > count;
                for start in (0..count).step_by(CHUNK).rev() {
                    upcoming.iter().for_each(|upcoming| upcoming.fetch(start, CHUNK));
                    let chunk = start..count.min(start + CHUNK);
                    let is_unused = |&target: &u32| adjoints[target as usize] == Vector::zeros();
                    if is_wide && targets[chunk.clone()].iter().all(is_unused) {
                        gradients[chunk].fill(Vector::zeros());
                        continue;
                    }
                    for arc in chunk.rev() {
                        let (source, target) = (sources[arc] as usize, targets[arc] as usize);
                        let term = (sums[source], weights[arc]);
                        let (by_sum, by_weight) =
                            semiring.term_vjp(term, sums[target], adjoints[target]);
                        (gradients[arc], adjoints[source]) =
                            (by_weight, adjoints[source].plus(by_sum));
                    }
                }
            })?;
        }
        sink.pull(seeds, 0..layout.ends(seeds).len(), buffer, &mut |weights, gradients| {
            for ((&at, &weight), gradient) in layout.ends(seeds).iter().zip(weights).zip(gradients)
            {
                *gradient = semiring.sum_vjp(sums[at as usize], weight, adjoints[at as usize]);
            }
        })
    }
}
