use std::io::{IsTerminal, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use clap::Args;
use wfsa::Symbols;
use wfsa::io::{ArcType, Builtin, Document, Format, OutputFile, WriteOptions, write_symbols};

use super::input::several;
use super::{Input, Item, Precision, Source, named};
use crate::console::Console;
use crate::failure::{Failure, Result};

#[derive(Args)]
#[command(next_help_heading = "Writing")]
pub struct OutputOptions {
    /// The file to write, gzipped if it ends in .gz [default: standard output]
    #[arg(short, long, value_name = "OUT")]
    output: Option<PathBuf>,

    /// The format to write, with its own convention [default: that of the first input]
    #[arg(long, value_name = "FORMAT", value_parser = named::<Format>(Format::NAMES.iter().filter(|name| name.parse().is_ok_and(Format::is_writable))))]
    pub to: Option<Format>,

    /// Write JSON
    #[arg(long, conflicts_with = "to")]
    pub json: bool,

    /// The arc type of an OpenFst binary file [default: to suit the semiring and precision]
    #[arg(long, value_name = "TYPE", value_parser = named::<ArcType>(ArcType::NAMES.iter()))]
    arc_type: Option<ArcType>,

    /// Write labels as numbers, even where they have names
    #[arg(long)]
    pub numeric: bool,

    /// Write the symbol table of the input labels to this file
    #[arg(long, value_name = "FILE")]
    save_isymbols: Option<PathBuf>,

    /// Write the symbol table of the output labels to this file
    #[arg(long, value_name = "FILE")]
    save_osymbols: Option<PathBuf>,
}

/// Makes an automaton to write from one that was read, and may add notes.
pub type Rewrite<'a> = dyn Fn(Item, &mut Vec<String>) -> Result<Document> + Sync + 'a;

/// One automaton, ready to be written.
struct Encoded {
    bytes: Vec<u8>,
    format: Format,
    notes: Vec<String>,
    symbols: [Option<Arc<Symbols>>; 2],
}

/// Writes `bytes` to the file at `path`, or to standard output.
pub fn write_file(path: Option<&Path>, bytes: &[u8], console: &mut Console) -> Result<()> {
    let mut sink = Sink { path, file: None };
    sink.write(bytes, console)?;
    sink.commit()
}

/// A file that is created by the first write, so that a command that fails leaves none.
struct Sink<'a> {
    path: Option<&'a Path>,
    file: Option<OutputFile>,
}

impl Sink<'_> {
    fn write(&mut self, bytes: &[u8], console: &mut Console) -> Result<()> {
        let Some(path) = self.path.filter(|&path| path != Path::new("-")) else {
            if std::io::stdout().is_terminal() && std::str::from_utf8(bytes).is_err() {
                return Err(Failure::Usage(
                    "the output is binary; send it to a file with -o, or choose text with --to"
                        .to_owned(),
                ));
            }
            return console.print(bytes);
        };
        let file = match &mut self.file {
            Some(file) => file,
            absent => absent.insert(OutputFile::create(path)?),
        };
        file.write_all(bytes).map_err(|error| Failure::from(error).at(&path.display().to_string()))
    }

    fn commit(self) -> Result<()> {
        Ok(self.file.map_or(Ok(()), OutputFile::commit)?)
    }
}

/// Writes automata that came from no file, one after another. They all have the same symbols.
pub struct Series<'a> {
    options: &'a OutputOptions,
    precision: Precision,
    sink: Sink<'a>,
    /// The latest. If its format holds one automaton, it waits until it is known to be the only one.
    last: Option<Encoded>,
}

impl Series<'_> {
    pub fn add(&mut self, document: &Document, console: &mut Console) -> Result<()> {
        let encoded = self.options.encode(document, self.precision, false, Vec::new())?;
        encoded.notes.iter().for_each(|note| console.note("output", note));
        match self.last.replace(encoded) {
            Some(Encoded { format, .. }) if !format.is_archive() => Err(Failure::Input(format!(
                "there are several automata to write, but a file of {format} holds one"
            ))),
            earlier => earlier.map_or(Ok(()), |earlier| self.sink.write(&earlier.bytes, console)),
        }
    }

    pub fn finish(mut self, console: &mut Console) -> Result<()> {
        if let Some(last) = self.last {
            self.options.save_symbols(&last.symbols, console)?;
            self.sink.write(&last.bytes, console)?;
        }
        self.sink.commit()
    }
}

impl OutputOptions {
    /// Whether the user asked for an automaton to be written. If not, options for writing one are
    /// refused rather than ignored.
    pub fn is_requested(&self) -> Result<bool> {
        let is_requested = self.output.is_some() || self.to.is_some();
        if !is_requested && (self.shows_numbers() || self.arc_type.is_some()) {
            let options = "--numeric, --arc-type, --save-isymbols and --save-osymbols";
            return Err(Failure::Usage(format!("{options} need -o or --to here")));
        }
        Ok(is_requested)
    }

