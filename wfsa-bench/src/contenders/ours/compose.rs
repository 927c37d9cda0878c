use anyhow::Result;
use semiring::Log;
use wfsa::{Automaton, total_weight};

use crate::measure::{Job, Trial};

pub fn composition([first, second]: &[Automaton<f32>; 2]) -> Result<wfsa_ops::Derived<f32>> {
    Ok(wfsa_ops::compose(&Log::default(), first, second)?)
}

/// The connected composition. Its answer is the result's total weight, which is not timed.
pub fn compose(pair: [Automaton<f32>; 2]) -> impl Job {
    move |trial: &mut Trial| {
        let result = std::hint::black_box(composition(&pair)?);
        if trial.wants_answer() {
            trial.total(total_weight(&Log::default(), &result)?);
        }
        Ok(())
    }
}
