//! Total weights as operations on [candle](candle_core)'s tensors, differentiable once.
//!
//! The work runs on the CPU in the semiring's precision. Tensors of another type or on another
//! device are converted, and results and gradients are converted back. The tensors are those of
//! the [`candle_core`] that this module re-exports.
//!
//! ```
//! use wfsa_autodiff::candle::candle_core::{Device, Var};
//! use wfsa_autodiff::candle::{TensorAutomaton, dense_total_weight};
//! use wfsa_autodiff::{loss, semiring::Log};
//!
//! let graph = TensorAutomaton::constant(&loss::ctc_graph::<f32>(&[1], 0).build()?)?;
//! let log_probs = Var::from_vec(vec![0.5_f32.ln(); 4], (1, 2, 2), &Device::Cpu)?;
//! let totals = dense_total_weight(&Log::<f32>::default(), &[graph], &log_probs, None)?;
//! let gradients = totals.sum_all()?.backward()?;
//! let posteriors = gradients.get(&log_probs).unwrap().to_vec3::<f32>()?;
//! assert!((posteriors[0][0][1] - 2.0 / 3.0).abs() < 1e-6);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

use std::sync::Arc;

pub use candle_core;
use candle_core::{
    CpuStorage, CustomOp1, CustomOp2, Device, Error, Layout, Result, Shape, Tensor, WithDType,
};
use semiring::{Differentiable, Float};
use wfsa::{Automaton, AutomatonRef, Topology, Weights};

use crate::dense::{self, Gradients, Graphs, Scores};

/// A topology whose weights are a tensor.
#[derive(Clone, Debug)]
pub struct TensorAutomaton {
    topology: Arc<Topology>,
    weights: Tensor,
}

impl TensorAutomaton {
    /// Puts a vector of `weights`, in the order of [`Weights::iter`], on a topology.
    ///
    /// # Errors
    /// If there is not one for each arc, initial state and final state.
    pub fn new(topology: Arc<Topology>, weights: Tensor) -> Result<Self> {
        let expected = parts(&topology).iter().sum();
        wfsa::Error::check_shape("weights", expected, weights.dims1()?).map_err(Error::wrap)?;
        Ok(Self { topology, weights })
    }

    /// `automaton` with the weights that it has, which get no gradient.
    ///
    /// # Errors
    /// If candle cannot make the tensor.
    pub fn constant<W: WithDType>(automaton: &Automaton<W>) -> Result<Self> {
        Self::new(automaton.topology().clone(), flattened([automaton.weights()])?)
    }

    /// The states and arcs.
    pub fn topology(&self) -> &Arc<Topology> {
        &self.topology
    }

    /// The weights, in the order of [`Weights::iter`].
    pub fn weights(&self) -> &Tensor {
        &self.weights
    }
}

/// [`wfsa::total_weight`], as a tensor of no dimensions.
///
/// # Errors
/// As [`wfsa::total_weight`].
pub fn total_weight<S: Differentiable<Weight: Float + WithDType>>(
    semiring: &S,
    automaton: &TensorAutomaton,
) -> Result<Tensor> {
    let operation = Total { semiring: semiring.clone(), topology: automaton.topology.clone() };
    let total = for_work::<S::Weight>(&automaton.weights)?.apply_op1(operation)?;
    like(&automaton.weights, total)
}

/// [`dense::total_weight`] for `scores` of shape (sequences, frames, classes), as a vector.
///
/// A single graph is shared by the batch. Without `lengths`, each sequence has every frame.
///
/// # Errors
/// As [`dense::total_weight`] and [`Scores::with_lengths`].
pub fn dense_total_weight<S: Differentiable<Weight: Float + WithDType>>(
    semiring: &S,
    graphs: &[TensorAutomaton],
    scores: &Tensor,
    lengths: Option<&[usize]>,
) -> Result<Tensor> {
    let weights = graphs.iter().map(|graph| for_work::<S::Weight>(&graph.weights));
    let weights = match &weights.collect::<Result<Vec<_>>>()?[..] {
        [] => flattened::<S::Weight>([])?,
        weights => Tensor::cat(weights, 0)?,
    };
    let shape: [usize; 3] = scores.dims3()?.into();
    let operation = DenseTotal {
        semiring: semiring.clone(),
        topologies: graphs.iter().map(|graph| graph.topology.clone()).collect(),
        shape,
        lengths: lengths.map_or_else(|| vec![shape[1]; shape[0]], Vec::from),
    };
    like(scores, for_work::<S::Weight>(scores)?.apply_op2(&weights, operation)?)
}

fn for_work<W: WithDType>(tensor: &Tensor) -> Result<Tensor> {
    tensor.to_device(&Device::Cpu)?.to_dtype(W::DTYPE)?.contiguous()
}

fn like(model: &Tensor, result: Tensor) -> Result<Tensor> {
    result.to_dtype(model.dtype())?.to_device(model.device())
}

