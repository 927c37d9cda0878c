//! Reading, writing and drawing.

use std::io::{Cursor, Write};
use std::path::PathBuf;
use std::str::FromStr;
use std::sync::{Arc, Mutex, PoisonError};

use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;
use semiring::image::MOST_PARTS;
use semiring::{Semiring, Vector, interrupt, memory};
use wfsa::draw::{Drawing, Image};
use wfsa::io::{self, Builtin, Document, Format, Header, OutputFile, ReadOptions, WriteOptions};
use wfsa::{Automaton, Label, Symbols};

use crate::arrays::{Graph, Stored, Triple, copied_triple, export_triple};
use crate::error::{Failure, Result};
use crate::semirings::{Choice, under};
use crate::threads::{run, run_apart};
use crate::topology::{NAME_BYTES, Topology};

const STORE: &str = "be stored in a file";

fn parse<T: FromStr<Err = io::Error>>(name: &Option<String>) -> Result<Option<T>> {
    Ok(name.as_deref().map(str::parse).transpose()?)
}

impl Choice {
    fn builtin(&self) -> Result<Builtin> {
        if !Builtin::NAMES.contains(&self.name.as_str()) {
            return Err(self.cannot(STORE));
        }
        let tau = (self.name == "log").then_some(self.parameter.abs());
        let kappa = (self.name == "log-kappa").then_some(self.parameter);
        Ok(Builtin::from_arguments(&self.name, tau, kappa)?)
    }
}

/// The content of a file, or its path.
#[derive(FromPyObject)]
enum Source {
    Content(PyBackedBytes),
    Path(PathBuf),
}

/// The entries of a symbol table, in which a label may have several names.
type Entries = Vec<(Label, String)>;

fn to_symbols(entries: Option<Entries>) -> Result<Option<Arc<Symbols>>> {
    let Some(entries) = entries else { return Ok(None) };
    let mut symbols = Symbols::empty();
    entries.iter().try_for_each(|(label, name)| symbols.add_name(*label, name))?;
    Ok(Some(Arc::new(symbols)))
}

/// `wfsa.ReadOptions`.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
struct Reading {
    format: Option<String>,
    convention: Option<String>,
    acceptor: Option<bool>,
    input_symbols: Option<Entries>,
    output_symbols: Option<Entries>,
    acoustic_scale: Option<f64>,
    lm_scale: Option<f64>,
    encoding: Option<String>,
}

/// An automaton's name, the automaton, and the reader's notes.
type Entry<'py> = (Option<String>, Graph<'py>, Vec<String>);

#[pyclass(frozen, module = "wfsa._native")]
pub struct Reader(Arc<Mutex<Option<io::Reader<'static>>>>);

#[pymethods]
impl Reader {
    #[new]
    fn new(py: Python<'_>, source: Source, reading: Reading) -> Result<Self> {
        let options = ReadOptions::new()
            .format(parse(&reading.format)?)
            .convention(parse(&reading.convention)?)
            .acceptor(reading.acceptor)
            .input_symbols(to_symbols(reading.input_symbols)?)
            .output_symbols(to_symbols(reading.output_symbols)?)
            .acoustic_scale(reading.acoustic_scale)
            .lm_scale(reading.lm_scale)
            .encoding(reading.encoding);
        let reader = match source {
            Source::Content(bytes) => {
                run_apart(py, move || io::Reader::new(Cursor::new(bytes), &options))?
            }
            Source::Path(path) => run_apart(py, move || io::Reader::open(path, &options))?,
        };
        Ok(Self(Arc::new(Mutex::new(Some(reader?)))))
    }

    /// The next automaton, which must be the `only` one if that is set.
    fn read<'py>(&self, py: Python<'py>, choice: Choice, only: bool) -> Result<Option<Entry<'py>>> {
        fn typed<'py, S: Semiring<Weight: Stored + Vector>>(
            semiring: &S,
            py: Python<'py>,
            document: Document,
        ) -> Result<Graph<'py>> {
            let automaton = py.detach(|| document.into_automaton(semiring))?;
            Ok((Topology::of(&automaton), export_triple(py, automaton.into_weights())))
        }
        let builtin = choice.builtin()?;
        let reader = self.0.clone();
        let document = run_apart(py, move || {
            let mut reader = reader.lock().unwrap_or_else(PoisonError::into_inner);
            if only { reader.take().map(io::Reader::single) } else { reader.as_mut()?.next() }
        })?;
        let Some(mut document) = document.transpose()? else { return Ok(None) };

        let (name, mut notes) = (document.header().name.clone(), document.notes().to_vec());
        let named = document.header_mut().semiring.replace(builtin);
        if let Some(named) = named.filter(|it| it.is_logarithmic() != builtin.is_logarithmic()) {
            notes.push(format!("the file's semiring is {named}, but it is read as {builtin}"));
        }
        let document = document.into_convention(choice.convention());
        let graph = under!(choice in [filed flat] else STORE, typed(py, document))?;
        Ok(Some((name, graph, notes)))
    }
}

