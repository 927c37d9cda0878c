//! Automata of words, which are far from deterministic.

use std::collections::{BTreeSet, HashMap};

use anyhow::Result;
use rand::RngExt;
use semiring::Arctic;
use wfsa::{Automaton, Builder, EPSILON, Label};

use super::graphs::freeze;
use super::{Rng, Size, rng};

const PHONES: Label = 40;

/// A number from 1 to `most`, with a chance of about 1 over that number.
fn zipf(rng: &mut Rng, most: u32) -> u32 {
    ((f64::from(most) + 1.0).powf(rng.random()) as u32).min(most)
}

/// Stems of common syllables, each with some of a few endings. Some words sound alike.
fn pronunciations(rng: &mut Rng, words: usize) -> Vec<Vec<Label>> {
    let mut phones =
        |lengths| Vec::from_iter((0..rng.random_range(lengths)).map(|_| zipf(rng, PHONES)));
    let syllables = Vec::from_iter((0..3000).map(|_| phones(2..4)));
    let endings = Vec::from_iter((0..30).map(|_| phones(1..4)));
    let mut all = Vec::new();
    while all.len() < words {
        let stem =
            (0..rng.random_range(1..4)).flat_map(|_| &syllables[zipf(rng, 3000) as usize - 1]);
        let stem = Vec::from_iter(stem.copied());
        for _ in 0..rng.random_range(0..4) {
            all.push([&stem[..], &endings[zipf(rng, 30) as usize - 1]].concat());
        }
        all.push(stem);
    }
    all.truncate(words);
    all
}

/// 200,000 weighted words, each a path of its own from the one initial state.
pub fn word_list(size: Size) -> Automaton<f32> {
    let (rng, mut builder) = (&mut rng(11), Builder::new());
    let start = builder.add_state();
    builder.set_initial(start, 0.0);
    for word in pronunciations(rng, size.of(200_000)) {
        // Most words have been seen only a few times, so many scores are equal.
        let (mut state, mut score) = (start, (zipf(rng, 100) as f32).ln() - 15.0);
        for phone in word {
            let next = builder.add_state();
            builder.add_arc(
                std::mem::replace(&mut state, next),
                next,
                phone,
                std::mem::take(&mut score),
            );
        }
        builder.set_final(state, 0.0);
    }
    freeze(builder)
}

/// A lexicon of 10,000 words composed with a back-off bigram model of about 150,000 bigrams. As in
/// Kaldi, disambiguation symbols end the words that need them, and mark backing off.
pub fn lexicon_and_grammar(size: Size) -> Result<Automaton<f32>> {
    let (rng, words) = (&mut rng(12), size.of(10_000) as u32);
    let (lexicon, grammar) = (lexicon(rng, words), bigrams(rng, words));
    Ok(wfsa_ops::compose(&Arctic::default(), &lexicon, &grammar)?.into_automaton())
}

/// The word after the last is the mark for backing off.
fn lexicon(rng: &mut Rng, words: u32) -> Automaton<f32> {
    let all = pronunciations(rng, words as usize);
    let mut starting_with = HashMap::<&[Label], u32>::new();
    for prefix in all.iter().flat_map(|word| (1..=word.len()).map(|length| &word[..length])) {
        *starting_with.entry(prefix).or_default() += 1;
    }
    let (mut builder, mut homophones) = (Builder::new(), HashMap::<&[Label], u32>::new());
    let start = builder.add_state();
    builder.set_initial(start, 0.0);
    builder.set_final(start, 0.0);
    builder.add_transducer_arc(start, start, PHONES + 1, words + 1, 0.0);
    for (mut word, phones) in (1..).zip(&all) {
        let count = *homophones.entry(phones).and_modify(|count| *count += 1).or_insert(1);
        let mark = (starting_with[&phones[..]] > 1).then_some(PHONES + 1 + count);
        let (mut state, mut labels) = (start, phones.iter().copied().chain(mark).peekable());
        while let Some(label) = labels.next() {
            let next = if labels.peek().is_some() { builder.add_state() } else { start };
            builder.add_transducer_arc(state, next, label, word, 0.0);
            (state, word) = (next, EPSILON);
        }
    }
    freeze(builder)
}

/// State 0 has no history, and each other state is the word before.
fn bigrams(rng: &mut Rng, words: u32) -> Automaton<f32> {
    let mut builder = Builder::with_size(words as usize + 1, 0);
    builder.set_initial(0, 0.0);
    builder.set_final(0, -3.0);
    for word in 1..=words {
        builder.add_arc(0, word, word, -(word as f32).ln() - 2.5);
        builder.add_transducer_arc(word, 0, words + 1, EPSILON, rng.random_range(-2.0..-0.1));
        let draws = 2 + 20_000 / word.max(10) + rng.random_range(0..6);
        for next in BTreeSet::from_iter((0..draws).map(|_| zipf(rng, words))) {
            builder.add_arc(word, next, next, rng.random_range(-8.0..-1.0));
        }
    }
    freeze(builder)
}

/// 200 lattices of 30 words, in which the same word comes with several starts and ends.
pub fn lattices(size: Size) -> Vec<Automaton<f32>> {
    (0..size.of(200) as u64).map(|seed| lattice(&mut rng(seed))).collect()
}

fn lattice(rng: &mut Rng) -> Automaton<f32> {
    let mut builder = Builder::new();
    let mut starts = vec![builder.add_state()];
    builder.set_initial(starts[0], 0.0);
    for position in 0..30 {
        // Without such pauses, where all paths meet, the result would be exponential.
        let width = if position % 3 == 2 { 1 } else { rng.random_range(1..=8) };
        let ends = Vec::from_iter((0..width).map(|_| builder.add_state()));
        for rank in 0..rng.random_range(1..=10) {
            let (word, score) = (zipf(rng, 20_000), rng.random_range(-60.0..-40.0));
            for (&start, &end) in
                starts.iter().flat_map(|start| ends.iter().map(move |end| (start, end)))
            {
                if rank == 0 || rng.random_bool(0.5) {
                    builder.add_arc(start, end, word, score + rng.random_range(-10.0..0.0));
                }
            }
        }
        starts = ends;
    }
    starts.into_iter().for_each(|state| builder.set_final(state, 0.0));
    freeze(builder)
}
