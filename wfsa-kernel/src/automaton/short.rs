//! The whole algorithm in one loop each way, for scores on so few arcs that blocks would cost more
//! than the sums. It is the place to start reading.

use std::marker::PhantomData;

use semiring::image::Point;

use super::arithmetic::Data;
use super::maxima::is_moderate;
use super::pass::Pass;
use super::{List, Seeds, Sink, Source, Task};
use crate::factors::Factors;
use crate::ring::{Family, Ring, Scaled, VANISHED};

/// It takes fewer arcs than this, and fewer states.
pub(super) const LIMIT: usize = 32;
/// As with plain numbers, a result then shows that no score was huge.
const LARGEST_LOG_SCORE: f64 = 700.0;
const LISTS: [List; 3] = [List::Arcs, List::Initial, List::Final];

pub(super) struct Short<F> {
    /// By [`List`].
    weights: [Factors; 3],
    alphas: Vec<Scaled<f64, 1>>,
    total: Scaled<f64, 1>,
    family: PhantomData<F>,
}

impl<F> Default for Short<F> {
    fn default() -> Self {
        let (weights, alphas) = (Default::default(), Vec::with_capacity(LIMIT));
        Self { weights, alphas, total: Scaled::ZERO, family: PhantomData }
    }
}

impl<F: Family + Data> Pass for Short<F> {
    fn forward(&mut self, task: &Task<'_>, [source, _]: [&mut dyn Source; 2]) -> Option<Point> {
        let (graph, ring) = (task.graph, Ring::<F, 1>::new(task.table, false));
        let (starts, ends) = (graph.layout.ends(List::Initial), graph.layout.ends(List::Final));
        let counts = [graph.sources.len(), starts.len(), ends.len()];
        for (list, Factors { columns, .. }) in LISTS.into_iter().zip(&mut self.weights) {
            source.read(list, 0..counts[list as usize], columns)?;
            let fits = |score: f64| score.abs() < LARGEST_LOG_SCORE || score == f64::NEG_INFINITY;
            let fits = |&score: &f64| if F::IS_MAX { is_moderate(score) } else { fits(score) };
            columns.scores().iter().all(fits).then_some(())?;
        }
        let Self { weights: [arcs, initial, finals], alphas, .. } = self;
        arcs.make_scaled(ring);
        alphas.clear();
        alphas.resize(graph.layout.widest, Scaled::ZERO);
        for (index, &state) in starts.iter().enumerate() {
            alphas[state as usize] = initial.single(ring, index).0;
        }
        let weight = arcs.view::<F, 1>();
        for (arc, (&source, &target)) in graph.sources.iter().zip(graph.targets).enumerate() {
            let term = ring.times(alphas[source as usize], weight(arc));
            alphas[target as usize] = ring.plus(alphas[target as usize], term);
        }
        self.total = ends.iter().enumerate().fold(Scaled::ZERO, |total, (index, &state)| {
            ring.plus(total, ring.times(alphas[state as usize], finals.single(ring, index).0))
        });
        Some(self.total.point())
    }

    fn backward(
        &mut self,
        task: &Task<'_>,
        [sink, _]: [&mut dyn Sink; 2],
        seeds: &Seeds<'_>,
    ) -> Option<()> {
        let (graph, ring) = (task.graph, Ring::<F, 1>::new(task.table, false));
        let Self { weights: [arcs, initial, finals], alphas, total, .. } = self;
        let (seed, mut adjoints) = (seeds(0, &total.point())?, [0.0; LIMIT]);
        let [first, second] = seed.factors();
        // What goes back to α along a term α ⊗ weight of a sum, and the term's posterior.
        let retract = |[alpha, weight, sum]: [Scaled<f64, 1>; 3], onward: f64| {
            let count = ring.weigh(alpha.level + weight.level - sum.level, VANISHED);
            let flow = onward * count * weight.parts[0];
            (flow, flow * alpha.parts[0] * first * second)
        };
        for (index, &state) in graph.layout.ends(List::Final).iter().enumerate() {
            let term = [alphas[state as usize], finals.single(ring, index).0, *total];
            (adjoints[state as usize], finals.columns.part_mut(0)[index]) =
                retract(term, seed.parts[0]);
        }
        for (arc, (&source, &target)) in graph.sources.iter().zip(graph.targets).enumerate().rev() {
            let (source, target) = (source as usize, target as usize);
            let term = [alphas[source], arcs.get::<F, 1>(arc), alphas[target]];
            let (flow, posterior) = retract(term, adjoints[target]);
            adjoints[source] += flow;
            arcs.columns.part_mut(0)[arc] = posterior;
        }
        for (index, &state) in graph.layout.ends(List::Initial).iter().enumerate() {
            let one = Scaled { parts: [1.0], level: 0.0 };
            let term = [one, initial.single(ring, index).0, alphas[state as usize]];
            initial.columns.part_mut(0)[index] = retract(term, adjoints[state as usize]).1;
        }
        let mut lists = LISTS.into_iter().zip(&mut self.weights);
        lists.try_for_each(|(list, it)| sink.write(list, 0..it.columns.count(), &mut it.columns))
    }
}
