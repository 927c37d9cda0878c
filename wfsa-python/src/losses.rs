//! The ready-made losses, and their second derivatives.

use pyo3::prelude::*;
use semiring::{Dual, Log, Scalar};
use wfsa_autodiff::loss::{crf, ctc, lf_mmi, rnnt};

use crate::dense::{Batch, Reply, Request, SCORE, Targets, answer};
use crate::error::{Failure, Result};
use crate::numbers::Number;
use crate::parts::group;
use crate::semirings::{Choice, under};

struct Loss<'a, 'py> {
    name: &'a str,
    targets: Vec<Vec<u32>>,
    blank: u32,
    classes: usize,
    batch: Batch<'py>,
    request: Request<'py>,
}

impl<'py> Loss<'_, 'py> {
    fn of<T: Scalar + Number>(&self) -> Result<Reply<'py>> {
        let Self { name, ref targets, blank, classes, ref batch, ref request } = *self;
        let shared = batch.shared;
        answer::<T>(batch, request, &|part, sinks| {
            let (scores, targets) =
                (part.scores()?, targets.get(part.sequences.clone()).unwrap_or(&[]));
            let gradients = part.gradients(&mut sinks.by_scores[0], &mut sinks.by_graphs[0]);
            let losses = match (name, part.graphs) {
                ("ctc", []) => ctc(scores, targets, blank, gradients)?,
                ("rnnt", []) => rnnt(scores, classes, targets, blank, gradients)?,
                ("crf", [graph]) => crf(graph, scores, targets, gradients)?,
                ("lf_mmi", [numerators @ .., denominator]) => {
                    lf_mmi(group(numerators, shared), denominator, scores, gradients)?
                }
                _ => return Err(Failure::new(format!("there is no loss {name:?}"))),
            };
            // CTC and RNN-T have graphs of their own making.
            sinks.by_graphs[0].iter_mut().for_each(|list| list.truncate(part.graphs.len()));
            Ok(losses)
        })
    }
}

/// The loss of that `name`. The denominator or the CRF is the last graph of the batch, and RNN-T
/// has `classes` scores for each position. If it `is_dual`, every array holds pairs of a number and
/// its tangent.
#[pyfunction]
pub fn loss<'py>(
    choice: Choice,
    batch: Batch<'py>,
    request: Request<'py>,
    name: &str,
    targets: Targets<'py>,
    classes: usize,
    is_dual: bool,
) -> Result<Reply<'py>> {
    fn typed<'py, T: Scalar + Number>(_: &Log<T>, loss: &Loss<'_, 'py>) -> Result<Reply<'py>> {
        loss.of::<T>()
    }
    let (blank, targets) = (targets.blank, targets.split()?);
    if name != "lf_mmi" {
        wfsa::Error::check_shape("targets", batch.shape[0], targets.len())?;
    }
    let loss = Loss { name, targets, blank, classes, batch, request };
    if is_dual {
        return loss.of::<Dual<f64>>();
    }
    under!(choice in [Double(Log) Single(Log)] else SCORE, typed(&loss))
}