#[pyfunction]
pub fn load_symbols(py: Python<'_>, path: PathBuf, encoding: Option<String>) -> Result<Entries> {
    let options = ReadOptions::new().encoding(encoding);
    let symbols = run_apart(py, move || io::load_symbols(path, &options))??;
    memory::check(symbols.all_names().count(), NAME_BYTES)?;
    Ok(symbols.all_names().map(|(label, name)| (label, name.to_owned())).collect())
}

/// `wfsa.WriteOptions`.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Writing {
    convention: Option<String>,
    acceptor: Option<bool>,
    numeric_labels: Option<bool>,
    arc_type: Option<String>,
}

/// A file, or else memory. Ctrl-C stops it between two writes.
struct Sink<'a> {
    file: Option<&'a mut OutputFile>,
    bytes: &'a mut Vec<u8>,
}

impl Write for Sink<'_> {
    fn write(&mut self, buffer: &[u8]) -> std::io::Result<usize> {
        interrupt::checkpoint();
        // The list doubles, and Python then gets a copy.
        memory::check_growth(self.bytes.len(), 3)?;
        self.file.as_mut().map_or_else(|| self.bytes.write(buffer), |file| file.write(buffer))
    }

    fn flush(&mut self) -> std::io::Result<()> {
        self.file.as_mut().map_or(Ok(()), |file| file.flush())
    }
}

/// Writes named automata to `path`, or else returns the bytes. The writer's notes come with them.
#[pyfunction]
pub fn write(
    py: Python<'_>,
    entries: Vec<(Option<String>, Choice, Graph<'_>)>,
    path: Option<PathBuf>,
    format: &str,
    writing: Writing,
) -> Result<(Vec<u8>, Vec<String>)> {
    fn typed<S: Semiring<Weight: Stored + Vector>>(
        _: &S,
        header: Header,
        (topology, weights): &Graph<'_>,
    ) -> Result<Document> {
        let automaton = Automaton::new(topology.0.clone(), copied_triple::<S::Weight>(weights)?)?;
        automaton.check_room(2 * size_of::<S::Weight>(), 0)?;
        Ok(Document::new(&automaton, header)?)
    }
    let format: Format = format.parse()?;
    if entries.len() != 1 && !format.is_archive() {
        let count = entries.len();
        return Err(Failure::new(format!("a {format} file holds one automaton, not {count}")));
    }
    if !format.is_writable() {
        return Err(Failure::new(format!("{format} files are read, but not written")));
    }
    let options = WriteOptions::new()
        .convention(parse(&writing.convention)?)
        .acceptor(writing.acceptor)
        .numeric_labels(writing.numeric_labels)
        .arc_type(parse(&writing.arc_type)?);
    let mut documents = Vec::new();
    for (name, choice, graph) in entries {
        let mut header = Header::new(choice.convention());
        (header.name, header.semiring) = (name, Some(choice.builtin()?));
        documents
            .push(under!(choice in [filed flat Single(Log Tropical Arctic)] else STORE, typed(header, &graph))?);
    }
    run(py, || {
        let (mut bytes, mut notes) = (Vec::new(), Vec::new());
        let mut file = path.as_deref().map(OutputFile::create).transpose()?;
        for document in &documents {
            let sink = Sink { file: file.as_mut(), bytes: &mut bytes };
            notes.extend(document.write(sink, format, &options)?);
        }
        file.map(OutputFile::commit).transpose()?;
        Ok((bytes, notes))
    })
}

/// `wfsa._drawing.Picture`. Its weights are `f64`, with `parts` to a weight.
#[derive(FromPyObject)]
pub struct Picture<'py> {
    graph: Graph<'py>,
    gradient: Option<Triple<'py>>,
    parts: usize,
    convention: String,
    title: Option<String>,
    max_arcs: usize,
}

#[pyfunction]
pub fn draw(py: Python<'_>, picture: Picture<'_>, format: &str) -> Result<Vec<u8>> {
    if !(1..=MOST_PARTS).contains(&picture.parts) {
        return Err(Failure::new(format!("no semiring has weights of {} parts", picture.parts)));
    }
    let (topology, header) = (&picture.graph.0.0, Header::new(picture.convention.parse()?));
    topology.check_room(64 * picture.parts, 64)?;
    memory::check(picture.max_arcs.min(topology.num_arcs()), 512)?;
    let numbers =
        |triple| Ok::<_, Failure>(Vec::from_iter(copied_triple::<f64>(triple)?.iter().copied()));
    let (weights, gradient) = (numbers(&picture.graph.1)?, picture.gradient.as_ref().map(numbers));
    let mut drawing = Drawing::of_numbers(topology, picture.parts, weights, gradient.transpose()?)?
        .header(&header)
        .max_arcs(picture.max_arcs);
    if let Some(title) = &picture.title {
        drawing = drawing.title(title);
    }
    run(py, || match format {
        "dot" => Ok(drawing.to_dot().into_bytes()),
        "svg" => Ok(drawing.render(Image::Svg)?),
        "png" => Ok(drawing.render(Image::Png)?),
        _ => Err(Failure::unknown("picture format", format, "dot, svg, png")),
    })
}
