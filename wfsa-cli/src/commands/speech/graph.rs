use std::path::PathBuf;

use clap::Args;
use wfsa::io::{Convention, Document, Format, Header, ReadOptions, load_lexicon, load_symbols};
use wfsa::semiring::Log;
use wfsa::{Automaton, EPSILON, Lexicon, Symbols};
use wfsa_ops::{Error, Limit, lexicon_graph};

use super::load_model;
use crate::console::Console;
use crate::failure::{Failure, Result};
use crate::options::{OutputOptions, Precision};

#[derive(Args)]
#[command(after_help = "The graph is written in OpenFst's binary format, unless told otherwise.")]
pub struct Graph {
    /// An n-gram model, such as an ARPA file
    model: PathBuf,
    /// The network's classes: a name and a number on each line, from 0 and with no gaps
    #[arg(long, value_name = "FILE")]
    tokens: PathBuf,
    /// The class of CTC's blank
    #[arg(long, value_name = "N", default_value_t = 0)]
    blank: u32,
    /// A pronouncing dictionary, in CMUdict's or Kaldi's layout [default: spell the model's words]
    #[arg(long, value_name = "FILE")]
    lexicon: Option<PathBuf>,
    /// The token that ends each word that is spelt
    #[arg(long, value_name = "TOKEN", conflicts_with = "lexicon")]
    separator: Option<String>,
    /// Leave the model out, for `decode --language-model` to compose on the way
    #[arg(long, conflicts_with = "max_size")]
    without_model: bool,
    /// The encoding of the three files, such as shift_jis [default: UTF-8]
    #[arg(long, value_name = "NAME")]
    encoding: Option<String>,
    /// Stop with an error rather than make more states and arcs than this
    #[arg(long, value_name = "N", default_value_t = Limit::default().size())]
    max_size: usize,
    #[command(flatten)]
    output: OutputOptions,
}

impl Graph {
    pub fn run(&self, console: &mut Console) -> Result<()> {
        let options = ReadOptions::new().encoding(self.encoding.clone());
        let table = load_symbols(&self.tokens, &options)?;
        let tokens = (0..table.len() as u32).map(|class| {
            let lacking =
                || Failure::Input(format!("{}: class {class} has no name", self.tokens.display()));
            table.name(class).ok_or_else(lacking)
        });
        let (tokens, model) =
            (tokens.collect::<Result<Vec<_>>>()?, load_model(&self.model, &options, console)?);
        let lexicon = match &self.lexicon {
            Some(path) => load_lexicon(path, &options)?,
            None => self.spell(&model, &table, console)?,
        };
        let (log, limit) = (Log::default(), Limit::new(self.max_size));
        let graph = if self.without_model {
            lexicon_graph(&log, &tokens, self.blank, &lexicon, &model)
        } else {
            limit.decoding_graph(&log, &tokens, self.blank, &lexicon, &model)
        };
        let graph = graph.map_err(|error| match error {
            Error::TooLarge { .. } => {
                Failure::Input(format!("{error} with --max-size; or give --without-model"))
            }
            _ => Failure::Input(error.to_string()),
        })?;
        let mut header = Header::new(Convention::Scores);
        header.format = Format::OpenFstBinary;
        let document = Document::new(&graph, header)?.into_convention(Convention::Costs);
        self.output.write_new(&document, Precision::F64, console)
    }

    /// Those of the model's words that the tokens can spell.
    fn spell(
        &self,
        model: &Automaton<f64>,
        tokens: &Symbols,
        console: &mut Console,
    ) -> Result<Lexicon> {
        let words = model.input_symbols().into_iter().flat_map(|table| table.iter());
        let words = words.filter(|&(label, _)| label != EPSILON).map(|(_, word)| word);
        let is_token = |letter: char| {
            tokens.label(letter.encode_utf8(&mut [0; 4])).is_some_and(|it| it != self.blank)
        };
        let (spelt, others): (Vec<_>, Vec<_>) = words.partition(|word| word.chars().all(is_token));
        if let Some(last) = others.last() {
            let (place, count) = (self.model.display().to_string(), others.len());
            let note = format!("the tokens cannot spell {count} of its words, such as {last:?}");
            if spelt.is_empty() {
                return Err(Failure::Input(format!(
                    "{place}: {note}, and can spell none; check their case"
                )));
            }
            console.note(&place, &note);
        }
        Ok(Lexicon::from_spellings(spelt, self.separator.as_deref()))
    }
}
