use std::path::PathBuf;

use clap::{Args, ValueEnum};
use wfsa::draw::{Drawing, Image};
use wfsa::semiring::Vector;
use wfsa::{Topology, Weights};

use crate::console::Console;
use crate::evaluation::{Evaluation, FIRST_PART, Goal, Value, evaluate, parse_cotangent};
use crate::failure::{Described, Failure, Result};
use crate::options::{InputOptions, Source, write_file};
use crate::report::Report;

#[derive(Clone, Copy, ValueEnum)]
enum Picture {
    #[value(alias = "gv")]
    Dot,
    Svg,
    Png,
}

#[derive(Args)]
pub struct Draw {
    /// An automaton, or an archive with --key; `-` is standard input
    file: PathBuf,

    /// Show the derivative by each weight, in place of the weight
    #[arg(long)]
    grad: bool,

    /// What to differentiate of a two-part weight: 1,0 is its first part, and 0,1 its second
    #[arg(long, value_name = "A,B", requires = "grad", value_parser = parse_cotangent, allow_hyphen_values = true)]
    cotangent: Option<Value>,

    /// The file to write [default: standard output]
    #[arg(short, long, value_name = "OUT")]
    output: Option<PathBuf>,

    /// The kind of picture; SVG and PNG need Graphviz [default: by the extension of OUT, or dot]
    #[arg(long, value_enum, value_name = "KIND")]
    to: Option<Picture>,

    /// Cut a larger automaton to the arcs of its likeliest paths
    #[arg(long, value_name = "N", default_value_t = Drawing::DEFAULT_MAX_ARCS)]
    max_arcs: usize,

    #[command(flatten)]
    input: InputOptions,
}

impl Draw {
    pub fn run(&self, console: &mut Console) -> Result<()> {
        let (picture, input, source) =
            (self.picture()?, self.input.open()?, Source::Path(&self.file));
        let Some(item) = input.chosen(source, console)? else { return Ok(()) };
        let report = Report::new(&item, input.precision);
        let goal = if self.grad {
            Goal::Gradient(self.cotangent.unwrap_or(FIRST_PART))
        } else {
            Goal::Weights
        };
        let parts = report.header.semiring_or_default().parts();
        let evaluation = evaluate(item.document, input.precision, goal)
            .map_err(|failure| failure.at(&source.name()))?;
        if report.topology.num_arcs() > self.max_arcs {
            let note = format!(
                "only the likeliest of {} arcs are drawn; --max-arcs allows more",
                report.topology.num_arcs()
            );
            console.note(&source.name(), &note);
        }
        let bytes = match parts {
            1 => self.draw(&report, &evaluation, picture, |[first, _]| first)?,
            _ => self.draw(&report, &evaluation, picture, |pair| pair)?,
        };
        write_file(self.output.as_deref(), &bytes, console)
    }

    fn picture(&self) -> Result<Picture> {
        let extension = self
            .output
            .as_ref()
            .and_then(|path| path.extension())
            .map(|extension| extension.to_string_lossy());
        match (self.to, extension) {
            (None, Some(extension)) => Picture::from_str(&extension, true).map_err(|_| {
                Failure::Usage(format!(
                    "cannot draw a .{extension} file; choose dot, svg or png with --to"
                ))
            }),
            (chosen, _) => Ok(chosen.unwrap_or(Picture::Dot)),
        }
    }

    fn draw<W: Vector>(
        &self,
        report: &Report,
        evaluation: &Evaluation,
        picture: Picture,
        shown: fn(Value) -> W,
    ) -> Result<Vec<u8>> {
        let (header, topology): (_, &Topology) = (&report.header, &report.topology);
        let weights: Weights<W> = evaluation.weights.map(shown);
        let mut drawing = Drawing::new(topology.view(&weights).described(header)?)
            .header(header)
            .max_arcs(self.max_arcs);
        if self.grad {
            let title = format!(
                "gradient of the total {}, {}",
                report.rounded(evaluation.total),
                report.reading()
            );
            drawing =
                drawing.title(title).gradient(&evaluation.gradient.map(shown)).described(header)?;
        }
        Ok(match picture {
            Picture::Dot => drawing.to_dot().into_bytes(),
            Picture::Svg => drawing.render(Image::Svg)?,
            Picture::Png => drawing.render(Image::Png)?,
        })
    }
}
