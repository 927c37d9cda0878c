//! The tree of a model's n-grams, and its automaton.

use rustc_hash::FxHashMap;

use crate::io::read::draft::Draft;
use crate::io::values::OMITTED;
use crate::io::{Format, Header};
use crate::{EPSILON, FAILURE, Label};

/// The empty history.
const ROOT: usize = 0;
/// Stand-ins for `<s>` and `</s>`, which label no arc.
pub(super) const BEGIN: Label = FAILURE - 1;
pub(super) const END: Label = FAILURE - 2;

#[derive(Clone, Copy)]
struct Gram {
    history: usize,
    word: Label,
    order: usize,
    /// Absent for a history that only longer n-grams imply, until it is worked out.
    score: Option<f64>,
    back_off: f64,
    /// The longest proper suffix that is in the model.
    suffix: usize,
}

impl Gram {
    fn new(history: usize, word: Label, order: usize) -> Self {
        Self { history, word, order, score: None, back_off: 0.0, suffix: ROOT }
    }
}

pub(super) struct Model {
    order: usize,
    grams: Vec<Gram>,
    children: FxHashMap<(usize, Label), usize>,
}

/// ln(eᵃ + eᵇ).
fn log_sum(a: f64, b: f64) -> f64 {
    let (low, high) = (a.min(b), a.max(b));
    if low == f64::NEG_INFINITY { high } else { high + (low - high).exp().ln_1p() }
}

impl Model {
    pub(super) fn new(order: usize) -> Self {
        Self { order, grams: vec![Gram::new(ROOT, EPSILON, 0)], children: FxHashMap::default() }
    }

    /// Adds an n-gram, and returns whether it is new.
    pub(super) fn insert(&mut self, words: &[Label], score: f64, back_off: f64) -> bool {
        let mut gram = ROOT;
        for (order, &word) in (1..).zip(words) {
            let history = gram;
            gram = *self.children.entry((history, word)).or_insert_with(|| {
                self.grams.push(Gram::new(history, word, order));
                self.grams.len() - 1
            });
        }
        self.grams[gram].back_off = back_off;
        self.grams[gram].score.replace(score).is_none()
    }

    /// The n-gram that `word` reaches from `history` by backing off, and the score of getting there.
    fn follow(&self, mut history: usize, word: Label) -> (usize, f64) {
        let mut back_off = 0.0;
        loop {
            if let Some(&gram) = self.children.get(&(history, word)) {
                return (gram, back_off + self.grams[gram].score.unwrap_or(f64::NEG_INFINITY));
            }
            if history == ROOT {
                return (ROOT, f64::NEG_INFINITY);
            }
            back_off += self.grams[history].back_off;
            history = self.grams[history].suffix;
        }
    }

    /// Finds each suffix, and gives an implied history the score of the back-off formula. To
    /// `interpolate` is to add that probability to the listed n-grams too.
    pub(super) fn link(&mut self, interpolate: bool) {
        let mut by_order: Vec<usize> =
            (1..self.grams.len()).filter(|&gram| self.grams[gram].order > 1).collect();
        by_order.sort_by_key(|&gram| self.grams[gram].order);
        for gram in by_order {
            let history = self.grams[self.grams[gram].history];
            let (suffix, shorter) = self.follow(history.suffix, self.grams[gram].word);
            let (gram, backed_off) = (&mut self.grams[gram], history.back_off + shorter);
            gram.suffix = suffix;
            gram.score = Some(match gram.score {
                Some(listed) if interpolate => log_sum(listed, backed_off),
                listed => listed.unwrap_or(backed_off),
            });
        }
    }

    pub(super) fn into_draft(self) -> Draft<f64> {
        let mut draft = Draft::new(Header::of(Format::Arpa));
        let is_state = |gram: &Gram| gram.order < self.order.max(1) && gram.word != END;
        let histories: Vec<usize> =
            (0..self.grams.len()).filter(|&gram| is_state(&self.grams[gram])).collect();
        let mut states = vec![0; self.grams.len()];
        histories.iter().zip(0..).for_each(|(&gram, state)| states[gram] = state);
        let state = |gram: usize| {
            states[if is_state(&self.grams[gram]) { gram } else { self.grams[gram].suffix }]
        };

        draft.states = Some(histories.len());
        draft.initial.push((state(self.follow(ROOT, BEGIN).0), OMITTED));
        for (index, gram) in
            self.grams.iter().enumerate().skip(1).filter(|(_, gram)| gram.word < END)
        {
            draft.add_arc(
                state(gram.history),
                state(index),
                [gram.word; 2],
                gram.score.unwrap_or(f64::NEG_INFINITY),
            );
        }
        let has_end = self.grams.iter().any(|gram| gram.word == END);
        for &history in &histories {
            let gram = &self.grams[history];
            if history != ROOT {
                draft.add_arc(state(history), state(gram.suffix), [FAILURE; 2], gram.back_off);
            }
            // Each state has its own final weight, so ending a sentence needs no failure arc.
            draft.finals.push((
                state(history),
                Some(if has_end { self.follow(history, END).1 } else { OMITTED }),
            ));
        }
        if !has_end {
            draft.notes.push(
                "the model has no </s>, so a sentence may end anywhere at no cost".to_owned(),
            );
        }
        draft
    }
}
