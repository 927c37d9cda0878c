//! The command, as a user runs it.

mod contract;
mod corpus;
mod cycles;
mod draw;
mod files;
mod merging;
mod models;
mod openfst;
mod operations;
mod semirings;
mod speech;
mod words;

use std::io::Write;
use std::path::Path;
use std::process::{Command, Stdio};

use serde_json::Value;
use tempfile::TempDir;

/// Two paths, "a c" and "b c", of costs 1.5 and 2.5.
const TWO_PATHS: &str = "0 1 a a 0.5\n0 1 b b 1.5\n1 2 c c 1\n2\n";

/// A scratch directory in which commands run.
struct Shell(TempDir);

struct Outcome {
    status: i32,
    bytes: Vec<u8>,
    errors: String,
}

impl Shell {
    fn new(files: &[(&str, &str)]) -> Self {
        let shell = Self(tempfile::tempdir().unwrap());
        files
            .iter()
            .for_each(|(name, text)| std::fs::write(shell.path().join(name), text).unwrap());
        shell
    }

    /// A shell that has a copy of a file of the corpus, called `file`.
    fn with_corpus(file: &str) -> Self {
        let shell = Self::new(&[]);
        std::fs::copy(wfsa_testkit::corpus(file), shell.path().join("file")).unwrap();
        shell
    }

    fn path(&self) -> &Path {
        self.0.path()
    }

    fn command(&self, line: &str) -> Command {
        let mut words = line
            .split_whitespace()
            .map(|word| if word == "wfsa" { env!("CARGO_BIN_EXE_wfsa") } else { word });
        let mut command = Command::new(words.next().unwrap());
        command.args(words).current_dir(self.path());
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        command
    }

    /// Runs commands that are joined by ` | `. All but the last must succeed.
    #[track_caller]
    fn run(&self, pipeline: &str) -> Outcome {
        let mut outcome = Outcome { status: 0, bytes: Vec::new(), errors: String::new() };
        for line in pipeline.split(" | ") {
            assert_eq!(outcome.status, 0, "{pipeline}: {}", outcome.errors);
            let mut child = self.command(line).spawn().unwrap();
            let mut input = child.stdin.take().unwrap();
            let feeder = std::thread::spawn(move || input.write_all(&outcome.bytes).ok());
            let output = child.wait_with_output().unwrap();
            feeder.join().unwrap();
            let errors = outcome.errors + &String::from_utf8_lossy(&output.stderr);
            outcome =
                Outcome { status: output.status.code().unwrap(), bytes: output.stdout, errors };
        }
        outcome
    }

    /// The output of a pipeline that must succeed.
    #[track_caller]
    fn text(&self, pipeline: &str) -> String {
        let outcome = self.run(pipeline);
        assert_eq!(outcome.status, 0, "{pipeline}: {}", outcome.errors);
        String::from_utf8(outcome.bytes).unwrap()
    }

    #[track_caller]
    fn objects(&self, pipeline: &str) -> Vec<Value> {
        self.text(&format!("{pipeline} --json"))
            .lines()
            .map(|line| serde_json::from_str(line).unwrap())
            .collect()
    }

    #[track_caller]
    fn object(&self, pipeline: &str) -> Value {
        let [object] = self.objects(pipeline).try_into().unwrap();
        object
    }

    #[track_caller]
    fn weight(&self, pipeline: &str) -> f64 {
        numbers(&self.object(pipeline)["weight"])[0]
    }

    #[track_caller]
    fn assert_fails(&self, pipeline: &str, status: i32, message: &str) {
        let outcome = self.run(pipeline);
        assert!(
            outcome.status == status && outcome.errors.contains(message),
            "{pipeline}: {}, {}",
            outcome.status,
            outcome.errors
        );
    }
}

/// Every number in `value`, in order.
fn numbers(value: &Value) -> Vec<f64> {
    match value {
        Value::Array(values) => values.iter().flat_map(numbers).collect(),
        Value::String(infinity) => vec![infinity.parse().unwrap()],
        number => vec![number.as_f64().unwrap()],
    }
}

#[track_caller]
fn assert_numbers(value: &Value, expected: &[f64], tolerance: f64) {
    assert_eq!(numbers(value).len(), expected.len(), "{value}");
    for (found, &expected) in numbers(value).into_iter().zip(expected) {
        wfsa_testkit::assert_close(found, expected, tolerance);
    }
}

fn cost_of(costs: &[f64]) -> f64 {
    -costs.iter().map(|cost| (-cost).exp()).sum::<f64>().ln()
}
