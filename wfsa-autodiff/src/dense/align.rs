//! The best path through a graph and a sequence.

use std::ops::Range;

use semiring::accumulate::{Best, Scored, Working};
use semiring::image::{Columns, Prepared};
use semiring::levels::Need;
use semiring::{Differentiable, Vector};
use wfsa::ArcId;
use wfsa_kernel::frames::{self, Backward, Forward, Layer, Plan, Reads, Slice, Team, Trellis};

use super::plan::{acceptor, by_origin, plan};
use super::sequence::Sequence;
use super::team::Tuned;
use super::unrolled::{self, Unrolled};
use super::{Alignment, Error, Graphs, Scores, Workspace, parallel};

/// Each sequence's best path under [`Arctic`](semiring::Arctic) scores or
/// [`Tropical`](semiring::Tropical) costs, or `None` if no path fits it.
///
/// Among tied paths the choice is arbitrary, but always the same. Time and memory are as for
/// [`value_and_grad`](super::value_and_grad), with the default budget.
///
/// ```
/// use wfsa_autodiff::dense::{self, Scores};
/// use wfsa_autodiff::{loss::crf_graph, semiring::Arctic};
///
/// // A change of tag costs more than the middle frame would gain by it.
/// let graph = crf_graph(&[0.0, -2.0, -2.0, 0.0], &[0.0; 2], &[0.0; 2])?.build()?;
/// let scores = Scores::batch_major(&[0.0, 3.0, 1.0, 0.0, 0.0, 3.0_f32], [1, 3, 2])?;
/// let best = dense::align(&Arctic::default(), &graph, scores)?.remove(0).unwrap();
/// assert_eq!((best.weight, best.spans[0].class(), best.spans[0].frames.len()), (6.0, 1, 3));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
///
/// # Errors
/// As [`total_weight`](super::total_weight).
pub fn align<'a, S: Differentiable + Scored<Accumulator = Best>>(
    semiring: &S,
    graphs: impl Into<Graphs<'a, S::Weight>>,
    scores: Scores<'_, S::Weight>,
) -> Result<Vec<Option<Alignment<S::Weight>>>, Error> {
    let (graphs, working): (Graphs<'_, _>, _) = (graphs.into(), Working::new(semiring));
    graphs.check_count(scores.num_sequences())?;
    graphs.check_room(scores, usize::MAX)?;
    let mut prepared = Prepared::default();
    prepared.prepare(&working, 0).expect("the max family has a kernel");
    let image = prepared.image(&working);
    let prepare = |index| {
        let graph = graphs.checked(semiring, index, scores.num_classes())?;
        let mut weights = Columns::default();
        image.read(&by_origin(graph), &mut weights);
        Ok((graph, plan(&graph, graphs.owner(index))?, weights))
    };
    let prepared: Vec<Result<_, Error>> = parallel::map(0..graphs.list.len(), prepare);
    let workspace = Workspace::new();
    let align_one = |sequence| {
        let (graph, plan, weights) =
            prepared[graphs.index_of(sequence)].as_ref().map_err(Error::clone)?;
        let mut single = [Sequence::new(scores, sequence, Vector::zeros(), Vec::new(), false)];
        let (score, origins) = workspace.with_buffer(|buffer| {
            let team = &mut Tuned::new((&working, image), &mut single, &|_, _, _| true);
            let budget = workspace.budget;
            frames::best_path((image.table(), &acceptor(graph), weights), team, buffer, budget)
                .map_or_else(|| best_path(plan, weights.scores(), team, buffer, budget), Ok)
        })?;
        single[0].check(semiring)?;
        let weight = working.lower(working.score_to_value(score));
        // The search loses a path whose sum leaves the range, and then misses the total.
        let is_sound = unrolled::vouches(semiring, *graph, (scores, sequence), weight, Need::Range);
        if !is_sound && Some(Unrolled::new(*graph, scores, sequence)?.total(semiring)?) != weight {
            return Err(Error::total_overflows(sequence));
        }
        if score == f64::NEG_INFINITY {
            return Ok(None);
        }
        let weight = weight.ok_or(Error::total_overflows(sequence))?;
        let arcs = origins.into_iter().filter(|&origin| origin < graph.num_arcs());
        Ok(Some(Alignment::new(graph, weight, arcs.map(|origin| ArcId(origin as u32)).collect())))
    };
    parallel::map(0..scores.num_sequences(), align_one).into_iter().collect()
}

/// The best score and, if it is finite, the origins of the weights along a path that has it.
fn best_path(
    plan: &Plan,
    weights: &[f64],
    team: &mut dyn Team,
    buffer: &mut Vec<f64>,
    budget: usize,
) -> Result<(f64, Vec<usize>), Error> {
    let mut trellis =
        Trellis::new(buffer, 0.0, plan.num_states(), team.lengths()[0], Some(budget))?;
    let (scores, mut best) = (Columns::default(), [0.0]);
    let mut search = Viterbi { plan, weights, team, scores, state: 0, path: Vec::new() };
    search.apply(&plan.start, &[0.0], trellis.first());
    trellis.forward(&mut search);
    search.apply(&plan.end, trellis.last(), &mut best);
    if best[0].is_finite() {
        search.trace(&plan.end, trellis.last(), &best);
        trellis.backward(&mut search);
        search.trace(&plan.start, &[0.0], trellis.first());
    }
    search.path.reverse();
    Ok((best[0], search.path))
}

struct Viterbi<'a> {
    plan: &'a Plan,
    weights: &'a [f64],
    team: &'a mut dyn Team,
    /// The current frame's, in the plan's classes.
    scores: Columns,
    /// How far back the path has been traced, and the origins passed on the way.
    state: usize,
    path: Vec<usize>,
}

