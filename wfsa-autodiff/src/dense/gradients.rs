use semiring::Vector;
use wfsa::Weights;

use super::{Error, Workspace};

/// Which gradients a call computes, and where it puts them. It computes no others.
///
/// They are the gradients of the sum over the sequences of ⟨cotangent, result⟩.
#[derive(Debug)]
#[must_use]
pub struct Gradients<'a, W> {
    pub(crate) scores: Option<&'a mut [W]>,
    pub(crate) graphs: Option<&'a mut Vec<Weights<W>>>,
    pub(crate) cotangents: Option<&'a [W]>,
    pub(crate) workspace: Option<&'a Workspace>,
    /// Whether to add to `scores` and append to `graphs`, for the second term of a loss.
    pub(crate) accumulates: bool,
}

impl<W> Default for Gradients<'_, W> {
    fn default() -> Self {
        Self { scores: None, graphs: None, cotangents: None, workspace: None, accumulates: false }
    }
}

impl<'a, W> Gradients<'a, W> {
    /// No gradients, until some are asked for.
    pub fn new() -> Self {
        Self::default()
    }

    /// Overwrites `buffer` with the gradient by the scores, whose length and layout it has.
    pub fn scores(self, buffer: &'a mut [W]) -> Self {
        Self { scores: Some(buffer), ..self }
    }

    /// Replaces the contents of `list` with the gradient by each graph's weights. A shared graph
    /// has one gradient, summed over the batch.
    pub fn graphs(self, list: &'a mut Vec<Weights<W>>) -> Self {
        Self { graphs: Some(list), ..self }
    }

    /// One cotangent for each sequence. Without them each is 1, in a weight's first coordinate.
    pub fn cotangents(self, cotangents: &'a [W]) -> Self {
        Self { cotangents: Some(cotangents), ..self }
    }

    /// Uses the memory and the budget of `workspace`.
    pub fn workspace(self, workspace: &'a Workspace) -> Self {
        Self { workspace: Some(workspace), ..self }
    }

    pub(crate) fn are_wanted(&self) -> bool {
        self.scores.is_some() || self.graphs.is_some()
    }

    /// The same request with other cotangents, for one of several calls.
    pub(crate) fn reborrow<'b>(&'b mut self, cotangents: &'b [W]) -> Gradients<'b, W> {
        Gradients {
            scores: self.scores.as_deref_mut(),
            graphs: self.graphs.as_deref_mut(),
            cotangents: Some(cotangents),
            workspace: self.workspace,
            accumulates: self.accumulates,
        }
    }

    pub(crate) fn checked_cotangents(&self, sequences: usize) -> Result<Vec<W>, Error>
    where
        W: Vector,
    {
        let cotangents = self.cotangents.map_or_else(|| vec![W::basis(0); sequences], Vec::from);
        Error::check_shape("cotangents", sequences, cotangents.len())?;
        match cotangents.iter().position(|cotangent| !cotangent.all_finite()) {
            Some(sequence) => Err(Error::NotFinite { what: "cotangent", sequence }),
            None => Ok(cotangents),
        }
    }
}
