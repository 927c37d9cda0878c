use semiring::{Semiring, Vector, memory};
use wfsa::{Automaton, AutomatonRef, Weights};

use super::{Error, Scores};

/// The graphs of a batch: one that every sequence shares, or a list with one for each sequence.
///
/// An `&Automaton` or an [`AutomatonRef`] converts to a shared graph. A borrowed slice, array or
/// `Vec` of automata converts to a list, and an iterator of them collects into one, even if it has
/// only one graph. No graph is copied.
#[derive(Clone, Debug)]
pub struct Graphs<'a, W> {
    pub(crate) list: Vec<AutomatonRef<'a, W>>,
    pub(crate) shared: bool,
}

impl<'a, W> From<AutomatonRef<'a, W>> for Graphs<'a, W> {
    fn from(graph: AutomatonRef<'a, W>) -> Self {
        Self { list: vec![graph], shared: true }
    }
}

impl<'a, W> From<&'a Automaton<W>> for Graphs<'a, W> {
    fn from(graph: &'a Automaton<W>) -> Self {
        AutomatonRef::from(graph).into()
    }
}

impl<'a, W, G: Into<AutomatonRef<'a, W>>> FromIterator<G> for Graphs<'a, W> {
    fn from_iter<I: IntoIterator<Item = G>>(graphs: I) -> Self {
        Self { list: graphs.into_iter().map(Into::into).collect(), shared: false }
    }
}

macro_rules! from_list {
    ($($list:ty $(where $length:ident)?),*) => {$(
        impl<'a, 'b, W, G $(, const $length: usize)?> From<&'b $list> for Graphs<'a, W>
        where
            &'b G: Into<AutomatonRef<'a, W>>,
        {
            fn from(graphs: &'b $list) -> Self {
                graphs.iter().collect()
            }
        }
    )*};
}

from_list!([G], Vec<G>, [G; N] where N);

impl<'a, W> Graphs<'a, W> {
    pub(crate) fn check_count(&self, sequences: usize) -> Result<(), Error> {
        let expected = if self.shared { 1 } else { sequences };
        Error::check_shape("graphs, one for each sequence", expected, self.list.len())
    }

    /// Checks that there is memory for all but the trellises, with `at_once` graphs laid out.
    pub(crate) fn check_room(&self, scores: Scores<'_, W>, at_once: usize) -> Result<(), Error> {
        let weight = size_of::<W>().max(8);
        let (mut kept, mut laid_out) = (0, 0);
        for graph in &self.list {
            let (arcs, states) = (graph.num_arcs(), graph.num_states());
            kept += (arcs + states) * weight;
            laid_out = laid_out.max(arcs * (96 + 8 * weight) + states * (128 + 24 * weight));
        }
        // A frame has a row of the gradient or a step of a path, and a sequence its own lists.
        let rows = scores.num_sequences().saturating_mul(scores.num_frames().saturating_add(16));
        let laid_out = laid_out.saturating_mul(at_once.min(self.list.len()));
        Ok(memory::check(rows.saturating_mul(48).saturating_add(kept).saturating_add(laid_out), 1)?)
    }

    /// The place in the list of a sequence's graph.
    pub(crate) fn index_of(&self, sequence: usize) -> usize {
        if self.shared { 0 } else { sequence }
    }

    /// The sequence that errors name for a graph of the list.
    pub(crate) fn owner(&self, index: usize) -> Option<usize> {
        (!self.shared).then_some(index)
    }

    pub(crate) fn blame(&self, index: usize, cause: wfsa::Error) -> Error {
        Error::Graph { sequence: self.owner(index), cause }
    }

    /// Checks that `what` was found for each graph has not overflowed.
    pub(crate) fn check_finite(&self, lists: &[Weights<W>], what: &'static str) -> Result<(), Error>
    where
        W: Vector,
    {
        let index = lists.iter().position(|it| !it.iter().all(|entry| entry.all_finite()));
        index.map_or(Ok(()), |index| Err(self.blame(index, wfsa::Error::Overflow(what))))
    }

    /// A graph of the list, once its weights and labels are known to be usable.
    pub(crate) fn checked<S: Semiring<Weight = W>>(
        &self,
        semiring: &S,
        index: usize,
        classes: usize,
    ) -> Result<AutomatonRef<'a, W>, Error>
    where
        W: Copy + std::fmt::Debug,
    {
        let graph = self.list[index];
        let usable = graph.refuse_failure_arcs().and_then(|()| graph.check(semiring));
        usable.map_err(|cause| self.blame(index, cause))?;
        Error::check_labels(&graph, classes, self.owner(index)).map(|()| graph)
    }
}
