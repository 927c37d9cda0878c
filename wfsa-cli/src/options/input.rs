use std::path::{Path, PathBuf};
use std::sync::Arc;

use clap::Args;
use wfsa::io::{Builtin, Document, Format, ReadOptions, Reader, load_symbols};

use super::{Precision, SemiringOptions, named};
use crate::console::Console;
use crate::failure::{Failure, Result};

#[derive(Args)]
#[command(next_help_heading = "Reading")]
pub struct InputOptions {
    /// The format of the input [default: told from the content]
    #[arg(long, value_parser = named::<Format>(Format::NAMES.iter()))]
    format: Option<Format>,

    /// A fourth column of text is a weight
    #[arg(long, conflicts_with = "transducer")]
    acceptor: bool,

    /// A fourth column of text is an output label
    #[arg(long)]
    transducer: bool,

    /// The symbol table of input labels, or of an acceptor's
    #[arg(long, value_name = "FILE")]
    isymbols: Option<PathBuf>,

    /// The symbol table of output labels
    #[arg(long, value_name = "FILE")]
    osymbols: Option<PathBuf>,

    /// The factor on a lattice's acoustic scores [default: the file's own, or 1]
    #[arg(long, value_name = "X", allow_hyphen_values = true)]
    acoustic_scale: Option<f64>,

    /// The factor on a lattice's language or graph scores [default: the file's own, or 1]
    #[arg(long, value_name = "X", allow_hyphen_values = true)]
    lm_scale: Option<f64>,

    /// The encoding of words, and of text without a byte-order mark, such as shift_jis [default: UTF-8]
    #[arg(long, value_name = "NAME")]
    encoding: Option<String>,

    /// Take only the archive's entry with this key
    #[arg(long)]
    key: Option<String>,

    #[command(flatten)]
    semiring: SemiringOptions,
}

/// How files are read, once the options are checked and the symbol tables loaded.
pub struct Input {
    options: ReadOptions,
    key: Option<String>,
    pub semiring: Option<Builtin>,
    pub precision: Precision,
    pub acceptor: bool,
    /// Whether the user gave a symbol table.
    pub has_table: bool,
}

/// Where automata come from.
#[derive(Clone, Copy)]
pub enum Source<'a> {
    /// A file, or standard input if it is `-`.
    Path(&'a Path),
    /// Text that is part of the program.
    Embedded(&'static str),
}

/// An automaton to work on.
#[derive(Clone)]
pub struct Item {
    /// Its key or utterance name, or else its file's.
    pub name: String,
    pub document: Document,
}

impl InputOptions {
    pub fn precision(&self) -> Precision {
        self.semiring.precision
    }

    pub fn open(&self) -> Result<Input> {
        let semiring = self.semiring.chosen()?;
        let options = ReadOptions::new()
            .format(self.format)
            .convention(self.semiring.convention())
            .acceptor(self.acceptor.then_some(true).or(self.transducer.then_some(false)))
            .acoustic_scale(self.acoustic_scale)
            .lm_scale(self.lm_scale)
            .encoding(self.encoding.clone());
        options.check()?;
        let table = |path: &Option<PathBuf>| {
            path.as_ref().map(|path| load_symbols(path, &options).map(Arc::new)).transpose()
        };
        let (input, output) = (table(&self.isymbols)?, table(&self.osymbols)?);
        let options = options.input_symbols(input).output_symbols(output);
        Ok(Input {
            options,
            key: self.key.clone(),
            semiring,
            precision: self.semiring.precision,
            acceptor: self.acceptor,
            has_table: self.isymbols.is_some() || self.osymbols.is_some(),
        })
    }
}

impl<'a> Source<'a> {
    /// The sources at `paths`, of which only one can be standard input.
    pub fn all(paths: impl IntoIterator<Item = &'a PathBuf>) -> Result<Vec<Self>> {
        let sources: Vec<Self> = paths.into_iter().map(|path| Self::Path(path)).collect();
        if sources.iter().filter(|source| source.is_standard_input()).count() > 1 {
            return Err(Failure::Usage("standard input can be read only once".to_owned()));
        }
        Ok(sources)
    }

    fn is_standard_input(self) -> bool {
        matches!(self, Self::Path(path) if path == Path::new("-"))
    }

    pub fn name(self) -> String {
        match self {
            Self::Path(path) => path.display().to_string(),
            Self::Embedded(_) => "demo".to_owned(),
        }
    }

    fn reader(self, options: &ReadOptions) -> Result<Reader<'static>, wfsa::io::Error> {
        match self {
            _ if self.is_standard_input() => Reader::new(std::io::stdin(), options),
            Self::Path(path) => Reader::open(path, options),
            Self::Embedded(text) => Reader::new(text.as_bytes(), options),
        }
    }

    /// `error`, which names its file unless that is standard input.
    fn failure(self, error: wfsa::io::Error) -> Failure {
        if error.path().is_some() { error.into() } else { Failure::from(error).at(&self.name()) }
    }
}

