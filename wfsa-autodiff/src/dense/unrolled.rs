//! The last resort, for scores too far from 0 for any kernel: the whole trellis, as an automaton.

use semiring::accumulate::{Value, Working};
use semiring::levels::{self, Need};
use semiring::{Differentiable, Semiring, Vector, memory};
use wfsa::{Automaton, AutomatonRef, Builder, EPSILON, Topology, Weights};

use super::plan::by_origin;
use super::sequence::Sequence;
use super::{Error, Scores};
use crate::vjp;

/// A trellis of this many states and arcs takes a few gigabytes.
const LARGEST: usize = 1 << 24;
/// Up to this size it is also worth building for the shares that huge scores round away.
const SMALL: usize = 1 << 20;

fn size(graph: &Topology, frames: usize) -> usize {
    (graph.num_states() + graph.num_arcs()).saturating_mul(frames + 1)
}

/// What to ask of a tuned kernel, given the cost of doing better.
pub(super) fn affordable_need(graph: &Topology, frames: usize) -> Need {
    if size(graph, frames) <= SMALL { Need::Value } else { Need::Range }
}

/// Whether the `total` that a kernel found for one sequence meets `need`.
pub(super) fn vouches<S: Semiring>(
    semiring: &S,
    graph: AutomatonRef<'_, S::Weight>,
    (scores, sequence): (Scores<'_, S::Weight>, usize),
    total: Option<S::Weight>,
    need: Need,
) -> bool {
    let weights = [graph.arc_weights(), graph.initial_weights(), graph.final_weights()];
    let rows = (0..scores.length(sequence)).map(|frame| scores.row(sequence, frame));
    let operands = weights.into_iter().chain(rows);
    levels::vouches(semiring, operands, &[total.unwrap_or(semiring.zero())], need)
}

/// A copy of the graph for each frame.
pub(super) struct Unrolled<W> {
    pub(super) automaton: Automaton<W>,
    /// Where each arc has its weight from.
    sources: Vec<Source>,
    sequence: usize,
    /// The numbers of the graph's arcs, of frames and of classes.
    shape: [usize; 3],
}

#[derive(Clone, Copy)]
enum Source {
    Arc(usize),
    Score { frame: usize, class: usize },
}

impl<W: Copy + std::fmt::Debug + PartialEq> Unrolled<W> {
    pub(super) fn new(
        graph: AutomatonRef<'_, W>,
        scores: Scores<'_, W>,
        sequence: usize,
    ) -> Result<Self, Error> {
        let (states, frames) = (graph.num_states(), scores.length(sequence));
        if size(&graph, frames) > LARGEST {
            return Err(Error::total_overflows(sequence));
        }
        // Each arc becomes two and a state, which are then summed over in both directions.
        memory::check(size(&graph, frames), 192 + 16 * size_of::<W>())?;
        let at = |frame: usize, state: wfsa::StateId| (frame * states + state.index()) as u32;
        let (mut builder, mut sources) = (Builder::with_size(states * (frames + 1), 0), Vec::new());
        for frame in 0..=frames {
            for (arc, &weight) in graph.arcs().zip(graph.arc_weights()) {
                if arc.input == EPSILON {
                    builder.add_arc(at(frame, arc.source), at(frame, arc.target), EPSILON, weight);
                    sources.push(Source::Arc(arc.id.index()));
                } else if frame < frames {
                    // The weight and the score get an arc each, since their product may overflow.
                    let (between, class) = (builder.add_state(), arc.input as usize - 1);
                    let score = scores.row(sequence, frame)[class];
                    builder.add_arc(at(frame, arc.source), between, EPSILON, weight);
                    builder.add_arc(between, at(frame + 1, arc.target), EPSILON, score);
                    sources.extend([Source::Arc(arc.id.index()), Source::Score { frame, class }]);
                }
            }
        }
        for (&state, &weight) in graph.initial_states().iter().zip(graph.initial_weights()) {
            builder.set_initial(at(0, state), weight);
        }
        for (&state, &weight) in graph.final_states().iter().zip(graph.final_weights()) {
            builder.set_final(at(frames, state), weight);
        }
        let automaton = builder.build().map_err(|_| Error::total_overflows(sequence))?;
        Ok(Self {
            automaton,
            sources,
            sequence,
            shape: [graph.num_arcs(), frames, scores.num_classes()],
        })
    }

    /// From its own gradient, those by the scores, frame by frame, and by the weights, by origin.
    pub(super) fn fold(&self, Weights { arcs, initial, finals }: Weights<W>) -> (Vec<W>, Vec<W>)
    where
        W: Vector,
    {
        let [graph_arcs, frames, classes] = self.shape;
        let mut by_score = vec![W::zeros(); frames * classes];
        let mut by_origin = [vec![W::zeros(); graph_arcs], initial, finals].concat();
        for (&source, gradient) in self.sources.iter().zip(arcs) {
            let sum = match source {
                Source::Arc(arc) => &mut by_origin[arc],
                Source::Score { frame, class } => &mut by_score[frame * classes + class],
            };
            *sum = sum.plus(gradient);
        }
        (by_score, by_origin)
    }

    /// The total weight. The graph and the scores have been checked, so it can only overflow.
    pub(super) fn total<S: Semiring<Weight = W>>(&self, semiring: &S) -> Result<W, Error> {
        wfsa::total_weight(semiring, &self.automaton)
            .map_err(|_| Error::total_overflows(self.sequence))
    }
}

/// As [`general::run`](super::general::run).
pub(super) fn run<S: Differentiable>(
    semiring: &Working<S>,
    (graph, scores): (AutomatonRef<'_, S::Weight>, Scores<'_, S::Weight>),
    sequence: &mut Sequence<'_, S::Weight>,
    wants_gradient: bool,
    by_weight: &mut [Value<S>],
) -> Result<Value<S>, Error> {
    let (outer, index) = (&semiring.outer, sequence.index);
    let unrolled = Unrolled::new(graph, scores, index)?;
    let total = unrolled.total(outer)?;
    // The caller takes a score, which is τ times as large.
    let lifted = semiring.lift(total);
    if semiring.lower(lifted).is_none_or(|it| it == outer.zero() && it != total) {
        return Err(Error::total_overflows(index));
    }
    if !wants_gradient {
        return Ok(lifted);
    }
    let gradient = vjp(outer, &unrolled.automaton)
        .and_then(|(_, mut pullback)| pullback.apply(sequence.cotangent))
        .map_err(|_| Error::Overflow { what: "gradient", sequence: index })?;

    let ((by_score, by_origin_here), classes) = (unrolled.fold(gradient), scores.num_classes());
    let columns: Vec<_> = (0..classes as u32).collect();
    for frame in (0..sequence.length).rev() {
        sequence.write_checked(frame, &columns, &by_score[frame * classes..][..classes]);
    }
    // Where levels can move, a cotangent is lifted alike at every weight, and this one fits.
    let is_movable = levels::of(outer).all(|level| level.is_movable());
    let lift = |weight| if is_movable { semiring.one() } else { semiring.lift(weight) };
    let values = by_origin(graph).into_iter().map(lift);
    for ((sum, value), gradient) in by_weight.iter_mut().zip(values).zip(by_origin_here) {
        *sum = sum.plus(semiring.lower_vjp(value, gradient));
    }
    Ok(lifted)
}