impl Viterbi<'_> {
    fn read(&mut self, frame: usize) {
        // The caller reports an invalid score. Until then it is on no path.
        let slice = Slice { frame, classes: &self.plan.classes, lanes: 1 };
        if self.team.read(slice, &mut self.scores).is_none() {
            self.scores.scores_mut().fill(f64::NEG_INFINITY);
        }
    }

    /// Calls `visit` with each arc of `groups`, what it reads, and the best score by way of it.
    #[inline(always)]
    fn for_each_term(
        &self,
        layer: &Layer,
        groups: &Range<usize>,
        [before, after]: [&[f64]; 2],
        mut visit: impl FnMut(usize, Reads, f64),
    ) {
        for group in &layer.groups[groups.clone()] {
            let (row, score) = match group.reads {
                Reads::Class(class) => (before, self.scores.scores()[class as usize]),
                Reads::Nothing => (before, 0.0),
                Reads::Epsilon => (after, 0.0),
            };
            for arc in group.arcs.clone() {
                let weight = self.weights[layer.origins[arc]];
                visit(arc, group.reads, row[layer.sources[arc] as usize] + weight + score);
            }
        }
    }

    fn apply(&self, layer: &Layer, before: &[f64], after: &mut [f64]) {
        for (state, groups) in layer.states.iter().enumerate() {
            let mut best = f64::NEG_INFINITY;
            self.for_each_term(layer, groups, [before, after], |_, _, term| {
                best = if term > best { term } else { best };
            });
            after[state] = best;
        }
    }

    /// Follows the path back through one layer: along any ε arcs, and then out of the row.
    fn trace(&mut self, layer: &Layer, before: &[f64], after: &[f64]) {
        loop {
            let (state, groups) = (self.state, &layer.states[self.state]);
            let mut choice = None;
            self.for_each_term(layer, groups, [before, after], |arc, reads, term| {
                choice = choice.or((term == after[state]).then_some((arc, reads)));
            });
            let (arc, reads) = choice.expect("a finite maximum is one of its terms");
            self.path.push(layer.origins[arc]);
            self.state = layer.sources[arc] as usize;
            if reads != Reads::Epsilon {
                return;
            }
        }
    }
}

impl Forward<f64> for Viterbi<'_> {
    fn forward(&mut self, frame: usize, before: &[f64], after: &mut [f64]) {
        self.read(frame);
        self.apply(&self.plan.step, before, after);
    }
}

impl Backward<f64> for Viterbi<'_> {
    fn backward(&mut self, frame: usize, before: &[f64], after: &[f64]) {
        self.read(frame);
        self.trace(&self.plan.step, before, after);
    }
}
