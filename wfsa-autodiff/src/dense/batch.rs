//! Shares a batch out among threads and kernels, and gathers the results in a fixed order.

use std::sync::LazyLock;

use semiring::accumulate::{Value, Working};
use semiring::image::{Columns, Image, Prepared};
use semiring::levels::{self, Need};
use semiring::{Differentiable, Vector, memory};
use wfsa::sweep::lists;
use wfsa::{AutomatonRef, Weights};
use wfsa_kernel::frames::{Job, Kernel, Plan};

use super::general::{self, Frames};
use super::plan::{acceptor, by_origin, plan};
use super::sequence::Sequence;
use super::team::Tuned;
use super::{Error, Gradients, Graphs, Scores, Workspace, parallel, unrolled};

/// What every part of one call needs.
struct Call<'a, S: Differentiable> {
    semiring: &'a Working<S>,
    /// Absent if no kernel can serve.
    image: Option<Image<'a, S>>,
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
    /// From a kernel, those of their parts. From the general path, those of their values.
    by_part: Vec<f64>,
    by_value: Vec<V>,
}

/// The totals of all the sequences of one graph, and its gradient if that is wanted and finite.
type Finished<S> = (Vec<Value<S>>, Option<Weights<<S as semiring::Semiring>::Weight>>);

/// Each sequence's total, before it is rounded to a weight.
pub(crate) fn totals<S: Differentiable>(
    semiring: &Working<S>,
    graphs: &Graphs<'_, S::Weight>,
    scores: Scores<'_, S::Weight>,
    gradients: Gradients<'_, S::Weight>,
) -> Result<Vec<Value<S>>, Error> {
    graphs.check_count(scores.num_sequences())?;
    graphs.check_room(scores, rayon::current_num_threads())?;
    let cotangents = gradients.checked_cotangents(scores.num_sequences())?;
    let own_workspace = Workspace::new();
    let workspace = gradients.workspace.unwrap_or(&own_workspace);
    let budget = gradients.are_wanted().then_some(workspace.budget);
    let wants_graphs = gradients.graphs.is_some();
    let mut prepared = Prepared::default();
    let most_arcs = graphs.list.iter().map(|it| it.num_arcs()).max();
    let products =
        most_arcs.unwrap_or(0).saturating_mul(scores.num_frames() * scores.num_sequences());
    let is_tuned = prepared.prepare(semiring, products).inspect(|()| prepared.expect_checks());
    let image = is_tuned.map(|()| prepared.image(semiring));
    let call = Call { semiring, image, graphs, scores, workspace, budget, wants_graphs };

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

    let mut totals = vec![Vector::zeros(); sequences.len()];
    for (sequence, &total) in sequences.iter().zip(outcomes.iter().flat_map(|it| &it.0)) {
        totals[sequence.index] = total;
    }
    if let Some(list) = gradients.graphs {
        if !gradients.accumulates {
            list.clear();
        }
        for (index, (_, gradient)) in outcomes.into_iter().enumerate() {
            list.push(
                gradient.ok_or_else(|| graphs.blame(index, wfsa::Error::Overflow("gradient")))?,
            );
        }
    }
    Ok(totals)
}

fn longest_first(sequences: usize, length: &dyn Fn(usize) -> usize) -> Vec<usize> {
    let mut order: Vec<_> = (0..sequences).collect();
    order.sort_by_key(|&sequence| std::cmp::Reverse(length(sequence)));
    order
}

