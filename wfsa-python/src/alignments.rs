//! Best paths against dense scores.

use pyo3::prelude::*;
use semiring::accumulate::{Best, Scored};
use semiring::{Differentiable, Float, Log, Scalar, memory};
use wfsa::Label;
use wfsa_autodiff::dense::{self, Alignment, Span};
use wfsa_autodiff::loss;

use crate::arrays::Stored;
use crate::beam::Settings;
use crate::dense::{Batch, SCORE, Targets};
use crate::error::Result;
use crate::parts::group;
use crate::semirings::{Choice, under};
use crate::threads::run;

/// The label, first frame and end of each span.
type Spans = Vec<(Label, usize, usize)>;

/// A path's weight, arcs and spans; its outputs, unless they are those; and whether it is complete.
pub type Aligned = (f64, Vec<u32>, Spans, Option<Spans>, bool);

pub fn describe<W: Scalar>(alignments: Vec<Option<Alignment<W>>>) -> Result<Vec<Option<Aligned>>> {
    // Python takes an object for each arc, and several for each span.
    let size = |it: &Alignment<W>| it.arcs.len() + 4 * (it.spans.len() + it.outputs.len()) + 8;
    memory::check(alignments.iter().flatten().map(size).sum(), 48)?;
    let plain = |spans: &[Span]| {
        spans.iter().map(|it| (it.label, it.frames.start, it.frames.end)).collect()
    };
    let describe = |Alignment { weight, arcs, spans, outputs, is_complete, .. }: Alignment<W>| {
        let (arcs, outputs) =
            (arcs.iter().map(|arc| arc.0).collect(), (outputs != spans).then(|| plain(&outputs)));
        (weight.to_f64(), arcs, plain(&spans), outputs, is_complete)
    };
    Ok(alignments.into_iter().map(|alignment| alignment.map(describe)).collect())
}

#[pyfunction]
pub fn align(choice: Choice, batch: Batch<'_>) -> Result<Vec<Option<Aligned>>> {
    fn typed<S: Differentiable<Weight: Stored + Scalar> + Scored<Accumulator = Best>>(
        semiring: &S,
        batch: &Batch<'_>,
    ) -> Result<Vec<Option<Aligned>>> {
        let (py, shared) = (batch.scores.py(), batch.shared);
        batch.lend(|graphs, scores| {
            run(py, || describe(dense::align(semiring, group(graphs, shared), scores)?))
        })
    }
    let task = "align; use the arctic semiring on scores, or the tropical one on costs";
    under!(choice in [Double(Tropical Arctic) Single(Tropical Arctic)] else task, typed(&batch))
}

#[pyfunction]
pub fn forced_align(
    choice: Choice,
    batch: Batch<'_>,
    targets: Targets<'_>,
    settings: Option<Settings>,
) -> Result<Vec<Option<Aligned>>> {
    fn typed<T: Float + Stored>(
        _: &Log<T>,
        batch: &Batch<'_>,
        targets: &Targets<'_>,
        settings: Option<&Settings>,
    ) -> Result<Vec<Option<Aligned>>> {
        let (py, blank, targets) = (batch.scores.py(), targets.blank, targets.split()?);
        batch.lend::<T, _>(|_, scores| {
            run(py, || {
                describe(match settings {
                    Some(it) => loss::forced_align_within(scores, &targets, blank, &it.search())?,
                    None => loss::forced_align(scores, &targets, blank)?,
                })
            })
        })
    }
    under!(choice in [Double(Log) Single(Log)] else SCORE, typed(&batch, &targets, settings.as_ref()))
}
