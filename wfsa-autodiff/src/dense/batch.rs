//! Shares a batch out among threads and kernels, and gathers the results in a fixed order.

use std::sync::LazyLock;

use semiring::accumulate::{Family, Value, Working};
use semiring::levels::{self, Need};
use semiring::{Differentiable, Vector};
use wfsa::{AutomatonRef, Weights};

use super::plan::{Plan, by_origin, first_final_origin};
use super::sequence::Sequence;
use super::tuned::{self, Job, Kernel, Stream};
use super::{Error, Gradients, Graphs, Scores, Workspace, general, parallel, unrolled};

/// What every part of one call needs.
struct Call<'a, S: Differentiable> {
    semiring: &'a Working<S>,
    graphs: &'a Graphs<'a, S::Weight>,
    scores: Scores<'a, S::Weight>,
    workspace: &'a Workspace,
    /// Absent if no gradient is wanted.
    budget: Option<usize>,
    wants_graphs: bool,
}

/// The totals of some sequences that share a graph, and the cotangents of its weights by origin.
struct Outcome<V> {
    totals: Vec<V>,
    by_weight: Vec<V>,
}

/// Each sequence's total, before it is rounded to a weight.
pub(crate) fn totals<S: Differentiable>(
    semiring: &Working<S>,
    graphs: &Graphs<'_, S::Weight>,
    scores: Scores<'_, S::Weight>,
    gradients: Gradients<'_, S::Weight>,
) -> Result<Vec<Value<S>>, Error> {
    graphs.check_count(scores.num_sequences())?;
    let cotangents = gradients.checked_cotangents(scores.num_sequences())?;
    let own_workspace = Workspace::new();
    let workspace = gradients.workspace.unwrap_or(&own_workspace);
    let budget = gradients.are_wanted().then_some(workspace.budget);
    let wants_graphs = gradients.graphs.is_some();
    let call = Call { semiring, graphs, scores, workspace, budget, wants_graphs };

    let rows = gradients.scores.map(|buffer| scores.split(buffer)).transpose()?;
    let mut rows = rows.unwrap_or_default();
    let sequence = |index: usize| {
        let rows = rows.get_mut(index).map(std::mem::take).unwrap_or_default();
        Sequence::new(scores, index, cotangents[index], rows, gradients.accumulates)
    };
    let mut sequences: Vec<_>;
    let outcomes = if graphs.shared {
        // Sequences that go through a kernel together should be of about one length.
        let order = longest_first(cotangents.len(), &|index| scores.length(index));
        sequences = order.into_iter().map(sequence).collect();
        vec![call.run_graph(0, &mut sequences)]
    } else {
        sequences = (0..cotangents.len()).map(sequence).collect();
        parallel::map(sequences.chunks_mut(1), |single| call.run_graph(single[0].index, single))
    };
    let outcomes = outcomes.into_iter().collect::<Result<Vec<_>, _>>()?;

    if let Some(list) = gradients.graphs {
        if !gradients.accumulates {
            list.clear();
        }
        for (index, outcome) in outcomes.iter().enumerate() {
            let gradient = graph_gradient(semiring, graphs.list[index], &outcome.by_weight);
            list.push(gradient.map_err(|cause| graphs.blame(index, cause))?);
        }
    }
    let mut totals = vec![Vector::zeros(); sequences.len()];
    for (sequence, &total) in sequences.iter().zip(outcomes.iter().flat_map(|it| &it.totals)) {
        totals[sequence.index] = total;
    }
    Ok(totals)
}

fn longest_first(sequences: usize, length: &dyn Fn(usize) -> usize) -> Vec<usize> {
    let mut order: Vec<_> = (0..sequences).collect();
    order.sort_by_key(|&sequence| std::cmp::Reverse(length(sequence)));
    order
}

