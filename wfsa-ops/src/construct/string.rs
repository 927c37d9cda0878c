use semiring::Semiring;
use wfsa::{Automaton, Builder, Label};

use crate::Error;

/// The acceptor of one string, with a weight of one. Arc i has `labels[i]`.
///
/// # Errors
/// If there are more labels than 32-bit ids can number.
pub fn string<S: Semiring>(semiring: &S, labels: &[Label]) -> Result<Automaton<S::Weight>, Error> {
    let mut builder = Builder::with_size(1, labels.len());
    builder.set_initial(0, semiring.one());
    let mut last = 0.into();
    for &label in labels {
        let next = builder.add_state();
        builder.add_arc(last, next, label, semiring.one());
        last = next;
    }
    builder.set_final(last, semiring.one());
    Ok(builder.build()?)
}