impl Input {
    fn wants(&self, key: Option<&str>) -> bool {
        self.key.is_none() || self.key.as_deref() == key
    }

    /// The key chooses among an archive's entries, and lets any other file through.
    fn takes(&self, document: &Document) -> bool {
        !document.header().format.is_archive() || self.wants(document.header().name.as_deref())
    }

    fn item(&self, source: Source<'_>, mut document: Document) -> Item {
        let header = document.header_mut();
        header.semiring = self.semiring.or(header.semiring);
        Item { name: header.name.clone().unwrap_or_else(|| source.name()), document }
    }

    /// The one automaton of `source`. The key chooses it from an archive.
    pub fn single(&self, source: Source<'_>, console: &mut Console) -> Result<Item> {
        console.begin(&source.name());
        let read = || {
            let mut reader = source.reader(&self.options)?;
            if self.key.is_none() {
                return reader.single().map(Some);
            }
            let is_chosen = |entry: &Result<Document, wfsa::io::Error>| match entry {
                Ok(document) => document.header().name.is_none() || self.takes(document),
                Err(error) => error.key().is_none() || self.wants(error.key()),
            };
            reader.find(is_chosen).transpose()
        };
        let document = read()
            .map_err(|error| source.failure(error))?
            .ok_or_else(|| self.missing_key(source))?;
        document.notes().iter().for_each(|note| console.note(&source.name(), note));
        Ok(self.item(source, document))
    }

    fn missing_key(&self, source: Source<'_>) -> Failure {
        Failure::Input(format!(
            "{}: no entry has the key {:?}",
            source.name(),
            self.key.as_deref().unwrap_or_default()
        ))
    }

    /// Does `work` on each automaton of `source`, in parallel, and `emit`s the results in order.
    /// Bad input is reported, and stops nothing else.
    pub fn for_each<T: Send>(
        &self,
        source: Source<'_>,
        console: &mut Console,
        work: &(dyn Fn(Item) -> Result<T> + Sync),
        emit: &mut dyn FnMut(T, &mut Console) -> Result<()>,
    ) -> Result<()> {
        let file = source.name();
        console.begin(&file);
        let reader = match source.reader(&self.options) {
            Ok(reader) => reader,
            Err(error) => return console.tolerate(source.failure(error)),
        };
        let outcomes = reader.map_parallel(|document| {
            let key = document.header().name.clone();
            self.takes(&document).then(|| {
                let (notes, place) = (
                    document.notes().to_vec(),
                    key.map_or(file.clone(), |key| format!("{file}: {key}")),
                );
                (notes, work(self.item(source, document)).map_err(|failure| failure.at(&place)))
            })
        });
        let mut found = false;
        for outcome in outcomes {
            console.advance();
            let outcome = match outcome {
                Ok(Some((notes, outcome))) => {
                    notes.iter().for_each(|note| console.note(&file, note));
                    outcome
                }
                Err(error) if error.key().is_none() || self.wants(error.key()) => {
                    Err(source.failure(error))
                }
                _ => continue,
            };
            found = true;
            match outcome {
                Ok(result) => emit(result, console)?,
                Err(failure) => console.tolerate(failure)?,
            }
        }
        if self.key.is_some() && !found {
            console.tolerate(self.missing_key(source))
        } else {
            Ok(())
        }
    }

    /// Prints what `work` says about each automaton of each source.
    pub fn report(
        &self,
        sources: &[Source<'_>],
        console: &mut Console,
        work: &(dyn Fn(Item) -> Result<String> + Sync),
    ) -> Result<()> {
        let print = &mut |text: String, console: &mut Console| console.print(text.as_bytes());
        sources.iter().try_for_each(|&source| self.for_each(source, console, work, print))
    }

    /// The one automaton of `source` that has the chosen key, unless an error has been reported.
    pub fn chosen(&self, source: Source<'_>, console: &mut Console) -> Result<Option<Item>> {
        let mut chosen = None;
        self.for_each(source, console, &Ok, &mut |item, _| {
            chosen.replace(item).map_or(Ok(()), |_| Err(several(source)))
        })?;
        if chosen.is_none() && !console.has_failed() {
            return Err(Failure::Input(format!("{}: the archive is empty", source.name())));
        }
        Ok(chosen)
    }
}

pub(super) fn several(source: Source<'_>) -> Failure {
    Failure::Input(format!(
        "{}: the archive holds several automata, but the output holds one; choose it with --key",
        source.name()
    ))
}
