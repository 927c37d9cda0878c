//! A made-up language, a CTC decoding graph for it, and a network's scores for its sentences.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::Result;
use rand::RngExt;
use semiring::Log;
use wfsa::{Automaton, Builder, EPSILON, FAILURE, Label, Lexicon, Symbols};
use wfsa_autodiff::loss::ctc_graph;
use wfsa_ops::decoding_graph;

use super::dense::Frames;
use super::graphs::freeze;
use super::{Rng, normal, rng};

/// The blank comes first, and the token that ends a word next.
const TOKENS: &str = "_|etaoinshrdlcumwfgypbvkjxqz'";
const CLASSES: usize = TOKENS.len();

/// How the scores are shaped.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Sharpness {
    /// As wav2vec 2.0's on clean speech: the runner-up is about 10 behind, and the median 18.
    Peaked,
    /// Those, halved and normalised again.
    Halved,
}

/// A rank below `count`, by Zipf's law.
fn zipf(rng: &mut Rng, count: usize) -> usize {
    ((count as f64 + 1.0).powf(rng.random()) as usize - 1).min(count - 1)
}

pub struct Language {
    /// The classes of each word, the commonest first.
    spellings: Vec<Vec<u32>>,
    /// The words that each word is often followed by.
    followers: Vec<Vec<usize>>,
}

impl Language {
    /// One with so many `words`, and 50 draws of a bigram for each.
    pub fn new(words: usize) -> Self {
        let (rng, mut taken, mut spellings) = (&mut rng(11), BTreeSet::new(), Vec::new());
        while spellings.len() < words {
            // Common words are short.
            let length = 1 + (spellings.len() + 2).ilog2() as usize / 4 + rng.random_range(0..6);
            let letters = (0..length)
                .map(|_| 2 + (zipf(rng, CLASSES - 2) + rng.random_range(0..4)) % (CLASSES - 2));
            let spelling: Vec<u32> = letters.chain([1]).map(|class| class as u32).collect();
            spellings.extend(taken.insert(spelling.clone()).then_some(spelling));
        }
        let mut followers = vec![Vec::new(); words];
        (0..50 * words).for_each(|_| followers[zipf(rng, words)].push(zipf(rng, words)));
        Self { spellings, followers }
    }

    /// A bigram that backs off half of the time. Word w has the label w + 1, and so has its state.
    fn model(&self, symbols: Symbols) -> Automaton<f32> {
        let words = self.spellings.len();
        let unigram = |word: usize| (1.0 / (word as f32 + 1.0)).ln_1p() / (words as f32 + 1.0).ln();
        let mut builder = Builder::with_size(words + 1, 0);
        for (word, followers) in self.followers.iter().enumerate() {
            let (state, mut shares) = (word as Label + 1, BTreeMap::<usize, f32>::new());
            followers
                .iter()
                .for_each(|&next| *shares.entry(next).or_default() += 1.0 / followers.len() as f32);
            for (next, share) in shares {
                builder.add_arc(
                    state,
                    next as u32 + 1,
                    next as Label + 1,
                    ((share + unigram(next)) / 2.0).ln(),
                );
            }
            builder.add_arc(
                state,
                0,
                FAILURE,
                if followers.is_empty() { 0.0 } else { 0.5_f32.ln() },
            );
            builder.add_arc(0, state, state, unigram(word).ln());
        }
        builder.set_initial(0, 0.0);
        builder.set_final(0, 0.0);
        builder.set_symbols(symbols);
        freeze(builder)
    }

    /// Its decoding graph.
    pub fn graph(&self) -> Result<Automaton<f32>> {
        let tokens: Vec<_> = TOKENS.chars().map(String::from).collect();
        let (mut lexicon, mut symbols) = (Lexicon::new(), Symbols::new());
        for spelling in &self.spellings {
            let own = spelling.iter().map(|&class| tokens[class as usize].as_str());
            let word: String = own.clone().collect();
            symbols.intern(&word);
            lexicon.add(word, own, 1.0);
        }
        Ok(decoding_graph(&Log::default(), &tokens, 0, &lexicon, &self.model(symbols))?)
    }

    /// The tokens of whole words, no more than `most`.
    fn sentence(&self, rng: &mut Rng, most: usize) -> Vec<u32> {
        let (mut tokens, mut followers) = (Vec::new(), &[][..]);
        loop {
            let word = if followers.is_empty() || rng.random() {
                zipf(rng, self.spellings.len())
            } else {
                followers[rng.random_range(0..followers.len())]
            };
            if tokens.len() + self.spellings[word].len() > most {
                return tokens;
            }
            tokens.extend(&self.spellings[word]);
            followers = &self.followers[word];
        }
    }

    /// The tokens of some `sequences`, at three for every ten `frames`, and a network's scores.
    pub fn speech(
        &self,
        sequences: usize,
        frames: usize,
        sharpness: Sharpness,
    ) -> (Vec<Vec<u32>>, Frames) {
        let rng = &mut rng(12);
        let sentences: Vec<_> =
            (0..sequences).map(|_| self.sentence(rng, frames * 3 / 10)).collect();
        let mut scores = Vec::with_capacity(frames * sequences * CLASSES);
        for (frame, tokens) in
            (0..frames).flat_map(|frame| sentences.iter().map(move |it| (frame, it)))
        {
            // A token has the first half of its share of the frames, and the blank the second.
            let half = 2 * frame * tokens.len() / frames;
            let spoken = tokens
                .get(half / 2)
                .filter(|_| half.is_multiple_of(2))
                .map_or(0, |&it| it as usize);
            let mut row = [(); CLASSES].map(|()| 3.5 * normal(rng));
            (row[0], row[spoken]) = (row[0] + 6.0, 18.0);
            // One frame in twenty is in doubt, and half of those are wrong.
            if rng.random_bool(0.05) {
                row[rng.random_range(0..CLASSES)] = 18.0 + 2.0 * normal(rng);
            }
            let row =
                row.map(|logit| if sharpness == Sharpness::Halved { logit / 2.0 } else { logit });
            let log_sum = row.iter().map(|logit| logit.exp()).sum::<f32>().ln();
            scores.extend(row.map(|logit| logit - log_sum));
        }
        (sentences, Frames { shape: [frames, sequences, CLASSES], scores })
    }
}

/// The CTC graph of `tokens`, in which each word may be skipped at any cost that is given.
pub fn alignment_graph(tokens: &[u32], skip: Option<f32>) -> Automaton<f32> {
    let (mut builder, mut start) = (ctc_graph(tokens, 0), 0);
    for word in tokens.split_inclusive(|&class| class == 1) {
        let end = start + 2 * word.len() as u32;
        skip.map(|cost| builder.add_arc(start, end, EPSILON, -cost));
        start = end;
    }
    freeze(builder)
}