impl<S: Differentiable> Call<'_, S> {
    /// Runs one graph of the list against the sequences that use it.
    fn run_graph(
        &self,
        index: usize,
        sequences: &mut [Sequence<'_, S::Weight>],
    ) -> Result<Outcome<Value<S>>, Error> {
        let semiring = self.semiring;
        let graph = self.graphs.checked(&semiring.outer, index, self.scores.num_classes())?;
        let owner = self.graphs.owner(index);
        let kernel = if const { matches!(Working::<S>::FAMILY, Family::Other) } {
            None
        } else {
            let scores = by_origin(graph, |weight| semiring.score(weight));
            tuned::prepare(Working::<S>::FAMILY == Family::Max, &graph, &scores, owner)?
        };
        let origins = first_final_origin(&graph) + graph.final_states().len();
        let wanted = if self.wants_graphs { origins } else { 0 };
        let general = LazyLock::new(|| {
            Plan::new(&graph, owner).map(|plan| (plan, by_origin(graph, |it| semiring.lift(it))))
        });
        let run_team = |team: &mut [Sequence<'_, S::Weight>]| {
            let tuned =
                kernel.as_deref().and_then(|kernel| self.run_tuned(kernel, graph, team, wanted));
            team.iter_mut().try_for_each(|it| it.check(&semiring.outer, it.length))?;
            let outcome = match tuned {
                Some(outcome) => outcome,
                None => {
                    let (plan, weights) = general.as_ref().map_err(Error::clone)?;
                    let mut by_weight = vec![Vector::zeros(); wanted];
                    let run = |it| self.run_general(graph, (plan, weights), it, &mut by_weight);
                    let totals = team.iter_mut().map(run).collect::<Result<_, _>>()?;
                    Outcome { totals, by_weight }
                }
            };
            team.iter_mut().try_for_each(Sequence::finish)?;
            Ok(outcome)
        };
        let teams = sequences.chunks_mut(kernel.as_ref().map_or(1, |kernel| kernel.lanes()));
        let parts: Vec<Result<_, Error>> = parallel::map(teams, run_team);
        let mut whole = Outcome { totals: Vec::new(), by_weight: vec![Vector::zeros(); wanted] };
        for part in parts {
            let part: Outcome<Value<S>> = part?;
            whole.totals.extend(part.totals);
            for (sum, term) in whole.by_weight.iter_mut().zip(part.by_weight) {
                *sum = term.plus(*sum);
            }
        }
        Ok(whole)
    }

    fn run_general(
        &self,
        graph: AutomatonRef<'_, S::Weight>,
        (plan, weights): (&Plan, &[Value<S>]),
        sequence: &mut Sequence<'_, S::Weight>,
        by_weight: &mut [Value<S>],
    ) -> Result<Value<S>, Error> {
        let Self { semiring, scores, budget, .. } = *self;
        let need = if budget.is_some() { Need::Gradient } else { Need::Value };
        let place = (scores, sequence.index);
        let sound = |it| unrolled::vouches(&semiring.outer, graph, place, semiring.lower(it), need);
        match general::run(semiring, plan, weights, sequence, budget, by_weight, &sound) {
            Some(total) => Ok(total),
            None => unrolled::run(semiring, (graph, scores), sequence, budget.is_some(), by_weight),
        }
    }

    fn run_tuned(
        &self,
        kernel: &dyn Kernel,
        graph: AutomatonRef<'_, S::Weight>,
        team: &mut [Sequence<'_, S::Weight>],
        wanted: usize,
    ) -> Option<Outcome<Value<S>>> {
        let (outer, indices) =
            (&self.semiring.outer, Vec::from_iter(team.iter().map(|it| it.index)));
        let weights = [graph.arc_weights(), graph.initial_weights(), graph.final_weights()];
        let sound = &|lane: usize, score, saw_high: bool| {
            let need = unrolled::affordable_need(&graph, self.scores.length(indices[lane]));
            let total = self.semiring.lower(self.semiring.score_to_value(score));
            // This spares a second look at every score.
            let is_plain = |total| {
                levels::is_ordinary(outer, total, need)
                    && levels::vouches(outer, weights.into_iter(), &[], need)
            };
            (!saw_high && total.is_some_and(is_plain))
                || unrolled::vouches(outer, graph, (self.scores, indices[lane]), total, need)
        };
        let mut streams: Vec<_> = team.iter_mut().map(|it| (self.semiring, it)).collect();
        let mut streams: Vec<_> = streams.iter_mut().map(|it| it as &mut dyn Stream).collect();
        let (budget, negligible) = (self.budget, tuned::negligible(size_of::<S::Weight>()));
        let mut by_weight = vec![0.0; wanted];
        let totals = self.workspace.with_buffer(|buffer| {
            kernel.run(
                &mut streams,
                Job { buffer, budget, negligible, by_weight: &mut by_weight, sound },
            )
        })?;
        let values = |scores: Vec<f64>| {
            scores.into_iter().map(|it| self.semiring.score_to_value(it)).collect()
        };
        Some(Outcome { totals: values(totals), by_weight: values(by_weight) })
    }
}

fn graph_gradient<S: Differentiable>(
    semiring: &Working<S>,
    graph: AutomatonRef<'_, S::Weight>,
    by_weight: &[Value<S>],
) -> Result<Weights<S::Weight>, wfsa::Error> {
    let pull = |weights: &[S::Weight], first: usize| {
        let pairs = weights.iter().zip(&by_weight[first..]);
        pairs.map(|(&weight, &cotangent)| semiring.lift_vjp(weight, cotangent)).collect()
    };
    let gradient = Weights {
        arcs: pull(graph.arc_weights(), 0),
        initial: pull(graph.initial_weights(), graph.num_arcs()),
        finals: pull(graph.final_weights(), first_final_origin(&graph)),
    };
    let finite = gradient.iter().all(|entry| entry.all_finite());
    finite.then_some(gradient).ok_or(wfsa::Error::Overflow("gradient"))
}
