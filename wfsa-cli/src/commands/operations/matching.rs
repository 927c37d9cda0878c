//! How the labels of several automata meet, where only some have names, or a word has no partner.
//!
//! Text cannot show whether a lone `1` is label 1 or the word "1". The other automaton can.

use std::borrow::Cow;
use std::collections::HashSet;
use std::sync::Arc;

use clap::ValueEnum;
use wfsa::io::{Format, Header};
use wfsa::{EPSILON, FAILURE, Label, Symbols, Topology};
use wfsa_ops::Side;

use crate::failure::Result;
use crate::options::Item;

/// How many missing words a note names.
const LISTED_WORDS: usize = 5;

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum MatchBy {
    Name,
    Number,
}

/// Operands, by index, and the side on which each meets the others.
pub type Meeting = Vec<(usize, Side)>;

/// An automaton without its weights.
pub struct Operand {
    name: String,
    header: Header,
    topology: Arc<Topology>,
}

impl Operand {
    pub fn of(Item { name, document }: &Item) -> Self {
        let (header, topology) = (document.header().clone(), document.topology().clone());
        Self { name: name.clone(), header, topology }
    }

    fn tables(&self) -> [Option<&Arc<Symbols>>; 2] {
        [self.topology.input_symbols(), self.topology.output_symbols()]
    }
}

/// One side of an operand.
#[derive(Clone, Copy)]
struct Tape<'a> {
    operand: &'a Operand,
    side: Side,
}

/// Whether `word` is how a label's number is printed.
pub fn is_numeral(word: &str) -> bool {
    word.parse::<Label>().is_ok_and(|number| number.to_string() == word)
}

impl<'a> Tape<'a> {
    /// An acceptor that has one table has it for both sides.
    fn table(self) -> Option<&'a Arc<Symbols>> {
        let (tables, side) = (self.operand.tables(), self.side as usize);
        tables[side].or(tables[1 - side].filter(|_| self.operand.topology.is_acceptor()))
    }

    fn labels(self) -> impl Iterator<Item = Label> + 'a {
        let topology = &self.operand.topology;
        let labels = if self.side == Side::Input {
            topology.input_labels()
        } else {
            topology.output_labels()
        };
        labels.iter().copied().filter(|&label| label != EPSILON && label != FAILURE)
    }

    fn vocabulary(self) -> HashSet<Label> {
        self.labels().collect()
    }

    fn name(self, label: Label) -> String {
        self.operand.header.label_name(self.table(), label)
    }

    fn format(self) -> Format {
        self.operand.header.format
    }

    /// Whether it is one path, as a sentence is.
    fn is_string(self) -> bool {
        let topology = &self.operand.topology;
        topology.num_arcs() + 1 == topology.num_states()
            && topology.states().all(|state| topology.arcs_from(state).count() <= 1)
    }

    /// A table that names each label by its number.
    fn numerals(self) -> Arc<Symbols> {
        let mut symbols = Symbols::new();
        for label in self.vocabulary() {
            symbols.insert(label, &self.name(label)).expect("each label has its own number");
        }
        Arc::new(symbols)
    }

    /// How these unnamed labels most likely match `table`, which is `named`'s. `None` if the table
    /// has no numbers among its words, so that there is no choice.
    fn guess(self, named: Self, table: &Symbols, has_given_table: bool) -> Option<MatchBy> {
        let words = || table.iter().filter(|&(label, _)| label != EPSILON);
        let numerals = words().filter(|(_, word)| is_numeral(word)).count();
        if numerals == 0 {
            return None;
        }
        // A toolkit's numbers refer to a table that is stored, never to one made while reading.
        let is_typed = matches!(self.format(), Format::OpenFstText | Format::Slf | Format::Json);
        let is_stored = has_given_table
            || matches!(named.format(), Format::OpenFstBinary | Format::Far | Format::Json);
        let are_words = || {
            self.is_string()
                || 2 * numerals >= words().count()
                || self.numerals().iter().skip(1).all(|(_, word)| table.label(word).is_some())
        };
        Some(if (is_typed || !is_stored) && are_words() { MatchBy::Name } else { MatchBy::Number })
    }

    /// The words that `other` has no arc for.
    fn missing_from(self, other: Self) -> Vec<String> {
        let known = other.vocabulary();
        let partner = |label| match self.table().zip(other.table()) {
            Some((own, other)) => other.label(own.name(label)?),
            None => Some(label),
        };
        let mut seen = HashSet::new();
        let missing = self.labels().filter(|&label| {
            seen.insert(label) && partner(label).is_none_or(|partner| !known.contains(&partner))
        });
        missing.map(|label| format!("{:?}", self.name(label))).collect()
    }
}

/// Where some operands of `meeting` have words and others only numbers, names the numbers if they
/// are words too. `has_given_table` says that the user gave a symbol table.
pub fn name_numerals(
    items: &mut [Cow<'_, Item>],
    meeting: &Meeting,
    choice: Option<MatchBy>,
    has_given_table: bool,
    notes: &mut Vec<String>,
) -> Result<()> {
    let operands: Vec<Operand> = items.iter().map(|item| Operand::of(item)).collect();
    let tapes =
        || meeting.iter().map(|&(index, side)| (index, Tape { operand: &operands[index], side }));
    let Some((named, table)) = tapes().find_map(|(_, tape)| Some((tape, tape.table()?))) else {
        return Ok(());
    };
    for (index, tape) in tapes().filter(|(_, tape)| tape.table().is_none()) {
        let by = choice.or_else(|| tape.guess(named, table, has_given_table));
        if by == Some(MatchBy::Name) {
            let (mut tables, numerals) =
                (tape.operand.tables().map(Option::<&_>::cloned), tape.numerals());
            if tape.operand.topology.is_acceptor() {
                tables.fill(Some(numerals));
            } else {
                tables[tape.side as usize] = Some(numerals);
            }
            let item = items[index].to_mut();
            item.document = item.document.clone().with_symbols(tables)?;
        }
        let how = match by {
            _ if choice.is_some() => continue,
            None => "labels are matched by number",
            Some(MatchBy::Number) => {
                "labels are matched by number; if the numbers are words, add --match-by name"
            }
            Some(MatchBy::Name) => {
                "numbers are taken for the words that they spell; --match-by number changes that"
            }
        };
        notes.push(format!("only some of the automata name their labels, so {how}"));
    }
    Ok(())
}

/// Why the product of two operands has no path, if one of them has words that the other lacks.
pub fn missing_words(a: &Operand, b: &Operand) -> Option<String> {
    let (a, b) = (Tape { operand: a, side: Side::Output }, Tape { operand: b, side: Side::Input });
    // A model has many words that a sentence lacks, and those explain nothing.
    let is_sentence = |tape: Tape<'_>, other: Tape<'_>| {
        tape.is_string()
            || (!other.is_string() && tape.vocabulary().len() <= other.vocabulary().len())
    };
    [(a, b), (b, a)].into_iter().find_map(|(sentence, model)| {
        let words = is_sentence(sentence, model).then(|| sentence.missing_from(model))?;
        let (listed, rest) = words.split_at(words.len().min(LISTED_WORDS));
        let more =
            if rest.is_empty() { String::new() } else { format!(" and {} more", rest.len()) };
        let name = &model.operand.name;
        (!listed.is_empty()).then(|| format!("{name} has no arc for {}{more}", listed.join(", ")))
    })
}
