//! Trains a hidden Markov model by EM. The gradient of the log-likelihood is the E step: by an
//! arc's weight it is that transition's expected count, and by a score it is a state's posterior.
//!
//! `cargo run -p wfsa-autodiff --example hmm_em`

use wfsa_autodiff::dense::{self, Gradients, Scores};
use wfsa_autodiff::loss::crf_graph;
use wfsa_autodiff::semiring::Log;

const STATES: usize = 2;

/// Each state emits a Gaussian of unit variance.
struct Hmm {
    /// A row of probabilities for each state, and a last row for the start.
    transitions: Vec<f64>,
    means: [f64; STATES],
}

/// Re-estimates `hmm`, and returns the log-likelihood that it had.
fn improve(hmm: &mut Hmm, signal: &[f64]) -> Result<f64, Box<dyn std::error::Error>> {
    let weights: Vec<_> = hmm.transitions.iter().map(|probability| probability.ln()).collect();
    let (between, start) = weights.split_at(STATES * STATES);
    let graph = crf_graph(between, start, &[0.0; STATES])?.build()?;
    let log_density = |x: f64, mean: f64| -0.5 * ((x - mean).powi(2) + std::f64::consts::TAU.ln());
    let emissions: Vec<_> =
        signal.iter().flat_map(|&x| hmm.means.map(|it| log_density(x, it))).collect();
    let scores = Scores::batch_major(&emissions, [1, signal.len(), STATES])?;

    let (mut posteriors, mut counts) = (vec![0.0; emissions.len()], Vec::new());
    let gradients = Gradients::new().scores(&mut posteriors).graphs(&mut counts);
    let log_likelihood = dense::value_and_grad(&Log::default(), &graph, scores, gradients)?[0];

    let normalize =
        |row: &[f64]| row.iter().map(|it| it / row.iter().sum::<f64>()).collect::<Vec<_>>();
    hmm.transitions = counts[0].arcs.chunks(STATES).flat_map(normalize).collect();
    for (state, mean) in hmm.means.iter_mut().enumerate() {
        let shares = posteriors.iter().skip(state).step_by(STATES);
        let moment: f64 = shares.clone().zip(signal).map(|(share, x)| share * x).sum();
        *mean = moment / shares.sum::<f64>();
    }
    Ok(log_likelihood)
}

/// A model of a noisy signal that is at −2 for 20 frames and then at 3 for 5, over and over, and
/// the log-likelihood before each round.
fn train() -> Result<(Hmm, Vec<f64>), Box<dyn std::error::Error>> {
    let sample = |t: u32| (if t % 25 < 20 { -2.0 } else { 3.0 }) + 1.4 * f64::from(t * t).sin();
    let signal: Vec<_> = (0..2000).map(sample).collect();
    let mut hmm = Hmm { transitions: vec![0.5; (STATES + 1) * STATES], means: [-0.1, 0.1] };
    let history = (0..8).map(|_| improve(&mut hmm, &signal)).collect::<Result<_, _>>()?;
    Ok((hmm, history))
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let (hmm, history) = train()?;
    println!("log-likelihoods {history:.1?}");
    println!("means {:.2?}, transitions {:.2?}", hmm.means, &hmm.transitions[..STATES * STATES]);
    Ok(())
}

#[test]
fn the_likelihood_rises_to_the_source_of_the_signal() {
    let (hmm, history) = train().unwrap();
    assert!(history.windows(2).all(|pair| pair[1] > pair[0] - 1e-9));
    assert!((hmm.means[0] + 2.0).abs() < 0.15 && (hmm.means[1] - 3.0).abs() < 0.15);
    assert!((hmm.transitions[0] - 0.95).abs() < 0.01 && (hmm.transitions[3] - 0.8).abs() < 0.01);
}
