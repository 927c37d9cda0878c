//! ARPA n-gram models, as acceptors with one state for each history and failure arcs for back-off.

mod model;
mod words;

use std::f64::consts::LN_10;
use std::sync::Arc;

use model::Model;
use words::Words;

use crate::io::error::quote;
use crate::io::read::text::{Line, digits, for_each_line, lines, number};
use crate::io::spec::{Reading, Spec};
use crate::io::values::Values;
use crate::io::{Convention, Document, Error, ReadOptions, Result};

pub(crate) const SPEC: Spec = Spec {
    convention: Some(Convention::Scores),
    readers: &[Reading::Marked { recognises, read }],
    writer: None,
    holds: &[],
};

const DATA: &str = "\\data\\";

fn recognises(head: &str) -> bool {
    lines(head, 1).any(|line| line.text == DATA)
}

fn is_entry(line: &Line<'_>) -> bool {
    !line.text.starts_with('\\')
}

/// Whether IRSTLM's heading says that the entries are discounted frequencies, not probabilities.
fn is_intermediate(text: &str) -> Result<bool> {
    for line in lines(text, 1).take_while(|line| line.text != DATA) {
        let is_heading = || line.fields().skip(1).all(|field| digits(field).is_some());
        match line.first() {
            "iARPA" if is_heading() => return Ok(true),
            name @ ("qARPA" | "qiARPA") if is_heading() => {
                let cause = format!("IRSTLM's quantised models, headed {name}, are not read");
                return Err(Error::unsupported(cause).on_line(line.number));
            }
            _ => {}
        }
    }
    Ok(false)
}

fn read(text: &str, options: &ReadOptions) -> Result<Document> {
    let is_intermediate = is_intermediate(text)?;
    let mut rest = lines(text, 1).skip_while(|line| line.text != DATA).peekable();
    let mut last_line =
        rest.next().ok_or_else(|| Error::malformed("there is no line `\\data\\`"))?.number;
    let mut counts = Vec::new();
    for_each_line(std::iter::from_fn(|| rest.next_if(is_entry)), |line| {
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
    })?;
    let unigrams =
        rest.clone().skip(1).take_while(is_entry).filter_map(|line| line.fields().nth(1));
    let (mut words, mut model) = (Words::new(unigrams, options), Model::new(counts.len()));
    let mut notes = Vec::new();
    for (order, &declared) in (1..).zip(&counts) {
        let heading = format!("\\{order}-grams:");
        if declared == 0 && rest.peek().is_some_and(|line| line.text != heading) {
            continue;
        }
        last_line = expect(rest.next(), &heading, last_line)?;
        let mut found = 0;
        for_each_line(std::iter::from_fn(|| rest.next_if(is_entry)), |line| {
            (found, last_line) = (found + 1, line.number);
            add(order, line, &mut words, &mut model)
        })?;
        let count = format!("the header declares {declared} {order}-grams, but there are {found}");
        if found > declared {
            return Err(Error::malformed(count).on_line(last_line));
        }
        notes.extend((found < declared).then(|| count + "; those are read"));
    }
    expect(rest.next(), "\\end\\", last_line)?;
    model.link(is_intermediate);
    let mut draft = model.into_draft();
    draft.notes.extend(notes.into_iter().chain(words.notes()));
    draft.notes.extend(
        rest.next().map(|line| {
            format!("the text from line {} on, after `\\end\\`, is skipped", line.number)
        }),
    );
    let symbols = Some(Arc::new(words.symbols));
    draft.symbols = [symbols.clone(), symbols];
    draft.finish(Values::Double)
}

fn add<'a>(order: usize, line: Line<'a>, known: &mut Words<'a>, model: &mut Model) -> Result<()> {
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
    let Some(labels) = known.labels(words)? else { return Ok(()) };
    if !model.insert(&labels, probability, back_off) {
        let cause = format!("the n-gram {} is listed twice", quote(&words.join(" ")));
        return Err(Error::malformed(cause));
    }
    Ok(())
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
