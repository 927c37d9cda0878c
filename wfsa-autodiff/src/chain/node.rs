use std::fmt;
use std::sync::Arc;

use semiring::{Differentiable, Scalar, Vector};
use wfsa::Automaton;
use wfsa_ops::Error;

use super::record::Formula;
use super::{Chain, Number};

/// An automaton in a [`Chain`]. Its operations are those of [`wfsa_ops`], recorded.
pub struct Node<'c, S: Differentiable> {
    pub(super) chain: &'c Chain<S>,
    pub(super) place: usize,
}

impl<S: Differentiable> Clone for Node<'_, S> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<S: Differentiable> Copy for Node<'_, S> {}

impl<S: Differentiable> fmt::Debug for Node<'_, S> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_tuple("Node").field(&self.place).finish()
    }
}

impl<'c, S: Differentiable> Node<'c, S> {
    /// The automaton itself.
    pub fn automaton(self) -> Arc<Automaton<S::Weight>> {
        self.chain.automata.borrow()[self.place].automaton.clone()
    }

    /// The total weight. For a weight of several numbers, this is the first.
    ///
    /// # Errors
    /// As [`wfsa::total_weight`].
    pub fn total_weight(self) -> Result<Number<'c, S>, Error> {
        Ok(self.total_weight_parts()?[0])
    }

    /// Each number of the total weight: in an expectation semiring, the score and then the mean.
    ///
    /// # Errors
    /// As [`wfsa::total_weight`].
    pub fn total_weight_parts(self) -> Result<Vec<Number<'c, S>>, Error> {
        let total = wfsa::total_weight(&self.chain.semiring, &*self.automaton())?;
        let part = |coordinate| {
            let formula = Formula::Total { automaton: self.place, coordinate };
            Number::record(self.chain, total.coordinate(coordinate).to_f64(), formula)
        };
        Ok((0..S::Weight::DIM).map(part).collect())
    }

    pub(super) fn place_in(self, chain: &Chain<S>) -> Option<usize> {
        std::ptr::eq(self.chain, chain).then_some(self.place)
    }
}
