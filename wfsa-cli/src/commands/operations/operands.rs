//! The automata that each entry of an archive is combined with.

use std::any::Any;
use std::sync::{Arc, Mutex, PoisonError};

use wfsa::Automaton;
use wfsa::io::{Builtin, Convention, Document, Header};
use wfsa::semiring::{Semiring, Vector};

use crate::failure::{Failure, Result};
use crate::options::{InputOptions, Item, Precision};

/// What decides the weights that a document has as an operand.
type Reading = (Option<Builtin>, Convention);

/// The operands after the first, which may be none.
pub struct Operands {
    pub items: Vec<Item>,
    /// The type that the result's weights must fit.
    pub precision: Precision,
    /// A large model is converted once, and not for each sentence.
    converted: Mutex<Vec<(Reading, Arc<dyn Any + Send + Sync>)>>,
}

impl Operands {
    pub fn new(items: Vec<Item>, options: &InputOptions) -> Self {
        Self { items, precision: options.precision(), converted: Mutex::default() }
    }

    /// Other items, with the same options.
    pub fn with_items(&self, items: Vec<Item>) -> Self {
        Self { items, precision: self.precision, converted: Mutex::default() }
    }

    /// The name and header of the first operand, and then those of these.
    pub fn headers_after(&self, name: String, header: Header) -> Vec<(String, Header)> {
        let own = self.items.iter().map(|it| (it.name.clone(), it.document.header().clone()));
        [(name, header)].into_iter().chain(own).collect()
    }

    /// The items under the convention and the `semiring` of the `first` operand.
    pub fn automata<S: Semiring<Weight: Vector>>(
        &self,
        first: &Header,
        semiring: &S,
    ) -> Result<Arc<Vec<Automaton<S::Weight>>>> {
        let reading = (first.semiring, first.convention);
        let mut converted = self.converted.lock().unwrap_or_else(PoisonError::into_inner);
        let known = converted.iter().find(|(known, _)| *known == reading);
        if let Some(automata) = known.and_then(|(_, automata)| automata.clone().downcast().ok()) {
            return Ok(automata);
        }
        let convert = |Item { name, document }: &Item| {
            automaton_like(first, document.clone(), semiring)
                .map_err(|failure| failure.at(&format!("in {name}")))
        };
        let automata = Arc::new(self.items.iter().map(convert).collect::<Result<Vec<_>>>()?);
        converted.push((reading, automata.clone()));
        Ok(automata)
    }
}

/// The automaton of `document`, under the convention and the `semiring` of the `first` operand.
pub fn automaton_like<S: Semiring<Weight: Vector>>(
    first: &Header,
    mut document: Document,
    semiring: &S,
) -> Result<Automaton<S::Weight>> {
    document.header_mut().semiring = first.semiring;
    document = document.into_convention(first.convention);
    // Conversion mirrors tropical and arctic, but the first automaton's semiring rules.
    document.header_mut().semiring = first.semiring;
    document.into_automaton(semiring).map_err(Failure::from)
}
