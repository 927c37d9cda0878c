//! A pronouncing dictionary, as a transducer from tokens to words.

use std::sync::Arc;

use semiring::Semiring;
use wfsa::{Automaton, Builder, EPSILON, FAILURE, Label, Lexicon, Pronunciation, Symbols};

use super::from_scores;
use crate::{Error, Limit};

/// The transducer from tokens to any number of the lexicon's words. Each is written on its first arc.
///
/// `tokens` names the network's classes, and class c has the label c + 1. A token that they lack is
/// tried without its stress, so CMUdict's `AH0` finds `AH`. With a table of `words`, such as a
/// language model's, other words are left out. Weights come from the probabilities.
///
/// To `disambiguate` is to make it determinisable, as Kaldi does: a pronunciation that is also
/// another's, or starts one, ends in one of the further tokens `#1`, `#2` and so on. If the words
/// have `#0`, a grammar's back-off symbol, a loop passes that on.
///
/// # Errors
/// If the semiring has no [score](semiring::accumulate::Scored), two tokens have one name, an entry
/// has no tokens, an unknown one or a bad probability, or no word is left.
pub fn lexicon_transducer<S: Semiring>(
    semiring: &S,
    tokens: &[impl AsRef<str>],
    lexicon: &Lexicon,
    words: Option<&Arc<Symbols>>,
    disambiguate: bool,
) -> Result<Automaton<S::Weight>, Error> {
    let tokens: Vec<_> = tokens.iter().map(AsRef::as_ref).collect();
    from_scores(semiring, &named_transducer(&tokens, lexicon, words, disambiguate)?)
}

fn named_transducer(
    tokens: &[&str],
    lexicon: &Lexicon,
    words: Option<&Arc<Symbols>>,
    disambiguate: bool,
) -> Result<Automaton<f64>, Error> {
    let words = words.cloned().unwrap_or_else(|| {
        let mut words = Symbols::new();
        lexicon.entries().iter().for_each(|entry| _ = words.intern(&entry.word));
        Arc::new(words)
    });
    let mut entries = Entries::new(tokens, lexicon, &words)?;
    let (mut table, mut back_off) = (entries.tokens.clone(), None);
    if disambiguate {
        let first = tokens.len() as Label + 1;
        (0..=entries.disambiguate(first))
            .try_for_each(|n| table.insert(first + n, &format!("#{n}")))?;
        back_off = words.label("#0").map(|word| [first, word]);
    }
    Ok(entries.transducer(back_off)?.with_symbols(Some(Arc::new(table)), Some(words)))
}

pub(super) struct Entry {
    pub(super) tokens: Vec<Label>,
    pub(super) word: Label,
    pub(super) score: f64,
}

/// A lexicon in labels.
pub(super) struct Entries {
    /// Sorted by their tokens, and each pronunciation of a word once.
    pub(super) list: Vec<Entry>,
    pub(super) tokens: Symbols,
}

impl Entries {
    pub(super) fn new(names: &[&str], lexicon: &Lexicon, words: &Symbols) -> Result<Self, Error> {
        // Some tables call the blank `<eps>`.
        let mut tokens = if names.contains(&"<eps>") { Symbols::empty() } else { Symbols::new() };
        for (label, name) in (1..).zip(names) {
            let repeated = |_| Error::argument("a token", format!("{name:?}"), "listed only once");
            tokens.insert(label, name).map_err(repeated)?;
        }
        let (mut list, mut size) = (Vec::new(), 0);
        for entry in lexicon.entries() {
            if let Some(word) =
                words.label(&entry.word).filter(|it| ![EPSILON, FAILURE].contains(it))
            {
                list.push(Entry::new(entry, word, &tokens)?);
                size += 2 * entry.tokens.len();
                Limit::default().check(size)?;
            }
        }
        if list.is_empty() {
            let lacking =
                |entry: &Pronunciation| format!("of other words, such as {:?}", entry.word);
            let value = lexicon.entries().first().map_or("empty".to_owned(), lacking);
            return Err(Error::argument(
                "the lexicon",
                value,
                "of words that the model has, in its case",
            ));
        }
        list.sort_by(|a, b| {
            (&a.tokens, a.word).cmp(&(&b.tokens, b.word)).then(b.score.total_cmp(&a.score))
        });
        list.dedup_by(|a, b| (&a.tokens, a.word) == (&b.tokens, b.word));
        Ok(Self { list, tokens })
    }

    /// Ends each entry that could be taken for another, or for its start, in a label above `zero`.
    /// Returns how many such labels there are.
    pub(super) fn disambiguate(&mut self, zero: Label) -> Label {
        let (mut most, mut rest) = (0, &mut self.list[..]);
        while let Some(first) = rest.first() {
            let alike = rest.iter().take_while(|it| it.tokens == first.tokens).count();
            let is_prefix =
                rest.get(alike).is_some_and(|next| next.tokens.starts_with(&first.tokens));
            let homophones;
            (homophones, rest) = rest.split_at_mut(alike);
            if alike > 1 || is_prefix {
                homophones
                    .iter_mut()
                    .zip(zero + 1..)
                    .for_each(|(entry, mark)| entry.tokens.push(mark));
                most = most.max(alike as Label);
            }
        }
        most
    }

    /// A chain for each entry, from state 0 back to it, and there a loop for any `back_off` labels.
    pub(super) fn transducer(&self, back_off: Option<[Label; 2]>) -> Result<Automaton<f64>, Error> {
        let mut builder = Builder::with_size(1, 0);
        builder.set_initial(0, 0.0);
        builder.set_final(0, 0.0);
        if let Some([input, output]) = back_off {
            builder.add_transducer_arc(0, 0, input, output, 0.0);
        }
        for entry in &self.list {
            let (mut state, mut word, mut score) = (0, entry.word, entry.score);
            for (read, &token) in (1..).zip(&entry.tokens) {
                let next = if read == entry.tokens.len() { 0 } else { builder.add_state().0 };
                builder.add_transducer_arc(state, next, token, word, score);
                (state, word, score) = (next, EPSILON, 0.0);
            }
        }
        Ok(builder.build()?)
    }
}

impl Entry {
    fn new(entry: &Pronunciation, word: Label, table: &Symbols) -> Result<Self, Error> {
        let refuse = |name, value: String, expected| {
            Error::argument(name, format!("{value}, in the word {:?}", entry.word), expected)
        };
        if entry.tokens.is_empty() {
            return Err(refuse("a pronunciation", "empty".to_owned(), "one token or more"));
        }
        if !(0.0..f64::INFINITY).contains(&entry.probability) {
            return Err(refuse(
                "a probability",
                entry.probability.to_string(),
                "finite, and 0 or more",
            ));
        }
        let label = |token: &String| {
            let unstressed = || table.label(token.strip_suffix(['0', '1', '2'])?);
            let label = table.label(token).or_else(unstressed).filter(|&label| label != EPSILON);
            label.ok_or_else(|| {
                refuse("a token", format!("{token:?}"), "one of the network's tokens")
            })
        };
        let tokens = entry.tokens.iter().map(label).collect::<Result<_, _>>()?;
        Ok(Self { tokens, word, score: entry.probability.ln() })
    }
}
