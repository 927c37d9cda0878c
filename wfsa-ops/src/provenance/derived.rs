use std::ops::Deref;

use wfsa::{Automaton, AutomatonRef};

use crate::Origin;

/// The result of an operation: an [`Automaton`], whose methods it has, and its [`Origin`].
#[derive(Clone, Debug)]
pub struct Derived<W> {
    pub(crate) automaton: Automaton<W>,
    pub(crate) origin: Origin,
}

impl<W> Derived<W> {
    /// Where the weights came from.
    pub fn origin(&self) -> &Origin {
        &self.origin
    }

    /// The automaton alone. This frees the origin, which takes 8 bytes a weight or more.
    pub fn into_automaton(self) -> Automaton<W> {
        self.automaton
    }

    /// The automaton and its origin.
    pub fn into_parts(self) -> (Automaton<W>, Origin) {
        (self.automaton, self.origin)
    }
}

impl<W> Deref for Derived<W> {
    type Target = Automaton<W>;

    #[inline]
    fn deref(&self) -> &Automaton<W> {
        &self.automaton
    }
}

impl<W> From<Derived<W>> for Automaton<W> {
    fn from(derived: Derived<W>) -> Self {
        derived.automaton
    }
}

impl<'a, W> From<&'a Derived<W>> for AutomatonRef<'a, W> {
    #[inline]
    fn from(derived: &'a Derived<W>) -> Self {
        (&derived.automaton).into()
    }
}
