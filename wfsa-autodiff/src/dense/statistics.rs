//! Expectations under the distribution that a log semiring puts on each sequence's paths.

use semiring::{Log, Real, Scalar, Semiring};
use wfsa::Weights;

use super::means::{Batch, Wanted};
use super::narrowed::Narrowed;
use super::{Error, Gradients, Graphs, Scores};
use crate::statistics::Statistic;

/// A second number for each score and each weight of the graphs: costs, or another model's
/// weights. It also says where the gradients by those go, with the cotangents of the [`Gradients`].
#[derive(Debug)]
#[must_use]
pub struct Weighting<'a, T> {
    scores: Option<&'a [T]>,
    graphs: Option<&'a [Weights<T>]>,
    score_gradient: Option<&'a mut [T]>,
    graph_gradients: Option<&'a mut Vec<Weights<T>>>,
}

impl<T> Default for Weighting<'_, T> {
    fn default() -> Self {
        Self { scores: None, graphs: None, score_gradient: None, graph_gradients: None }
    }
}

impl<'a, T> Weighting<'a, T> {
    /// No numbers and no gradients, until some are given.
    pub fn new() -> Self {
        Self::default()
    }

    /// One for each score, in their layout.
    pub fn scores(self, numbers: &'a [T]) -> Self {
        Self { scores: Some(numbers), ..self }
    }

    /// One for each weight of each graph. A shared graph has one list.
    pub fn graphs(self, numbers: &'a [Weights<T>]) -> Self {
        Self { graphs: Some(numbers), ..self }
    }

    /// Overwrites `buffer` with the gradient by the numbers for the scores.
    pub fn score_gradient(self, buffer: &'a mut [T]) -> Self {
        Self { score_gradient: Some(buffer), ..self }
    }

    /// Replaces the contents of `list` with the gradient by the numbers for each graph.
    pub fn graph_gradients(self, list: &'a mut Vec<Weights<T>>) -> Self {
        Self { graph_gradients: Some(list), ..self }
    }
}

impl<T: Scalar> Weighting<'_, T> {
    fn check(
        &self,
        semiring: &impl Semiring<Weight = T>,
        graphs: &Graphs<'_, T>,
        scores: Scores<'_, T>,
    ) -> Result<(), Error> {
        if let Some(numbers) = self.scores {
            Error::check_shape("entries for the scores", scores.data.len(), numbers.len())?;
            let mut scores = scores;
            scores.data = numbers;
            (0..scores.num_sequences())
                .try_for_each(|sequence| scores.check(semiring, sequence))?;
        }
        let Some(numbers) = self.graphs else { return Ok(()) };
        Error::check_shape("lists for the graphs", graphs.list.len(), numbers.len())?;
        graphs.list.iter().zip(numbers).enumerate().try_for_each(|(index, (graph, numbers))| {
            let checked = graph.view(numbers).and_then(|view| view.check(semiring));
            checked.map_err(|cause| graphs.blame(index, cause))
        })
    }
}

/// The entropy in nats of each sequence's paths, and whichever `gradients` are asked for.
///
/// A path's probability is proportional to e^(τ · weight), scores included. Like every statistic
/// here, it is 0 for a sequence that no path fits, and copies the scores that the graphs read.
/// On [`Dual`](semiring::Dual) numbers, the tangent of a gradient is a Hessian-vector product.
///
/// ```
/// use wfsa_autodiff::dense::{self, Gradients, Scores};
/// use wfsa_autodiff::{loss::ctc_graph, semiring::Log};
///
/// // One token can be spelt three ways in two frames, and here they are equally likely.
/// let (graph, scores) = (ctc_graph(&[1], 0).build()?, Scores::batch_major(&[0.0; 4], [1, 2, 2])?);
/// let entropies = dense::entropy(&Log::default(), &graph, scores, Gradients::new())?;
/// assert!((entropies[0] - 3_f64.ln()).abs() < 1e-12);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
///
/// # Errors
/// As [`value_and_grad`](super::value_and_grad).
pub fn entropy<'a, T: Scalar>(
    semiring: &Log<T>,
    graphs: impl Into<Graphs<'a, T>>,
    scores: Scores<'_, T>,
    gradients: Gradients<'_, T>,
) -> Result<Vec<T>, Error> {
    run(Statistic::Entropy, semiring, (&graphs.into(), scores), Weighting::new(), gradients)
}