fn slice<'a, W: WithDType>(storage: &'a CpuStorage, layout: &Layout) -> Result<&'a [W]> {
    let (start, end) = layout.contiguous_offsets().expect("operands are made contiguous");
    Ok(&storage.as_slice()?[start..end])
}

fn flattened<'a, W: WithDType>(list: impl IntoIterator<Item = &'a Weights<W>>) -> Result<Tensor> {
    Tensor::from_iter(list.into_iter().flat_map(Weights::iter).copied(), &Device::Cpu)
}

fn parts(topology: &Topology) -> [usize; 3] {
    [topology.num_arcs(), topology.initial_states().len(), topology.final_states().len()]
}

/// `topology` with weights taken from the front of `weights`.
fn take_view<'a, W>(topology: &'a Topology, weights: &mut &'a [W]) -> Result<AutomatonRef<'a, W>> {
    let [arcs, initial, finals] =
        parts(topology).map(|it| weights.split_off(..it).unwrap_or_default());
    topology.view_slices(arcs, initial, finals).map_err(Error::wrap)
}

struct Total<S> {
    semiring: S,
    topology: Arc<Topology>,
}

impl<S: Differentiable<Weight: Float + WithDType>> CustomOp1 for Total<S> {
    fn name(&self) -> &'static str {
        "wfsa-total-weight"
    }

    fn cpu_fwd(&self, weights: &CpuStorage, layout: &Layout) -> Result<(CpuStorage, Shape)> {
        let automaton = take_view(&self.topology, &mut slice(weights, layout)?)?;
        let total = wfsa::total_weight(&self.semiring, automaton).map_err(Error::wrap)?;
        Ok((WithDType::to_cpu_storage_owned(vec![total]), Shape::from(())))
    }

    fn bwd(&self, weights: &Tensor, _: &Tensor, cotangent: &Tensor) -> Result<Option<Tensor>> {
        let weights = weights.to_vec1()?;
        let automaton = take_view(&self.topology, &mut &weights[..])?;
        let (_, mut pullback) = crate::vjp(&self.semiring, automaton).map_err(Error::wrap)?;
        let gradient = pullback.apply(cotangent.to_scalar()?).map_err(Error::wrap)?;
        flattened([&gradient]).map(Some)
    }
}

/// Its operands are the scores, and every graph's weights end to end.
struct DenseTotal<S> {
    semiring: S,
    topologies: Vec<Arc<Topology>>,
    shape: [usize; 3],
    lengths: Vec<usize>,
}

impl<S: Differentiable> DenseTotal<S> {
    fn run<'a>(
        &'a self,
        scores: &[S::Weight],
        mut weights: &'a [S::Weight],
        gradients: Gradients<'_, S::Weight>,
    ) -> Result<Vec<S::Weight>> {
        let views = self.topologies.iter().map(|topology| take_view(topology, &mut weights));
        let graphs: Graphs<'_, _> = match views.collect::<Result<Vec<_>>>()?[..] {
            [shared] => shared.into(),
            ref each => each.into(),
        };
        Scores::batch_major(scores, self.shape)
            .and_then(|scores| scores.with_lengths(&self.lengths))
            .and_then(|scores| dense::value_and_grad(&self.semiring, graphs, scores, gradients))
            .map_err(Error::wrap)
    }
}

impl<S: Differentiable<Weight: Float + WithDType>> CustomOp2 for DenseTotal<S> {
    fn name(&self) -> &'static str {
        "wfsa-dense-total-weight"
    }

    fn cpu_fwd(
        &self,
        scores: &CpuStorage,
        scores_layout: &Layout,
        weights: &CpuStorage,
        weights_layout: &Layout,
    ) -> Result<(CpuStorage, Shape)> {
        let (scores, weights) = (slice(scores, scores_layout)?, slice(weights, weights_layout)?);
        let totals = self.run(scores, weights, Gradients::new())?;
        Ok((WithDType::to_cpu_storage_owned(totals), Shape::from(self.shape[0])))
    }

    fn bwd(
        &self,
        scores: &Tensor,
        weights: &Tensor,
        _: &Tensor,
        cotangents: &Tensor,
    ) -> Result<(Option<Tensor>, Option<Tensor>)> {
        let (data, cotangents) = (scores.flatten_all()?.to_vec1()?, cotangents.to_vec1()?);
        let (mut by_score, mut by_graph) = (data.clone(), Vec::new());
        let mut gradients = Gradients::new().scores(&mut by_score).cotangents(&cotangents);
        if weights.track_op() {
            gradients = gradients.graphs(&mut by_graph);
        }
        self.run(&data, &weights.to_vec1()?, gradients)?;
        let by_score = Tensor::from_vec(by_score, scores.shape(), &Device::Cpu)?;
        Ok((Some(by_score), weights.track_op().then(|| flattened(&by_graph)).transpose()?))
    }
}
