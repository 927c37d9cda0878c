//! Derivatives along a direction.

use semiring::{Differentiable, Recast, Scalar, Vector, memory};
use wfsa::{AutomatonRef, Weights};

use super::narrowed::Narrowed;
use super::{Error, Gradients, Graphs, Scores, value_and_grad};
use crate::forward_mode::{OverDuals, all_finite, dual, tangent_of};

/// A direction in which the scores and the graphs' weights move. What is not given stays still.
#[derive(Clone, Copy, Debug)]
#[must_use]
pub struct Tangents<'a, W> {
    scores: Option<&'a [W]>,
    graphs: Option<&'a [Weights<W>]>,
}

impl<W> Default for Tangents<'_, W> {
    fn default() -> Self {
        Self { scores: None, graphs: None }
    }
}

impl<'a, W> Tangents<'a, W> {
    /// No movement.
    pub fn new() -> Self {
        Self::default()
    }

    /// The tangent of the scores, with their length and layout.
    pub fn scores(self, tangent: &'a [W]) -> Self {
        Self { scores: Some(tangent), ..self }
    }

    /// The tangent of each graph's weights. A shared graph has one.
    pub fn graphs(self, tangents: &'a [Weights<W>]) -> Self {
        Self { graphs: Some(tangents), ..self }
    }
}

impl<W: Vector> Tangents<'_, W> {
    fn check(&self, graphs: &Graphs<'_, W>, scores: Scores<'_, W>) -> Result<(), Error> {
        graphs.check_count(scores.num_sequences())?;
        if let Some(tangent) = self.scores {
            Error::check_shape("entries in the scores' tangent", scores.data.len(), tangent.len())?;
            let is_broken = |&sequence: &usize| {
                let mut frames = 0..scores.length(sequence);
                !frames.all(|frame| all_finite(&tangent[scores.span(sequence, frame)]))
            };
            if let Some(sequence) = (0..scores.num_sequences()).find(is_broken) {
                return Err(Error::NotFinite { what: "tangent", sequence });
            }
        }
        let Some(tangents) = self.graphs else { return Ok(()) };
        Error::check_shape("tangents of graphs", graphs.list.len(), tangents.len())?;
        for (index, (graph, tangent)) in graphs.list.iter().zip(tangents).enumerate() {
            graph.view(tangent).map_err(|cause| graphs.blame(index, cause))?;
            if !tangent.iter().all(|change| change.all_finite()) {
                return Err(graphs.blame(index, wfsa::Error::NotFinite("tangent")));
            }
        }
        Ok(())
    }
}

/// The places in the data of one sequence's scores.
fn entries<W>(scores: Scores<'_, W>, sequence: usize) -> impl Iterator<Item = usize> {
    (0..scores.length(sequence)).flat_map(move |frame| scores.span(sequence, frame))
}

/// Each sequence's total weight, and its derivative along `tangents`.
///
/// It costs one gradient for each coordinate of a weight, and so runs on the tuned kernels.
///
/// ```
/// use wfsa_autodiff::dense::{self, Scores, Tangents};
/// use wfsa_autodiff::{loss::crf_graph, semiring::Log};
///
/// // One frame with two equal classes, of which the first moves.
/// let graph = crf_graph(&[0.0; 4], &[0.0; 2], &[0.0; 2])?.build()?;
/// let scores = Scores::batch_major(&[0.0_f64; 2], [1, 1, 2])?;
/// let tangents = Tangents::new().scores(&[1.0, 0.0]);
/// let (_, change) = dense::jvp(&Log::default(), &graph, scores, tangents)?[0];
/// assert!((change - 0.5).abs() < 1e-12);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
///
/// # Errors
/// As [`value_and_grad`], and if a tangent has the wrong shape or is not finite.
#[allow(clippy::type_complexity, reason = "a list of pairs reads best as it is")]
pub fn jvp<'a, S: Differentiable>(
    semiring: &S,
    graphs: impl Into<Graphs<'a, S::Weight>>,
    scores: Scores<'_, S::Weight>,
    tangents: Tangents<'_, S::Weight>,
) -> Result<Vec<(S::Weight, S::Weight)>, Error> {
    let given: Graphs<'_, _> = graphs.into();
    given.check_room(scores, 1)?;
    tangents.check(&given, scores)?;
    let sequences = 0..scores.num_sequences();
    // Each sequence needs its own gradient of a shared graph that moves.
    let graphs = match tangents.graphs {
        Some(_) => sequences.clone().map(|sequence| given.list[given.index_of(sequence)]).collect(),
        None => given.clone(),
    };
    let (mut by_score, mut by_graph) =
        (memory::filled(Vector::zeros(), scores.data.len())?, Vec::new());
    let (mut totals, mut changes) = (Vec::new(), vec![Vec::new(); sequences.len()]);
    for coordinate in 0..S::Weight::DIM {
        let cotangents = vec![Vector::basis(coordinate); sequences.len()];
        let mut gradients = Gradients::new().cotangents(&cotangents).scores(&mut by_score);
        gradients.graphs = tangents.graphs.map(|_| &mut by_graph);
        let outcome = value_and_grad(semiring, graphs.clone(), scores, gradients);
        totals =
            outcome.map_err(|error| if given.shared { error.of_shared_graph() } else { error })?;
        for sequence in sequences.clone() {
            let of_scores = tangents.scores.into_iter().flat_map(|tangent| {
                entries(scores, sequence).map(|entry| (&by_score[entry], &tangent[entry]))
            });
            let of_graph = tangents.graphs.into_iter().flat_map(|tangents| {
                by_graph[sequence].iter().zip(tangents[given.index_of(sequence)].iter())
            });
            let terms = of_scores.chain(of_graph).map(|(a, &b)| a.inner_product(b).to_double());
            let change = terms.fold(Scalar::ZERO, |sum, term| term + sum);
            changes[sequence].push(Scalar::from_double(change));
        }
    }
    let pair = |sequence: usize| {
        let change = S::Weight::from_coordinates(|coordinate| changes[sequence][coordinate]);
        let overflow = Error::Overflow { what: "derivative", sequence };
        change.all_finite().then_some((totals[sequence], change)).ok_or(overflow)
    };
    sequences.map(pair).collect()
}