/// For each sequence, the expected sum of the `costs` along a path. Those that are not given are 0.
///
/// # Errors
/// As [`entropy`], or [`Error::Weighting`] if the costs have the wrong shape or are not finite.
pub fn expected_risk<'a, T: Scalar>(
    semiring: &Log<T>,
    graphs: impl Into<Graphs<'a, T>>,
    scores: Scores<'_, T>,
    costs: Weighting<'_, T>,
    gradients: Gradients<'_, T>,
) -> Result<Vec<T>, Error> {
    run(Statistic::Risk, semiring, (&graphs.into(), scores), costs, gradients)
}

/// For each sequence, −Σ p ln q over the paths, where the graphs and scores give them p, and the
/// `other` weights give them q.
///
/// What `other` does not give, the two share, and `gradients` then has both of their parts. If q
/// rules out a possible path, the result is ∞, and its gradients are zero.
///
/// # Errors
/// As [`entropy`], or [`Error::Weighting`] if the other weights have the wrong shape or are
/// outside the semiring.
pub fn cross_entropy<'a, T: Scalar>(
    semiring: &Log<T>,
    graphs: impl Into<Graphs<'a, T>>,
    scores: Scores<'_, T>,
    other: Weighting<'_, T>,
    gradients: Gradients<'_, T>,
) -> Result<Vec<T>, Error> {
    run(Statistic::CrossEntropy, semiring, (&graphs.into(), scores), other, gradients)
}

/// For each sequence, Σ p ln(p / q): the [`cross_entropy`] less the [`entropy`].
///
/// # Errors
/// As [`cross_entropy`].
pub fn kl_divergence<'a, T: Scalar>(
    semiring: &Log<T>,
    graphs: impl Into<Graphs<'a, T>>,
    scores: Scores<'_, T>,
    other: Weighting<'_, T>,
    gradients: Gradients<'_, T>,
) -> Result<Vec<T>, Error> {
    run(Statistic::Divergence, semiring, (&graphs.into(), scores), other, gradients)
}

fn run<T: Scalar>(
    statistic: Statistic,
    semiring: &Log<T>,
    (graphs, scores): (&Graphs<'_, T>, Scores<'_, T>),
    second: Weighting<'_, T>,
    gradients: Gradients<'_, T>,
) -> Result<Vec<T>, Error> {
    let (narrowed, are_costs) =
        (Narrowed::new(semiring, graphs, scores)?, statistic == Statistic::Risk);
    let (what, checked) = match are_costs {
        true => ("costs", second.check(&Real::default(), graphs, scores)),
        false => ("other weights", second.check(semiring, graphs, scores)),
    };
    checked.map_err(|cause| Error::Weighting { what, cause: Box::new(cause) })?;
    let cotangents = gradients.checked_cotangents(scores.num_sequences())?;
    let batch = gather(statistic, semiring, (&narrowed, graphs, scores), &second)?;
    let (buffers, lists) =
        ([gradients.scores, second.score_gradient], [gradients.graphs, second.graph_gradients]);
    let found = batch.run(Wanted {
        cotangents: cotangents.into_iter().map(T::to_double).collect(),
        scores: buffers.iter().any(Option::is_some),
        graphs: lists.iter().any(Option::is_some),
        workspace: gradients.workspace,
    })?;

    // Each gradient is a blend of those by p and by q, of which the first has both where they share.
    let tau = semiring.temperature();
    let blends = |is_given: bool| {
        let of_shared = if is_given || are_costs { 0.0 } else { tau };
        [[tau, of_shared], [0.0, if are_costs { 1.0 } else { tau }]]
            .map(|it| it.map(T::Double::from_f64))
    };
    let blended = |[p, q]: [T::Double; 2], [a, b]: [T::Double; 2]| {
        T::from_double(a * p + b * q + Scalar::ZERO)
    };
    for (buffer, blend) in buffers.into_iter().zip(blends(second.scores.is_some())) {
        let Some(buffer) = buffer else { continue };
        narrowed.scatter(scores.split(buffer)?, "gradient", |place| {
            blended(found.by_scores[place], blend)
        })?;
    }
    for (list, blend) in lists.into_iter().zip(blends(second.graphs.is_some())) {
        let Some(list) = list else { continue };
        *list = found.by_graphs.iter().map(|it| it.map(|pair| blended(pair, blend))).collect();
        graphs.check_finite(list, "gradient")?;
    }
    let round = |(sequence, value)| {
        statistic.round(value).map_err(|_| Error::Overflow { what: statistic.name(), sequence })
    };
    found.values.into_iter().enumerate().map(round).collect()
}

