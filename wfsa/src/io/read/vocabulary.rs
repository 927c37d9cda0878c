//! Labels in text, which may be numbers or words.
//!
//! Without a symbol table, only the whole file shows whether `7` is label 7 or a word among other
//! words. So each field first gets a code, and codes become labels at the end.

use std::borrow::Cow;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::draft::Draft;
use super::text::{digits, real};
use crate::io::error::quote;
use crate::io::{EPSILON_NAMES, Error, FAILURE_NAME, Format, ReadOptions, Result};
use crate::{EPSILON, FAILURE, Label, Symbols};

/// A code below this is the field's own number. From here up, it indexes the words.
const WORDS: u32 = 1 << 31;

pub(crate) struct Vocabulary<'a> {
    format: Format,
    tables: [Option<Arc<Symbols>>; 2],
    /// Whether, on each side, a number is the label itself, which a table only names.
    has_ids: [bool; 2],
    codes: FxHashMap<Cow<'a, str>, u32>,
    /// Each word, and the first line that has it.
    words: Vec<(Cow<'a, str>, u64)>,
}

pub(crate) fn reserved(word: &str) -> Option<Label> {
    EPSILON_NAMES.contains(&word).then_some(EPSILON).or((word == FAILURE_NAME).then_some(FAILURE))
}

pub(crate) fn numeric(word: &str) -> Option<Label> {
    digits(word).and_then(|number| number.try_into().ok()).filter(|&label| label != FAILURE)
}

/// The label that is printed as `word`.
#[inline]
pub(crate) fn plain_number(word: &str) -> Option<Label> {
    numeric(word).filter(|_| word.len() == 1 || !word.starts_with(['0', '+']))
}

impl<'a> Vocabulary<'a> {
    /// If the file has `one_label` on each arc, either of the caller's tables serves both sides.
    pub(crate) fn new(format: Format, options: &ReadOptions, one_label: bool) -> Self {
        let mut tables = [options.input_symbols.clone(), options.output_symbols.clone()];
        if one_label {
            let table = tables[0].take().or(tables[1].take());
            tables = [table.clone(), table];
        }
        Self { format, tables, has_ids: [false; 2], codes: FxHashMap::default(), words: Vec::new() }
    }

    /// For a toolkit that writes labels as numbers, which people may replace by words: works out
    /// which of the two the `fields` of `side` are. Returns false if they make sense as both.
    pub(crate) fn detect_ids(
        &mut self,
        side: usize,
        fields: impl Iterator<Item = &'a str>,
    ) -> bool {
        let Some(table) = &self.tables[side] else { return true };
        let (mut are_names, mut are_ids, mut differ) = (true, true, false);
        for field in fields {
            let Some(id) = numeric(field) else { return true };
            let label = table.label(field);
            are_names &= label.is_some();
            are_ids &= id == EPSILON || table.name(id).is_some();
            differ |= label != Some(id);
        }
        self.has_ids[side] = are_ids || !are_names;
        !(are_names && are_ids && differ)
    }

    /// The code of an input (`side` 0) or output (`side` 1) label.
    #[inline]
    pub(crate) fn code(
        &mut self,
        side: usize,
        field: impl Into<Cow<'a, str>>,
        line: u64,
    ) -> Result<u32> {
        let field = field.into();
        if let Some(table) = &self.tables[side] {
            // Even among words, a label that has no name is written as its number.
            let id =
                || numeric(&field).filter(|_| matches!(self.format, Format::Kaldi | Format::K2));
            let word = if self.has_ids[side] { None } else { table.label(&field) };
            return word.or_else(id).or_else(|| reserved(&field)).ok_or_else(|| {
                Error::malformed(format!("the label {} is not in the symbol table", quote(&field)))
            });
        }
        Ok(plain_number(&field)
            .filter(|&number| number < WORDS)
            .unwrap_or_else(|| self.word_code(field, line)))
    }

