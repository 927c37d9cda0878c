//! Graphs to decode with, from a CTC network's tokens, a lexicon and a language model.

use std::sync::Arc;

use rustc_hash::FxHashMap;
use semiring::{Arctic, Semiring};
use wfsa::{Automaton, AutomatonRef, EPSILON, FAILURE, Label, Lexicon, StateId, Symbols};

use super::lexicon::Entries;
use super::{ctc, from_scores};
use crate::beam::Ranking;
use crate::{Error, Limit, Merging, Side, relabel, relabel_pairs};

/// With more classes than this, the graph takes the compact CTC topology.
const MANY_CLASSES: usize = 1024;

/// The graph from a CTC network's classes to words, weighted by a language `model`.
///
/// `tokens` and `lexicon` are as in [`lexicon_transducer`](crate::lexicon_transducer). The lexicon
/// is composed with the model, determinised and minimised, and then a CTC topology is composed with
/// that. As in Kaldi and k2, back-off arcs become ε arcs, so a path may back off where it need not.
/// For exact back-off, or a model of millions of n-grams, see [`lexicon_graph`].
///
/// # Errors
/// As [`lexicon_transducer`](crate::lexicon_transducer); if the model has no symbol table or a bad
/// weight; if the blank is not a class or is in a word; or if the work passes the default [`Limit`].
pub fn decoding_graph<'a, S: Semiring>(
    semiring: &S,
    tokens: &[impl AsRef<str>],
    blank: u32,
    lexicon: &Lexicon,
    model: impl Into<AutomatonRef<'a, S::Weight>>,
) -> Result<Automaton<S::Weight>, Error> {
    Limit::default().decoding_graph(semiring, tokens, blank, lexicon, model)
}

/// [`decoding_graph`] without the model, which the search is to compose with it on the way.
///
/// It takes the model's words, and *looks ahead*: each token of a word costs what the likeliest
/// word that is still possible would, by the model's unigrams. The arc that writes the word gives
/// that back. So a whole path has only the lexicon's weights, but a beam sees early what is rare.
///
/// # Errors
/// As [`decoding_graph`].
pub fn lexicon_graph<'a, S: Semiring>(
    semiring: &S,
    tokens: &[impl AsRef<str>],
    blank: u32,
    lexicon: &Lexicon,
    model: impl Into<AutomatonRef<'a, S::Weight>>,
) -> Result<Automaton<S::Weight>, Error> {
    let tokens: Vec<_> = tokens.iter().map(AsRef::as_ref).collect();
    let parts =
        Parts::new(&tokens, blank, lexicon, scores(semiring, model.into())?, Limit::default())?;
    from_scores(semiring, &parts.looking_ahead()?)
}

impl Limit {
    /// [`decoding_graph`] within this limit.
    ///
    /// # Errors
    /// As [`decoding_graph`].
    pub fn decoding_graph<'a, S: Semiring>(
        self,
        semiring: &S,
        tokens: &[impl AsRef<str>],
        blank: u32,
        lexicon: &Lexicon,
        model: impl Into<AutomatonRef<'a, S::Weight>>,
    ) -> Result<Automaton<S::Weight>, Error> {
        let tokens: Vec<_> = tokens.iter().map(AsRef::as_ref).collect();
        let parts = Parts::new(&tokens, blank, lexicon, scores(semiring, model.into())?, self)?;
        from_scores(semiring, &parts.with_model()?)
    }
}

/// The model's scores, and the names of the words that it reads.
fn scores<S: Semiring>(
    semiring: &S,
    model: AutomatonRef<'_, S::Weight>,
) -> Result<(Automaton<f64>, Arc<Symbols>), Error> {
    let unnamed =
        || Error::argument("the language model", "without symbols", "one that names its words");
    let words = Side::Input.symbols(&model).ok_or_else(unnamed)?.clone();
    model.check(semiring)?;
    let ranking = Ranking::new(semiring);
    let scores = model.map(|weight| ranking.score(weight));
    let acceptor = crate::project(model.view(&scores)?, Side::Input)?.into_automaton();
    Ok((acceptor.with_symbols(None, None), words))
}

/// Until the graph is complete, labels are only numbers.
struct Parts {
    entries: Entries,
    model: Automaton<f64>,
    words: Arc<Symbols>,
    classes: Label,
    blank: u32,
    limit: Limit,
}

