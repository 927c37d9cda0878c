//! Standard output for results, and standard error for notes, progress and errors.

use std::collections::HashSet;
use std::io::{BufWriter, IsTerminal, Stdout, Write, stderr, stdout};
use std::process::ExitCode;
use std::time::Duration;

use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};

use crate::failure::{Failure, Result};
use crate::report::printable;

/// Work that ends sooner than this shows no progress.
const PATIENCE: Duration = Duration::from_millis(700);

/// How many notes are remembered, so that an archive does not repeat one for every entry.
const REMEMBERED_NOTES: usize = 1000;

pub struct Console {
    out: BufWriter<Stdout>,
    is_terminal: bool,
    progress: Option<ProgressBar>,
    notes: HashSet<String>,
    status: u8,
}

/// Progress that any thread can add to.
pub struct Counter(Option<ProgressBar>);

impl Counter {
    pub fn add(&self, count: usize) {
        self.0.iter().for_each(|progress| progress.inc(count as u64));
    }
}

impl Console {
    pub fn new() -> Self {
        let out = BufWriter::with_capacity(1 << 16, stdout());
        Self {
            out,
            is_terminal: stdout().is_terminal(),
            progress: None,
            notes: HashSet::new(),
            status: 0,
        }
    }

    /// Says that work on the file called `name` begins.
    pub fn begin(&mut self, name: &str) {
        if stderr().is_terminal() {
            self.progress.get_or_insert_with(delayed_spinner).set_message(printable(name));
        }
    }

    /// Says that from now on, progress is in these `units`.
    pub fn count(&mut self, units: &str) -> Counter {
        self.begin(units);
        self.progress.iter().for_each(|progress| progress.set_position(0));
        Counter(self.progress.clone())
    }

    /// Counts one more automaton as done.
    pub fn advance(&self) {
        self.progress.iter().for_each(|progress| progress.inc(1));
    }

    pub fn print(&mut self, bytes: &[u8]) -> Result<()> {
        let outcome = match &self.progress {
            Some(progress) if self.is_terminal => {
                progress.suspend(|| self.out.write_all(bytes).and_then(|()| self.out.flush()))
            }
            _ => self.out.write_all(bytes),
        };
        outcome.map_err(|error| Failure::from(error).at("standard output"))
    }

    pub fn note(&mut self, place: &str, note: &str) {
        let line = format!("{place}: {note}");
        if !self.notes.contains(&line) {
            self.say("note", &line);
            self.notes.extend((self.notes.len() < REMEMBERED_NOTES).then_some(line));
        }
    }

    /// Reports bad input and goes on. Any other failure is passed up.
    pub fn tolerate(&mut self, failure: Failure) -> Result<()> {
        let Failure::Input(message) = failure else { return Err(failure) };
        self.fail(1, &message);
        Ok(())
    }

    pub fn has_failed(&self) -> bool {
        self.status != 0
    }

    fn fail(&mut self, status: u8, message: &str) {
        self.say("error", message);
        self.status = self.status.max(status);
    }

    fn say(&mut self, kind: &str, message: &str) {
        // A failure to flush shows again at the end, and one on standard error has nowhere to go.
        let mut say = || {
            self.out.flush().ok();
            writeln!(stderr(), "wfsa: {kind}: {}", printable(message)).ok();
        };
        match &self.progress {
            Some(progress) => progress.suspend(say),
            None => say(),
        }
    }

    pub fn finish(mut self, outcome: Result<()>) -> ExitCode {
        self.progress.take().iter().for_each(ProgressBar::finish_and_clear);
        match outcome
            .and(self.out.flush().map_err(|error| Failure::from(error).at("standard output")))
        {
            Ok(()) | Err(Failure::ClosedPipe) => {}
            Err(Failure::Input(message)) => self.fail(1, &message),
            Err(Failure::Usage(message)) => self.fail(2, &message),
        }
        ExitCode::from(self.status)
    }
}

fn delayed_spinner() -> ProgressBar {
    let style = ProgressStyle::with_template("{spinner} {msg}: {human_pos} done in {elapsed}");
    let spinner = ProgressBar::hidden().with_style(style.expect("the template is valid"));
    let shown = spinner.downgrade();
    std::thread::spawn(move || {
        std::thread::sleep(PATIENCE);
        if let Some(spinner) = shown.upgrade().filter(|spinner| !spinner.is_finished()) {
            spinner.set_draw_target(ProgressDrawTarget::stderr());
            spinner.enable_steady_tick(Duration::from_millis(120));
        }
    });
    spinner
}
