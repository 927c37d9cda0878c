use clap::Args;
use wfsa::Automaton;
use wfsa::io::{Convention, Document, Format, Header};
use wfsa::semiring::Log;
use wfsa_ops::{Side, n_best_strings};

use super::searches::{Job, Recogniser, Searches};
use crate::console::Console;
use crate::failure::{Failure, Result};
use crate::options::OutputOptions;
use crate::report::{list, printable, quoted};

#[derive(Args)]
#[command(
    after_help = "It prints a name, a score and words. With -o or --to it writes the lattices \
                        instead, by default as a Kaldi archive."
)]
pub struct Decode {
    /// After each frame, drop the states that score more than this below the best
    #[arg(long, value_name = "X", default_value_t = 16.0, allow_hyphen_values = true)]
    beam: f64,
    /// Keep in a lattice only the paths that score within this of the best
    #[arg(long, value_name = "X", default_value_t = 8.0, allow_hyphen_values = true)]
    lattice_beam: f64,
    /// How many of the lattice's best strings of words to print
    #[arg(short, value_name = "N", default_value_t = 1)]
    n: usize,
    #[command(flatten)]
    searches: Searches,
    #[command(flatten)]
    output: OutputOptions,
}

impl Decode {
    pub fn run(&self, console: &mut Console) -> Result<()> {
        let (writes, recogniser) = (self.output.is_requested()?, self.searches.open(console)?);
        let lattice =
            |job: &Job<'_>| Ok::<_, Failure>(job.run(self.beam, self.lattice_beam)?.lattice()?);
        if !writes {
            let work = |job: Job<'_>| {
                let lattice = lattice(&job)?;
                Ok((self.listing(&recogniser, &job.matrix.name, &lattice)?, lattice.is_complete()))
            };
            return recogniser
                .for_each(console, work, |text, console| console.print(text.as_bytes()));
        }
        let work = |job: Job<'_>| {
            let (lattice, mut header) = (lattice(&job)?, Header::new(Convention::Scores));
            (header.format, header.name) = (Format::Kaldi, Some(job.matrix.name.clone()));
            Ok((
                Document::new(&lattice, header)?.into_convention(Convention::Costs),
                lattice.is_complete(),
            ))
        };
        let mut series = self.output.series(self.searches.input.precision())?;
        recogniser.for_each(console, work, |document, console| series.add(&document, console))?;
        series.finish(console)
    }

    fn listing(
        &self,
        recogniser: &Recogniser<'_>,
        name: &str,
        lattice: &Automaton<f64>,
    ) -> Result<String> {
        let paths = n_best_strings(&Log::default(), lattice, self.n, Side::Output);
        let entries =
            paths.map_err(|error| Failure::Input(error.to_string()))?.into_iter().map(|path| {
                let words: Vec<_> =
                    path.outputs.iter().map(|&label| recogniser.word(label)).collect();
                if self.output.json {
                    let words = list('[', words.iter().map(|word| quoted(word)), ']');
                    format!(r#"{{"score": {}, "words": {words}}}"#, path.weight)
                } else {
                    format!(
                        "{}\t{:.4}\t{}\n",
                        printable(name),
                        path.weight,
                        printable(&words.join(" "))
                    )
                }
            });
        Ok(if self.output.json {
            format!("{{\"name\": {}, \"paths\": {}}}\n", quoted(name), list('[', entries, ']'))
        } else {
            entries.collect()
        })
    }
}
