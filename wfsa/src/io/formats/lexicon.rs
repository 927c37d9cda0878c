//! Pronouncing dictionaries, as CMUdict and Kaldi lay them out.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use crate::Lexicon;
use crate::io::error::quote;
use crate::io::read::source::{Source, decode};
use crate::io::read::text::{Line, digits, for_each_line, lines_and_comments, real};
use crate::io::{Error, ReadOptions, Result};

/// Reads a pronouncing dictionary from `stream`. Of `options`, only the encoding matters.
///
/// A line has a word and its tokens. As in CMUdict, `word(2)` is another entry for `word`, a line
/// may start with `;;;` or `##` and a space, and a lone `#` after the tokens starts a comment. If
/// the first entry has a number up to 1 after its word, as in Kaldi's `lexiconp.txt`, every entry
/// has a probability there.
///
/// # Errors
/// If a word has no tokens, or lacks the probability that the first has.
pub fn read_lexicon(stream: impl Read + Send, options: &ReadOptions) -> Result<Lexicon> {
    let bytes = Source::new(Box::new(stream), None)?.into_text(options)?.read_all()?;
    let text = decode(&bytes, None, &mut Vec::new());
    let is_entry = |line: &Line<'_>| !line.text.starts_with(";;;") && line.first() != "##";
    let entries = lines_and_comments(&text, 1).filter(is_entry);
    let probability =
        |line: Line<'_>| real(line.fields().nth(1)?).filter(|it| (0.0..=1.0).contains(it));
    // Tokens may be numerals too, but then not all entries start with 0 or 1.
    let is_numeral = |line: Line<'_>| line.fields().nth(1).and_then(digits).is_some();
    let has_probabilities = entries.clone().next().and_then(probability).is_some()
        && entries.clone().all(|line| probability(line).is_some() || !is_numeral(line));

    let mut lexicon = Lexicon::new();
    for_each_line(entries, |line| {
        let (word, lacks) = (line.first(), |what| format!("{} has no {what}", quote(line.first())));
        let probability = if has_probabilities { probability(line) } else { Some(1.0) };
        let probability = probability.ok_or_else(|| {
            Error::malformed(lacks("probability from 0 to 1, as the first word has"))
        })?;
        let mut tokens: Vec<_> = line.fields().skip(1 + usize::from(has_probabilities)).collect();
        // `#` is a token where it stands first or last.
        let comment = (1..tokens.len().saturating_sub(1)).find(|&at| tokens[at] == "#");
        tokens.truncate(comment.unwrap_or(tokens.len()));
        if tokens.is_empty() {
            return Err(Error::malformed(lacks("tokens")));
        }
        lexicon.add(without_variant(word), tokens, probability);
        Ok(())
    })?;
    Ok(lexicon)
}

fn without_variant(word: &str) -> &str {
    match word.strip_suffix(')').and_then(|rest| rest.rsplit_once('(')) {
        Some((stem, number)) if !stem.is_empty() && digits(number).is_some() => stem,
        _ => word,
    }
}

/// Reads the pronouncing dictionary in the file at `path`.
///
/// # Errors
/// As [`read_lexicon`], or if the file cannot be opened.
pub fn load_lexicon(path: impl AsRef<Path>, options: &ReadOptions) -> Result<Lexicon> {
    let path = path.as_ref();
    let read = || read_lexicon(File::open(path)?, options);
    read().map_err(|error| error.in_file(Some(path)))
}
