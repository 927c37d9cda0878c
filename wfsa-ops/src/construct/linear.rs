use semiring::Semiring;
use wfsa::{Automaton, AutomatonRef, Builder};

use crate::Error;

/// The acceptor of a matrix of weights, stored as one row of `classes` entries for each frame.
///
/// Entry c of row t is an arc from state t to state t + 1 with the label c + 1, since 0 is ε. Arcs
/// are in the order of the entries, so a gradient has the layout of the matrix.
///
/// # Errors
/// If the weights are not whole rows, or one is outside the semiring.
pub fn linear<S: Semiring>(
    semiring: &S,
    weights: &[S::Weight],
    classes: usize,
) -> Result<Automaton<S::Weight>, Error> {
    if classes == 0 || !weights.len().is_multiple_of(classes) {
        let expected = "positive, and divide the number of weights";
        return Err(Error::argument("the number of classes", classes, expected));
    }
    let mut builder = Builder::with_size(1, weights.len());
    builder.set_initial(0, semiring.one());
    let mut last = 0.into();
    for row in weights.chunks(classes) {
        let next = builder.add_state();
        for (label, &weight) in (1..).zip(row) {
            builder.add_arc(last, next, label, weight);
        }
        last = next;
    }
    builder.set_final(last, semiring.one());
    let automaton = builder.build()?;
    AutomatonRef::from(&automaton).check(semiring)?;
    Ok(automaton)
}
