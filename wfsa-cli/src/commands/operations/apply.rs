//! Running an operation on documents, under the semiring that the first one names.

use wfsa::Automaton;
use wfsa::io::{Document, Header, SemiringVisitor};
use wfsa::semiring::{Recast, Semiring, Vector};
use wfsa_ops::{self as ops, Derived, Error, Limit};

use super::paths::Search;
use super::relabel::Renaming;
use super::unary::Unary;
use crate::failure::{Failure, Result};
use crate::options::Item;

pub const NO_PATH: &str = "the result has no path";

pub enum Operation<'a> {
    Compose(Limit),
    Intersect(Limit),
    Concat,
    Union,
    Unary(&'a Unary),
    Relabel(Renaming),
    Select(Search),
}

impl Operation<'_> {
    fn run<S: Semiring>(
        &self,
        semiring: &S,
        inputs: &[Automaton<S::Weight>],
    ) -> Result<Automaton<S::Weight>, Error> {
        let first = &inputs[0];
        let result = match *self {
            Self::Compose(limit) => limit.compose(semiring, first, &inputs[1]),
            Self::Intersect(limit) => limit.intersect(semiring, first, &inputs[1]),
            Self::Concat => ops::concat(semiring, inputs),
            Self::Union => ops::union(inputs),
            Self::Unary(unary) => unary.run(semiring, first),
            Self::Relabel(ref renaming) => return renaming.run(first),
            Self::Select(search) => ops::select_paths(first, &search.run(semiring, first)?),
        };
        result.map(Derived::into_automaton)
    }
}

/// The result of `operation`, which has the first item's format, convention and semiring.
pub fn apply(
    operation: &Operation<'_>,
    items: Vec<Item>,
    notes: &mut Vec<String>,
) -> Result<Document> {
    if items.iter().any(|item| item.document.is_lattice()) {
        notes.push(
            "the result has one scaled weight on each arc, and no times or alignments".to_owned(),
        );
    }
    if items.iter().any(|item| item.document.is_scaled()) {
        notes.push(
            "the acoustic and language scales are multiplied into the result; \
             read it back without scales, or they apply twice"
                .to_owned(),
        );
    }
    let header = items[0].document.header();
    let result =
        header.semiring_or_default().dispatch(header.convention, Apply { operation, items })??;
    if result.topology().num_states() == 0 {
        notes.push(NO_PATH.to_owned());
    }
    Ok(result)
}

/// Words `error` with the names and state numbers of the automata that went in.
pub fn describe(error: Error, inputs: &[(String, Header)]) -> Failure {
    match error {
        Error::Operand { index: 0, cause, .. } => describe(*cause, inputs),
        Error::Operand { index, cause, .. } => {
            describe(*cause, &inputs[index..]).at(&format!("in {}", inputs[index].0))
        }
        Error::Argument { .. } => Failure::Usage(error.to_string()),
        Error::TooLarge { .. } => Failure::Input(format!("{error} with --max-size")),
        _ => Failure::Input(error.describe(|state| {
            inputs
                .first()
                .map_or(state.0.into(), |(_, header)| header.state_number(state))
                .to_string()
        })),
    }
}

struct Apply<'a> {
    operation: &'a Operation<'a>,
    items: Vec<Item>,
}

impl SemiringVisitor<f64> for Apply<'_> {
    type Output = Result<Document>;

    fn visit<S: Recast<Weight: Vector<Scalar = f64>>>(self, semiring: S) -> Result<Document> {
        let header = self.items[0].document.header().clone();
        let (mut origins, mut inputs) = (Vec::new(), Vec::new());
        for Item { name, mut document } in self.items {
            document.header_mut().semiring = header.semiring;
            document = document.into_convention(header.convention);
            // Conversion mirrors tropical and arctic, but the first automaton's semiring rules.
            document.header_mut().semiring = header.semiring;
            let origin = (name, document.header().clone());
            let automaton = document.into_automaton(&semiring).map_err(Failure::from);
            inputs.push(automaton.map_err(|failure| {
                if inputs.is_empty() { failure } else { failure.at(&format!("in {}", origin.0)) }
            })?);
            origins.push(origin);
        }
        let result =
            self.operation.run(&semiring, &inputs).map_err(|error| describe(error, &origins))?;
        Ok(Document::new(&result, header.without_state_numbers())?)
    }
}
