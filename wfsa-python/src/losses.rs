//! The ready-made losses, and their second derivatives.

use pyo3::prelude::*;
use semiring::{Dual, Log, Scalar};
use wfsa::AutomatonRef;
use wfsa_autodiff::dense::{Gradients, Scores};
use wfsa_autodiff::loss::{crf, ctc, lf_mmi, rnnt};

use crate::arrays::{Input, Output, Stored, export, export_triples};
use crate::dense::{Batch, Reply, Request, SCORE, Targets, answer, group};
use crate::error::{Failure, Result};
use crate::numbers::Number;
use crate::semirings::{Choice, under};
use crate::threads::run_with_workspace;

struct Loss<'a> {
    name: &'a str,
    targets: Vec<Vec<u32>>,
    blank: u32,
    classes: usize,
    shared: bool,
}

impl Loss<'_> {
    fn of<T: Scalar>(
        &self,
        graphs: &[AutomatonRef<'_, T>],
        scores: Scores<'_, T>,
        gradients: Gradients<'_, T>,
    ) -> Result<Vec<T>> {
        let Self { name, ref targets, blank, classes, shared } = *self;
        Ok(match (name, graphs) {
            ("ctc", []) => ctc(scores, targets, blank, gradients)?,
            ("rnnt", []) => rnnt(scores, classes, targets, blank, gradients)?,
            ("crf", [graph]) => crf(graph, scores, targets, gradients)?,
            ("lf_mmi", [numerators @ .., denominator]) => {
                lf_mmi(group(numerators, shared), denominator, scores, gradients)?
            }
            _ => return Err(Failure::new(format!("there is no loss {name:?}"))),
        })
    }

    /// Every array holds pairs of a number and its tangent.
    fn on_duals<'py>(&self, batch: &Batch<'py>, request: &Request<'py>) -> Result<Reply<'py>> {
        let (py, data) = (batch.scores.py(), Input::<[f64; 2]>::new(&batch.scores)?);
        let (data, cotangents) = (Dual::read(data.get()?), Dual::copied(&request.cotangents)?);
        let (weights, scores) = (batch.weights()?, batch.arrange(&data)?);
        let (graphs, mut by_graphs) = (batch.views(&weights)?, Vec::new());
        let mut by_scores = vec![Dual::ZERO; data.len()];
        let losses = run_with_workspace(py, |workspace| {
            let gradients = Gradients::new().cotangents(&cotangents).workspace(workspace);
            self.of(&graphs, scores, gradients.scores(&mut by_scores).graphs(&mut by_graphs))
        })?;
        if let Some(buffer) = &request.by_scores {
            Output::new(buffer)?.get()?.copy_from_slice(&Dual::hold(by_scores));
        }
        // CTC and RNN-T have graphs of their own making.
        by_graphs.truncate(graphs.len());
        let pairs = by_graphs.iter().map(|gradient| gradient.map(|it| [it.value, it.tangent]));
        Ok((export(py, Dual::hold(losses)), export_triples(py, pairs.collect())))
    }
}

/// The loss of that `name`. The denominator or the CRF is the last graph of the batch, and RNN-T
/// has `classes` scores for each position.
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
    fn typed<'py, T: Scalar + Stored>(
        _: &Log<T>,
        loss: &Loss<'_>,
        batch: &Batch<'py>,
        request: &Request<'py>,
    ) -> Result<Reply<'py>> {
        answer::<T>(batch, request, &|graphs, scores, gradients| loss.of(graphs, scores, gradients))
    }
    let (blank, shared) = (targets.blank, batch.shared);
    let loss = Loss { name, targets: targets.split()?, blank, classes, shared };
    if is_dual {
        return loss.on_duals(&batch, &request);
    }
    under!(choice in [Double(Log) Single(Log)] else SCORE, typed(&loss, &batch, &request))
}