impl<S: Differentiable> Call<'_, S> {
    /// Runs one graph of the list against the sequences that use it. This is the one place that
    /// chooses how: on a kernel, or else on the general path, or else unrolled.
    fn run_graph(
        &self,
        index: usize,
        sequences: &mut [Sequence<'_, S::Weight>],
    ) -> Result<Finished<S>, Error> {
        let semiring = self.semiring;
        let graph = self.graphs.checked(&semiring.outer, index, self.scores.num_classes())?;
        let weights = by_origin(graph);
        let plan = LazyLock::new(|| plan(&graph, self.graphs.owner(index)));
        let kernel = self.image.and_then(|image| {
            let mut columns = Columns::default();
            image.read(&weights, &mut columns)?;
            Kernel::new(image.table(), &acceptor(&graph), columns, &|| plan.as_ref().ok())
        });
        let tuned = self.image.zip(kernel.as_ref());
        // With no sequence to run, a cycle of ε arcs is still an error.
        if tuned.is_none() && self.image.is_some() {
            plan.as_ref().map_err(Error::clone)?;
        }
        let has_plain_weights = [Need::Value, Need::Range].map(|need| {
            let (outer, weights) = (&semiring.outer, &weights);
            LazyLock::new(move || levels::vouches(outer, [&weights[..]].into_iter(), &[], need))
        });
        let values = LazyLock::new(|| Vec::from_iter(weights.iter().map(|&it| semiring.lift(it))));
        let wanted = if self.wants_graphs { weights.len() } else { 0 };
        let run_team = |team: &mut [Sequence<'_, S::Weight>]| {
            let is_plain = &|need| *has_plain_weights[usize::from(need == Need::Range)];
            let outcome =
                tuned.and_then(|tuned| self.run_tuned(tuned, (graph, is_plain), team, wanted));
            team.iter_mut().try_for_each(|it| it.check(&semiring.outer))?;
            let outcome = match outcome {
                Some(outcome) => outcome,
                None => {
                    team.iter_mut().try_for_each(Sequence::rewind)?;
                    let plan = plan.as_ref().map_err(Error::clone)?;
                    let mut by_value = vec![Vector::zeros(); wanted];
                    let run = |it| self.run_general(graph, (plan, &values), it, &mut by_value);
                    let totals = team.iter_mut().map(run).collect::<Result<_, _>>()?;
                    Outcome { totals, by_part: Vec::new(), by_value }
                }
            };
            team.iter_mut().try_for_each(Sequence::finish)?;
            Ok(outcome)
        };
        let teams = sequences.chunks_mut(kernel.as_ref().map_or(1, Kernel::lanes));
        memory::check(teams.len() * wanted, size_of::<Value<S>>())?;
        let parts: Vec<Result<_, Error>> = parallel::map(teams, run_team);
        let mut whole = Outcome { totals: Vec::new(), by_part: Vec::new(), by_value: Vec::new() };
        for part in parts {
            let part: Outcome<Value<S>> = part?;
            whole.totals.extend(part.totals);
            add_to(&mut whole.by_part, part.by_part);
            add_to(&mut whole.by_value, part.by_value);
        }
        let gradient =
            self.wants_graphs.then(|| self.graph_gradient(graph, &weights, kernel, &whole));
        Ok((whole.totals, gradient.flatten()))
    }

    /// `has_plain_weights` says whether the graph's own weights meet a need.
    fn run_tuned(
        &self,
        (image, kernel): (Image<'_, S>, &Kernel<'_>),
        (graph, has_plain_weights): (AutomatonRef<'_, S::Weight>, &dyn Fn(Need) -> bool),
        team: &mut [Sequence<'_, S::Weight>],
        wanted: usize,
    ) -> Option<Outcome<Value<S>>> {
        let Self { semiring, scores, budget, .. } = *self;
        let sound = &|index: usize, total, saw_high: bool| {
            let (outer, total) = (&semiring.outer, semiring.lower(total));
            let need = unrolled::affordable_need(&graph, scores.length(index));
            // This spares a second look at every score.
            let is_plain =
                |total| levels::is_ordinary(outer, total, need) && has_plain_weights(need);
            (!saw_high && total.is_some_and(is_plain))
                || unrolled::vouches(outer, graph, (scores, index), total, need)
        };
        let mut team = Tuned::new((semiring, image), team, sound);
        let mut by_part = vec![0.0; wanted * image.table().width];
        self.workspace.with_buffer(|buffer| {
            kernel.run(&mut team, Job { buffer, budget, by_weight: &mut by_part })
        })?;
        Some(Outcome { totals: team.totals, by_part, by_value: Vec::new() })
    }

    fn run_general(
        &self,
        graph: AutomatonRef<'_, S::Weight>,
        weighted: (&Plan, &[Value<S>]),
        sequence: &mut Sequence<'_, S::Weight>,
        by_value: &mut [Value<S>],
    ) -> Result<Value<S>, Error> {
        let Self { semiring, scores, budget, .. } = *self;
        let frames = &mut Lifted { call: self, graph, sequence, gradients: Vec::new() };
        match general::run(&**semiring, weighted, frames, budget, by_value)? {
            Some(total) => Ok(total),
            None => unrolled::run(semiring, (graph, scores), sequence, budget.is_some(), by_value),
        }
    }

    /// `None` if it overflows.
    fn graph_gradient(
        &self,
        graph: AutomatonRef<'_, S::Weight>,
        weights: &[S::Weight],
        kernel: Option<Kernel<'_>>,
        Outcome { by_part, by_value, .. }: &Outcome<Value<S>>,
    ) -> Option<Weights<S::Weight>> {
        let mut arcs = vec![S::Weight::zeros(); weights.len()];
        if let Some((image, kernel)) = self.image.zip(kernel).filter(|_| !by_part.is_empty()) {
            image.write(weights, &mut kernel.into_columns(by_part), &mut arcs)?;
        }
        for (gradient, (&weight, &cotangent)) in arcs.iter_mut().zip(weights.iter().zip(by_value)) {
            *gradient = gradient.plus(self.semiring.lift_vjp(weight, cotangent));
        }
        arcs.iter().all(|entry| entry.all_finite()).then_some(())?;
        let mut initial = arcs.split_off(graph.num_arcs());
        let finals = initial.split_off(lists(graph)[1].len());
        Some(Weights { arcs, initial, finals })
    }
}

/// Either list may be empty.
fn add_to<V: Vector>(sums: &mut Vec<V>, terms: Vec<V>) {
    if sums.is_empty() {
        return *sums = terms;
    }
    sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum = term.plus(*sum));
}

/// A sequence, for the general path.
struct Lifted<'a, 'b, S: Differentiable> {
    call: &'a Call<'a, S>,
    graph: AutomatonRef<'a, S::Weight>,
    sequence: &'a mut Sequence<'b, S::Weight>,
    gradients: Vec<S::Weight>,
}

impl<S: Differentiable> Frames<Value<S>> for Lifted<'_, '_, S> {
    fn count(&self) -> usize {
        self.sequence.length
    }

    fn read(&mut self, frame: usize, classes: &[u32], scores: &mut Vec<Value<S>>) {
        let (semiring, row) = (self.call.semiring, self.sequence.scores(frame));
        scores.clear();
        scores.extend(classes.iter().map(|&class| semiring.lift(row[class as usize])));
    }

    fn accept(&mut self, total: Value<S>) -> Option<Value<S>> {
        let Call { semiring, scores, budget, .. } = *self.call;
        let need = if budget.is_some() { Need::Gradient } else { Need::Value };
        let place = (scores, self.sequence.index);
        let stands =
            unrolled::vouches(&semiring.outer, self.graph, place, semiring.lower(total), need);
        stands.then(|| semiring.lower_vjp(total, self.sequence.cotangent))
    }

    fn write(&mut self, frame: usize, classes: &[u32], cotangents: &[Value<S>]) {
        let (semiring, row) = (self.call.semiring, self.sequence.scores(frame));
        let pull =
            |(&class, &cotangent): (&u32, _)| semiring.lift_vjp(row[class as usize], cotangent);
        self.gradients.clear();
        self.gradients.extend(classes.iter().zip(cotangents).map(pull));
        self.sequence.write_checked(frame, classes, &self.gradients);
    }
}