/// The derivative along `tangents` of the gradients that [`value_and_grad`] would give: a
/// Hessian-vector product, written where `products` says.
///
/// This is one gradient on dual numbers.
///
/// ```
/// use wfsa_autodiff::dense::{self, Gradients, Scores, Tangents};
/// use wfsa_autodiff::{loss::crf_graph, semiring::Log};
///
/// // One frame with two equal classes, of which the first moves.
/// let graph = crf_graph(&[0.0; 4], &[0.0; 2], &[0.0; 2])?.build()?;
/// let scores = Scores::batch_major(&[0.0_f64; 2], [1, 1, 2])?;
/// let tangents = Tangents::new().scores(&[1.0, 0.0]);
/// let mut product = [0.0; 2];
/// dense::hvp(&Log::default(), &graph, scores, tangents, Gradients::new().scores(&mut product))?;
/// assert!((product[0] - 0.25).abs() < 1e-12 && (product[1] + 0.25).abs() < 1e-12);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
///
/// # Errors
/// As [`jvp`].
pub fn hvp<'a, S: Recast>(
    semiring: &S,
    graphs: impl Into<Graphs<'a, S::Weight>>,
    scores: Scores<'_, S::Weight>,
    tangents: Tangents<'_, S::Weight>,
    products: Gradients<'_, S::Weight>,
) -> Result<(), Error> {
    let still = |value| dual::<S>(value, Vector::zeros());
    let graphs: Graphs<'_, _> = graphs.into();
    tangents.check(&graphs, scores)?;
    let narrowed = Narrowed::new(semiring, &graphs, scores)?;
    let cotangents = products.checked_cotangents(scores.num_sequences())?;
    let cotangents: Vec<_> = cotangents.into_iter().map(still).collect();
    let rows = products.scores.map(|buffer| scores.split(buffer)).transpose()?;

    let weigh = |(index, graph): (usize, &AutomatonRef<'_, _>)| match tangents.graphs {
        Some(tangents) => graph.zip(&tangents[index], dual::<S>),
        None => graph.map(still),
    };
    let weights = Vec::from_iter(graphs.list.iter().enumerate().map(weigh));
    let mut data = memory::filled(still(semiring.one()), narrowed.len())?;
    for (sequence, frame) in narrowed.rows() {
        let (row, span) =
            (&mut data[narrowed.place(sequence, frame)..], scores.span(sequence, frame));
        for (pair, &class) in row.iter_mut().zip(narrowed.classes(sequence)) {
            let change = tangents.scores.map_or(Vector::zeros(), |it| it[span.start + class]);
            *pair = dual::<S>(scores.data[span.start + class], change);
        }
    }

    let mut by_score =
        memory::filled(Vector::zeros(), if rows.is_some() { data.len() } else { 0 })?;
    let mut by_graph = products.graphs.as_ref().map(|_| Vec::new());
    let gradients = Gradients {
        scores: rows.is_some().then_some(&mut by_score),
        graphs: by_graph.as_mut(),
        cotangents: Some(&cotangents),
        workspace: products.workspace,
        accumulates: false,
    };
    let over_duals: OverDuals<S> = semiring.recast();
    value_and_grad(&over_duals, narrowed.graphs(&weights), narrowed.scores(&data)?, gradients)?;

    const WHAT: &str = "Hessian-vector product";
    narrowed.scatter(rows.unwrap_or_default(), WHAT, |place| tangent_of::<S>(by_score[place]))?;
    products.graphs.map_or(Ok(()), |list| {
        *list = by_graph.iter().flatten().map(|gradient| gradient.map(tangent_of::<S>)).collect();
        graphs.check_finite(list, WHAT)
    })
}
