//! Linear-chain conditional random fields.

use semiring::Scalar;
use wfsa::{ArcId, AutomatonRef, Builder, EPSILON, Topology};

use super::{check_room_for_graphs, checked_targets, log_totals, possible_cotangents, rounded};
use crate::dense::{Error, Gradients, Scores};

/// The graph of a linear-chain CRF over n tags. A score of −∞ forbids a transition, start or end.
///
/// State i follows tag i, and state n is the initial one. The arcs' weights are `transitions`
/// (n × n, with a row for the earlier tag) and then `start`. The final weights are `end`, and then
/// a 0 for the empty sequence. A gradient has the same order.
///
/// # Errors
/// If `transitions` or `end` does not match the length of `start`.
pub fn crf_graph<T: Scalar>(
    transitions: &[T],
    start: &[T],
    end: &[T],
) -> Result<Builder<T>, Error> {
    let tags = start.len();
    Error::check_shape("transition scores", tags.saturating_mul(tags), transitions.len())?;
    Error::check_shape("end scores", tags, end.len())?;
    let mut graph = Builder::with_size(tags + 1, tags * (tags + 1));
    for (index, &score) in transitions.iter().chain(start).enumerate() {
        let (earlier, tag) = ((index / tags) as u32, (index % tags) as u32);
        graph.add_arc(earlier, tag, tag + 1, score);
    }
    graph.set_initial(tags as u32, T::ZERO);
    (0..).zip(end.iter().chain([&T::ZERO])).for_each(|(state, &end)| graph.set_final(state, end));
    Ok(graph)
}

/// The CRF loss of each sequence: the log-sum over all paths, less the score of its tags' path.
///
/// `graph` is [`crf_graph`]'s or any other deterministic one, such as that of a higher order.
/// [`dense::align`](crate::dense::align) decodes with it.
///
/// ```
/// use wfsa_autodiff::dense::{Gradients, Scores};
/// use wfsa_autodiff::loss;
///
/// // Tag 0 may not follow tag 1, which leaves three taggings of two frames.
/// let graph = loss::crf_graph(&[0.0, 0.0, f64::NEG_INFINITY, 0.0], &[0.0; 2], &[0.0; 2])?.build()?;
/// let emissions = Scores::batch_major(&[0.0; 4], [1, 2, 2])?;
/// let mut learned = Vec::new();
/// let losses = loss::crf(&graph, emissions, &[[0, 1]], Gradients::new().graphs(&mut learned))?;
/// assert!((losses[0].exp() - 3.0).abs() < 1e-12 && (learned[0].arcs[1] + 2.0 / 3.0).abs() < 1e-12);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
///
/// # Errors
/// As [`dense::value_and_grad`](crate::dense::value_and_grad); if the graph is not deterministic;
/// and if a tag is outside the classes, or there is not one for each frame.
pub fn crf<'a, T: Scalar>(
    graph: impl Into<AutomatonRef<'a, T>>,
    emissions: Scores<'_, T>,
    tags: &[impl AsRef<[u32]>],
    mut gradients: Gradients<'_, T>,
) -> Result<Vec<T>, Error> {
    let graph: AutomatonRef<'_, T> = graph.into();
    check_deterministic(&graph)?;
    let tags = checked_targets(tags, emissions.num_sequences(), emissions.num_classes(), None)?;
    check_room_for_graphs::<T>(&tags, 1)?;
    let (mut paths, mut losses) = (Vec::new(), Vec::new());
    for (sequence, tags) in tags.into_iter().enumerate() {
        let frames = emissions.length(sequence);
        if tags.len() != frames {
            let expected = format!("the sequence has {frames} frames");
            return Err(Error::TargetLength { sequence, length: tags.len(), expected });
        }
        let path = Path::follow(&graph, emissions, sequence, tags);
        losses.push(
            path.as_ref()
                .map_or(Scalar::from_f64(f64::INFINITY), |path| -path.score(graph, emissions)),
        );
        paths.push(path);
    }
    let cotangents = possible_cotangents(&gradients, &losses)?;
    let totals = log_totals(graph.into(), emissions, gradients.reborrow(&cotangents))?;
    for (sequence, loss) in losses.iter_mut().enumerate().filter(|(_, loss)| loss.is_in_range()) {
        *loss = *loss + totals[sequence];
    }
    let paths = paths.iter().zip(cotangents).filter_map(|(path, by)| Some((path.as_ref()?, by)));
    // A weight may be used a million times, so its uses are summed before they are rounded.
    let mut uses = gradients.graphs.as_ref().map(|_| graph.map(|_| T::Double::ZERO));
    for (path, cotangent) in paths {
        if let Some(buffer) = &mut gradients.scores {
            path.entries.iter().for_each(|&entry| buffer[entry] = buffer[entry] - cotangent);
        }
        if let Some(uses) = &mut uses {
            let add = |sum: &mut T::Double| *sum = *sum + cotangent.to_double();
            path.arcs.iter().for_each(|&arc| add(&mut uses[arc]));
            add(&mut uses.initial[0]);
            add(&mut uses.finals[path.last]);
        }
    }
    if let Some((list, uses)) = gradients.graphs.zip(uses) {
        for (entry, &uses) in list[0].iter_mut().zip(uses.iter()) {
            *entry = T::from_double(entry.to_double() - uses);
        }
    }
    rounded(losses)
}

fn check_deterministic(graph: &Topology) -> Result<(), Error> {
    let has_choice = |&state: &_| {
        let arcs = graph.arcs_from(state).map(|arc| graph.arc(arc).input);
        let mut labels: Vec<_> = arcs.chain([EPSILON]).collect();
        labels.sort_unstable();
        labels.windows(2).any(|pair| pair[0] == pair[1])
    };
    let state = graph.initial_states().get(1).copied().or_else(|| graph.states().find(has_choice));
    state.map_or(Ok(()), |state| Err(Error::Nondeterministic { state }))
}

/// The one path that reads a sequence's tags.
struct Path {
    arcs: Vec<ArcId>,
    /// The index of its final weight.
    last: usize,
    /// Where its emissions are in the data.
    entries: Vec<usize>,
}

impl Path {
    fn follow<T>(
        graph: &Topology,
        emissions: Scores<'_, T>,
        sequence: usize,
        tags: &[u32],
    ) -> Option<Self> {
        let mut state = *graph.initial_states().first()?;
        let (mut arcs, mut entries) = (Vec::new(), Vec::new());
        for (frame, &tag) in tags.iter().enumerate() {
            let arc = graph.arcs_from(state).find(|&arc| graph.arc(arc).input - 1 == tag)?;
            state = graph.arc(arc).target;
            arcs.push(arc);
            entries.push(emissions.span(sequence, frame).start + tag as usize);
        }
        Some(Self { arcs, last: graph.final_states().binary_search(&state).ok()?, entries })
    }

    fn score<T: Scalar>(&self, graph: AutomatonRef<'_, T>, emissions: Scores<'_, T>) -> T::Double {
        let ends = [graph.initial_weights()[0], graph.final_weights()[self.last]];
        let arcs = self.arcs.iter().map(|arc| graph.arc_weights()[arc.index()]);
        let emitted = self.entries.iter().map(|&entry| emissions.data[entry]);
        arcs.chain(emitted).chain(ends).fold(Scalar::ZERO, |sum, score| sum + score.to_double())
    }
}