    fn word_code(&mut self, word: Cow<'a, str>, line: u64) -> u32 {
        self.codes.get(&word).copied().unwrap_or_else(|| {
            let code = WORDS.saturating_add(self.words.len() as u32);
            self.words.push((word.clone(), line));
            self.codes.insert(word, code);
            code
        })
    }

    /// Replaces the draft's codes by labels, and gives it its symbol tables.
    pub(crate) fn resolve<W: Copy>(self, draft: &mut Draft<W>) -> Result<()> {
        if self.tables[0].is_some() != self.tables[1].is_some() {
            draft.outputs.get_or_insert_with(|| draft.inputs.clone());
        }
        let mut symbols = Symbols::empty();
        let epsilon = self.words.iter().find(|(word, _)| reserved(word) == Some(EPSILON));
        let epsilon = epsilon.map_or(EPSILON_NAMES[0], |(word, _)| word);
        symbols.insert(EPSILON, epsilon).map_err(Error::malformed)?;
        let mut has_words = [false; 2];
        for (side, codes) in
            [Some(&mut draft.inputs), draft.outputs.as_mut()].into_iter().enumerate()
        {
            has_words[side] = match codes {
                Some(_) if self.tables[side].is_some() => false,
                Some(codes) => self.resolve_side(codes, &mut symbols, &mut draft.notes)?,
                None => has_words[0],
            };
        }
        let symbols = Arc::new(symbols);
        draft.symbols = [0, 1]
            .map(|side| self.tables[side].clone().or(has_words[side].then(|| symbols.clone())));
        draft.restore_failure_arcs();
        Ok(())
    }

    /// Returns whether the labels are words, which are then in `symbols`.
    fn resolve_side(
        &self,
        codes: &mut [u32],
        symbols: &mut Symbols,
        notes: &mut Vec<String>,
    ) -> Result<bool> {
        let mut used = vec![false; self.words.len()];
        codes
            .iter()
            .filter(|&&code| code >= WORDS)
            .for_each(|&code| used[(code - WORDS) as usize] = true);
        let used = || self.words.iter().zip(&used).filter_map(|(word, used)| used.then_some(word));
        let is_slf = self.format == Format::Slf;
        let has_zero = codes.contains(&0);
        let spells_epsilon = used().any(|(word, _)| reserved(word) == Some(EPSILON));
        let zero_is_a_word = has_zero && (is_slf || spells_epsilon);
        // In SLF, and where ε is spelled out, whatever is not a label's plain number is a word, such as 007.
        let number = if is_slf || spells_epsilon { plain_number } else { numeric };
        let others = || used().filter(|(word, _)| reserved(word).or(number(word)).is_none());
        let is_stray = |word: &str| {
            !(is_slf || spells_epsilon)
                && real(word).is_some()
                && word.contains(|c: char| c.is_ascii_digit())
        };

        if let Some((word, line)) =
            others().next().filter(|_| others().all(|(word, _)| is_stray(word)))
        {
            let cause = format!(
                "a label must be a word or a whole number below {FAILURE}, but is {}",
                quote(word)
            );
            return Err(Error::malformed(cause).on_line(*line));
        }
        let has_words = zero_is_a_word || others().next().is_some();
        if has_words && has_zero && !zero_is_a_word {
            let note =
                "label 0 among words is read as epsilon; give a symbol table if it is a word";
            notes.extend(notes.iter().all(|known| known != note).then(|| note.to_owned()));
        }
        let mut labels: Vec<Option<Label>> = vec![None; self.words.len()];
        for code in codes {
            if let Some(index) = code.checked_sub(WORDS) {
                let word = &self.words[index as usize].0;
                *code = *labels[index as usize].get_or_insert_with(|| {
                    let number = numeric(word).filter(|_| !has_words);
                    reserved(word).or(number).unwrap_or_else(|| symbols.intern(word))
                });
            } else if has_words && (*code != 0 || zero_is_a_word) {
                *code = symbols.intern(&code.to_string());
            }
        }
        Ok(has_words)
    }
}