/// Both weightings as scores. Every path reads each frame once, so each frame's best becomes 0.
fn gather<'a, T: Scalar>(
    statistic: Statistic,
    semiring: &Log<T>,
    (narrowed, graphs, scores): (&'a Narrowed, &Graphs<'_, T>, Scores<'_, T>),
    second: &Weighting<'_, T>,
) -> Result<Batch<'a, T::Double>, Error> {
    let (tau, are_costs) = (semiring.temperature(), statistic == Statistic::Risk);
    let score = |weight: T, best: f64| {
        (weight.to_double() - Scalar::from_f64(best)) * Scalar::from_f64(tau)
    };
    let mut copy = semiring::memory::filled([Scalar::ZERO; 2], narrowed.len())?;
    for (sequence, frame) in narrowed.rows() {
        let (span, classes) = (scores.span(sequence, frame), narrowed.classes(sequence));
        let best_of = |row: &[T]| {
            let levels = classes.iter().map(|&class| row[class].to_f64() * tau.signum());
            let highest =
                levels.fold(f64::MIN, |most, level| if level > most { level } else { most });
            highest * tau.signum()
        };
        let (row, other) = (&scores.data[span.clone()], second.scores.map(|it| &it[span]));
        let (best, other_best) = (best_of(row), other.filter(|_| !are_costs).map(best_of));
        for (pair, &class) in copy[narrowed.place(sequence, frame)..].iter_mut().zip(classes) {
            let p = score(row[class], best);
            *pair = match (other, other_best) {
                (Some(other), Some(best)) => [p, score(other[class], best)],
                (Some(costs), None) => [p, costs[class].to_double()],
                (None, _) => [p, if are_costs { Scalar::ZERO } else { p }],
            };
        }
    }
    let weigh = |(index, graph): (usize, &wfsa::AutomatonRef<'_, T>)| {
        let both = match second.graphs {
            Some(costs) if are_costs => {
                graph.zip(&costs[index], |p, q| [score(p, 0.0), q.to_double()])
            }
            Some(others) => graph.zip(&others[index], |p, q| [p, q].map(|it| score(it, 0.0))),
            None if are_costs => graph.map(|p| [score(p, 0.0), Scalar::ZERO]),
            None => graph.map(|p| [score(p, 0.0); 2]),
        };
        let fits = both.iter().flatten().all(|score| score.to_f64() < f64::INFINITY);
        fits.then_some(both)
            .ok_or_else(|| graphs.blame(index, wfsa::Error::Overflow("total weight")))
    };
    let weights = graphs.list.iter().enumerate().map(weigh).collect::<Result<_, _>>()?;
    Ok(Batch { statistic, narrowed, scores: copy, weights })
}
