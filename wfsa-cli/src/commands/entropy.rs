use clap::Args;
use wfsa::io::Document;
use wfsa::semiring::{Float, Log};

use super::Files;
use crate::console::Console;
use crate::evaluation::{Evaluation, widen};
use crate::failure::{Described, Failure, Result};
use crate::options::Precision;
use crate::report::Report;

#[derive(Args)]
pub struct Entropy {
    /// Print the entropy's gradient too
    #[arg(long)]
    grad: bool,

    #[command(flatten)]
    files: Files,
}

impl Entropy {
    pub fn run(&self, console: &mut Console) -> Result<()> {
        self.files.report(console, |mut item, input| {
            let header = item.document.header_mut();
            // Decoders store their graphs as tropical, but the weights are log-probabilities all the same.
            if input.semiring.is_none() && header.arc_type.is_some() {
                header.semiring = None;
            }
            let semiring = header.semiring_or_default();
            let message = format!("entropy needs the log semiring, not {semiring}");
            let tau = semiring.tau().ok_or(if input.semiring.is_some() {
                Failure::Usage(message)
            } else {
                Failure::Input(message)
            })?;
            let report = Report::new(&item, input.precision);
            let Evaluation { weights, total, gradient, .. } = match input.precision {
                Precision::F32 => entropy::<f32>(item.document, tau)?,
                Precision::F64 => entropy::<f64>(item.document, tau)?,
            };
            Ok(match (self.grad, self.files.json) {
                (false, false) => report.columns(total) + "\n",
                (false, true) => report.object([("entropy", report.json(total))]),
                (true, false) => report.gradient_table("entropy", total, &weights, &gradient),
                (true, true) => report.gradient_object("entropy", total, &gradient),
            })
        })
    }
}

fn entropy<F: Float>(document: Document, tau: f64) -> Result<Evaluation> {
    let header = document.header().clone();
    let semiring = Log::<F>::with_temperature(tau * header.convention.sign())
        .map_err(|error| Failure::Usage(error.to_string()))?;
    let automaton = document.into_automaton(&semiring)?;
    let (entropy, gradient) = wfsa_autodiff::entropy(&semiring, &automaton).described(&header)?;
    Ok(Evaluation {
        weights: automaton.weights().map(widen),
        total: widen(entropy),
        gradient: gradient.map(widen),
        ..Evaluation::default()
    })
}
