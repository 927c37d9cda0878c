use semiring::{Float, Log};
use wfsa::Automaton;
use wfsa_autodiff::dense::{self, Gradients, Scores, Workspace};
use wfsa_autodiff::loss;

use crate::measure::{Job, Trial};
use crate::workloads::dense::{Ctc, Frames};

/// Runs `totals` on the frames in precision `T`, with a gradient and a workspace that are reused.
fn on_frames<T: Float, F>(frames: &Frames, totals: F) -> impl Job + use<T, F>
where
    F: Fn(Scores<'_, T>, Gradients<'_, T>) -> Result<Vec<T>, dense::Error> + Send + 'static,
{
    let scores: Vec<T> = frames.scores.iter().map(|&score| T::from_f64(score.into())).collect();
    let (shape, mut gradient, workspace) = (frames.shape, scores.clone(), Workspace::new());
    move |trial: &mut Trial| {
        let gradients = Gradients::new().scores(&mut gradient).workspace(&workspace);
        for total in totals(Scores::time_major(&scores, shape)?, gradients)? {
            trial.total(total);
        }
        trial.gradient(&gradient);
        Ok(())
    }
}

/// The losses and their gradient. Each call builds the targets' graphs.
pub fn ctc<T: Float>(ctc: &Ctc) -> impl Job + use<T> {
    let targets = ctc.targets.clone();
    on_frames::<T, _>(&ctc.frames, move |scores, gradients| {
        loss::ctc(scores, &targets, 0, gradients)
    })
}

/// The weights of graphs against frames, and their gradient by the scores. One graph is shared.
pub fn dense_gradient<T: Float>(graphs: Vec<Automaton<T>>, frames: &Frames) -> impl Job + use<T> {
    on_frames(frames, move |scores, gradients| match &graphs[..] {
        [shared] => dense::value_and_grad(&Log::default(), shared, scores, gradients),
        _ => dense::value_and_grad(&Log::default(), &graphs, scores, gradients),
    })
}