impl Parts {
    fn new(
        tokens: &[&str],
        blank: u32,
        lexicon: &Lexicon,
        (model, words): (Automaton<f64>, Arc<Symbols>),
        limit: Limit,
    ) -> Result<Self, Error> {
        let (mut entries, classes) =
            (Entries::new(tokens, lexicon, &words)?, tokens.len() as Label);
        ctc::check_blank(blank, tokens.len())?;
        if let Some(entry) = entries.list.iter().find(|entry| entry.tokens.contains(&(blank + 1))) {
            let (token, word) =
                (tokens[blank as usize], words.name(entry.word).unwrap_or_default());
            let value = format!("{token:?}, a token of the word {word:?}");
            return Err(Error::argument("the blank", value, "in no word"));
        }
        entries.disambiguate(classes + 1);
        Ok(Self { entries, model, words, classes, blank, limit })
    }

    fn with_model(self) -> Result<Automaton<f64>, Error> {
        const BACK_OFF: Label = FAILURE - 1;
        // A grammar from Kaldi has `#0` or ε where one from an ARPA file has failure arcs.
        let marks = [FAILURE, EPSILON].into_iter().chain(self.words.label("#0"));
        let (read, written): (Vec<_>, Vec<_>) =
            marks.map(|it| ((it, BACK_OFF), (it, EPSILON))).unzip();
        let grammar = relabel_pairs(&self.model, &read, &written)?.into_automaton();
        let lexicon = self.entries.transducer(Some([self.classes + 1, BACK_OFF]))?;
        let composed = self.limit.compose(&Arctic::default(), &lexicon, &grammar)?.into_automaton();
        let words = self.optimized(composed)?;
        self.in_frames(&words)
    }

    fn looking_ahead(mut self) -> Result<Automaton<f64>, Error> {
        let unigrams = self.unigrams();
        let rarest = unigrams.values().copied().fold(0.0, f64::min);
        let unigram = |word| unigrams.get(&word).copied().unwrap_or(rarest);
        self.entries.list.iter_mut().for_each(|entry| entry.score += unigram(entry.word));
        let mut lexicon = self.optimized(self.entries.transducer(None)?)?;
        let topology = lexicon.topology().clone();
        for (score, &word) in lexicon.arc_weights_mut().iter_mut().zip(topology.output_labels()) {
            *score -= if word == EPSILON { 0.0 } else { unigram(word) };
        }
        self.in_frames(&lexicon)
    }

    /// The scores of the words at the state where backing off from the start ends, if it does.
    fn unigrams(&self) -> FxHashMap<Label, f64> {
        let model = &self.model;
        let arcs = |state: StateId| model.arcs_from(state).map(|arc| model.arc(arc));
        let back_off =
            |&state: &_| arcs(state).find(|arc| arc.input == FAILURE).map(|arc| arc.target);
        let start = model.initial_states().first().copied();
        let root = std::iter::successors(start, back_off).take(model.num_states()).last();
        // A gain would make a cycle that improves for ever.
        let scored = root
            .into_iter()
            .flat_map(arcs)
            .map(|arc| (arc.input, model.weights()[arc.id].min(0.0)));
        scored.filter(|(_, score)| score.is_finite()).collect()
    }

    /// Each input has one path, so the result is right under the log semiring too. Under this one,
    /// each token pays for the best word that is still possible.
    fn optimized(&self, words: Automaton<f64>) -> Result<Automaton<f64>, Error> {
        let (scores, merging) = (Arctic::default(), Merging::new().with_limit(self.limit));
        let deterministic = merging.determinize(&scores, &words)?.into_automaton();
        drop(words);
        Ok(merging.minimize(&scores, &deterministic)?.into_automaton())
    }

    /// The graph from frames to words, given that from tokens and disambiguation symbols.
    fn in_frames(self, words: &Automaton<f64>) -> Result<Automaton<f64>, Error> {
        let unmarked = |label| if label > self.classes { EPSILON } else { label };
        let words = relabel(words, Side::Input, unmarked)?.into_automaton();
        let classes = self.classes as usize;
        let frames =
            ctc::topology(classes, self.blank, classes > MANY_CLASSES)?.map_weights(|()| 0.0);
        let graph = self.limit.compose(&Arctic::default(), &frames, &words)?.into_automaton();
        Ok(graph.with_symbols(Some(Arc::new(self.entries.tokens)), Some(self.words)))
    }
}
