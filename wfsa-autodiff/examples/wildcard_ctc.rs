//! CTC for transcripts with tokens missing: wherever a blank may go, so may a wildcard, which
//! matches any token at a price. The graph is still banded, so it runs on the same kernel as CTC.
//!
//! `cargo run -p wfsa-autodiff --example wildcard_ctc`

use wfsa_autodiff::dense::{self, Gradients, Scores};
use wfsa_autodiff::loss::{self, ctc_graph};
use wfsa_autodiff::semiring::Log;

type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

const CLASSES: usize = 4;
const BLANK: u32 = 0;
/// The wildcard reads a column of its own, after the network's.
const WILDCARD: u32 = CLASSES as u32 + 1;

/// The loss, and its gradient by the log-probabilities. `penalty` is the score of one wildcard.
fn wildcard_ctc(log_probs: &[f64], target: &[u32], penalty: f64) -> Result<(f64, Vec<f64>)> {
    let mut graph = ctc_graph(target, BLANK);
    for blank_state in (0..=2 * target.len() as u32).step_by(2) {
        for source in blank_state.saturating_sub(1)..=blank_state {
            graph.add_arc(source, blank_state, WILDCARD, penalty);
        }
    }

    let any_token = |frame: &[f64]| frame[1..].iter().map(|it| it.exp()).sum::<f64>().ln();
    let frames = log_probs.chunks(CLASSES);
    let widened: Vec<_> = frames.flat_map(|frame| [frame, &[any_token(frame)]].concat()).collect();
    let scores = Scores::batch_major(&widened, [1, log_probs.len() / CLASSES, CLASSES + 1])?;
    let mut by_column = vec![0.0; widened.len()];
    let gradients = Gradients::new().scores(&mut by_column).cotangents(&[-1.0]);
    let total = dense::value_and_grad(&Log::default(), &graph.build()?, scores, gradients)?[0];

    // The wildcard's gradient goes back to the tokens, by their shares of it.
    let mut gradient = Vec::new();
    for (frame, by) in widened.chunks(CLASSES + 1).zip(by_column.chunks(CLASSES + 1)) {
        let by_token =
            |token: usize| by[token] + by[CLASSES] * (frame[token] - frame[CLASSES]).exp();
        gradient.extend([by[0]].into_iter().chain((1..CLASSES).map(by_token)));
    }
    Ok((-total, gradient))
}

/// A network that is sure that it heard 1, 2, 3.
fn heard() -> Vec<f64> {
    let frame = |loud| (0..CLASSES).map(move |it| f64::ln(if it == loud { 0.997 } else { 0.001 }));
    [0, 1, 0, 2, 2, 0, 3, 0].into_iter().flat_map(frame).collect()
}

fn plain_ctc(log_probs: &[f64], target: &[u32]) -> Result<f64> {
    let scores = Scores::batch_major(log_probs, [1, log_probs.len() / CLASSES, CLASSES])?;
    Ok(loss::ctc(scores, &[target], BLANK, Gradients::new())?[0])
}

fn main() -> Result<()> {
    for target in [&[1, 2, 3][..], &[1, 3], &[3, 1]] {
        let (plain, (lenient, _)) =
            (plain_ctc(&heard(), target)?, wildcard_ctc(&heard(), target, -1.0)?);
        println!("{target:?}: CTC {plain:.2}, with wildcards {lenient:.2}");
    }
    Ok(())
}

#[test]
fn a_missing_token_costs_only_its_penalty_and_is_not_unlearned() -> Result<()> {
    let (loss, gradient) = wildcard_ctc(&heard(), &[1, 3], -1.0)?;
    let plain = plain_ctc(&heard(), &[1, 3])?;
    assert!((loss - 2.0).abs() < 0.05 && plain > 10.0, "{loss} and {plain}");
    assert!(gradient[3 * CLASSES + 2] < -0.99);
    assert!((wildcard_ctc(&heard(), &[1, 3], f64::NEG_INFINITY)?.0 - plain).abs() < 1e-12);
    Ok(())
}
