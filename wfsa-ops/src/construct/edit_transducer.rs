use std::iter::once;

use rustc_hash::FxHashSet;
use semiring::Semiring;
use wfsa::{Automaton, AutomatonRef, Builder, EPSILON, FAILURE, Label};

use crate::{Error, Limit};

/// The transducer of one state that edits strings over `inputs` into strings over `outputs`.
///
/// `weight(a, b)` is that of replacing a by b, or of keeping it if they are equal. `weight(a, ε)`
/// deletes and `weight(ε, b)` inserts. Arcs are in the order of a and then of b, with ε first.
/// The [crate's example](crate) computes a Levenshtein distance with it.
///
/// # Errors
/// If an alphabet repeats a label or has ε or [`FAILURE`], a weight is outside the semiring, or the
/// result passes the default [`Limit`].
pub fn edit_transducer<S: Semiring>(
    semiring: &S,
    inputs: &[Label],
    outputs: &[Label],
    weight: impl FnMut(Label, Label) -> S::Weight,
) -> Result<Automaton<S::Weight>, Error> {
    Limit::default().edit_transducer(semiring, inputs, outputs, weight)
}

impl Limit {
    /// [`edit_transducer`] within this limit.
    ///
    /// # Errors
    /// As [`edit_transducer`].
    pub fn edit_transducer<S: Semiring>(
        self,
        semiring: &S,
        inputs: &[Label],
        outputs: &[Label],
        mut weight: impl FnMut(Label, Label) -> S::Weight,
    ) -> Result<Automaton<S::Weight>, Error> {
        check_alphabet(inputs)?;
        check_alphabet(outputs)?;
        let size = (inputs.len() + 1).saturating_mul(outputs.len() + 1);
        self.check(size)?;
        let mut builder = Builder::with_size(1, size - 1);
        builder.set_initial(0, semiring.one());
        builder.set_final(0, semiring.one());
        for &input in once(&EPSILON).chain(inputs) {
            for &output in once(&EPSILON).chain(outputs).skip(usize::from(input == EPSILON)) {
                builder.add_transducer_arc(0, 0, input, output, weight(input, output));
            }
        }
        let automaton = builder.build()?;
        AutomatonRef::from(&automaton).check(semiring)?;
        Ok(automaton)
    }
}

fn check_alphabet(labels: &[Label]) -> Result<(), Error> {
    let mut taken = FxHashSet::from_iter([EPSILON, FAILURE]);
    labels.iter().find(|&&label| !taken.insert(label)).map_or(Ok(()), |label| {
        let expected = "listed once, and be neither ε nor the failure label";
        Err(Error::argument("a label of the alphabet", label, expected))
    })
}
