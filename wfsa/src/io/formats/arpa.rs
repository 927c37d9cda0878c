//! ARPA n-gram models, as acceptors with one state for each history and failure arcs for back-off.

use std::f64::consts::LN_10;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use crate::io::error::quote;
use crate::io::read::draft::Draft;
use crate::io::read::text::{Line, digits, for_each_line, lines, number};
use crate::io::spec::{Reading, Spec};
use crate::io::values::{OMITTED, Values};
use crate::io::{Convention, Document, Error, Format, Header, ReadOptions, Result};
use crate::{EPSILON, FAILURE, Label, Symbols};

pub(crate) const SPEC: Spec = Spec {
    convention: Some(Convention::Scores),
    readers: &[Reading::Marked { recognises, read }],
    writer: None,
    holds: &[],
};

/// The empty history.
const ROOT: usize = 0;
/// Stand-ins for `<s>` and `</s>`, which label no arc.
const BEGIN: Label = FAILURE - 1;
const END: Label = FAILURE - 2;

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

struct Model {
    order: usize,
    grams: Vec<Gram>,
    children: FxHashMap<(usize, Label), usize>,
    symbols: Symbols,
    /// Whether the caller gave the symbols, so that no word can be added.
    closed: bool,
    misplaced: usize,
}

fn recognises(head: &str) -> bool {
    lines(head, 1).any(|line| line.text == "\\data\\")
}

fn read(text: &str, options: &ReadOptions) -> Result<Document> {
    let mut rest = lines(text, 1).skip_while(|line| line.text != "\\data\\").peekable();
    let mut last_line =
        rest.next().ok_or_else(|| Error::malformed("there is no line `\\data\\`"))?.number;
    let mut counts = Vec::new();
    for_each_line(
        std::iter::from_fn(|| rest.next_if(|line| !line.text.starts_with('\\'))),
        |line| {
            let (order, compact) = (counts.len() + 1, line.fields().collect::<String>());
            let count = compact.strip_prefix(&format!("ngram{order}=")).and_then(digits);
            counts.push(count.ok_or_else(|| {
                Error::malformed(format!(
                    "expected `ngram {order}=count`, but found {}",
                    quote(line.text)
                ))
            })?);
            last_line = line.number;
            Ok(())
        },
    )?;
    let mut model = Model::new(counts.len(), options);
    for (order, &declared) in (1..).zip(&counts) {
        let heading = expect(rest.next(), &format!("\\{order}-grams:"), last_line)?;
        let mut found = 0;
        for_each_line(
            std::iter::from_fn(|| rest.next_if(|line| !line.text.starts_with('\\'))),
            |line| {
                (found, last_line) = (found + 1, line.number);
                model.add(order, line)
            },
        )?;
        last_line = last_line.max(heading);
        if found != declared {
            return Err(Error::malformed(format!(
                "the header declares {declared} {order}-grams, but there are {found}"
            ))
            .on_line(last_line));
        }
    }
    expect(rest.next(), "\\end\\", last_line)?;
    model.link();
    let mut draft = model.into_draft();
    let skipped = |line: Line<'_>| {
        format!("the text from line {} on, after `\\end\\`, is skipped", line.number)
    };
    draft.notes.extend(rest.next().map(skipped));
    draft.finish(Values::Double)
}

/// The number of `line`, which must be `text`.
fn expect(line: Option<Line<'_>>, text: &str, last_line: u64) -> Result<u64> {
    match line {
        Some(line) if line.text == text => Ok(line.number),
        Some(line) => {
            Err(Error::malformed(format!("expected `{text}`, but found {}", quote(line.text)))
                .on_line(line.number))
        }
        None => Err(Error::malformed(format!("the file ends before `{text}`")).on_line(last_line)),
    }
}

/// A log10 value as a score. By convention −99 is probability zero.
fn score(field: &str) -> Result<f64> {
    match number(field)? * LN_10 {
        f64::INFINITY => {
            Err(Error::malformed(format!("{} is not a log-probability", quote(field))))
        }
        score => Ok(if score <= -99.0 * LN_10 { f64::NEG_INFINITY } else { score }),
    }
}

impl Model {
    fn new(order: usize, options: &ReadOptions) -> Self {
        let given = options.input_symbols.as_deref().or(options.output_symbols.as_deref());
        let root = Gram {
            history: ROOT,
            word: EPSILON,
            order: 0,
            score: None,
            back_off: 0.0,
            suffix: ROOT,
        };
        let symbols = given.cloned().unwrap_or_default();
        Self {
            order,
            grams: vec![root],
            children: FxHashMap::default(),
            symbols,
            closed: given.is_some(),
            misplaced: 0,
        }
    }

    fn label(&mut self, word: &str) -> Result<Label> {
        let label = match word {
            "<s>" => return Ok(BEGIN),
            "</s>" => return Ok(END),
            _ if self.closed => self.symbols.label(word),
            _ => Some(self.symbols.intern(word)),
        };
        label.filter(|label| (1..END).contains(label)).ok_or_else(|| {
            Error::malformed(format!(
                "the word {} is epsilon, or is not in the symbol table",
                quote(word)
            ))
        })
    }

    fn add(&mut self, order: usize, line: Line<'_>) -> Result<()> {
        let fields: Vec<&str> = line.fields().collect();
        if !(order + 1..=order + 2).contains(&fields.len()) {
            let cause = format!(
                "expected a log-probability, {order} word(s) and perhaps a back-off, but found {}",
                quote(line.text)
            );
            return Err(Error::malformed(cause));
        }
        let (probability, words) = (score(fields[0])?, &fields[1..=order]);
        let back_off = fields.get(order + 1).map_or(Ok(0.0), |field| score(field))?;
        if words[1..].contains(&"<s>") || words[..order - 1].contains(&"</s>") {
            self.misplaced += 1;
            return Ok(());
        }
        let mut gram = ROOT;
        for (order, word) in (1..).zip(words) {
            let (history, word) = (gram, self.label(word)?);
            gram = *self.children.entry((history, word)).or_insert_with(|| {
                self.grams.push(Gram {
                    history,
                    word,
                    order,
                    score: None,
                    back_off: 0.0,
                    suffix: ROOT,
                });
                self.grams.len() - 1
            });
        }
        self.grams[gram].back_off = back_off;
        let earlier = self.grams[gram].score.replace(probability);
        earlier.map_or(Ok(()), |_| {
            Err(Error::malformed(format!("the n-gram {} is listed twice", quote(&words.join(" ")))))
        })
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

    /// Finds each suffix, and gives an implied history the score of the back-off formula.
    fn link(&mut self) {
        let mut by_order: Vec<usize> =
            (1..self.grams.len()).filter(|&gram| self.grams[gram].order > 1).collect();
        by_order.sort_by_key(|&gram| self.grams[gram].order);
        for gram in by_order {
            let history = self.grams[self.grams[gram].history];
            let (suffix, score) = self.follow(history.suffix, self.grams[gram].word);
            self.grams[gram].suffix = suffix;
            self.grams[gram].score.get_or_insert(history.back_off + score);
        }
    }

    fn into_draft(self) -> Draft<f64> {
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
        if self.misplaced > 0 {
            draft.notes.push(format!(
                "{} n-grams with <s> or </s> out of place are skipped",
                self.misplaced
            ));
        }
        let symbols = Some(Arc::new(self.symbols));
        draft.symbols = [symbols.clone(), symbols];
        draft
    }
}