    /// Writes what `work` makes of each automaton of `source`, with any notes that it adds.
    pub fn write_each(
        &self,
        input: &Input,
        source: Source<'_>,
        console: &mut Console,
        work: &Rewrite<'_>,
    ) -> Result<()> {
        self.check_names()?;
        let mut sink = Sink { path: self.output.as_deref(), file: None };
        // A format that holds one automaton is written last, once it is known that there is only one.
        let (mut held, mut symbols) = (None, None);
        let encode = |item| {
            let mut notes = Vec::new();
            self.encode(&work(item, &mut notes)?, input.precision, input.acceptor, notes)
        };
        input.for_each(source, console, &encode, &mut |encoded: Encoded, console| {
            encoded.notes.iter().for_each(|note| console.note(&source.name(), note));
            let first = symbols.get_or_insert_with(|| encoded.symbols.clone());
            if self.shows_numbers() && *first != encoded.symbols {
                let cause = "the entries number their words differently";
                let file = source.name();
                return Err(Failure::Input(format!(
                    "{file}: {cause}; give one table with --isymbols"
                )));
            }
            if encoded.format.is_archive() {
                return sink.write(&encoded.bytes, console);
            }
            held.replace(encoded.bytes).map_or(Ok(()), |_| Err(several(source)))
        })?;
        if let Some(bytes) = held.or((!console.has_failed()).then(Vec::new)) {
            sink.write(&bytes, console)?;
        }
        if console.has_failed() && self.replaces(source) {
            return Err(Failure::Input(format!(
                "{}: not replaced, since its bad entries would be lost",
                source.name()
            )));
        }
        symbols.map_or(Ok(()), |symbols| self.save_symbols(&symbols, console))?;
        sink.commit()
    }

    /// The format that the output's extension suggests.
    fn implied_format(&self) -> Option<Format> {
        let name = self.output.as_ref()?.to_str()?;
        match name.trim_end_matches(".gz").rsplit_once('.')?.1 {
            "fst" => Some(Format::OpenFstBinary),
            "ark" => Some(Format::Kaldi),
            extension => extension.parse().ok().filter(|&format| Format::is_writable(format)),
        }
    }

    /// Refuses two outputs of one name, of which only the last would be left.
    fn check_names(&self) -> Result<()> {
        let (input, output) = (&self.save_isymbols, &self.save_osymbols);
        let pairs = [(&self.output, input), (&self.output, output), (input, output)];
        pairs.iter().find_map(|(a, b)| a.as_ref().filter(|_| a == b)).map_or(Ok(()), |path| {
            Err(Failure::Usage(format!("{} is named as two outputs", path.display())))
        })
    }

    fn shows_numbers(&self) -> bool {
        self.numeric || self.save_isymbols.is_some() || self.save_osymbols.is_some()
    }

    fn replaces(&self, source: Source<'_>) -> bool {
        let (Source::Path(input), Some(output)) = (source, &self.output) else { return false };
        input
            .canonicalize()
            .is_ok_and(|input| output.canonicalize().is_ok_and(|output| input == output))
    }

    /// Writes an automaton that came from no file.
    pub fn write_new(
        &self,
        document: &Document,
        precision: Precision,
        console: &mut Console,
    ) -> Result<()> {
        let mut series = self.series(precision)?;
        series.add(document, console)?;
        series.finish(console)
    }

    pub fn series(&self, precision: Precision) -> Result<Series<'_>> {
        self.check_names()?;
        let sink = Sink { path: self.output.as_deref(), file: None };
        Ok(Series { options: self, precision, sink, last: None })
    }

    fn encode(
        &self,
        document: &Document,
        precision: Precision,
        acceptor: bool,
        mut notes: Vec<String>,
    ) -> Result<Encoded> {
        let header = document.header();
        let like_input =
            if self.json || !header.format.is_writable() { Format::Json } else { header.format };
        let format = self.to.unwrap_or(like_input);
        if let Some(other) = self.implied_format().filter(|&other| other != format)
            && self.to.is_none()
        {
            notes.push(format!(
                "the output is {format}, whatever its name; --to {other} changes that"
            ));
        }
        let is_best = matches!(header.semiring_or_default(), Builtin::Tropical | Builtin::Arctic);
        let narrow = (precision == Precision::F32).then_some(if is_best {
            ArcType::Standard
        } else {
            ArcType::Log
        });
        // Without --to the output is like the input, so the same options read both.
        let options = WriteOptions::new()
            .convention(self.to.is_none().then_some(header.convention))
            .acceptor(acceptor)
            .numeric_labels(self.numeric)
            .arc_type(self.arc_type.or(narrow));
        let mut bytes = Vec::new();
        notes.extend(document.write(&mut bytes, format, &options)?);
        Ok(Encoded { bytes, format, notes, symbols: document.written_symbols() })
    }

    fn save_symbols(
        &self,
        tables: &[Option<Arc<Symbols>>; 2],
        console: &mut Console,
    ) -> Result<()> {
        for (path, table) in [&self.save_isymbols, &self.save_osymbols].into_iter().zip(tables) {
            let Some(path) = path else { continue };
            let missing =
                || Failure::Input(format!("{}: the labels have no names to save", path.display()));
            let mut bytes = Vec::new();
            write_symbols(table.as_ref().ok_or_else(missing)?, &mut bytes)?;
            write_file(Some(path), &bytes, console)?;
        }
        Ok(())
    }
}
