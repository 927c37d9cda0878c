//! A language model, followed a word at a time with exact back-off.

use wfsa::{ArcId, EPSILON, FAILURE, Label, Place, StateId, Successor, Successors};

use super::network::{Move, Network, Ranked};
use crate::Error;
use crate::labels::Translation;

pub(super) struct Model<'a> {
    pub(super) automaton: &'a dyn Ranked,
    successors: &'a Successors,
    /// What each arc of the graph writes.
    words: &'a [Label],
    translation: Option<Translation<'a>>,
}

/// The last steps that were looked up. A token tries the same word for several frames in a row.
#[derive(Clone, Default)]
pub(super) struct Memo(Vec<Step>);

#[derive(Clone, Copy, Default)]
struct Step {
    context: u32,
    word: Label,
    next: u32,
    score: f64,
}

impl<'a> Model<'a> {
    pub(super) fn of(network: Network<'a>) -> Result<Option<Self>, Error> {
        let Some(automaton) = network.model else { return Ok(None) };
        let (graph, model) = (network.graph.topology(), automaton.topology());
        let successors = model.try_successors().map_err(wfsa::Error::from)?;
        if let Some(state) = successors.choice.or(model.initial_states().get(1).copied()) {
            let expected = "deterministic: with one initial state, no two arcs of one label from \
                            a state, and back-off on failure arcs rather than ε arcs";
            let fault = format!("ambiguous at state {state}");
            return Err(Error::argument("the language model", fault, expected));
        }
        let translation = Translation::between(graph, model)?;
        Ok(Some(Self { automaton, successors, words: graph.output_labels(), translation }))
    }

    pub(super) fn start(&self) -> Option<StateId> {
        self.automaton.topology().initial_states().first().copied()
    }

    /// Backs off from `context` until a state has what `find` wants, and tells `passed` of each
    /// failure arc on the way.
    fn back_off<T>(
        &self,
        mut context: u32,
        find: impl Fn(u32, &[Successor]) -> Option<T>,
        mut passed: impl FnMut(ArcId),
    ) -> Result<Option<T>, Error> {
        let mut states_left = self.automaton.topology().num_states();
        loop {
            let arcs = &self.successors.arcs[self.successors.labelled(context)];
            let (found, failure) =
                (find(context, arcs), arcs.last().filter(|it| it.label == FAILURE));
            let (None, Some(failure)) = (&found, failure) else { return Ok(found) };
            let arc = ArcId(failure.arc);
            if states_left == 0 {
                let reason = "it is on a cycle of failure arcs";
                return Err(Error::AmbiguousFailure { arc, reason });
            }
            passed(arc);
            (context, states_left) = (failure.target, states_left - 1);
        }
    }

    /// The arc that reads a word of the graph's, after any failure arcs.
    pub(super) fn read(
        &mut self,
        context: u32,
        word: Label,
        passed: impl FnMut(ArcId),
    ) -> Result<Option<Successor>, Error> {
        let word = self.translation.as_mut().map_or(Ok(Some(word)), |it| it.translate(word))?;
        let Some(word) = word else { return Ok(None) };
        let find = |_, arcs: &[Successor]| {
            arcs.binary_search_by_key(&word, |arc| arc.label).ok().map(|index| arcs[index])
        };
        self.back_off(context, find, passed)
    }

    /// The state whose final weight ends a sentence, after any failure arcs.
    pub(super) fn end(
        &self,
        context: u32,
        passed: impl FnMut(ArcId),
    ) -> Result<Option<StateId>, Error> {
        let finals = self.automaton.topology().final_states();
        let find = |state, _: &[_]| finals.binary_search(&StateId(state)).ok().map(|it| finals[it]);
        self.back_off(context, find, passed)
    }

    pub(super) fn final_score(&self, context: u32) -> Result<f64, Error> {
        let (automaton, mut penalty) = (self.automaton, 0.0);
        let end = self.end(context, |arc| penalty += automaton.score(Place::Arc(arc)))?;
        Ok(end.map_or(f64::NEG_INFINITY, |end| penalty + automaton.score(Place::Final(end))))
    }

    /// Takes each of `moves` that writes a word through the model.
    pub(super) fn rescore(&mut self, moves: &mut [Move], memo: &mut Memo) -> Result<(), Error> {
        const BITS: u32 = 13;
        memo.0.resize(1 << BITS, Step::default());
        for Move { score, context, arc, .. } in moves {
            let word = self.words[*arc as usize];
            if word == EPSILON {
                continue;
            }
            let hash = (context.rotate_left(16) ^ word).wrapping_mul(0x9e37_79b9);
            let step = &mut memo.0[(hash >> (32 - BITS)) as usize];
            if (step.context, step.word) != (*context, word) {
                *step = self.step(*context, word)?;
            }
            (*score, *context) = (*score + step.score, step.next);
        }
        Ok(())
    }

    fn step(&mut self, context: u32, word: Label) -> Result<Step, Error> {
        let (automaton, mut penalty) = (self.automaton, 0.0);
        let found = self.read(context, word, |arc| penalty += automaton.score(Place::Arc(arc)))?;
        let (next, score) = found.map_or((context, f64::NEG_INFINITY), |found| {
            (found.target, penalty + automaton.score(Place::Arc(ArcId(found.arc))))
        });
        Ok(Step { context, word, next, score })
    }
}
