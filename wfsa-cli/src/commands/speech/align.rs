use clap::Args;
use wfsa::semiring::Arctic;
use wfsa_autodiff::dense::{self, Alignment};

use super::searches::{Job, Recogniser, Searches};
use crate::console::Console;
use crate::failure::Result;
use crate::report::{list, printable, quoted};

#[derive(Args)]
#[command(
    after_help = "It prints a line for each word: a name, its first frame, the first after it, and the word."
)]
pub struct Align {
    /// After each frame, drop the states that score more than this below the best [default: none]
    #[arg(long, value_name = "X", allow_hyphen_values = true)]
    beam: Option<f64>,
    /// Print one JSON object a line
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    searches: Searches,
}

impl Align {
    pub fn run(&self, console: &mut Console) -> Result<()> {
        let recogniser = self.searches.open(console)?;
        let work = |job: Job<'_>| {
            let best = if self.beam.is_some() || self.searches.asks_for_search() {
                job.run(self.beam.unwrap_or(f64::INFINITY), 0.0)?.best_path()?
            } else {
                let best =
                    dense::align(&Arctic::default(), &recogniser.graph, job.scores()?)?.remove(0);
                job.counter.add(job.scores()?.num_frames());
                best
            };
            let listing = |best: Alignment<f64>| {
                (self.listing(&recogniser, &job.matrix.name, &best), best.is_complete)
            };
            Ok(best.map(listing).unwrap_or_default())
        };
        recogniser.for_each(console, work, |text, console| console.print(text.as_bytes()))
    }

    fn listing(&self, recogniser: &Recogniser<'_>, name: &str, best: &Alignment<f64>) -> String {
        let entries = best.outputs.iter().map(|span| {
            let (word, start, end) =
                (recogniser.word(span.label), span.frames.start, span.frames.end);
            if self.json {
                format!(r#"{{"word": {}, "start": {start}, "end": {end}}}"#, quoted(&word))
            } else {
                format!("{}\t{start}\t{end}\t{}\n", printable(name), printable(&word))
            }
        });
        if !self.json {
            return entries.collect();
        }
        let (name, words) = (quoted(name), list('[', entries, ']'));
        format!("{{\"name\": {name}, \"score\": {}, \"words\": {words}}}\n", best.weight)
    }
}
