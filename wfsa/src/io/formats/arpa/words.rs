//! The labels of a model's words, and the n-grams that are skipped for their words.

use super::model::{BEGIN, END};
use crate::io::error::quote;
use crate::io::{Error, ReadOptions, Result, SENTENCE_MARKERS};
use crate::{Label, Symbols};

/// How many of the words that a table lacks are named in a note.
const LISTED_WORDS: usize = 5;

pub(super) struct Words<'a> {
    pub(super) symbols: Symbols,
    /// Whether the caller gave the symbols, so that no word can be added.
    closed: bool,
    /// The model's own spelling of `<s>` and `</s>`.
    markers: [&'static str; 2],
    misplaced: usize,
    /// The n-grams that have a word which the table lacks, and the first few such words.
    unknown: (usize, Vec<&'a str>),
}

impl<'a> Words<'a> {
    pub(super) fn new(unigrams: impl Iterator<Item = &'a str>, options: &ReadOptions) -> Self {
        let is_marker = |word: &&str| SENTENCE_MARKERS.as_flattened().contains(word);
        let present: Vec<&str> = unigrams.filter(is_marker).collect();
        // In a model that has `<s>`, its other spellings are ordinary words.
        let markers = SENTENCE_MARKERS.map(|spellings| {
            spellings.into_iter().find(|word| present.contains(word)).unwrap_or(spellings[0])
        });
        let given = options.input_symbols.as_deref().or(options.output_symbols.as_deref());
        let symbols = given.cloned().unwrap_or_default();
        Self { symbols, closed: given.is_some(), markers, misplaced: 0, unknown: (0, Vec::new()) }
    }

    /// The labels of an n-gram, unless it is to be skipped.
    pub(super) fn labels(&mut self, words: &[&'a str]) -> Result<Option<Vec<Label>>> {
        let [begin, end] = self.markers;
        if words[1..].contains(&begin) || words[..words.len() - 1].contains(&end) {
            self.misplaced += 1;
            return Ok(None);
        }
        words.iter().map(|word| self.label(word).transpose()).collect::<Option<_>>().transpose()
    }

    fn label(&mut self, word: &'a str) -> Result<Option<Label>> {
        let label = match self.markers.iter().position(|&marker| marker == word) {
            Some(side) => return Ok(Some([BEGIN, END][side])),
            None if self.closed => self.symbols.label(word),
            None => Some(self.symbols.intern(word)),
        };
        match label {
            Some(1..END) => {}
            Some(_) => {
                let cause = format!("the word {} is epsilon, or has a reserved label", quote(word));
                return Err(Error::malformed(cause));
            }
            None => {
                let (count, listed) = &mut self.unknown;
                *count += 1;
                if listed.len() < LISTED_WORDS && !listed.contains(&word) {
                    listed.push(word);
                }
            }
        }
        Ok(label)
    }

    pub(super) fn notes(&self) -> impl Iterator<Item = String> {
        let ([begin, end], misplaced, (unknown, listed)) =
            (self.markers, self.misplaced, &self.unknown);
        let listed = listed.iter().map(|word| quote(word)).collect::<Vec<_>>().join(", ");
        let misplaced = (misplaced > 0)
            .then(|| format!("{misplaced} n-grams with {begin} or {end} out of place are skipped"));
        let unknown = (*unknown > 0).then(|| {
            format!("{unknown} n-grams are skipped for words that the symbol table lacks, such as {listed}")
        });
        misplaced.into_iter().chain(unknown)
    }
}
